"""Long probes on their own, until the strategies drive a `Search` for that."""

from dataclasses import dataclass
from typing import Any

from vf04.solver.codec import saved


@saved
@dataclass
class Regression:
    search: Any
    model: Any

    @classmethod
    def at(cls, task: Any, start: Any, S: Any, sizes: Any, errors: Any, within: Any, first_f: float) -> "Regression":
        from vf04.solver.search.search import Search

        search = Search.at(task, start.x)
        search.scales.note_tolerances(within)
        search.take_long_probes(task, S, errors, sizes)
        return cls(search, search.model)

    def ask(self, task: Any, width: int) -> Any:
        return self.search.ask(task, width)

    def tell(self, task: Any, rows: Any, answered: Any) -> None:
        self.model = self.search.model
        self.search.tell(task, rows, answered)

    def __getattr__(self, name: str) -> Any:
        search = self.__dict__["search"]
        own = {"noise": search.scales.noise[0], "feasible_within": search.scales.feasible_within}
        own["finding"] = "ended" if search.verdict or search.phase != "cloud" else None
        return own[name] if name in own else getattr(self.model, name)
