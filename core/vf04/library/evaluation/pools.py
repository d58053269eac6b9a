"""Where points are evaluated. The library's loop and the pulling loop see every kind of `workers` as a `Pool`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, Self

from vf04.library.evaluation.calls import Call, Failure, Reply, RunError

GLANCE = 0.5  # the longest wait, since on Windows Ctrl-C does not end one


class Pool(ABC):
    """`start` up to `size` points, `wait`, and take what has `landed`."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.running: dict[int, Future[Reply]] = {}
        self.abandoned: set[int] = set()  # of those that are running
        self._done: SimpleQueue[int] = SimpleQueue()

    @abstractmethod
    def submit(self, point_id: int, x: Any) -> Future[Reply]: ...

    @property
    def free(self) -> int:
        return self.size - len(self.running)

    def start(self, point_id: int, x: Any) -> None:
        self.running[point_id] = future = self.submit(point_id, x)
        future.add_done_callback(lambda _: self._done.put(point_id))  # a Dask future can't be given to `wait`

    def abandon(self, point_id: int) -> None:
        """The point is no longer wanted. Its run is ended if it can be, and keeps its slot until it is over."""
        if point_id in self.running and point_id not in self.abandoned:
            self.abandoned.add(point_id)
            if not self.running[point_id].cancel():
                self.end_process(point_id)

    def end_process(self, point_id: int) -> None:  # noqa: B027  (most pools can't)
        """Ends a run that has started. It must not block."""

    def wait(self, seconds: float) -> None:
        """Until a point has landed, or for about this long."""
        with suppress(Empty):
            self._done.put(self._done.get(timeout=seconds))

    def landed(self) -> Iterable[tuple[int, Reply]]:
        """Raises what is the pool's own fault, and not a point's. An abandoned point lands only with an answer."""
        while not self._done.empty():
            future = self.running.pop(point_id := self._done.get())
            if point_id not in self.abandoned:
                yield point_id, future.result()
                continue
            self.abandoned.remove(point_id)
            if answer := _answer_of(future):
                yield point_id, answer

    def evaluate_apart(self, points: list[Any], take: Callable[[int, Reply], None] | None = None) -> list[Reply]:
        """The replies at points that are no part of the search. `take` is given those of the search's that land."""
        waiting = {-1 - index: x for index, x in enumerate(points)}
        replies: dict[int, Reply] = {}
        while len(replies) < len(points):
            while waiting and self.free:
                self.start(*waiting.popitem())
            self.wait(GLANCE)
            for point_id, reply in self.landed():
                if point_id < 0:
                    replies[point_id] = reply
                elif take:
                    take(point_id, reply)
        return [replies[-1 - index] for index in range(len(points))]

    def salvage(self) -> Iterable[tuple[int, dict[str, Any]]]:
        """On the way out: the answers that have landed. A failure now may be only a part of the stopping."""
        while not self._done.empty():
            future = self.running.pop(point_id := self._done.get())
            if point_id > 0 and (answer := _answer_of(future)):
                yield point_id, answer

    def close(self) -> None:
        for future in self.running.values():
            future.cancel()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _answer_of(future: Future[Reply]) -> dict[str, Any] | None:
    reply = None if future.cancelled() or future.exception() else future.result()
    return reply if isinstance(reply, dict) else None


class Mapped(Pool):
    """A round is one call of `map`, in the caller's own thread. The built-in `map` is the pool of one."""

    def __init__(self, call: Call, mapper: Callable[..., Iterable[Reply]], size: int) -> None:
        super().__init__(size)
        self._call, self._map = call, mapper
        self._round: list[tuple[Future[Reply], Any]] = []

    def submit(self, point_id: int, x: Any) -> Future[Reply]:
        self._round.append((Future(), x))
        return self._round[-1][0]

    def wait(self, seconds: float) -> None:
        points = [(future, x) for future, x in self._round if not future.cancelled()]
        self._round = []
        replies = iter(self._map(self._call, [x for _, x in points]) if points else ())
        for future, _ in points:
            if not isinstance(reply := next(replies, None), dict | Failure):
                raise TypeError("workers(function, points) must give function(point) for each point, in order")
            future.set_result(reply)
            if isinstance(reply, Failure) and reply.is_fatal:
                return


class Borrowed(Pool):
    """The caller's executor, which stays open."""

    def __init__(self, call: Call, executor: Any, size: int) -> None:
        super().__init__(size)
        self._call, self._executor = call, executor
        # Dask would give a repeated point the first one's answer, which defeats both averaging and copies of late runs.
        is_dask = type(executor).__module__.startswith("distributed.")
        self._keywords = {"pure": False} if is_dask and hasattr(executor, "get_executor") else {}
        if is_dask and hasattr(executor, "_kwargs"):  # what `get_executor` gives takes no such keyword
            self._executor = executor._client.get_executor(**executor._kwargs | {"pure": False})

    def submit(self, point_id: int, x: Any) -> Future[Reply]:
        future: Future[Reply] = self._executor.submit(self._call, x, **self._keywords)
        return future


class KilledError(RunError):
    """The process that had the point died. That may be no fault of the point's."""


class Supervised(Pool):
    """Each point has a process to itself and a thread that waits for it, so a crash or a timeout costs no other."""

    def __init__(self, size: int, timeout: float | None = None, retries: int = 0) -> None:
        super().__init__(size)
        self.timeout, self._retries, self.closed = timeout, retries, False
        self._threads = ThreadPoolExecutor(size, thread_name_prefix="vf04")

    @abstractmethod
    def attempt(self, point_id: int, x: Any) -> Reply: ...

    @abstractmethod
    def end_processes(self) -> None: ...

    def submit(self, point_id: int, x: Any) -> Future[Reply]:
        return self._threads.submit(self._evaluate, point_id, x)

    def _evaluate(self, point_id: int, x: Any) -> Reply:
        repeats = 0
        while isinstance(reply := self.attempt(point_id, x), Failure) and not self.closed:
            if point_id in self.abandoned or reply.is_fatal:
                break
            if repeats >= max(self._retries, isinstance(reply.error, KilledError)):
                break
            repeats += 1
        return reply

    def close(self) -> None:
        self.closed = True
        self._threads.shutdown(wait=False, cancel_futures=True)
        self.end_processes()
        self._threads.shutdown()
