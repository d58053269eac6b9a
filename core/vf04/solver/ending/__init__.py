"""When a search ends, and what it may then claim."""
