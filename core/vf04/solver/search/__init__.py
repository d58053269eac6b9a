"""One local search: the loop, and what it does when steps stop working."""
