"""Where and how a Python function is called."""
