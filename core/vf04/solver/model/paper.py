"""vf04-classic: Coope's method as published. The numbers in brackets are the paper's equations.

    1. direction   p = −Sy                              `plan_step`
    2. step        find α that meets (1.2)              `PaperLineSearch`
    3. move        x⁺ = x + αp                          the loop, in search/search.py
    4. probe       the slopes ȳ along S's columns       `plan_probes`, and then `iterate_at`
    5. scale       S ← SD, by (3.3)                     `iterate_at`
    6. update      S by the BFGS formula, (2.3)–(2.6)   `iterate_at`

The paper has no stopping rule, so the surveys and the checks at the end are those of the default method.
"""

from dataclasses import dataclass, replace

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.model import survey
from vf04.solver.model.base import Finding, Model
from vf04.solver.model.reading import Reading
from vf04.solver.numerics.iterate import Iterate
from vf04.solver.numerics.path import StraightPath
from vf04.solver.numerics.scaling import Scaled
from vf04.solver.numerics.stencil import Pattern
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array, Mask, Problem
from vf04.solver.state import State
from vf04.solver.step.domain import Domain
from vf04.solver.step.line_search import LineSearch
from vf04.solver.step.recovery import Recovery
from vf04.solver.task import EPS

PAPER_DECREASE = 0.1  # ρ in (1.2)
PAPER_MISSES = 10  # After so many, any decrease will do, once.
CENTRAL_WITHIN, PAPER_CENTRAL_EVERY = 10, 4  # (3.1)
DISPLACEMENT = 1e-6  # (3.2)
LEAST_CURVATURE = 0.1  # The cap in (3.3): a column grows by at most √10 at a time.


def as_published(problem: Problem) -> Problem:
    """The paper takes every variable to be of size 1, and knows of nothing but a smooth f."""
    options = problem.options
    extras = {
        "bounds": np.isfinite([problem.lower, problem.upper]).any(),
        "constraints": problem.constraints,
        "integers": problem.integers,
        "choices": problem.choices,
        "priors": problem.priors,
        "fits": problem.fit,
        "warm starts": problem.warm_start,
        "intervals": options.confidence,
    }
    for name, given in extras.items():
        if given:
            raise ValueError(f'vf04-classic is the paper as published, which has no {name}: use the method "vf04"')
    scale = np.ones(len(problem.x0)) if options.scale is None else np.where(abs(options.scale) > 0, options.scale, 1.0)
    return replace(problem, options=replace(options, scale=scale))


@saved
@dataclass
class PaperLineSearch(LineSearch):
    """Step 2."""

    def least_decrease(self) -> float:
        return PAPER_DECREASE if self.misses < PAPER_MISSES else 0.0

    def shorten(self, state: State, trials: list[Trial], nearest: Trial, domain: Domain) -> bool:
        self.alpha *= self.parabola(state, nearest).shrink
        return self.misses <= PAPER_MISSES


@saved
@dataclass
class PaperModel(Model):
    """One trial point at a time, and then all its probes."""

    def plan_step(self, state: State, line: LineSearch) -> list[Trial]:
        """Step 1."""
        return [StraightPath(state.task, state.iterate, state.magnitudes).trial(line.alpha)]

    def plan_probes(self, state: State, trial: Trial) -> None:
        """Step 4: forward differences (1.9), or central ones (1.10) on a schedule and where the step was short."""
        h = _intervals(trial.x, trial.frame.S)
        on_schedule = (state.trail.iterations + 1) % PAPER_CENTRAL_EVERY == 0
        _lay_out(state, trial, h, on_schedule, too_short=abs(trial.frame.step) < CENTRAL_WITHIN * h)  # (3.1)

    def iterate_at(self, state: State, trial: Trial, first: Trial) -> Iterate:
        reading = Reading.of(state, trial, assumed_curvature=0.0)

        # Step 5: scale each column whose curvature (1.11) was measured. A survey measures more, and uses it all.
        if len(trial.probes.pattern.line):
            scaled = reading.scaled_to_curvature(reading.diagonal)
        elif state.task.options.scaling == "off":
            scaled = Scaled.without_curvature(reading.frame)
        else:
            d = np.where(np.isnan(reading.diagonal), 1.0, np.fmax(reading.diagonal, LEAST_CURVATURE) ** -0.5)  # (3.3)
            scaled = Scaled.without_curvature(reading.frame.scaled(d))

        # Step 6.
        z, skew = reading.secant(scaled.frame)
        return reading.iterate(scaled.frame.updated(z) if reading.needs_update else scaled.frame, scaled, skew)

    def plan_survey(self, state: State, trial: Trial) -> None:
        """The method begins at step 4. A given gradient takes the probes' place, and is checked."""
        if state.iterate.is_evaluated:
            survey.lay_out(state, trial)
        elif state.uses_gradient:
            columns = np.arange(state.task.n * (state.task.options.scaling != "off"))
            survey.lay_out(state, trial, Pattern(columns, columns, line=survey.ONE_POINT[: state.task.n]))
        else:
            _lay_out(state, trial, _intervals(trial.x, trial.frame.S), on_schedule=False, too_short=False)

    def read_survey(self, state: State, trial: Trial) -> Finding:
        """The paper takes its first values to be exact."""
        return "complete" if state.trail.first_row is None else super().read_survey(state, trial)


@saved
@dataclass
class PaperRecovery(Recovery):
    """The paper's diagnostic: when a survey's slopes fail as the usual ones did, the search ends."""

    ADVICE = 'Try the method "vf04", which chooses its intervals to suit f.'

    def is_crawling(self) -> bool:
        return False

    def may_restart(self, state: State) -> bool:
        return False

    def ends_after_survey(self) -> bool:
        return self.stalls > 1


def _intervals(x: Array, S: Array) -> Array:
    """(3.2) with its safeguard, which the paper prints reversed. At x = 0 the safeguard has nothing to go by."""
    size = np.linalg.norm(x) or 1.0
    h: Array = np.clip(DISPLACEMENT, EPS**0.5 * size, EPS**0.25 * size) / np.linalg.norm(S, axis=0)
    return h


def _lay_out(state: State, trial: Trial, h: Array, on_schedule: bool, too_short: Mask | bool) -> None:
    n, scaling = state.task.n, state.task.options.scaling
    on_schedule = on_schedule or scaling == "always"
    if state.uses_gradient:
        once = twice = np.arange(n if on_schedule and scaling != "off" else 0)
    else:
        once, twice = np.arange(n), np.flatnonzero(np.full(n, on_schedule) | too_short)
    trial.lay_out(Pattern(once, twice), h, np.zeros(n, bool))
