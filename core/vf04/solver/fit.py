"""Pickles of 1.0 look for `Fit` here."""

from vf04.solver.statement.fit import Fit

__all__ = ["Fit"]
