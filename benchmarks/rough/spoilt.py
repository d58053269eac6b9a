"""Moré and Wild's problems, each spoilt in one of the ways in which simulators are rough."""

from collections.abc import Callable

import numpy as np

from benchmarks.problems.case import Case
from benchmarks.problems.more_wild import LeastSquares
from benchmarks.rough.case import Answer, RoughCase
from vf04.solver.records import Array

VANISHING = 1e-9  # A least sum of squares below this shows that the residuals can all but vanish.


def _below_the_noise(problem: LeastSquares, answer: Answer) -> RoughCase:
    """For errors of about 1% of the gap."""
    return RoughCase(problem.case(0.003), answer)


def _near_the_minimum(problem: LeastSquares, answer: Answer) -> RoughCase:
    """For errors that are a few per cent of f."""
    slack = max(0.001 * problem.gap, 0.025 * problem.minimum)
    return RoughCase(Case(problem.name, problem.f, problem.x0, problem.minimum, slack), answer)


def additive(problem: LeastSquares) -> RoughCase:
    deviation = 0.01 * problem.gap
    return _below_the_noise(problem, lambda x, rng: problem.f(x) + deviation * rng.standard_normal())


def relative(problem: LeastSquares) -> RoughCase:
    return _near_the_minimum(problem, lambda x, rng: problem.f(x) * (1 + 0.03 * rng.standard_normal()))


def ripple(problem: LeastSquares) -> RoughCase:
    """Moré and Wild's deterministic noise."""

    def answer(x: Array, _: np.random.Generator) -> float:
        p = 0.9 * np.sin(100 * abs(x).sum()) * np.cos(100 * abs(x).max()) + 0.1 * np.cos(np.sqrt(x @ x))
        return float(problem.f(x) * (1 + 0.01 * (4 * p**3 - 3 * p)))

    return _near_the_minimum(problem, answer)


def rounded(problem: LeastSquares) -> RoughCase:
    return _near_the_minimum(problem, lambda x, _: float(f"{problem.f(x):.2e}"))


def kinked(problem: LeastSquares) -> RoughCase | None:
    """The sum of absolute residuals, whose minimum is known only where they can vanish."""

    def f(x: Array) -> float:
        return float(abs(problem.residuals(x)).sum())

    if problem.minimum > VANISHING:
        return None
    return RoughCase(Case(problem.name, f, problem.x0, 0.0, 0.001 * f(problem.x0)), lambda x, _: f(x))


def heavy_tailed(problem: LeastSquares) -> RoughCase:
    """Student's t with two degrees of freedom, whose variance is infinite."""
    scale = 0.005 * problem.gap
    return _below_the_noise(problem, lambda x, rng: problem.f(x) + scale * rng.standard_t(2))


def failing(problem: LeastSquares) -> RoughCase:
    """Additive noise, and one evaluation in ten fails, though never at the start."""
    noisy = additive(problem).answer
    return _below_the_noise(
        problem, lambda x, rng: np.nan if rng.random() < 0.1 and np.any(x != problem.x0) else noisy(x, rng)
    )


def steps(problem: LeastSquares) -> RoughCase:
    """A staircase with treads of 0.1% of the gap, as when f counts something."""
    tread = 0.001 * problem.gap
    return _below_the_noise(problem, lambda x, _: float(tread * np.floor(problem.f(x) / tread)))


def rounded_inputs(problem: LeastSquares) -> RoughCase:
    """The variables pass through an input file that keeps four digits of each."""
    return _near_the_minimum(problem, lambda x, _: problem.f(np.array([float(f"{value:.3e}") for value in x])))


Spoiler = Callable[[LeastSquares], RoughCase | None]
KINDS: dict[str, Spoiler] = {kind.__name__: kind for kind in (additive, relative, ripple, rounded, kinked)}
KINDS_KEPT_ASIDE: dict[str, Spoiler] = {
    kind.__name__.replace("_", "-"): kind for kind in (heavy_tailed, failing, steps, rounded_inputs)
}
