"""A run: ids, limits, the best point, the checkpoint, and when a batch may close."""

from vf04.solver.run.checks import check
from vf04.solver.run.run import Run

__all__ = ["Run", "check"]
