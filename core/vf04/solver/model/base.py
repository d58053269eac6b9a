"""What the search loop asks of a model. A new kind is a subclass, and a line in search/methods.py."""

# ruff: noqa: B027 (the calls that report events are optional)

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

import numpy as np

from vf04.solver.convergence import termination
from vf04.solver.convergence.outlook import Outlook
from vf04.solver.model import retries, survey
from vf04.solver.numerics.iterate import Iterate
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array, Mask
from vf04.solver.state import State
from vf04.solver.step.line_search import LineSearch

Finding = Literal[
    "complete",
    "again",  # some probes must be made again, and the trial says which
    "afresh",  # S must be discarded
]

MISLED = 1e3  # An error that was too low by less than this did no harm, since intervals have room.


class Planner(ABC):
    """Which points to ask for."""

    @abstractmethod
    def plan_step(self, state: State, line: LineSearch) -> list[Trial]:
        """The trials of one round. Those of the first one's probes that do not fit wait until it is accepted."""

    def plan_probes(self, state: State, trial: Trial) -> None:
        """Lay out the probes about a point that was accepted on its value alone."""

    def plan_survey(self, state: State, trial: Trial) -> None:
        """Lay out the probes that measure the iterate with care."""
        survey.lay_out(state, trial)


@dataclass
class Interpreter(ABC):
    """What their answers show."""

    misled: bool = False  # S has been discarded once already, for having been learnt from noise

    @abstractmethod
    def iterate_at(self, state: State, trial: Trial, first: Trial) -> Iterate:
        """The model at a trial whose probes are all answered. `first` is the first trial of its round."""

    def outlook(self, state: State) -> Outlook:
        """What is left to gain at the iterate. A model that knows more than f's slopes can say more."""
        return termination.quadratic_outlook(state)

    def read_probes(self, state: State, trial: Trial) -> Finding:
        """An accepted trial's probes are answered."""
        return "complete"

    def read_survey(self, state: State, trial: Trial) -> Finding:
        """Learn f's error and the variables' sizes from a survey's answers."""
        supposed = state.error
        read_errors(state, trial)
        # If noise has just come to light that swamps the probes, S was learnt from nothing but that noise.
        surprised = state.error > MISLED * supposed and state.errors.noise_in_f > 0
        if surprised and not (state.unscaled or self.misled) and np.any(retries.unresolved(state, trial)):
            self.misled = True
            return "afresh"
        if retries.for_unresolved(state, trial):
            return "again"
        if state.unscaled and trial.retries:
            state.scales.note_intervals(trial.x, trial.frame.S, trial.probes.h)
        return "complete"

    def unresolved(self, state: State, trial: Trial) -> Mask:
        """The columns whose probes changed the answers by little more than their error."""
        return retries.unresolved(state, trial)

    def jacobian(self, state: State) -> Array | None:
        """Of a fit's outputs, over all the variables."""
        return None


class Listener:
    """What the loop tells a model. One that keeps no memory need not listen."""

    def note_round(self, state: State, trials: list[Trial], accepted: Trial | None) -> None:
        """A round of steps is answered."""

    def note_step(self, state: State, origin: Iterate, trial: Trial) -> None:
        """The search has moved from `origin` to this trial."""

    def note_survey(self, state: State, trial: Trial) -> None:
        """The iterate has just been surveyed."""

    def note_stall(self) -> None:
        """No step has helped."""

    def note_jump(self) -> None:
        """The search goes on from a point that no step led to."""


@dataclass
class Model(Planner, Interpreter, Listener):
    """It makes no claim, and never ends a search. Its `outlook` is the evidence on which convergence/ does both."""

    def successor(self, state: State) -> "Model | None":
        """A more careful model, which should take over when this one stalls."""
        return None


def read_errors(state: State, trial: Trial) -> None:
    """Learn f's rounding from the digits of a trial's probes, and its noise from their line, if they have one."""
    state.errors.note_digits(state.task, trial.rows[1:])
    state.errors.note_noise(state.task, trial.on_line(state.task))
