"""How a function is evaluated: by which workers, for how long, and how often."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from numbers import Integral
from typing import Any, Protocol

import numpy as np

from vf04.library.evaluation.calls import Call, Catch, Objective
from vf04.library.evaluation.pools import Borrowed, Mapped, Pool
from vf04.library.evaluation.vectorized import RowsCall, Vectorized
from vf04.library.forms import Form

_VECTORIZED_WIDTH = 64
_FOREVER = 1e9  # seconds. A longer wait would overflow the system's clock.
# Executors have no common way to tell their size. These are mpi4py's, the standard library's and multiprocessing's.
_SIZES = ("width", "num_workers", "_max_workers", "_processes")


class Executor(Protocol):
    def submit(self, function: Any, x: Any, /) -> Any: ...


class HasMap(Protocol):
    def map(self, function: Any, points: Any, /) -> Iterable[Any]: ...


Workers = int | Executor | HasMap | Callable[..., Iterable[Any]] | None


class Evaluator:
    def __init__(
        self,
        fun: Objective,
        *,
        args: Any = (),
        workers: Workers = 1,
        timeout: float | None = None,
        retries: int = 0,
        catch: Catch = Exception,
        vectorized: bool = False,
    ) -> None:
        if timeout is not None and (not isinstance(timeout, int | float | np.number) or not timeout > 0):
            raise ValueError(f"timeout: expected seconds, above 0, not {timeout!r}")
        if not isinstance(retries, int | np.integer) or retries < 0:
            raise ValueError(f"retries: expected a whole number, 0 or more, not {retries!r}")
        kinds = tuple(catch) if isinstance(catch, tuple | list | set) else (catch,)
        if not all(isinstance(kind, type) and issubclass(kind, BaseException) for kind in kinds):
            raise ValueError(f"catch: expected an exception's class, or a tuple of them, not {catch!r}")
        seconds = float(timeout) if timeout is not None and timeout < _FOREVER else None
        self._call = (RowsCall if vectorized else Call)(fun, args, catch=kinds, timeout=seconds, retries=int(retries))
        self._workers = 1 if workers is None else workers
        self._is_vectorized = vectorized

    @property
    def width(self) -> int:
        """How many points it evaluates at once, for a caller who does not say."""
        if self._is_vectorized:
            return max(_VECTORIZED_WIDTH, size_of(self._workers) or 1)
        return count_workers(self._workers)

    def open(self, form: Form, width: int) -> Pool:
        """It starts nothing until it is given a point."""
        call = replace(self._call, form=form)
        if self._is_vectorized:
            return Vectorized(self._pool(call, min(size_of(self._workers) or 1, width)), width)
        return self._pool(call, width)

    def _pool(self, call: Call, width: int) -> Pool:
        workers: Any = self._workers
        if isinstance(workers, Integral):
            if workers == 1 and call.timeout is None:  # only a process can be ended when its time is up
                return Mapped(call, map, 1)
            from vf04.library.evaluation.process_pool import Processes  # loky is slow to load

            size = min(count_workers(int(workers)), width)
            return Processes(replace(call, timeout=None, retries=0), size, call.timeout, call.retries)
        _check_kind(workers)
        if hasattr(workers, "submit"):
            return Borrowed(call, workers, width)
        return Mapped(call, getattr(workers, "map", workers), width)


def count_workers(workers: Workers) -> int:
    """How many points they evaluate at once."""
    if size := size_of(workers):
        return size
    raise ValueError("width: say how many points these workers evaluate at once, as in width=16")


def size_of(workers: Workers) -> int | None:
    """None if they don't tell."""
    if workers is None:
        return 1
    if isinstance(workers, Integral):
        if workers == -1:
            from loky import cpu_count  # it knows of a container's limits

            return int(cpu_count())
        if int(workers) < 1:
            raise ValueError(f"workers: expected 1 or more, or -1 for every core, not {workers}")
        return int(workers)
    _check_kind(workers)
    owner = getattr(workers, "__self__", workers)  # as with `executor.map`
    return next((size for name in _SIZES if isinstance(size := getattr(owner, name, None), int) and size > 0), None)


def _check_kind(workers: object) -> None:
    if not (hasattr(workers, "submit") or hasattr(workers, "map") or callable(workers)):
        raise TypeError(f"workers: expected a whole number, an executor or a map, not a {type(workers).__name__}")
