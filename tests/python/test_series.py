import numpy as np
import pandas
import pytest
from pytest import approx

import vf04


@pytest.mark.parametrize("index", [None, ["a", "b", "c"]])
def test_a_program_that_reads_a_series_start_by_position_keeps_working(index):
    def fun(x):
        return (x[0] - 1) ** 2 + np.sum((x[1:] - x[:-1] - 1) ** 2)

    result = vf04.minimize(fun, pandas.Series([0.0, 0, 0], index), catch=())
    assert (isinstance(result.x, pandas.Series), result.x[-1], list(result.x[[0, 1]])) == (
        True,
        approx(3),
        approx([1, 2]),
    )
    assert index is None or result.x["b"] == approx(2)
