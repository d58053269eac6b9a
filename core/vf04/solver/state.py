"""Everything that one local search remembers. It is all saved, so it holds only records, lists, arrays and scalars."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from vf04.solver.gauge import Gauge
from vf04.solver.records import Array, Index, Reason
from vf04.solver.site import Site
from vf04.solver.task import Task
from vf04.solver.trial import Trial

Phase = Literal[
    "survey",  # measure the slopes and curvature where we stand: at the start, after a stall, and before the end
    "step",  # try points along the search direction
    "probe",  # finish the probes about the point that was accepted
    "explore",  # look far along columns that showed no positive curvature
]


@dataclass(frozen=True)
class Verdict:
    reason: Reason
    message: str
    covariance: Array | None = None


@dataclass
class Line:
    """The line search under way. Its merit function is f + penalties·violations."""

    penalties: Array
    alpha: float = 1.0
    misses: int = 0
    scout: Site | None = None  # a rejected point whose own model promises more than ours


@dataclass
class Pace:
    """How the last few iterations went, and whose turn it is for a spare probe."""

    decreases: list[float] = field(default_factory=list)  # as the model predicted them
    cubics: list[float] = field(default_factory=list)
    alpha: float = 1.0  # of the last step
    since_whole: int = 0  # iterations since all the curvature was measured
    next_column: int = 0
    next_pivot: int = 0


@dataclass(frozen=True)
class Lowest:
    x: Array
    row: Array


@dataclass
class Watch:
    """What the stopping rule keeps count of."""

    first_f: float = np.nan
    stalled_at: float = np.inf  # f at the last stall
    stalls: int = 0  # in a row, with no real gain between them
    short_steps: int = 0  # in a row
    surveys: int = 0  # of the present point
    rescues: int = 0
    lowest: Lowest | None = None  # the best feasible point that has been seen, which may be a probe or a rejected one


@dataclass
class State:
    site: Site
    gauge: Gauge
    line: Line
    start: Array
    pace: Pace = field(default_factory=Pace)
    watch: Watch = field(default_factory=Watch)
    phase: Phase = "survey"
    unscaled: bool = True  # S holds only the variables' sizes
    trials: list[Trial] = field(default_factory=list)
    sent: list[Index] = field(default_factory=list)  # of each trial, the rows that are out
    width: int = 1
    iterations: int = 0
    evaluations: int = 0
    gradient: Literal["none", "trusted", "doubted", "wrong"] = "none"
    notes: list[str] = field(default_factory=list)  # warnings, which the verdict repeats
    verdict: Verdict | None = None

    def gradient_suffices(self, task: Task) -> bool:
        """Whether slopes come with every answer. Those of nonlinear constraints never do."""
        return self.gradient == "trusted" and bool(task.is_linear.all())

    def is_feasible(self, task: Task, row: Array) -> bool:
        return bool(np.all(task.violations(row[1 : 1 + task.m]) <= self.gauge.strictly_within(task)))
