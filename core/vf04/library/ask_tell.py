"""`vf04.Solver`, for a caller who runs the loop."""

from collections.abc import Iterable
from typing import Any

from vf04.library.records import Progress, Result
from vf04.library.steering import Steering
from vf04.library.values import Constraints, Variables, plain_answer, problem_document


class Solver:
    """Asks for points and is told their values. It can be pickled at any moment, and goes on to the same bits.

        solver = vf04.Solver(x0, width=8)
        while points := solver.ask():
            solver.tell([fun(x) for x in points])
        print(solver.result)

    The arguments are those of `vf04.minimize`.
    """

    def __init__(
        self, x0: Variables, *, bounds: Any = None, constraints: Constraints = (), method: str = "vf04", **options: Any
    ) -> None:
        self._steering = Steering(problem_document(x0, bounds, constraints, method, options))
        self._asked: list[int] = []
        self._result = self._steering.step()

    @property
    def result(self) -> Result | None:
        """None until the search has ended."""
        return self._result

    @property
    def progress(self) -> Progress:
        return self._steering.progress

    def ask(self) -> list[Any]:
        """The next round: up to `width` points in x0's shape, or none once it has ended. They stand until `tell`."""
        if self._result is None and not self._asked:
            self._result = self._steering.step()  # a Ctrl-C may have cut `tell` short
            self._asked = [] if self._result else self._steering.run.unanswered()[: self._steering.width]
        return [self._steering.point(point_id) for point_id in self._asked]

    def tell(self, values: Iterable[Any]) -> None:
        """An answer for each point of `ask`, in order; None or NaN where there is none. If one is refused, all are."""
        answers = list(values)
        if len(answers) != len(self._asked):
            raise ValueError(f"tell() got {len(answers)} values, but {len(self._asked)} points from ask() await one")
        rows = []
        for index, answer in enumerate(answers):
            try:
                rows.append(self._steering.reader.read(plain_answer(answer)))
            except (TypeError, ValueError) as error:
                raise ValueError(f"values[{index}]: {error}") from None
        for point_id, row in zip(self._asked, rows, strict=True):
            self._steering.run.record(point_id, row)
        self._asked = []
        if self._result is None:
            self._result = self._steering.step()

    def cancel(self) -> Result:
        """Ends the search, and gives the result with the best point so far."""
        self._asked = []
        self._result = self._result or self._steering.cancel()
        return self._result
