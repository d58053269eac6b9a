"""Runs fits from the outside, and a model that the tests share."""

from dataclasses import replace

import numpy as np
import scipy.optimize

from tests.solver import black_box
from vf04.solver import Fit, Run

T = np.linspace(0, 5, 30)
TRUTH, START = np.array([100, 0.8, 10.0]), [50, 0.3, 1]


def decay(p, t=T):
    return p[0] * np.exp(-p[1] * t) + p[2]


def decay_jacobian(p, t=T):
    return np.column_stack([np.exp(-p[1] * t), -p[0] * t * np.exp(-p[1] * t), np.ones(len(t))])


DATA = decay(TRUTH) + np.random.default_rng(0).normal(0, 0.5, len(T))


def problem(x0, data=None, sigma=None, loss="squares", loss_scale=1.0, **settings):
    fit = Fit(data, None if sigma is None else np.atleast_1d(np.array(sigma, float)), loss, loss_scale)
    settings.setdefault("max_iterations", 150)
    return replace(black_box.problem(x0, **settings), fit=fit)


def answers(problem, model, c=lambda x: (), jacobian=None):
    return lambda x: problem.fit.row(np.array(model(x), float), c(x), jacobian and jacobian(x))


def fit(model, x0, c=lambda x: (), jacobian=None, **settings):
    stated = problem(x0, gradient=jacobian is not None, **settings)
    return black_box.finish(Run(stated), answers(stated, model, c, jacobian))


def reference(residuals, x0, **settings):
    """SciPy's fit, to all its digits."""
    return scipy.optimize.least_squares(residuals, x0, "3-point", xtol=1e-14, ftol=1e-14, gtol=1e-14, **settings)


def errors(result):
    return np.sqrt(np.diag(result.covariance))
