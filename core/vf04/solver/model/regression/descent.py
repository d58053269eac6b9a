"""The way down the surrogate, within the bounds and constraints, and how far along it the sample can be trusted."""

from dataclasses import dataclass

import numpy as np

from vf04.solver.model.regression.probes import snapped
from vf04.solver.model.regression.surrogate import Surfaces
from vf04.solver.numerics.direction import find_direction
from vf04.solver.numerics.merit import merit
from vf04.solver.records import Array
from vf04.solver.task import Task

LEGS = 9  # Each is a damped Newton step on the surrogate.
FIRST_LEG = 0.3  # in lengths of a probe
LEG_CUTS = np.array([1, 0.5, 0.2])
LEG_DAMPINGS = np.append(0, np.geomspace(1e-3, 1, 20))  # as parts of the one that keeps any step within the radius
DISTINCT_STEPS = 0.15  # Steps that are closer than this, in probes, are not both worth trying.
LEG_PENALTY = 2.0  # A violation costs this many times its multiplier.
# A step's outcome may be in doubt by this part of the values' spread, or else by this part of what it should gain.
DOUBT_IN_SPREADS, DOUBT_IN_GAINS = 0.5, 0.2


@dataclass(frozen=True)
class Path:
    """Positions from the start on, what the merit should fall by at each, and the deviation of that."""

    u: Array
    gains: Array
    doubts: Array
    multipliers: Array
    penalties: Array

    def trusted(self, spread: float, radius: float) -> int:
        """The position that gains most even if it turns out one deviation worse. The first leg is always taken."""
        too_far = np.linalg.norm(self.u - self.u[0], axis=1) > radius
        doubtful = self.doubts > np.maximum(DOUBT_IN_SPREADS * spread, DOUBT_IN_GAINS * self.gains)
        safe = np.where(np.maximum.accumulate(too_far | doubtful), -np.inf, self.gains - self.doubts)
        return max(int(np.argmax(safe)), min(1, len(self.u) - 1))

    def worth_trying(self, k: int) -> list[Array]:
        """Position k, and then the others in order of their distance from it along the path."""
        order = sorted(range(1, len(self.u)), key=lambda i: abs(i - k - 0.1)) or [0]
        ordered = self.u[order]
        return [u for j, u in enumerate(ordered) if np.all(np.linalg.norm(ordered[:j] - u, axis=1) > DISTINCT_STEPS)]


def descend(task: Task, surrogate: Surfaces, u: Array, multipliers: Array) -> Path:
    """Sequential quadratic programming from u. `multipliers` are a first guess."""
    positions, values = [u], [surrogate.at(u[None])[0]]
    radius, penalties = FIRST_LEG, np.zeros(task.m)
    for _ in range(LEGS):
        step, bend, multipliers = _leg(task, surrogate, positions[-1], values[-1], multipliers, radius)
        penalties = np.maximum(penalties, LEG_PENALTY * abs(multipliers))
        tried = positions[-1] + np.outer(LEG_CUTS, step) + np.outer(LEG_CUTS**2, bend)
        found = surrogate.at(tried)
        gains = merit(task, values[-1], penalties) - merit(task, found, penalties)
        if not gains[best := int(np.argmax(gains))] > 0:
            break
        positions.append(tried[best])
        values.append(found[best])
        if np.linalg.norm(step) < 0.02 * FIRST_LEG:
            break
        radius *= 0.7 if best else 1.5
    merits, contrasts = merit(task, np.array(values), penalties), np.eye(len(values))
    contrasts[:, 0] -= 1
    doubts = surrogate.doubt(np.array(positions), contrasts, np.append(1, multipliers))
    return Path(np.array(positions), merits[0] - merits, doubts, multipliers, penalties)


def _leg(
    task: Task, surrogate: Surfaces, u: Array, values: Array, multipliers: Array, radius: float
) -> tuple[Array, Array, Array]:
    """A step of at most the radius, the correction that bends it onto curved constraints, and new multipliers."""
    slopes, hessian = surrogate.derivatives(u, np.append(1, multipliers))
    curvatures, axes = np.linalg.eigh(hessian)
    steepest = np.linalg.norm(slopes[:, 0]) / radius or 1.0
    curvatures = np.maximum(curvatures, 0) + 1e-9 * steepest
    x = surrogate.point(u)

    def solve(damping: float, c: Array) -> tuple[Array, Array]:
        T = axes / np.sqrt(curvatures + damping)
        direction = find_direction(task, x, surrogate.S @ T, c, T.T @ slopes)
        return T @ direction.u, direction.multipliers

    # Only the part of the slope that the bounds and constraints leave free calls for damping.
    free = (curvatures + steepest) * (solve(steepest, np.clip(values[1:], task.c_lower, task.c_upper))[0] @ axes)
    dampings = LEG_DAMPINGS * np.linalg.norm(free) / radius
    damping = dampings[np.argmax(np.linalg.norm(free / (curvatures + dampings[:, None]), axis=1) <= 1.001 * radius)]
    damping = max(damping, 1e-4 * steepest * bool(task.m or task.bounded))  # keeps the program well conditioned
    step, multipliers = solve(damping, values[1:])
    bend = np.zeros(len(u))
    if (length := np.linalg.norm(step)) > 2 * radius:
        step *= 2 * radius / length
    elif not task.is_linear.all():
        bend = solve(damping, surrogate.at((u + step)[None])[0, 1:] - step @ slopes[:, 1:])[0] - step
    return step, bend * (bend @ bend < step @ step), multipliers


def placed(task: Task, surrogate: Surfaces, u: Array, multipliers: Array) -> Array:
    """The point at u. If integers must be rounded, the other variables make up for it."""
    x = snapped(task, surrogate.point(u), surrogate.S)
    if not (whole := task.integers).any():
        return x
    x = np.where(whole, np.round(x), x)
    if whole.all():
        return x
    held = task.within(np.where(whole, x, task.lower), np.where(whole, x, task.upper))
    path = descend(held, surrogate, surrogate.position(x), multipliers)
    return held.inside(surrogate.point(path.u[min(3, len(path.u) - 1)]))


def onto_constraints(task: Task, surrogate: Surfaces, x: Array, c: Array) -> Array:
    """The nearest point to x that should be feasible, given the constraints' own values there."""
    slopes, _ = surrogate.derivatives(surrogate.position(x), np.zeros(1 + task.m))
    slopes[:, 0] = 0.0
    return task.inside(x + surrogate.S @ find_direction(task, x, surrogate.S, c, slopes).u)
