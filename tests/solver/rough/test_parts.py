import numpy as np
import pytest
from pytest import approx

from vf04.solver.model.regression.sample import ProbeSample
from vf04.solver.model.regression.surface import Data, Surface, first_variances
from vf04.solver.numerics import transect
from vf04.solver.numerics.error import Dips

T = transect.POSITIONS


@pytest.mark.parametrize(
    ("values", "rough"),
    [
        (np.exp(T) + T**4, False),
        (1e9 + T**2, False),
        (np.round(T + T**2, 1), True),
        (abs(T - 0.2), True),
        (T + 0.01 * np.sin(40 * T), True),
        (np.where(T > 0.9, np.nan, T + 0.01 * np.sin(40 * T)), True),
    ],
    ids=["smooth", "offset", "steps", "kink", "ripple", "one failure"],
)
def test_a_transect_tells_rough_from_smooth(values, rough):
    assert (transect.read(values[:, None])[0][0] > 0) == rough


def test_answers_at_one_point_are_merged():
    sample = ProbeSample.empty(1, 1).with_answers(np.array([[0.0], [1], [-0.0]]), np.array([[1.0], [5], [2]]))
    sample = sample.with_answers(np.array([[0.0]]), np.array([[6.0]]))
    assert (sample.counts.tolist(), sample.means.tolist(), sample.scatter.tolist()) == ([3, 1], [[3], [5]], [[14], [0]])


def test_the_height_of_steps_is_remembered_when_only_one_step_is_left():
    sample = ProbeSample.empty(1, 1).with_answers(np.arange(6.0)[:, None], np.array([[1, 1, 1.5, 1.5, 3, 3]]).T)
    assert sample.tread() == 0.5
    assert sample.only(np.arange(2)).with_answers(np.array([[9.0]]), np.array([[1.0]])).tread() == 0.5


def test_dips_count_until_f_has_fallen_far_below_them_or_vanished():
    dips = Dips(depth=0.1, f=5.0)
    assert (dips.depth_at(4.8), dips.depth_at(2.0)) == (0.1, 0.0)
    assert Dips(depth=0.1, f=0.2).depth_at(1e-9) == 1e-9


def test_a_surface_finds_the_noise_and_has_the_derivatives_of_its_values():
    rng = np.random.default_rng(0)
    u = rng.uniform(-1, 1, (200, 2))
    values = u[:, 0] + (u[:, 1] - u[:, 0] ** 2) ** 2 + abs(u[:, 1]) + rng.normal(0, 0.05, 200)
    surface = Surface(Data(u, values, 0 * values, np.ones(200), 0 * values, 0, 1), first_variances(2), 8, False, 0)
    here, h = np.array([0.3, -0.4]), 1e-5 * np.eye(2)
    slopes, hessian = surface.derivatives(here)
    assert surface.noise == approx(0.05, rel=0.5)
    assert slopes == approx((surface.at(here + h) - surface.at(here - h)) / 2e-5, rel=1e-4)
    changes = [surface.derivatives(here + step)[0] - surface.derivatives(here - step)[0] for step in h]
    assert hessian == approx(np.array(changes) / 2e-5, rel=1e-4)
