"""`vf04.minimize` and `vf04.fit`: the whole search in the caller's process."""

import os
from typing import Any

from vf04.library.evaluation.calls import Objective
from vf04.library.evaluation.driver import Callback, Driver
from vf04.library.evaluation.workers import Evaluator
from vf04.library.problem.request import fit_of, read_request
from vf04.library.problem.signatures import passes_on_to
from vf04.library.problem.statement import Statement, Variables
from vf04.library.records import Result


@passes_on_to(Evaluator, Statement)
def minimize(
    fun: Objective,
    x0: Variables = None,
    *,
    callback: Callback | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
    **arguments: Any,
) -> Result:
    """Finds a minimum of `fun(x, *args)`, with no service. Ctrl-C returns the best point so far.

    Args:
        fun: Returns a number, or `{"f", "c", "gradient"}`. Where it raises or gives NaN, the search steps back.
        x0: The start: a list, an array of any shape, a pandas Series, or a dict of numbers and arrays. Every `x` has
            that form. It may be left out with `warm_start` or `global_search`.
        callback: Is given the progress after each iteration. It may raise StopIteration to stop, and so may `fun`.
        checkpoint: A file that keeps each answer as it arrives. The same call goes on from it.
        progress: Shows a live line in a terminal or a notebook.
        args: More arguments for `fun`.
        workers: A number of processes (1: this one; -1: one a core), an executor, or a map with `width`.
        timeout: The seconds that one evaluation may take.
        retries: Further tries after a failure.
        catch: The exceptions that mark an undefined point. Others are raised.
        vectorized: `fun` takes an array with a row for each point, and returns their answers.
        bounds: `(lower, upper)` pairs in x0's form. None is free.
        constraints: Each is `{"name", "lower", "upper", "coefficients", "tolerance"}`. With `coefficients` it is
            linear. Without, its value is the next entry of the answer's `c`.
        method: "vf04", or "vf04-classic" for the paper as published.
        integers: The names or positions of the variables that take only whole values.
        log: Those of the positive variables that are searched on a logarithmic scale.
        choices: By variable, the values that it may take. Numbers are in order. Texts have none, and need a named x0.
        priors: Normal beliefs, each `{"variables", "mean", "sd"}`, perhaps with "correlation", or with "places" and
            "length". For a `log` variable, the mean is the median and sd is in decades. They need `fit` or `error_def`.
        fit: As in a job. `vf04.fit` is the plainer way to give it.
        warm_start: A Result, a job's id or a checkpoint, whose point and curvature the search starts from.
        options: As in a job: max_evaluations, max_iterations, max_seconds, f_target, tolerance, width, asynchronous,
            scale, noise, scaling, maximize, error_def, confidence, profile, draws, gradient, starts, seed and
            global_search.
    """
    with Driver(*read_request(fun, x0, arguments), checkpoint) as driver:
        try:
            return driver.run(callback, progress=progress)
        except KeyboardInterrupt:
            if driver.is_unconfirmed or driver.steering.progress.x is None:
                raise
            return driver.steering.cancel()


@passes_on_to(minimize, but="fit")
def fit(
    fun: Objective,
    x0: Variables = None,
    data: Any = None,
    sigma: Any = None,
    at: Any = None,
    loss: str = "squares",
    loss_scale: float = 1,
    *,
    groups: Any = None,
    estimate_sigma: bool = False,
    **arguments: Any,
) -> Result:
    """Fits a model to data. It minimises the sum of the squares of `(fun(x, *args) - data) / sigma`.

    The result has standard errors and correlations. The other arguments are those of `vf04.minimize`.

    Args:
        fun: Returns the model's outputs, or `{"outputs", "c", "jacobian"}`.
        x0: The parameters to start from.
        data: The measurements. None or NaN is a missing one. Without data, the outputs are the residuals.
            They may be complex. They may be a dict of arrays, whose keys are the groups; so are the outputs then.
        sigma: Their standard deviations: one number, one for each, a text such as "2%", or a covariance matrix.
            Without it, the scatter sets the errors.
        at: Where or when each was measured, for the plots.
        loss: "squares", or one that gives outliers less weight: "soft_l1", "huber" or "cauchy".
        loss_scale: The residual beyond which such a loss gives less weight.
        groups: A label for each measurement, such as its gauge.
        estimate_sigma: Multiplies each group's sigma by the factor that makes the data likeliest.
    """
    return minimize(fun, x0, fit=fit_of(data, sigma, at, loss, loss_scale, groups, estimate_sigma), **arguments)
