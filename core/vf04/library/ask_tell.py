"""`vf04.Solver`, for a caller who runs the loop."""

from collections.abc import Iterable, Mapping
from typing import Any, overload

import numpy as np

from vf04.library.problem.signatures import passes_on_to
from vf04.library.problem.statement import Statement, Variables
from vf04.library.records import Progress, Result
from vf04.solver import Array

_HISTORY_BYTES = 2**21  # it may be pickled after every round, and its caller has seen every point


class Solver:
    """Asks for points and is told their values. It can be pickled at any moment, and goes on to the same bits.

        solver = vf04.Solver(x0, width=8)
        while points := solver.ask():
            solver.tell([fun(x) for x in points])
        print(solver.result)

    The arguments are those of `vf04.minimize` that state the problem. With `fit`, tell it the model's outputs.
    """

    @passes_on_to(Statement)
    def __init__(self, x0: Variables = None, **arguments: Any) -> None:
        self._steering = Statement(x0, **arguments).builder()(None, 0.0)
        self._steering.history.most_bytes = _HISTORY_BYTES
        self._asked: list[int] = []
        self._result = self._steering.step()

    @property
    def result(self) -> Result | None:
        """None until the search has ended."""
        return self._result

    @property
    def progress(self) -> Progress:
        return self._steering.progress

    @property
    def wanted(self) -> list[int]:
        """The ids that are out and still matter. Others may be abandoned, though a late answer is still taken."""
        return [] if self._result else self._steering.wanted

    @overload
    def ask(self) -> list[Any]: ...
    @overload
    def ask(self, count: int) -> dict[int, Any]: ...
    def ask(self, count: int | None = None) -> list[Any] | dict[int, Any]:
        """The next round: up to `width` points in x0's form, or none once it has ended. They stand until `tell`.

        With a `count`: up to that many points that were not given before, by id. It can be empty while others are out.
        """
        steering = self._steering
        if count is not None and (not isinstance(count, int | np.integer) or count < 0):
            raise ValueError(f"ask() takes a whole number of points, 0 or more, not {count!r}")
        self._step()  # a Ctrl-C may have cut `tell` short
        if count is not None:
            points = {} if self._result else steering.hand_out(int(count))
            return {point_id: steering.form.build(x) for point_id, x in points.items()}
        if self._result is None and not self._asked:
            self._asked = list(steering.hand_out(steering.width)) or steering.wanted[: steering.width]
            if not self._asked:
                self._step()  # the time has run out just now
        return [steering.form.build(steering.point(point_id)) for point_id in self._asked]

    def tell(self, values: Iterable[Any] | Mapping[int, Any]) -> None:
        """An answer for each point of `ask()`, in order; or, by id, for any of the points that are out.

        None or NaN marks a point that has no value. If one answer is refused, all are.
        """
        if isinstance(values, Mapping):
            rows = {point_id: self._read(point_id, values[point_id]) for point_id in values if self._awaits(point_id)}
        else:
            answers = list(values)
            if len(answers) != len(self._asked):
                raise ValueError(
                    f"tell() got {len(answers)} values, but {len(self._asked)} points from ask() await one"
                )
            rows = {point_id: self._read(index, answers[index]) for index, point_id in enumerate(self._asked)}
        self._steering.check_lengths(rows.values())
        for point_id, row in rows.items():
            self._steering.record(int(point_id), row)
        self._asked = [point_id for point_id in self._asked if point_id not in rows]
        self._step()

    def cancel(self) -> Result:
        """Ends the search, and gives the result with the best point so far."""
        self._asked = []
        self._result = self._result or self._steering.cancel()
        return self._result

    def _step(self) -> None:
        if self._result is None and not self._asked:
            self._result = self._steering.step()

    def _awaits(self, point_id: Any) -> bool:
        """False for a repeat, since the first answer stands."""
        steering = self._steering
        if isinstance(point_id, int | np.integer) and (steering.is_out(int(point_id)) or point_id in self._asked):
            return True
        if point_id not in steering.history:
            raise ValueError(f"tell(): no point with the id {point_id!r} has been given by ask(count)")
        return False

    def _read(self, key: int, answer: Any) -> Array:
        try:
            return self._steering.reader.read(self._steering.form.answer(answer))
        except (TypeError, ValueError) as error:
            raise ValueError(f"values[{key}]: {error}") from None
