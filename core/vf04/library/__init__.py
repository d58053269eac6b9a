"""The solver in the caller's own process.

Pickles of a `Solver` or a `Result` name the modules beside this one, so those must stay where they are.
"""
