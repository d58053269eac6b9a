"""A problem as a search sees it: a minimisation over the variables that are not fixed."""

import copy

import numpy as np

from vf04.solver.history import History
from vf04.solver.records import Array, Problem

EPS = float(np.finfo(float).eps)
HUGE = float(np.finfo(float).max)
NO_SIZE = 1e-100  # A start this small is zero in all but name, and its square would soon underflow.


class Task:
    """The problem, and the `history` of its answers. Its vectors have one entry for each variable that can move.

    A search is told rows of f, then every constraint's value (the linear ones too), then f's gradient if it is given.
    In a fit the row goes on with the residuals that have a measurement, and then their Jacobian if it is given.
    """

    def __init__(self, problem: Problem, output_count: int | None = None) -> None:
        """A fit with no data learns its `output_count` from the first answer. Until then it has no residuals."""
        self.problem = problem
        self.options = problem.options
        self.sign = -1.0 if problem.options.maximize else 1.0
        self.optimum = "maximum" if problem.options.maximize else "minimum"
        self.optima = self.optimum.removesuffix("um") + "a"
        whole = np.isin(np.arange(len(problem.x0)), problem.integers)
        lower = np.where(whole, np.ceil(problem.lower), np.asarray(problem.lower, float))
        upper = np.where(whole, np.floor(problem.upper), np.asarray(problem.upper, float))
        self.movable = np.flatnonzero(lower < upper)
        self.n = len(self.movable)
        self.x0 = np.asarray(problem.x0, float)[self.movable]
        self.lower, self.upper, self.integers = lower[self.movable], upper[self.movable], whole[self.movable]
        self.bounded = bool(np.isfinite([self.lower, self.upper]).any())
        self.names = [problem.names[i] for i in self.movable]
        self.unordered = np.zeros(self.n, bool)
        self.profiled = np.isin(self.movable, self.movable if self.options.profile is None else self.options.profile)
        self.prior_jacobian = np.zeros((0, self.n))
        has_sigma = problem.fit is not None and problem.fit.sigma is not None
        self.chi2_unit = self.options.error_def or (1.0 if has_sigma else None)
        self.typical = np.where(abs(self.x0) > NO_SIZE, abs(self.x0), np.minimum(self.upper - self.lower, 1.0))
        if problem.warm_start:
            sizes = problem.warm_start.sizes[self.movable]
            self.typical = np.where(sizes > 0, sizes, self.typical)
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

        data = problem.fit.data if problem.fit else None
        self.measured = np.ones(output_count or 0, bool) if data is None else ~np.isnan(data)  # of a fit's outputs
        self.outputs = slice(problem.answer_size, problem.answer_size + len(self.measured))  # of an answer
        self.answer_size = self.outputs.stop + len(self.measured) * len(problem.x0) * self.options.gradient

        count, derivatives = int(np.count_nonzero(self.measured)), self.n * self.options.gradient
        self.gradient = slice(1 + self.m, 1 + self.m + derivatives)  # these three of a row
        self.residuals = slice(self.gradient.stop, self.gradient.stop + count)
        self.jacobian = slice(self.residuals.stop, self.residuals.stop + count * derivatives)
        self.head = slice(self.gradient.stop)  # all but the residuals and their Jacobian
        self.row_size = self.jacobian.stop
        self.is_answered = np.concatenate([[True], ~self.is_linear])  # of f and the constraints: by the objective
        self.noise_hint = np.concatenate([[self.options.noise or 0.0], np.zeros(self.m)])
        self.history = History.empty(self.n, self.row_size, len(self.measured) - count)

    def within(self, lower: Array, upper: Array) -> "Task":
        """The same task in a smaller box."""
        task = copy.copy(self)
        task.lower, task.upper, task.bounded = lower, upper, True
        return task

    def inside(self, points: Array) -> Array:
        """The nearest finite points within the bounds."""
        inside: Array = np.fmin(np.fmax(points, np.maximum(self.lower, -HUGE)), np.minimum(self.upper, HUGE))
        return inside

    def nearest(self, points: Array) -> Array:
        """The same, with whole values for the integers."""
        return self.inside(np.where(self.integers, np.round(points), points))

    def linear_values(self, points: Array) -> Array:
        """Those of the linear constraints, for each row of movable variables."""
        values: Array = self.expand(points) @ self._coefficients.T
        return values

    def warm_factor(self) -> Array | None:
        """A square S from the warm start. A variable of which it knows nothing gets a column of its own."""
        if self.problem.warm_start is None:
            return None
        rows = self.problem.warm_start.S[self.movable]
        rows = rows[:, rows.any(axis=0)]
        rows = np.hstack([rows, np.diag(self.typical)[:, ~rows.any(axis=1)]])
        if rows.shape[1] < self.n or not np.isfinite(rows).all():
            return None
        # Orthogonal columns can each be rescaled to the new f, however much, and still span every direction.
        axes, lengths, _ = np.linalg.svd(rows / self.typical[:, None], full_matrices=False)
        return self.typical[:, None] * axes * lengths if lengths.min(initial=1.0) > 0 else None

    def expand(self, points: Array) -> Array:
        """Rows of movable variables as the objective takes them, with the fixed ones put back."""
        if self.n == len(self.problem.x0):
            return points
        whole = np.tile(np.asarray(self.problem.x0, float), (len(points), 1))
        whole[:, self.movable] = points
        return whole

    def values(self, points: Array, answers: Array) -> Array:
        """f as it is minimised, and every constraint, from the answers at whole points. All NaN if any is undefined."""
        values = np.empty((len(answers), 1 + self.m))
        values[:, 0] = self.sign * answers[:, 0]
        if self.m:
            values[:, 1:][:, ~self.is_linear] = answers[:, 1 : 1 + self.m - len(self._coefficients)]
            # Not a matrix product, whose last bit would depend on which other points are in the batch.
            values[:, 1:][:, self.is_linear] = np.einsum("ij,kj->ik", points, self._coefficients)
        values[~np.isfinite(values).all(axis=1)] = np.nan
        return values

    def rows(self, points: Array, answers: Array) -> Array:
        """The answers at whole points, as a search is told them. An undefined point's row is all NaN."""
        rows, fit = np.empty((len(answers), self.row_size)), self.problem.fit
        rows[:, : 1 + self.m] = self.values(points, answers)
        if self.options.gradient:
            rows[:, self.gradient] = self.sign * answers[:, 1 + self.m - len(self._coefficients) + self.movable]
        if fit and len(self.measured):
            rows[:, self.residuals] = fit.residuals(answers[:, self.outputs])[:, self.measured]
            if self.options.gradient:
                J = answers[:, self.outputs.stop :].reshape(len(answers), len(self.measured), -1)
                J = J if fit.sigma is None else J / fit.sigma.reshape(-1, 1)
                rows[:, self.jacobian] = J[:, self.measured][:, :, self.movable].reshape(len(answers), -1)
        rows[np.isnan(rows[:, 0])] = np.nan
        return rows

    def outputs_in(self, row: Array) -> Array:
        """An answer with the outputs that a row's residuals stand for, if it has them, and NaN for all the rest."""
        answer, fit = np.full(self.outputs.stop, np.nan), self.problem.fit
        if fit and len(row) == self.row_size:
            residuals = np.full(len(self.measured), np.nan)
            residuals[self.measured] = row[self.residuals]
            answer[self.outputs] = residuals * (1.0 if fit.sigma is None else fit.sigma) + (
                0.0 if fit.data is None else fit.data
            )
        return answer

    def violations(self, c: Array) -> Array:
        """How far each constraint's value lies outside its ends."""
        violations: Array = np.maximum(np.maximum(self.c_lower - c, c - self.c_upper), 0.0)
        return violations
