"""One call of a user's function, wherever it runs."""

import copy
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from vf04.library.values import plain_answer

Objective = Callable[..., Any]
_OURS = ("vf04", "vf04_cli", "importlib")


@dataclass(frozen=True)
class Failure:
    """The objective raised, crashed or timed out. Its point is undefined, as after a callback's 500."""

    error: Exception
    is_fatal: bool = False  # it ends the search instead

    @property
    def cause(self) -> str:
        return str(self.error) if isinstance(self.error, RunError) else f"{type(self.error).__name__}: {self.error}"

    def __reduce__(self) -> tuple[Any, ...]:
        """A traceback does not cross between processes, and neither does every exception."""
        try:
            error = copy.deepcopy(self.error)
        except Exception:
            error = RunError(self.cause)
        if frames := users_frames(self.error):
            error.add_note(f"It was raised in another process:\n{frames}")
        return Failure, (error, self.is_fatal)


def users_frames(error: BaseException) -> str:
    """A traceback, less the frames of ours that led to the user's code."""
    frames = traceback.walk_tb(error.__traceback__)
    theirs = [(frame, line) for frame, line in frames if frame.f_globals.get("__name__", "").split(".")[0] not in _OURS]
    return "".join(traceback.StackSummary.extract(theirs).format()).rstrip()


class RunError(RuntimeError):
    """A failure that has no exception of the user's own to show."""


Reply = dict[str, Any] | Failure


@dataclass(frozen=True)
class Call:
    """Takes a point as a job holds it, and never raises for a fault of the function's."""

    fun: Objective
    args: Any = ()

    def __post_init__(self) -> None:
        if not callable(self.fun):
            raise TypeError(f"fun: expected a function, not a {type(self.fun).__name__}")

    def __call__(self, x: Any) -> Reply:
        args = self.args if isinstance(self.args, tuple) else (self.args,)  # as in SciPy
        try:
            return plain_answer(self.fun(dict(x) if isinstance(x, dict) else np.array(x, dtype=float), *args))
        except Exception as error:
            return Failure(error)
