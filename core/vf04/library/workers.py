"""The `workers` argument: a number of processes, an executor, or a map."""

from collections.abc import Callable, Iterable
from numbers import Integral
from typing import Any, Protocol

from vf04.library.calls import Call
from vf04.library.pools import Borrowed, Mapped, Pool

# Executors have no common way to tell their size. These are mpi4py's, the standard library's and multiprocessing's.
_SIZES = ("width", "num_workers", "_max_workers", "_processes")


class Executor(Protocol):
    def submit(self, function: Any, x: Any, /) -> Any: ...


class HasMap(Protocol):
    def map(self, function: Any, points: Any, /) -> Iterable[Any]: ...


Workers = int | Executor | HasMap | Callable[..., Iterable[Any]]


def count_workers(workers: Workers) -> int:
    """How many points they evaluate at once."""
    if isinstance(workers, Integral):
        if workers == -1:
            from loky import cpu_count  # it knows of a container's limits

            return int(cpu_count())
        if int(workers) < 1:
            raise ValueError(f"workers: expected 1 or more, or -1 for every core, not {workers}")
        return int(workers)
    _check_kind(workers)
    for name in _SIZES:
        if isinstance(size := getattr(workers, name, None), int) and size > 0:
            return size
    raise ValueError("width: say how many points these workers evaluate at once, as in width=16")


def open_pool(call: Call, workers: Workers, width: int) -> Pool:
    """It starts nothing until it is given a point."""
    if isinstance(workers, Integral):
        if workers == 1:
            return Mapped(call, map, 1)
        from vf04.library.process_pool import Processes  # loky is slow to load

        return Processes(call, min(count_workers(workers), width))
    _check_kind(workers)
    if hasattr(workers, "submit"):
        return Borrowed(call, workers, width)
    mapper: Any = getattr(workers, "map", workers)
    return Mapped(call, mapper, width)


def _check_kind(workers: object) -> None:
    if not (hasattr(workers, "submit") or hasattr(workers, "map") or callable(workers)):
        raise TypeError(f"workers: expected a whole number, an executor or a map, not a {type(workers).__name__}")
