"""The solver in the caller's own process, and the pools in which a Python function is evaluated."""
