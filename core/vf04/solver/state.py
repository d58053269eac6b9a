"""Everything that one local search remembers. It is all saved, so it holds only records, lists, arrays and scalars."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from vf04.solver.model.gauge import Gauge
from vf04.solver.model.site import Site
from vf04.solver.model.trial import Trial
from vf04.solver.records import Array, Index, Mask, Reason
from vf04.solver.task import Task

Phase = Literal[
    "survey",  # measure the slopes and curvature where we stand: at the start, after a stall, and before the end
    "step",  # try points along the search direction
    "probe",  # finish the probes about the point that was accepted
    "explore",  # look far along columns that showed no positive curvature
]
Trust = Literal["none", "trusted", "doubted", "wrong"]  # in the objective's gradient


@dataclass(frozen=True)
class Verdict:
    reason: Reason
    message: str
    covariance: Array | None = None


@dataclass(frozen=True)
class Scout:
    """A rejected point whose own model promises more than ours, with the reach and age of the trial that it was."""

    site: Site
    reach: float
    age: int


@dataclass
class Line:
    """The line search under way. Its merit function is f + penalties·violations."""

    penalties: Array
    alpha: float = 1.0  # of the next trial, as a part of the first one's
    misses: int = 0
    undefined: int = 0  # the misses that had no value, or only a huge one
    rivals: bool = False  # the last round tried both a plain and a logarithmic path, each with probes
    scout: Scout | None = None


@dataclass
class Pace:
    """How the last few iterations went, and whose turn it is for a spare probe."""

    decreases: list[float] = field(default_factory=list)  # as the model predicted them
    skews: list[float] = field(default_factory=list)
    radius: float = 1.0  # how far a curved path is trusted, in the variables' extents
    logarithms: float = -0.2  # above 0 if steps have lately gone better in the logarithms of the variables
    since_whole: int = 0  # iterations since all the curvature was measured
    bought: bool = False  # an iteration has measured it
    patience: float = 1.0  # grows when that has not paid
    next_column: int = 0
    next_pivot: int = 0


@dataclass(frozen=True)
class Lowest:
    x: Array
    row: Array


@dataclass(frozen=True)
class Walls:
    """Bounds that stand in for the edge of the objective's domain, and f where they were put up."""

    lower: Array
    upper: Array
    f: float


@dataclass
class Watch:
    """What the stopping rule keeps count of."""

    first_row: Array | None = None  # the answer at the start, once its survey is complete
    first_scale: float = 0.0  # how much f changed there with the variables
    lowest: Lowest | None = None  # the best feasible point that has been seen, which may be a probe or a rejected one

    lingering: int = 0  # iterations spent on an f that is all but zero
    rippled_steps: int = 0
    poor_steps: int = 0
    stalls: int = 0  # in a row, with no real gain between them
    stalled_at: float = np.inf  # f at the last of them
    promised: float = 0.0  # and the gain that was then expected
    setbacks: float = 0.0  # all the stalls and jumps so far
    edge: float = 0.0  # the reach of a short step that has just found f undefined, again
    edge_within: float = 1e-3  # how short that must be, in the variables' extents
    misled: bool = False  # S has been discarded once already, for having been learnt from noise
    restarted: bool = False

    looks: int = 0  # at the present point, with probes that are thorough enough to judge it
    kinked: bool = False  # the last look found a kink
    blurred: bool = False  # or could not make out f's shape
    counted: bool = True  # the present point was evaluated under the present tolerances, so the run has ranked it

    @property
    def first_f(self) -> np.float64:
        return np.float64(np.nan if self.first_row is None else self.first_row[0])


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
    gradient: Trust = "none"
    doubts: int = 0  # of the gradient, so far
    walls: Walls | None = None
    open_ends: Mask | None = None  # the lower and the upper bounds on which f has been undefined
    notes: list[str] = field(default_factory=list)  # warnings, which the verdict repeats
    verdict: Verdict | None = None

    @property
    def extents(self) -> Array:
        return self.gauge.extents(self.site.x)

    @property
    def error(self) -> np.float64:
        return self.site.error(self.gauge)

    @property
    def gain(self) -> np.float64:
        """How far f has come."""
        return abs(self.watch.first_f - self.site.f)

    @property
    def f_scale(self) -> np.float64:
        """A size for f that neither a large offset nor a bad start can inflate."""
        return min(abs(self.site.f), self.gain)

    def gradient_suffices(self, task: Task) -> bool:
        """Whether slopes come with every answer. Those of nonlinear constraints never do."""
        return self.gradient == "trusted" and bool(task.is_linear.all())

    def is_feasible(self, task: Task, strictly: bool = False) -> bool:
        if not task.m:
            return True
        within = self.gauge.strictly_within() if strictly else self.gauge.feasible_within
        return bool(np.all(task.violations(self.site.values[1:]) <= within))

    def enter(self, phase: Phase, trials: list[Trial] | None = None) -> None:
        self.phase, self.trials, self.sent = phase, trials or [], []

    def start_afresh(self, task: Task, x: Array, row: Array | None) -> None:
        """Survey this point, with no memory of the curvature. `row` is its answer, if that is known."""
        self.site = Site.unexplored(task, x, np.diag(self.gauge.sizes(x)), row)
        self.unscaled, self.watch.looks = True, 0
        self.enter("survey")
