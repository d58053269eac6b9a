"""The solver behind SciPy's own signatures."""
