"""One call of a user's function, wherever it runs."""

import copy
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from vf04.library.forms import PLAIN, Form

Objective = Callable[..., Any]
Catch = type[BaseException] | tuple[type[BaseException], ...]
_OURS = ("vf04", "vf04_cli", "importlib")
_LMFITS_STOP = "AbortFitException"  # its `max_nfev` and `iter_cb` raise this through the objective


@dataclass(frozen=True)
class Failure:
    """The objective raised, crashed or timed out. Its point is undefined, as after a callback's 500."""

    error: Exception
    is_fatal: bool = False  # it ends the search instead

    @property
    def cause(self) -> str:
        return str(self.error) if isinstance(self.error, RunError) else f"{type(self.error).__name__}: {self.error}"

    @classmethod
    def no_value(cls, why: str | None = None) -> "Failure":
        """A driver's word for a reply of None, NaN or infinity."""
        return cls(NoValueError(f"it gave no value ({why or 'only None, NaN or infinity'})"))

    @property
    def has_raised(self) -> bool:
        return not isinstance(self.error, NoValueError)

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


class NoValueError(RunError):
    """The objective answered, but with no value."""


Reply = dict[str, Any] | Failure


@dataclass(frozen=True)
class Call:
    """Takes a point as a job holds it, and never raises for a fault of the function's.

    `timeout` and `retries` are here for workers that are not ours. Our own processes are ended from outside.
    """

    fun: Objective
    args: Any = ()
    form: Form = PLAIN
    catch: Catch = Exception
    timeout: float | None = None
    retries: int = 0

    def __post_init__(self) -> None:
        if not callable(self.fun):
            raise TypeError(f"fun: expected a function, not a {type(self.fun).__name__}")

    def __call__(self, x: Any) -> Reply:
        for _ in range(1 + self.retries):
            reply = self._attempt(x) if self.timeout is None else self._attempt_in_time(x)
            if not isinstance(reply, Failure) or reply.is_fatal:
                break
        return reply

    def _attempt(self, x: Any) -> Reply:
        try:
            return self.answer(x, self.args if isinstance(self.args, tuple) else (self.args,))  # as in SciPy
        except Exception as error:
            is_a_stop = isinstance(error, StopIteration) or type(error).__name__ == _LMFITS_STOP
            return Failure(error, is_fatal=is_a_stop or not isinstance(error, self.catch))

    def answer(self, x: Any, args: tuple[Any, ...]) -> Reply:
        return self.form.answer(self.fun(self.form.build(x), *args))

    def _attempt_in_time(self, x: Any) -> Reply:
        """A thread can't be ended. One that is late is left to finish, and frees its worker."""
        reply: Future[Reply] = Future()

        def attempt() -> None:
            try:
                reply.set_result(self._attempt(x))
            except BaseException as leaving:
                reply.set_exception(leaving)

        threading.Thread(target=attempt, name="vf04-timed", daemon=True).start()
        try:
            return reply.result(self.timeout)
        except TimeoutError:
            return Failure(RunError(f"it timed out after {self.timeout:g} s"))
