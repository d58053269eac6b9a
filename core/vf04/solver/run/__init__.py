"""A run: ids, limits, the best point, the checkpoint, and when a batch may close."""

from vf04.solver.run.run import Run, check

__all__ = ["Run", "check"]
