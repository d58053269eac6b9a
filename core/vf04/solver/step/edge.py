"""Learns where f is undefined, from the trials that had no value, and turns steps to run along that edge.

The edge is taken to be the plane that best separates those trials from the ones that had a value.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.numerics.direction import Cut, find_direction, nearest
from vf04.solver.numerics.iterate import Iterate
from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array
from vf04.solver.state import State

EDGE_POINTS = 24  # points on each side


@saved
@dataclass
class Edge:
    inside: list[Array] = field(default_factory=list)
    outside: list[Array] = field(default_factory=list)
    crossings: int = 0  # rounds whose first trial was undefined
    since: int = 0  # rounds since the last of them

    def note_round(self, trials: list[Trial]) -> None:
        undefined = [trial for trial in trials if np.isnan(trial.rows[0, 0])]
        crossed = bool(np.isnan(trials[0].rows[0, 0]))
        self.crossings, self.since = self.crossings + crossed, 0 if crossed else self.since + 1
        if undefined:
            self.outside = [*self.outside[1 - EDGE_POINTS :], min(undefined, key=lambda trial: trial.reach).x]
        if self.outside and (defined := [trial for trial in trials if not np.isnan(trial.rows[0, 0])]):
            self.inside = [*self.inside[1 - EDGE_POINTS :], max(defined, key=lambda trial: trial.reach).x]

    def cut(self, state: State) -> Cut | None:
        """One failure may be chance, so the plane is heeded for as many rounds as there were crossings before."""
        if state.task.m or self.since >= self.crossings - 1:
            return None
        x, sizes = state.iterate.x, state.magnitudes
        inside, outside = ((np.array(points) - x) / sizes for points in ([x, *self.inside], self.outside))
        unit = np.min(np.linalg.norm(outside, axis=1))
        while len(outside) and unit > 0:  # a domain may have several sides, so older points may have to be left out
            # The widest margin: the shortest (w, b) for which w·p − b is at least 1 outside and at most −1 inside.
            A = np.vstack([np.insert(outside / unit, len(x), -1, 1), -np.insert(inside / unit, len(x), -1, 1)])
            lengths = np.linalg.norm(A, axis=1)
            if plane := nearest(np.zeros(len(x) + 1), A / lengths[:, None], 1 / lengths, np.full(len(A), np.inf), 1e-9):
                return Cut(plane[0][:-1] / (unit * sizes), plane[0][-1])
            outside = outside[(len(outside) + 1) // 2 :]
        return None


def turned_by(state: State, cut: Cut) -> Iterate | None:
    """The iterate with the best step that stays this side of the cut. None if its own step does."""
    iterate = state.iterate
    if not cut.normal @ iterate.S @ iterate.u > cut.room:
        return None
    return replace(iterate, u=find_direction(state.task, iterate.x, iterate.S, np.zeros(0), iterate.slopes, cut).u)
