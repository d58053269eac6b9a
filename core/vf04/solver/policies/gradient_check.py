"""Checks the objective's gradient against its values, with the probes that a survey makes anyway."""

import numpy as np

from vf04.solver import messages
from vf04.solver.model.trial import Trial
from vf04.solver.state import State
from vf04.solver.task import EPS, Task

AGREEMENT = 0.005  # The part of a slope by which the gradient may be off.
FIRST_AGREEMENT = (
    3e-4  # Until it has been examined once. A probe may mix many variables, and so dilute an error in one.
)
ERRORS, LAST_DIGITS = 10, 1e3  # A difference of f is uncertain by so many of its known errors, and of its last digit.
DOUBTS = 3  # A gradient that has been cleared so often is not worth the examinations.


def passes(task: Task, state: State, trial: Trial) -> bool:
    """False if the survey casts doubt on the gradient. Another is then made, by differences along the axes."""
    if state.gradient == "doubted":
        _examine(task, state, trial)
    elif state.gradient == "trusted" and _disagrees(task, state, trial):
        state.gradient, state.doubts = "doubted", state.doubts + 1
        state.start_afresh(task, trial.x, trial.rows[0].copy())
        return False
    return True


def _uncertainty(task: Task, state: State, trial: Trial) -> float:
    values = trial.rows[0, : 1 + task.m]
    return float(ERRORS * state.gauge.errors(values)[0] + LAST_DIGITS * EPS * abs(values[0]))


def _disagrees(task: Task, state: State, trial: Trial) -> bool:
    """Whether f's change to some probe differs from what the gradients at both ends give by the trapezium rule."""
    pattern, q, centre = trial.probes.pattern, 1 + task.m, trial.rows[0]
    which = 1 + np.append(np.arange(len(pattern.once)), np.arange(len(pattern) - len(pattern.line), len(pattern)))
    offsets, rows = trial.points(task, which) - trial.x, trial.rows[which]
    change, before, after = rows[:, 0] - centre[0], offsets @ centre[q:], np.einsum("ij,ij->i", offsets, rows[:, q:])
    part = 2 * AGREEMENT if state.doubts else FIRST_AGREEMENT
    allowed = part * abs(change) + abs(after - before) / 2 + _uncertainty(task, state, trial)
    agrees = abs(change - (before + after) / 2) <= allowed
    return not (np.isfinite(centre).all() and np.all(agrees | np.isnan(change)))


def _examine(task: Task, state: State, trial: Trial) -> None:
    """After a survey along the axes, which has measured f's noise too: name the variables, or trust it again."""
    centre, S, h = trial.rows[0], trial.frame.S, abs(trial.probes.h)
    found, variables = trial.probes.read(centre[:1], trial.rows[1:, :1], 0.0), abs(S).argmax(axis=0)
    entries = S[variables, np.arange(task.n)]
    measured, given = found.slopes[:, 0], centre[1 + task.m :][variables] * entries
    allowed = AGREEMENT * (abs(measured) + 2 * h * abs(found.curvatures[:, 0])) + _uncertainty(task, state, trial) / h
    wrong = np.flatnonzero(~(abs(measured - given) <= allowed) & ~np.isnan(allowed))
    state.gradient = "wrong" if len(wrong) or state.doubts >= DOUBTS else "trusted"
    if len(wrong):
        k, unit = wrong[0], task.sign * entries[wrong[0]]
        names, name = messages.listed(task.names, variables[wrong]), task.names[variables[k]]
        state.notes.append(
            messages.WRONG_GRADIENT.format(names=names, name=name, given=given[k] / unit, measured=measured[k] / unit)
        )
    elif state.gradient == "wrong":
        state.notes.append(messages.DOUBTFUL_GRADIENT)
