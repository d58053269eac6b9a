"""`evaluate` and `expose`, which run a user's program or function."""
