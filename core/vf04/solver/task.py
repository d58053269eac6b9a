"""A problem as a search sees it: a minimisation over the solver's own variables."""

import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from vf04.solver.history import History
from vf04.solver.records import Array, Mask, Options, Problem
from vf04.solver.statement.objective import Objective
from vf04.solver.statement.space import HUGE as HUGE
from vf04.solver.statement.space import NO_SIZE as NO_SIZE
from vf04.solver.statement.space import Space

EPS = float(np.finfo(float).eps)


class Task:
    """The problem, and the `history` of its answers. `space` and `objective` lead back to the user's terms.

    A search is told rows of f, then every constraint's value (the linear ones too), then f's gradient if it is given.
    In a fit the row goes on with the residuals, and then their Jacobian if it is given.
    """

    def __init__(self, problem: Problem, output_count: int | None = None) -> None:
        self._lay_out(problem, Space.of(problem), Objective(problem, output_count))
        self.history = History.empty(self.n, self.row_size, len(self.measured) - self.objective.count)

    def _lay_out(self, problem: Problem, space: Space, objective: Objective) -> None:
        self.problem, self.options, self.space, self.objective = problem, problem.options, space, objective
        self.sign = -1.0 if problem.options.maximize else 1.0
        self.optimum = "maximum" if problem.options.maximize else "minimum"
        self.optima = self.optimum.removesuffix("um") + "a"
        self.movable, self.n = space.movable, len(space.movable)
        self.x0, self.lower, self.upper, self.typical = space.x0, space.lower, space.upper, space.typical
        self.integers, self.unordered = space.integers, space.unordered
        self.bounded = bool(np.isfinite([self.lower, self.upper]).any())
        self.names = [problem.names[i] for i in self.movable]

        constraints = problem.constraints
        self.m = len(constraints)
        self.c_lower = np.array([constraint.lower for constraint in constraints], float)
        self.c_upper = np.array([constraint.upper for constraint in constraints], float)
        self.c_tolerance = np.array([np.nan if c.tolerance is None else c.tolerance for c in constraints], float)
        self.c_ends = np.nan_to_num(np.minimum(abs(self.c_lower), abs(self.c_upper)), posinf=0.0)
        # A constraint with coefficients costs no evaluation. It is linear for a search unless a transform bends it.
        self.is_known = np.array([constraint.coefficients is not None for constraint in constraints], bool)
        rows = [constraint.coefficients for constraint in constraints if constraint.coefficients is not None]
        self._known = np.array(rows, float).reshape(len(rows), space.size)
        self._straight = ~self._known[:, self.movable[space.transformed]].any(axis=1)
        self.is_linear = self.is_known.copy()
        self.is_linear[self.is_known] = self._straight
        self.coefficients = self._known[self._straight][:, self.movable]
        self.is_answered = np.concatenate([[True], ~self.is_linear])  # of f and the constraints: found by probing
        self.noise_hint = np.concatenate([[self.options.noise or 0.0], np.zeros(self.m)])

        self.measured, self.chi2_unit, self.dof = objective.measured, objective.chi2_unit, objective.size - self.n
        self.outputs = slice(problem.answer_size, problem.answer_size + len(self.measured))  # of an answer
        self.answer_size = self.outputs.stop + len(self.measured) * space.size * self.options.gradient

        derivatives = self.n * self.options.gradient
        self.gradient = slice(1 + self.m, 1 + self.m + derivatives)  # these three of a row
        self.residuals = slice(self.gradient.stop, self.gradient.stop + objective.size)
        self.jacobian = slice(self.residuals.stop, self.residuals.stop + objective.size * derivatives)
        self.head = slice(self.gradient.stop)  # all but the residuals and their Jacobian
        self.row_size = self.jacobian.stop

    @cached_property
    def profiled(self) -> Mask:
        """The variables that are to get intervals."""
        return np.isin(self.movable, self.movable if self.options.profile is None else self.options.profile)

    @cached_property
    def prior_jacobian(self) -> Array:
        """It is constant, except in the column of a stock value or of a whole number with a prior in decades."""
        return self.space.own_derivatives(self.space.start, self.objective.prior_jacobian(self.space.start))

    def prior_residuals(self, points: Array) -> Array:
        return self.objective.prior_residuals(self.space.outward(points))

    # Smaller tasks

    def within(self, lower: Array, upper: Array) -> "Task":
        """The same task in a smaller box."""
        task = copy.copy(self)
        task.lower, task.upper, task.bounded = lower, upper, True
        return task

    def holding(self, free: Mask, x: Array, typical: Array, **options: Any) -> "Task":
        """The task of the `free` variables, from x and with the others held there. `options` replace the run's."""
        scale = np.full(self.space.size, np.nan)  # so that the search takes its sizes as given
        scale[self.movable] = typical
        problem = replace(self.problem, options=replace(self.options, scale=scale, **options), warm_start=None)
        return _Part(self, problem, self.space.holding(free, x, self.lower, self.upper, typical), self.objective)

    def columns(self, free: Mask) -> Mask:
        """The entries of a row that such a task has: all but the derivatives by the held variables."""
        kept = np.ones(self.row_size, bool)
        if self.options.gradient:
            kept[self.gradient], kept[self.jacobian] = free, np.tile(free, self.objective.size)
        return kept

    def constraints_only(self, kept: Mask) -> "Task":
        """The same variables and the `kept` constraints, for some other f that is no fit."""
        constraints = tuple(c for c, stays in zip(self.problem.constraints, kept, strict=True) if stays)
        problem = replace(self.problem, constraints=constraints, fit=None, priors=(), options=Options())
        return _Part(None, problem, self.space, Objective(problem))

    # Points

    def inside(self, points: Array) -> Array:
        """The nearest finite points within the bounds."""
        inside: Array = np.fmin(np.fmax(points, np.maximum(self.lower, -HUGE)), np.minimum(self.upper, HUGE))
        return inside

    def nearest(self, points: Array) -> Array:
        """The same, with whole values for the integers."""
        return self.inside(np.where(self.integers, np.round(points), points))

    def known_values(self, points: Array) -> Array:
        """Those of the constraints that have coefficients, at each point."""
        values: Array = self.space.outward(points) @ self._known.T
        return values

    def linear_values(self, points: Array) -> Array:
        return self.known_values(points)[..., self._straight]

    def violations(self, c: Array) -> Array:
        """How far each constraint's value lies outside its ends."""
        violations: Array = np.maximum(np.maximum(self.c_lower - c, c - self.c_upper), 0.0)
        return violations

    def warm_factor(self) -> Array | None:
        """A square S from the warm start. A variable of which it knows nothing gets a column of its own."""
        if self.problem.warm_start is None:
            return None
        rows = self.problem.warm_start.S[self.movable] / self.space.slopes(self.x0)[:, None]
        rows = rows[:, rows.any(axis=0)]
        rows = np.hstack([rows, np.diag(self.typical)[:, ~rows.any(axis=1)]])
        if rows.shape[1] < self.n or not np.isfinite(rows).all():
            return None
        # Orthogonal columns can each be rescaled to the new f, however much, and still span every direction.
        axes, lengths, _ = np.linalg.svd(rows / self.typical[:, None], full_matrices=False)
        return self.typical[:, None] * axes * lengths if lengths.min(initial=1.0) > 0 else None

    # From the user's points and the answers there, to what a search is told

    def completed(self, x: Array, answer: Array) -> Array:
        """An answer with the priors' term, as the ledger and the methods below take it."""
        fit, outputs = self.problem.fit, answer[self.outputs]
        is_defined = len(answer) == self.answer_size and np.isfinite(answer[0])
        if fit and is_defined and (np.isnan(outputs) == self.measured).any():
            # Its mask may differ from that of the first answer, which decided which residuals count.
            jacobian = answer[self.outputs.stop :].reshape(len(outputs), -1) if self.options.gradient else None
            answer = fit.row(outputs, answer[1 : 1 + self.problem.nonlinear_count].tolist(), jacobian)
        return self.objective.with_priors(x, answer)

    def values(self, points: Array, answers: Array) -> Array:
        """f as it is minimised, and every constraint. All NaN if any is undefined."""
        values = np.empty((len(answers), 1 + self.m))
        values[:, 0] = self.sign * answers[:, 0]
        if self.m:
            values[:, 1:][:, ~self.is_known] = answers[:, 1 : 1 + self.m - len(self._known)]
            # Not a matrix product, whose last bit would depend on which other points are in the batch.
            values[:, 1:][:, self.is_known] = np.einsum("ij,kj->ik", points, self._known)
        values[~np.isfinite(values).all(axis=1)] = np.nan
        return values

    def rows(self, points: Array, answers: Array) -> Array:
        """An undefined point's row is all NaN."""
        rows, objective = np.empty((len(answers), self.row_size)), self.objective
        rows[:, : 1 + self.m] = self.values(points, answers)
        if self.options.gradient:
            given = answers[:, None, 1 + self.problem.nonlinear_count : self.problem.answer_size]
            rows[:, self.gradient] = self.sign * self.space.own_derivatives(points, given)[:, 0]
        if objective.size:
            rows[:, self.residuals][:, : objective.count] = objective.residuals(answers[:, self.outputs])
            rows[:, self.residuals][:, objective.count :] = objective.prior_residuals(points)
        if objective.size and self.options.gradient:
            given = answers[:, self.outputs.stop :].reshape(len(answers), len(self.measured), self.space.size)
            own = self.space.own_derivatives(points, objective.residual_slopes(given))
            rows[:, self.jacobian][:, : objective.count * self.n] = own.reshape(len(answers), objective.count * self.n)
            rows[:, self.jacobian][:, objective.count * self.n :] = self.prior_jacobian.ravel()
        rows[np.isnan(rows[:, 0])] = np.nan
        return rows

    def outputs_in(self, row: Array) -> Array:
        """An answer with the outputs that a row's residuals stand for, if it has them, and NaN for all the rest."""
        answer = np.full(self.outputs.stop, np.nan)
        if self.objective.size and len(row) == self.row_size:
            answer[self.outputs] = self.objective.outputs(row[self.residuals])
        return answer


class _Part(Task):
    """A task that shares another's variables. Its history is worked out only if it is read."""

    def __init__(self, whole: Task | None, problem: Problem, space: Space, objective: Objective) -> None:
        self._whole = whole
        self._lay_out(problem, space, objective)

    @cached_property
    def history(self) -> History:  # type: ignore[override]
        """The evaluations of the whole task at which the held variables had their present values."""
        if (whole := self._whole) is None:
            return History.empty(self.n, self.row_size, 0)
        free, held = np.isin(whole.movable, self.movable), whole.space.inward(self.space.start)
        found = whole.history.only((whole.history.points == held)[:, ~free].all(axis=1))
        return History(found.points[:, free], found.rows[:, whole.columns(free)], found.predictions)
