"""SciPy's `ftol`, `xtol` and `gtol`, for `vf04.least_squares`."""

import numpy as np

from vf04.solver import Progress, Run

_DEFAULT = 1e-8  # SciPy's. With a tolerance this tight, the search runs to its own end, which is then near.
MESSAGES = {
    1: "Stopped early, as the slopes are within `gtol`.",
    2: "Stopped early, as the last step lowered the cost by less than `ftol`.",
    3: "Stopped early, as the last step was shorter than `xtol`.",
    4: "Stopped early, as the last step was within both `ftol` and `xtol`.",
}


class Tolerances:
    """`status` is SciPy's number for the one that was met."""

    def __init__(self, ftol: float | None, xtol: float | None, gtol: float | None) -> None:
        given = [tolerance or 0.0 for tolerance in (ftol, xtol, gtol)]
        self._ftol, self._xtol, self._gtol = (tolerance * (tolerance > _DEFAULT) for tolerance in given)
        self._last: Progress | None = None
        self.status: int | None = None

    def are_met(self, run: Run) -> bool:
        """Ask after each iteration."""
        if run.outcome or not (self._ftol or self._xtol or self._gtol):
            return False
        last, self._last = self._last, (now := run.progress)
        if now.x is None or now.f is None:
            return False
        if last and last.x is not None and last.f is not None and now.f < last.f:
            by_f = last.f - now.f < self._ftol * last.f
            by_x = np.linalg.norm(now.x - last.x) < self._xtol * (self._xtol + np.linalg.norm(last.x))
            self.status = 4 if by_f and by_x else 2 if by_f else 3 if by_x else None
        if self._gtol and not self.status and (slopes := run.conclude("cancelled").gradient) is not None:
            is_blocked = np.where(slopes > 0, now.x <= run.problem.lower, now.x >= run.problem.upper)
            self.status = 1 if np.max(abs(slopes[~is_blocked]), initial=0) / 2 < self._gtol else None  # cost is f / 2
        return self.status is not None
