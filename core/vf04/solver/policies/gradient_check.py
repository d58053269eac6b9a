"""Checks the objective's gradient against its values, with the probes that a survey makes anyway."""

import numpy as np

from vf04.solver.messages import listed
from vf04.solver.model.stencil import Stencil
from vf04.solver.model.trial import Trial
from vf04.solver.records import Array
from vf04.solver.state import State
from vf04.solver.task import EPS, Task

AGREEMENT = 0.01  # The part of a slope by which the gradient may be off.


def _disagrees(state: State, rows: Array, offsets: Array, centre: Array, q: int) -> Array:
    """For each probe: whether f's change differs from what the gradients at both ends give by the trapezium rule."""
    before, after = offsets @ centre[q:], np.einsum("ij,ij->i", offsets, rows[:, q:])
    change = rows[:, 0] - centre[0]
    error = 10 * state.gauge.errors(centre[:q])[0] + 1e3 * EPS * abs(centre[0])
    allowed = AGREEMENT * abs(change) + abs(after - before) / 2 + error
    agrees = abs(change - (before + after) / 2) <= allowed
    return np.asarray(~agrees & ~np.isnan(change), float)


def passes(task: Task, state: State, trial: Trial) -> bool:
    """False if the survey casts doubt on the gradient. Another is then made, by differences along the axes."""
    if state.gradient == "doubted":
        _resolve_doubt(task, state, trial, trial.probes)
    elif state.gradient == "trusted" and _arouses_doubt(task, state, trial):
        state.gradient = "doubted"
        state.start_afresh(task, trial.x, trial.rows[0].copy())
        return False
    return True


def _arouses_doubt(task: Task, state: State, trial: Trial) -> bool:
    which = np.arange(1, len(trial.rows))[-4 * task.n - 16 :]
    offsets = trial.points(task, which) - trial.x
    centre = trial.rows[0]
    return not np.isfinite(centre).all() or bool(
        _disagrees(state, trial.rows[which], offsets, centre, 1 + task.m).any()
    )


def _resolve_doubt(task: Task, state: State, trial: Trial, stencil: Stencil) -> None:
    """After a survey along the axes, which has measured f's noise too: name the variables, or trust it again."""
    q, n = 1 + task.m, task.n
    centre, S = trial.rows[0], trial.frame.S
    found = stencil.read(centre[:1], trial.rows[1:, :1], 0.0)
    h, variables = abs(stencil.h), abs(S).argmax(axis=0)
    entries = S[variables, np.arange(n)]
    measured, given = found.slopes[:, 0], centre[q:][variables] * entries
    error = 10 * state.gauge.errors(centre[:q])[0] + 1e3 * EPS * abs(centre[0])
    allowed = AGREEMENT / 2 * abs(measured) + abs(found.curvatures[:, 0]) * h * AGREEMENT + error / h
    wrong = np.flatnonzero(~(abs(measured - given) <= allowed) & ~np.isnan(allowed))
    state.gradient = "wrong" if len(wrong) else "trusted"
    if len(wrong):
        k = wrong[0]
        state.notes.append(
            f"The objective's gradient disagrees with its values for {listed(task.names, variables[wrong])}: it gives "
            f"{task.sign * given[k] / entries[k]:.6g} for {task.names[variables[k]]}, where differences give "
            f"{task.sign * measured[k] / entries[k]:.6g}. Differences are used in its place; correct it to save evaluations."
        )
