"""The trials that a search has under way, and which of their points go into each round."""

from dataclasses import dataclass, field

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.convergence import scans
from vf04.solver.model import retries
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array, Index, Mask
from vf04.solver.search.late import Arrivals, Needs
from vf04.solver.state import State
from vf04.solver.step.line_search import LineSearch
from vf04.solver.task import Task

MOST_SKIPPED = 2  # If the minimum lies where runs are slow, the first trial is always the late one.
BATCH_NUMBERS = 2**23  # The most coordinates in a batch (64 MB). Only a whole stencil in many variables is split.


@saved
@dataclass
class Underway:
    """A `line` is passed where the trials are rival steps, and it is to choose among them."""

    trials: list[Trial] = field(default_factory=list)
    sent: list[Index] = field(default_factory=list)  # of each trial, the rows that are out
    skipped: int = 0  # the rounds in a row that have gone on without their first trial

    @property
    def count(self) -> int:
        """Of the points that are out."""
        return sum(map(len, self.sent))

    def begin(self, trials: list[Trial]) -> None:
        self.trials, self.sent = trials, []

    def send(self, room: int) -> None:
        """The first trial's probes get what room the others leave."""
        self.sent = []
        for trial in reversed(self.trials):
            self.sent.insert(0, trial.missing[: max(room, 1)])
            room -= len(self.sent[0])

    def send_all(self, task: Task, width: int) -> None:
        self.send(max(width, BATCH_NUMBERS // max(task.n, 1) // width * width))

    def send_scans(self, room: int) -> None:
        """A round at a time, since one lower point makes the rest needless."""
        chosen = scans.most_telling(self.trials, room)
        self.sent = [trial.missing[: k in chosen] for k, trial in enumerate(self.trials)]

    def points(self, task: Task) -> tuple[Array, Mask]:
        """Those that are out, and which of them are probes."""
        out = list(zip(self.trials, self.sent, strict=False))
        points = np.vstack([np.zeros((0, task.n)), *(trial.points(task, which) for trial, which in out)])
        return points, np.concatenate([np.zeros(0, bool), *(trial.are_probes(which) for trial, which in out)])

    def needs(self, state: State, line: LineSearch | None, values: Array, answered: Mask) -> Needs:
        return Arrivals(state, line, self.trials, self.sent, values, answered).needs(self.skipped >= MOST_SKIPPED)

    def record(self, state: State, line: LineSearch | None, rows: Array, answered: Mask) -> None:
        """Trials that are late are given up, and so are the late probes of the others."""
        task, trail = state.task, state.trail
        settled = Arrivals(state, line, self.trials, self.sent, rows, answered).settled()
        if line:
            self.skipped = 0 if answered[0] else self.skipped + 1
        if not answered.all():
            self.trials = [trial for trial, _ in settled]
        self.sent = []
        for trial, which in settled:
            retries.discard_penalties(state, trial)
            if (k := trail.new_lowest(task, trial.rows[which], state.scales.feasible_within)) is not None:
                trail.note_lowest(trial.points(task, which[k : k + 1])[0], trial.rows[which[k], task.head])
