import numpy as np
import pytest

import vf04

TIMES = np.linspace(0, 4, 30)
DATA = 5 * np.exp(-TIMES) + np.random.default_rng(0).normal(0, 0.1, 30)


@pytest.mark.parametrize(("noise", "is_warned"), [(0, False), (0.1, True)])
def test_noise_that_hides_more_than_a_standard_error_is_said(noise, is_warned):
    rng = np.random.default_rng(1)
    result = vf04.fit(
        lambda p: p[0] * np.exp(-p[1] * TIMES) + rng.normal(0, noise, 30), [3, 0.5], DATA, sigma=0.1, width=16
    )
    assert (result.reason, result.remaining > 1) == ("converged", is_warned)
    assert ("imprecise_minimum" in [warning["code"] for warning in result.warnings]) == is_warned
