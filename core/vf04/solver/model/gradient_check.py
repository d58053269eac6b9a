"""Checks the objective's gradient against its values, with the probes that a survey makes anyway."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from vf04.solver import messages
from vf04.solver.codec import saved
from vf04.solver.numerics.trial import Trial
from vf04.solver.state import State
from vf04.solver.task import EPS, Task

SLOPE_TOLERANCE = 0.005  # The part of a slope by which the gradient may be off.
FIRST_AGREEMENT = 3e-4  # Until it has been examined once: a probe that mixes variables dilutes an error in one.
DIFFERENCE_ERRORS, DIFFERENCE_ULPS = (
    10,
    1e3,
)  # A difference of f is uncertain by so many of its known errors, and of its last digit.
DOUBTS = 3  # A gradient that has been cleared so often is not worth the examinations.

INFINITE = "The objective's gradient is not finite for {names} at this point, so differences are used in its place."


@saved
@dataclass
class GradientCheck:
    trust: Literal["none", "trusted", "doubted", "wrong"]
    doubts: int = 0
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def first(cls, task: Task) -> "GradientCheck":
        return cls("trusted" if task.options.gradient else "none")

    def passes(self, state: State, trial: Trial) -> bool:
        """False if the survey casts doubt on the gradient. Another must then be made, along the axes."""
        if self.trust == "doubted":
            self._examine(state, trial)
        elif self.trust == "trusted" and self._disagrees(state, trial):
            self.trust, self.doubts = "doubted", self.doubts + 1
            return False
        return True

    def _disagrees(self, state: State, trial: Trial) -> bool:
        """Whether f's change to some probe differs from what the gradients at both ends give by the trapezium rule."""
        task, pattern, centre = state.task, trial.probes.pattern, trial.rows[0]
        which = 1 + np.append(np.arange(len(pattern.once)), np.arange(len(pattern) - len(pattern.line), len(pattern)))
        offsets, rows = trial.points(task, which) - trial.x, trial.rows[which]
        change, before = rows[:, 0] - centre[0], offsets @ centre[task.gradient]
        after = np.einsum("ij,ij->i", offsets, rows[:, task.gradient])
        part = 2 * SLOPE_TOLERANCE if self.doubts else FIRST_AGREEMENT
        allowed = part * abs(change) + abs(after - before) / 2 + _uncertainty(state, trial)
        agrees = abs(change - (before + after) / 2) <= allowed
        return not (np.isfinite(centre).all() and np.all(agrees | np.isnan(change)))

    def _examine(self, state: State, trial: Trial) -> None:
        """After a survey along the axes, which has measured f's noise too: name the variables, or trust it again."""
        task, centre, S, h = state.task, trial.rows[0], trial.frame.S, abs(trial.probes.h)
        found, variables = trial.probes.read(centre[:1], trial.rows[1:, :1], 0.0), abs(S).argmax(axis=0)
        entries = S[variables, np.arange(task.n)]
        measured, given = found.slopes[:, 0], centre[task.gradient][variables] * entries
        allowed = (
            SLOPE_TOLERANCE * (abs(measured) + 2 * h * abs(found.curvatures[:, 0])) + _uncertainty(state, trial) / h
        )
        wrong = np.flatnonzero(~(abs(measured - given) <= allowed) & ~np.isnan(allowed))
        self.trust = "wrong" if len(wrong) or self.doubts >= DOUBTS else "trusted"
        if len(wrong) and not np.isfinite(given[wrong]).any():
            self.warnings.append(INFINITE.format(names=messages.listed(task.names, variables[wrong])))
        elif len(wrong):
            k, unit = wrong[0], task.sign * entries[wrong[0]]
            names, name = messages.listed(task.names, variables[wrong]), task.names[variables[k]]
            self.warnings.append(
                messages.WRONG_GRADIENT.format(
                    names=names, name=name, given=given[k] / unit, measured=measured[k] / unit
                )
            )
        elif self.trust == "wrong":
            self.warnings.append(messages.DOUBTFUL_GRADIENT)


def _uncertainty(state: State, trial: Trial) -> float:
    values = trial.rows[0, : 1 + state.task.m]
    return float(DIFFERENCE_ERRORS * state.errors.deviations(values)[0] + DIFFERENCE_ULPS * EPS * abs(values[0]))
