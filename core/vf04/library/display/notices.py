"""What a job would report as `warning` events, as Python's warnings."""

import inspect
import warnings

from vf04.library.display.printing import printable
from vf04.library.evaluation.calls import Failure

_FAILURES_SHOWN = 3


def warn(message: str) -> None:
    """It is shown against the caller's own line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("vf04."):
        frame, level = frame.f_back, level + 1
    warnings.warn(printable(message), RuntimeWarning, stacklevel=level)


class FailureWarnings:
    """A search along the edge of a function's domain may fail hundreds of times."""

    def __init__(self) -> None:
        self._count = 0

    def __call__(self, point_id: int, failure: Failure) -> None:
        self._count += 1
        if self._count <= _FAILURES_SHOWN:
            last = " Further failures are not shown." * (self._count == _FAILURES_SHOWN)
            warn(f"Point {point_id} is taken as undefined: {failure.cause}.{last}")
