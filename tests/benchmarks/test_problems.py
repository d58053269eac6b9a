import contextlib

import numpy as np
import pytest

from benchmarks import peers, problems
from benchmarks.meter import Meter, RunOverError
from benchmarks.problems import nist

# Made up, in NIST's layout: y = 2x³ but for one point, which is off by 0.5.
REGRESSION = """
Data:          1 Response
  b1 =   1     3     2.0E+00  1.0E-02
  b2 =   5     4     3.0E+00  1.0E-02
Residual Sum of Squares:   2.5E-01
Data:  y     x
     2.5E0   1E0
    16.0E0   2E0
    54.0E0   3E0
"""


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("case", problems.load("constrained"), ids=lambda case: case.name)
def test_slsqp_reaches_each_published_optimum_and_nothing_much_lower(case):
    meter = Meter(case, 64, stop_at_target=False)
    with contextlib.suppress(RunOverError):
        peers.scipy_baseline(meter)
    assert -5 < meter.score.gap <= 1  # The violation that is allowed buys a few slacks at most.


def test_each_box_holds_the_start_and_cuts_off_the_minimum():
    for boxed, free in zip(problems.load("bounded"), problems.load("paper") + problems.load("medium"), strict=True):
        assert boxed.is_feasible(boxed.x0)
        assert free.minimum + 100 * boxed.slack < boxed.minimum < boxed.f(boxed.x0)


def test_the_computed_minima_agree_with_the_published_ones():
    minima = {case.name: case.minimum for case in problems.load("assorted")}
    published = {"jennrich_sampson": 124.362, "brown_dennis": 85822.2, "watson": 1.39976e-6, "chebyquad": 3.51687e-3}
    assert {name: minima[name] for name in published} == pytest.approx(published, rel=1e-5)


def test_a_nist_file_gives_two_runs_and_checks_the_model(tmp_path):
    path = tmp_path / "DanWood.dat"
    path.write_text(REGRESSION)
    first, second = nist.read(path)
    assert (first.x0.tolist(), second.x0.tolist(), first.f(np.array([2.0, 3.0]))) == ([1, 5], [3, 4], first.minimum)
    path.write_text(REGRESSION.replace("2.5E-01", "2.6E-01"))
    with pytest.raises(ValueError, match="certified"):
        nist.read(path)
