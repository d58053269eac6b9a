"""Fits from residuals: vf04 beside SciPy's least_squares and DFO-LS."""
