"""A problem as a search sees it: a minimisation over the variables that are not fixed."""

import copy

import numpy as np

from vf04.solver.records import Array, Problem

EPS = float(np.finfo(float).eps)
HUGE = float(np.finfo(float).max)
NO_SIZE = 1e-100  # A start this small is zero in all but name, and its square would soon underflow.


class Task:
    """Derived from the problem, and never saved. Its vectors have one entry for each variable that can move.

    A search is told rows of f, then every constraint's value (the linear ones too), then f's gradient if it is given.
    """

    def __init__(self, problem: Problem) -> None:
        _refuse_unsupported(problem)
        self.problem = problem
        self.options = problem.options
        self.classic = problem.method == "vf04-classic"
        self.sign = -1.0 if problem.options.maximize else 1.0
        self.optimum = "maximum" if problem.options.maximize else "minimum"
        self.movable = np.flatnonzero(problem.lower < problem.upper)
        self.n = len(self.movable)
        self.x0 = np.asarray(problem.x0, float)[self.movable]
        self.lower = np.asarray(problem.lower, float)[self.movable]
        self.upper = np.asarray(problem.upper, float)[self.movable]
        self.bounded = bool(np.isfinite([self.lower, self.upper]).any())
        self.names = [problem.names[i] for i in self.movable]
        self.typical = np.where(abs(self.x0) > NO_SIZE, abs(self.x0), np.minimum(self.upper - self.lower, 1.0))
        if self.classic:
            self.typical = np.ones(self.n)
        if problem.options.scale is not None:
            scale = abs(np.asarray(problem.options.scale, float))[self.movable]
            self.typical = np.where(scale > 0, scale, self.typical)  # NaN is a variable that was left out

        constraints = problem.constraints
        self.m = len(constraints)
        self.c_lower = np.array([constraint.lower for constraint in constraints], float)
        self.c_upper = np.array([constraint.upper for constraint in constraints], float)
        self.is_linear = np.array([constraint.coefficients is not None for constraint in constraints], bool)
        rows = [constraint.coefficients for constraint in constraints if constraint.coefficients is not None]
        self._coefficients = np.array(rows, float).reshape(len(rows), len(problem.x0))
        self.coefficients = self._coefficients[:, self.movable]
        self.c_tolerance = np.array([np.nan if c.tolerance is None else c.tolerance for c in constraints], float)
        self.c_ends = np.nan_to_num(np.minimum(abs(self.c_lower), abs(self.c_upper)), posinf=0.0)

        self.row_size = 1 + self.m + self.n * self.options.gradient
        self.is_answered = np.concatenate([[True], ~self.is_linear])  # of f and the constraints: by the objective
        self.noise_hint = np.concatenate([[self.options.noise or 0.0], np.zeros(self.m)])

    def within(self, lower: Array, upper: Array) -> "Task":
        """The same task in a smaller box."""
        task = copy.copy(self)
        task.lower, task.upper, task.bounded = lower, upper, True
        return task

    def inside(self, points: Array) -> Array:
        """The nearest finite points within the bounds."""
        inside: Array = np.fmin(np.fmax(points, np.maximum(self.lower, -HUGE)), np.minimum(self.upper, HUGE))
        return inside

    def expand(self, points: Array) -> Array:
        """Rows of movable variables as the objective takes them, with the fixed ones put back."""
        if self.n == len(self.problem.x0):
            return points
        whole = np.tile(np.asarray(self.problem.x0, float), (len(points), 1))
        whole[:, self.movable] = points
        return whole

    def rows(self, points: Array, answers: Array) -> Array:
        """The objective's answers at whole points, as a search is told them. An undefined point's row is all NaN."""
        given = 1 + self.m - len(self._coefficients)
        rows = np.empty((len(answers), self.row_size))
        rows[:, 0] = self.sign * answers[:, 0]
        if self.m:
            c = rows[:, 1 : 1 + self.m]
            c[:, ~self.is_linear] = answers[:, 1:given]
            # Not a matrix product, whose last bit would depend on which other points are in the batch.
            c[:, self.is_linear] = np.einsum("ij,kj->ik", points, self._coefficients)
        if self.options.gradient:
            rows[:, 1 + self.m :] = self.sign * answers[:, given + self.movable]
        rows[~np.isfinite(rows[:, : 1 + self.m]).all(axis=1)] = np.nan
        return rows

    def violations(self, c: Array) -> Array:
        """How far each constraint's value lies outside its ends."""
        violations: Array = np.maximum(np.maximum(self.c_lower - c, c - self.c_upper), 0.0)
        return violations


def _refuse_unsupported(problem: Problem) -> None:
    if problem.method != "vf04-classic":
        return
    if np.isfinite([problem.lower, problem.upper]).any():
        raise ValueError('vf04-classic is the paper as published, which has no bounds: use the method "vf04"')
    if problem.constraints:
        raise ValueError('vf04-classic is the paper as published, which has no constraints: use the method "vf04"')
