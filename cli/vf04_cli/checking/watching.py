"""The warnings of `vf04 check`, from the runs that a search makes anyway."""

import threading
from collections.abc import Callable, Iterable
from typing import Any

from vf04.library.evaluation.calls import Reply
from vf04.library.evaluation.pools import Supervised
from vf04.solver.results import Caveat
from vf04_cli.checking.diagnosis import Diagnosis
from vf04_cli.jobs.job_file import JobFile

_FIRST_POINT = 1
_RUNS_FOR_EACH_VARIABLE = 16  # where a short step shows nothing, the search has tried a long one by then


class Watched(Supervised):
    """A new job's pool. Each warning is shown once, as soon as the answers bear it out."""

    def __init__(self, pool: Supervised, file: JobFile, show: Callable[[Iterable[str]], None]) -> None:
        super().__init__(pool.size, pool.timeout, pool._retries)
        assert file.simulator
        self.abandoned = pool.abandoned
        self._shown: set[tuple[str, str]] = set()
        self._pool, self._file, self._show = pool, file, show
        self._last_point = _RUNS_FOR_EACH_VARIABLE * (len(file.simulator.spec.shape.names) + 1)
        self._diagnosis: Diagnosis | None = None
        self._early: list[tuple[Any, dict[str, Any]]] = []  # answers that came before x0's
        self._lock = threading.Lock()

    def attempt(self, point_id: int, x: Any) -> Reply:
        reply = self._pool.attempt(point_id, x)
        if isinstance(reply, dict) and _FIRST_POINT <= point_id <= self._last_point:
            with self._lock:
                self._note(point_id, x, reply)
        return reply

    def standing_warnings(self) -> list[Caveat]:
        """Those that no later answer has disproved."""
        with self._lock:
            return self._diagnosis.warnings() if self._diagnosis else []

    def _note(self, point_id: int, x: Any, answer: dict[str, Any]) -> None:
        if point_id == _FIRST_POINT:
            self._diagnosis = Diagnosis(self._file, x, answer)
        else:
            self._early.append((x, answer))
        if self._diagnosis:
            while self._early:
                self._diagnosis.add(*self._early.pop())
            for warning in self._diagnosis.warnings():
                # A longer step may bear out the same warning in other words.
                if (key := (warning.code, warning.message.partition(": no output")[0])) not in self._shown:
                    self._shown.add(key)
                    self._show([f"warning: {warning.message}"])

    def end_process(self, point_id: int) -> None:
        self._pool.end_process(point_id)

    def end_processes(self) -> None:
        """The pool's owner closes it."""
