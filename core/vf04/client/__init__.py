"""The service, as Python sees it."""
