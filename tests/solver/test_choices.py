"""Searches over stock values, and over texts, which have no order."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from benchmarks.uneven.clock import REGIMES, simulate
from tests.solver.black_box import WIDTHS, finish, problem
from vf04.solver import Constraint, Fit, Run

TEXTS = tuple("abcdefg")
FLOORS, CENTRES = np.array([1, 5, 4, 6, 3, 5, 0.5]), np.array([0, 1, -1, 2, -2, 1, 3])


def with_choices(given, **choices):
    return replace(given, choices={int(name[1:]): values for name, values in choices.items()})


def materials(x):
    """The best is furthest from the first, behind worse ones, and looks bad until the number has been adjusted."""
    return FLOORS[int(x[0])] + (x[1] - CENTRES[int(x[0])]) ** 2


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize("reach", [5, np.inf], ids=["guided", "unbounded"])
def test_every_other_text_is_a_neighbour(width, reach):
    run = finish(Run(with_choices(problem([0, 0.5], [0, -reach], [6, reach], width=width), x0=TEXTS)), materials)
    assert (run.reason, run.x, "No other choice of x[0]" in run.message) == ("converged", approx([6, 3]), True)


@pytest.mark.parametrize(
    "option", [{"global_search": True, "max_iterations": 45}, {"starts": 3}], ids=["global", "starts"]
)
def test_a_text_that_another_beats_is_no_minimum(option):
    run = finish(Run(with_choices(problem([0, 0.5], [0, -5], [6, 5], width=32, **option), x0=TEXTS)), materials)
    assert [one.x for one in run.minima] == [approx([6, 3])]


def test_stock_values_are_adjusted_for_each_text():
    """The last text is infeasible until the size has moved by several places."""
    sizes, needs = (1.0, 1.5, 2.2, 3.3, 4.7, 6.8, 10.0), np.array([2, 3, 6.5])
    given = problem([0, 2.2, 1], [0, 1, -np.inf], [2, 10, np.inf], [Constraint("load", lower=0)], width=8)

    def fun(x):
        return [x[1] * [4, 3, 1][int(x[0])] + (x[2] - 2) ** 2, x[1] - needs[int(x[0])]]

    run = finish(Run(with_choices(given, x0=TEXTS[:3], x1=sizes)), fun)
    assert (run.reason, run.x) == ("converged", approx([2, 6.8, 2]))


def test_a_fit_chooses_its_model():
    t, shapes = np.linspace(0.1, 3, 20), (np.sin, np.tanh, np.log1p, np.arctan)
    fit = Fit(2 * np.arctan(1.5 * t))
    given = replace(with_choices(problem([0, 1, 1], 0, [3, 9, 9], width=16), x0=TEXTS[:4]), fit=fit)
    run = finish(Run(given), lambda x: fit.row(x[1] * shapes[int(x[0])](x[2] * t)))
    assert (run.reason, run.x) == ("converged", approx([3, 2, 1.5]))


def test_texts_alone_are_each_asked_for_once():
    costs = np.random.default_rng(0).random((2, 7))
    given = with_choices(problem([0, 0], 0, 6, width=8), x0=TEXTS, x1=TEXTS)
    run = finish(Run(given), lambda x: costs[0, int(x[0])] + costs[1, int(x[1])])
    assert (run.reason, list(run.x)) == ("converged", list(costs.argmin(axis=1)))
    assert len(np.unique(run.points, axis=0)) == len(run.points)
    assert finish(Run(given), lambda x: 1.0).reason == "flat"


def test_under_stated_noise_texts_are_compared_by_their_means():
    rng, given = np.random.default_rng(0), with_choices(problem([0], 0, 6, width=16, noise=0.3), x0=TEXTS)
    run = finish(Run(given), lambda x: FLOORS[int(x[0])] + 0.3 * rng.normal())
    assert (run.reason, list(run.x), run.f) == ("converged", [6], approx(0.5, abs=0.2))


def test_a_text_for_which_f_is_undefined_is_passed_over():
    given = with_choices(problem([0, 0.5], [0, -5], [6, 5], width=8), x0=TEXTS)
    run = finish(Run(given), lambda x: np.nan if x[0] in (2, 6) else materials(x))
    assert (run.reason, run.x) == ("converged", approx([0, 0], abs=1e-6))


def test_with_a_checkpoint_and_uneven_times():
    given = with_choices(problem([0, 0.5], [0, -5], [6, 5], width=8, asynchronous=True), x0=TEXTS)
    run = Run(replace(given, options=replace(given.options, max_evaluations=30)))
    simulate(run, materials, REGIMES["points, σ = 1"])
    run = Run.load(given, run.save())
    simulate(run, materials, REGIMES["points, σ = 1"])
    assert (run.outcome.reason, run.outcome.progress.x) == ("converged", approx([6, 3]))


def test_stock_values_follow_a_constraint_past_a_lesser_minimum():
    """Two Sallen-Key stages: the most attenuation at 3 kHz, with half a decibel of ripple up to 1 kHz."""
    resistors = tuple(np.round(10 ** (np.arange(4, 21) / 96), 2) * 1e4)
    s = 2j * np.pi * np.append(np.logspace(1, 3, 201), 3000)

    def fun(R):
        stages = ((R[0], R[1], 12e-9, 10e-9), (R[2], R[3], 33e-9, 3.3e-9))
        gain = -20 * sum(np.log10(abs(1 + s * D * (a + b) + s * s * a * b * C * D)) for a, b, C, D in stages)
        return gain[-1], gain[:-1].max(), gain[:-1].min()

    ripple = Constraint("peak", upper=0.5), Constraint("dip", lower=-0.5)
    given = problem([resistors[4]] * 4, resistors[0], resistors[-1], ripple, width=8)
    run = finish(Run(replace(given, choices=dict.fromkeys(range(4), resistors))), fun)
    assert (run.reason, run.f) == ("converged", approx(-35.871, abs=1e-3))
