import numpy as np
import pytest
from pytest import approx

from vf04.solver.numerics.error import SHAPE
from vf04.solver.numerics.noise import KINK_LINE, NOISE_LINE, departures, is_kinked, rounding_error


@pytest.mark.parametrize(
    ("rounded", "step"),
    [(lambda v: v.round(4), 1e-4), (lambda v: v.astype(np.float32).astype(float), 2.0**-23), (lambda v: v, 0)],
)
def test_rounding_is_read_from_the_digits(rounded, step):
    assert rounding_error(rounded(1 + NOISE_LINE / np.pi)) == approx(step / np.sqrt(12))


def test_one_short_value_proves_no_rounding():
    assert rounding_error(np.full(5, 7.0)) is None


def test_noise_is_measured_and_a_steep_smooth_curve_is_not_taken_for_it():
    noisy = NOISE_LINE[:, None] ** 3 + np.random.default_rng(0).normal(0, 1e-6, (len(NOISE_LINE), 400))
    deviations, quintic = departures(NOISE_LINE, noisy)
    rough = quintic > SHAPE * deviations
    assert (np.sqrt(np.mean(deviations**2)), rough.mean()) == (approx(1e-6, rel=0.1), approx(1, abs=0.05))
    cubic, quintic = departures(NOISE_LINE, np.exp(8 * NOISE_LINE))
    assert quintic < SHAPE * cubic


def test_a_kink_is_told_from_a_bowl_and_from_noise():
    assert is_kinked(abs(KINK_LINE), 1e-9)
    assert not is_kinked(KINK_LINE**2, 1e-9)
    assert not is_kinked(abs(KINK_LINE), 0.1)
