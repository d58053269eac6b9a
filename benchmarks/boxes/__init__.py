"""Searches of a whole box, with and without integers."""
