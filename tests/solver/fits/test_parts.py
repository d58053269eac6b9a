import numpy as np
import pytest

from benchmarks.fits import __main__ as benchmark
from benchmarks.fits.case import FitCase, Meter, RunOverError
from vf04.solver.model.residuals import sketch
from vf04.solver.model.residuals.kernel import Kernel
from vf04.solver.model.residuals.sample import Sample
from vf04.solver.model.residuals.surrogate import Interpolant

RNG = np.random.default_rng(0)
J, T = RNG.standard_normal((5, 3)), RNG.standard_normal((5, 3, 3))


def quadratic(x):
    return 1 + J @ x + T @ x @ x


def interpolant_from(centres):
    """Each centre has a probe along every axis. The first is the origin."""
    points = np.vstack([centre + np.vstack([np.zeros(3), 1e-6 * np.eye(3)]) for centre in centres])
    parents = np.where(np.arange(len(points)) % 4, np.arange(len(points)) // 4 * 4, -1)
    values = np.array([quadratic(x) for x in points])
    values -= np.where(parents[:, None] < 0, 0, values[parents])
    sample = Sample(points, values, np.zeros((len(points), 0)), parents, None, np.zeros(3, bool))
    kernel = Kernel(points[0], np.ones(3), np.zeros(3, bool), np.diag([1, 2, 0.5]), 0.01, 0.0, 1e-15, 1e-15, False)
    return Interpolant(sample, kernel)


def test_one_more_jacobian_gives_the_curvature_along_its_step_and_no_other():
    step, aside = np.array([0.3, -0.2, 0.1]), np.array([0.2, 0.3, 0.0])
    interpolant = interpolant_from([np.zeros(3), step])
    assert pytest.approx(J, abs=1e-5) == interpolant.J
    assert interpolant.at(2 * step).residuals == pytest.approx(quadratic(2 * step), abs=1e-4)
    assert interpolant.at(2 * step).variance < 1e-4 * interpolant.at(aside).variance


def test_the_interpolants_derivatives_agree_with_its_values():
    interpolant = interpolant_from(np.vstack([np.zeros(3), np.random.default_rng(1).normal(0, 0.3, (2, 3))]))
    z, steps, weights = np.array([0.4, 0.1, -0.5]), 1e-5 * np.eye(3), np.arange(5.0)

    def slopes(function):
        return np.array([function(z + h) - function(z - h) for h in steps]).T / 2e-5

    assert interpolant.slopes_at(z) == pytest.approx(slopes(lambda z: interpolant.at(z).residuals), abs=1e-6)
    assert interpolant.curvature(z, weights) == pytest.approx(
        slopes(lambda z: weights @ interpolant.slopes_at(z)), abs=1e-5
    )
    assert 2 * interpolant.slope_variance(z)[1] == pytest.approx(slopes(lambda z: interpolant.at(z).variance), abs=1e-6)


def test_a_sketch_is_exact_on_the_probes_span_and_near_elsewhere():
    vectors = np.random.default_rng(2).standard_normal((6, 5000)) * np.logspace(0, -7, 6)[:, None]
    short = sketch.corrected(sketch.sketched(vectors, 3), sketch.exact_span(vectors[:4], 3))
    lengths = np.linalg.norm(vectors, axis=1)
    errors = abs(short @ short.T - vectors @ vectors.T) / np.outer(lengths, lengths)
    assert short.shape == (6, 128)
    assert errors[:4, :4].max() < 1e-12
    assert errors.max() < 0.3


def test_the_meter_does_not_count_one_lucky_round_of_a_rough_fit():
    meter = Meter(FitCase("line", np.negative, np.ones(1), 0, 0.01, exact=np.negative), 2, stop_at_target=True)
    for x in (1, 0, 1, 0, 0, 0, 0, 0):
        meter.evaluate([[x]])
        meter.judge(np.array([x], float))
    meter.evaluate([[0]])
    with pytest.raises(RunOverError):
        meter.judge(np.zeros(1))
    assert meter.score.rounds == 4


def test_the_benchmark_sets_vf04_beside_scipy(capsys):
    benchmark.main(["--sets", "nist", "medium", "--only", "tridiagonal-12", "--widths", "64"])
    printed = capsys.readouterr()
    assert "| medium, 1 | 64 | 1 | 1 | 0 | 1, " in " ".join(printed.out.split())
    assert "--nist" in printed.err
