"""A user's program as an objective: its command, its files, its runs and their answers."""
