"""Between the problem as the user states it and the one that a search solves: its variables, and its f."""
