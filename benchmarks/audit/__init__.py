"""Draws problems from seeds, solves each in a disguise, and has SciPy check every claim on the plain problem."""
