"""`vf04.minimize`: the whole search in the caller's process."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from vf04.library.calls import Call, Failure, Objective
from vf04.library.notices import FailureWarnings
from vf04.library.pools import Pool
from vf04.library.records import Progress, Result
from vf04.library.steering import Steering
from vf04.library.values import Constraints, Variables, problem_document
from vf04.library.workers import Workers, count_workers, open_pool

_GLANCE = 0.5  # on Windows, Ctrl-C does not end a wait

Callback = Callable[[Progress], object]


def minimize(
    fun: Objective,
    x0: Variables,
    *,
    args: Any = (),
    bounds: Any = None,
    constraints: Constraints = (),
    method: str = "vf04",
    workers: Workers = 1,
    callback: Callback | None = None,
    **options: Any,
) -> Result:
    """Finds a local minimum of `fun(x, *args)`, with no service. Ctrl-C returns the best point so far.

    Args:
        fun: Returns a number, or `{"f", "c", "gradient"}`. Where it raises or gives NaN, the search steps back.
        x0: The start. If it is a dict of named numbers, so is every `x`; otherwise each is an array.
        args: More arguments for `fun`.
        bounds: `(lower, upper)` pairs in x0's shape. None is free.
        constraints: Each is `{"name", "lower", "upper", "coefficients", "tolerance"}`. With `coefficients` it is
            linear. Without, its value is the next entry of the answer's `c`.
        method: "vf04", or "vf04-classic" for the paper as published.
        workers: A number of processes (1: this one; -1: one a core), an executor, or a map with `width`.
        callback: Is given the progress after each iteration. It may raise StopIteration to stop.
        options: As in a job: max_evaluations, max_iterations, max_seconds, f_target, tolerance, width, scale, noise,
            scaling, maximize, error_def, gradient, starts and seed.
    """
    search = LocalSearch(Call(fun, args), problem_document(x0, bounds, constraints, method, options), workers)
    try:
        return search.run(callback)
    except KeyboardInterrupt:
        if search.steering.progress.x is None:
            raise
        return search.steering.cancel()


class LocalSearch:
    def __init__(self, call: Call, document: dict[str, Any], workers: Workers) -> None:
        if document["options"].get("width") is None:
            document["options"]["width"] = count_workers(workers)
        self.steering = Steering(document)
        self._pool: Pool = open_pool(call, workers, self.steering.width)
        self._warn_of = FailureWarnings()

    def run(self, callback: Callback | None) -> Result:
        """Whatever is raised carries the best point in a note, since that was paid for."""
        with self._pool:
            try:
                return self._iterate(callback)
            except BaseException as error:
                for point_id, answer in self._pool.salvage():
                    with suppress(ValueError):
                        self._record(point_id, answer)
                if (best := self.steering.progress).x is not None:
                    error.add_note(f"vf04's best point so far: f = {best.f!r} at x = {best.to_dict()['x']!r}")
                raise

    def _iterate(self, callback: Callback | None) -> Result:
        steering, iterations = self.steering, 0
        while True:
            result = steering.step()
            if callback and (progress := steering.progress).iterations > iterations:
                iterations = progress.iterations
                try:
                    callback(progress)
                except StopIteration:
                    return result or steering.cancel()
            if result:
                return result
            self._evaluate_batch()

    def _evaluate_batch(self) -> None:
        steering, pool = self.steering, self._pool
        waiting = deque(steering.run.unanswered())
        while True:
            while waiting and pool.free and not steering.is_out_of_time:
                pool.start(waiting[0], steering.point(waiting.popleft()))
            if not pool.running:
                return
            pool.wait(_GLANCE)
            for point_id, reply in pool.landed():
                if isinstance(reply, Failure):
                    self._fail(point_id, reply)
                else:
                    self._record(point_id, reply)

    def _record(self, point_id: int, answer: dict[str, Any]) -> None:
        try:
            row = self.steering.reader.read(answer)
        except ValueError as error:
            raise ValueError(f"fun's answer can't be used: {error}") from None
        self.steering.run.record(point_id, row)

    def _fail(self, point_id: int, failure: Failure) -> None:
        if point_id == 1:
            failure.error.add_note("This was at x0, so the search has nowhere to step back to.")
            raise failure.error
        self.steering.run.record(point_id, self.steering.reader.undefined())
        self._warn_of(point_id, failure)
