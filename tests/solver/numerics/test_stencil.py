import numpy as np
import pytest
from pytest import approx

from vf04.solver.numerics.iterate import Cubic
from vf04.solver.numerics.stencil import Pattern, Stencil

N = 3
COLUMNS = np.arange(N)
TRIPLES = np.array([[i, i, k] for i in range(N) for k in range(N)] + [[0, 1, 2]])


def values_at(stencil, S, fun):
    return np.array([[fun(x)] for x in [np.zeros(N), *stencil.offsets(S, np.arange(len(stencil.pattern)))]])


@pytest.mark.parametrize("one_sided", [[False] * N, [True, False, True]])
def test_differences_are_exact_on_a_quadratic(one_sided):
    rng = np.random.default_rng(0)
    S, root, g = rng.standard_normal((N, N)), rng.standard_normal((N, N)), rng.standard_normal(N)
    stencil = Stencil(Pattern(COLUMNS, COLUMNS, COLUMNS, N), np.array([0.1, 0.2, -0.3]), np.array(one_sided))
    rows = values_at(stencil, S, lambda x: 5 + g @ x + np.sum((root @ x) ** 2) / 2)
    found = stencil.read(rows[0], rows[1:], 0.0)
    assert found.slopes[:, 0] == approx(S.T @ g)
    assert found.cross[:, :, 0] == approx(S.T @ root.T @ root @ S)


def test_cubic_terms_are_exact_on_a_cubic():
    rng = np.random.default_rng(1)
    S, A, u = rng.standard_normal((N, N)), rng.standard_normal((5, N)), rng.standard_normal(N)
    pattern = Pattern(COLUMNS, COLUMNS, COLUMNS, N, whole=True, triples=TRIPLES)
    stencil = Stencil(pattern, np.array([0.1, 0.2, 0.3]), np.zeros(N, bool))
    rows = values_at(stencil, S, lambda x: np.sum((A @ x + 1) ** 3))
    cubic = Cubic(COLUMNS, np.eye(N), TRIPLES, stencil.cubic_terms(rows, 0.0))
    assert cubic.slopes(u) == approx(3 * (A @ S @ u) ** 2 @ A @ S)
