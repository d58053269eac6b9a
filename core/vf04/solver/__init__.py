"""The solver: it asks for points and is told their values, and does no I/O. `search.py` is the place to start."""

from vf04.solver.records import (
    Array,
    Batch,
    Constraint,
    ConstraintReport,
    Mask,
    Method,
    Minimum,
    Options,
    Outcome,
    Problem,
    Progress,
    Reason,
    Scaling,
    UndefinedStartError,
)
from vf04.solver.run import Run

__all__ = [
    "Array",
    "Batch",
    "Constraint",
    "ConstraintReport",
    "Mask",
    "Method",
    "Minimum",
    "Options",
    "Outcome",
    "Problem",
    "Progress",
    "Reason",
    "Run",
    "Scaling",
    "UndefinedStartError",
]
