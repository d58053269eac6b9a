"""From an answer to f and its residuals, and back: a fit's measurements, and the priors as more residuals."""

from dataclasses import dataclass

import numpy as np

from vf04.solver.arrays import Array
from vf04.solver.records import Problem
from vf04.solver.statement.fit import Fit


@dataclass(frozen=True)
class GroupReport:
    """`chi2` is by the sigmas after their factor. The factor is None where it was to be estimated from nothing."""

    count: int
    chi2: float
    sigma_factor: float | None


class Objective:
    """A vector of residuals has `count` of the measurements, each in its stated sigma, and then those of the priors.

    Such vectors lie along an array's last axis, and points are the user's. A problem that is no fit has no residuals.
    """

    def __init__(self, problem: Problem, output_count: int | None = None) -> None:
        """A fit that does not say how many outputs it has learns their count from the first answer."""
        self._problem, self._fit = problem, problem.fit or Fit()
        options, fit = problem.options, self._fit
        self.measured = fit.measured(output_count or 0)  # of the outputs
        self.count = int(np.count_nonzero(self.measured))
        self.prior_count = sum(len(prior.variables) for prior in problem.priors)
        self.size = self.count and self.count + self.prior_count
        self.is_robust, self.estimates_sigma = fit.loss != "squares", fit.estimate_sigma
        # A prior is stated in absolute terms, so beside one the measurements' scatter can't set the scale.
        is_stated = fit.sigma is not None or fit.estimate_sigma or bool(problem.priors)
        self.chi2_unit = options.error_def or (1.0 if is_stated else None)

    # The priors

    def prior_residuals(self, points: Array) -> Array:
        parts = [np.empty((*points.shape[:-1], 0)), *(prior.residuals(points) for prior in self._problem.priors)]
        return np.asarray(np.sqrt(self.chi2_unit or 1.0) * np.concatenate(parts, axis=-1))

    def prior_jacobian(self, x: Array) -> Array:
        parts = [np.empty((0, len(x))), *(prior.jacobian(x) for prior in self._problem.priors)]
        return np.asarray(np.sqrt(self.chi2_unit or 1.0) * np.vstack(parts))

    def with_priors(self, x: Array, answer: Array) -> Array:
        """The objective's own answer at x, with the priors' term added to f and to any gradient."""
        problem = self._problem
        if not problem.priors or not np.isfinite(answer[0]):
            return answer
        answer, residuals = answer.copy(), self.prior_residuals(x)
        sign = -1.0 if problem.options.maximize else 1.0
        answer[0] += sign * np.sum(residuals**2)
        if problem.options.gradient and len(answer) >= problem.answer_size:
            answer[1 + problem.nonlinear_count : problem.answer_size] += 2 * sign * residuals @ self.prior_jacobian(x)
        return answer

    # From outputs to residuals, and back

    def residuals(self, outputs: Array) -> Array:
        """Those of the measurements alone."""
        return self._fit.residuals(outputs)[..., self.measured]

    def residual_slopes(self, jacobians: Array) -> Array:
        """From a row for each output to a row for each measurement."""
        return self._fit.in_sigmas(jacobians.swapaxes(-1, -2))[..., self.measured].swapaxes(-1, -2)

    def shown_residuals(self, outputs: Array) -> Array:
        """One for each output, by the sigmas after their factors. It is NaN for a missing measurement."""
        shown = self._fit.residuals(outputs).copy()
        shown[..., self.measured] *= self._fit.weights(shown[..., self.measured])
        return shown

    def outputs(self, residuals: Array, predictions: Array | None = None) -> Array:
        """The outputs with no measurement are the `predictions`, or else NaN."""
        outputs = self._fit.in_outputs(residuals[..., : self.count])
        outputs = outputs if self._fit.data is None else outputs + self._fit.data
        if predictions is not None:
            outputs[..., ~self.measured] = predictions
        return outputs

    def output_slopes(self, jacobian: Array) -> Array:
        """From a row for each residual to a row for each output, which is NaN for a missing measurement."""
        return self._fit.in_outputs(jacobian[: self.count].T).T

    # From residuals to f

    def value(self, residuals: Array) -> Array:
        own, priors = residuals[..., : self.count], residuals[..., self.count :]
        return np.asarray(self._fit.value(own) + np.sum(priors**2, axis=-1))

    def weights(self, residuals: Array) -> Array:
        """1 / the factor of each sigma. Near these residuals r, f is at most a constant + |softened(weights·r)|²."""
        weights = np.ones(residuals.shape)
        weights[..., : self.count] = self._fit.weights(residuals[..., : self.count])
        return weights

    def softened(self, residuals: Array) -> tuple[Array, Array]:
        """The signed roots of their losses, and the derivatives of those. A prior's loss is always its square."""
        roots, slopes = self._fit.softened(residuals)
        if self.is_robust:
            roots[..., self.count :], slopes[..., self.count :] = residuals[..., self.count :], 1.0
        return roots, slopes

    def chi2(self, residuals: Array) -> float:
        """The sum of the measurements' losses."""
        own = residuals[: self.count]
        return float(self._fit.losses(self._fit.weights(own) * own)[0].sum())

    def groups(self, residuals: Array) -> dict[str, GroupReport] | None:
        fit, own = self._fit, residuals[: self.count]
        if fit.groups is None and not fit.estimate_sigma:
            return None
        weights, reports = fit.weights(own), {}
        losses = fit.losses(weights * own)[0]
        for label, members in fit.members.items():
            count = len(own[members])
            factor = float(1 / weights[members][0]) if count else None if fit.estimate_sigma else 1.0
            reports[label] = GroupReport(count, float(losses[members].sum()), factor)
        return reports
