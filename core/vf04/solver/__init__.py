"""The solver: it asks for points and is told their values, and does no I/O. Start reading at search/search.py."""

from vf04.solver.records import (
    Array,
    Batch,
    Constraint,
    Mask,
    Method,
    Options,
    Problem,
    Scaling,
    UndefinedStartError,
    WarmStart,
)
from vf04.solver.results import ConstraintReport, FitReport, Minimum, Outcome, Progress, Reason
from vf04.solver.run import Run, check
from vf04.solver.run.limits import evaluation_limit, iteration_limit
from vf04.solver.statement.fit import Fit, Loss
from vf04.solver.statement.objective import GroupReport, Objective
from vf04.solver.statement.prior import Prior

__all__ = [
    "Array",
    "Batch",
    "Constraint",
    "ConstraintReport",
    "Fit",
    "FitReport",
    "GroupReport",
    "Loss",
    "Mask",
    "Method",
    "Minimum",
    "Objective",
    "Options",
    "Outcome",
    "Prior",
    "Problem",
    "Progress",
    "Reason",
    "Run",
    "Scaling",
    "UndefinedStartError",
    "WarmStart",
    "check",
    "evaluation_limit",
    "iteration_limit",
]
