"""What the hosting commands raise."""


class StartError(Exception):
    """Its text tells the operator what to do."""


class FolderInUseError(StartError):
    """Another service has the data folder."""
