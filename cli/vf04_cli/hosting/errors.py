"""What the hosting commands raise."""


class StartError(Exception):
    """Its text tells the operator what to do."""
