import numpy as np
import pytest
from pytest import approx

from vf04.solver.numerics.factor import Frame, principal_axes, split

pytestmark = pytest.mark.parametrize("seed", range(10))


def random_step(seed):
    """A generator, the gradients before and after a step along p = −Sy on a convex quadratic, and the frame."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 9))
    S, root, g = rng.standard_normal((n, n)), rng.standard_normal((2 * n, n)), rng.standard_normal(n)
    step = -rng.uniform(0.1, 1) * S.T @ g
    gradients = np.column_stack([g, g + root.T @ root @ S @ step])
    return rng, gradients, Frame(S, S.T @ gradients, step)


def test_the_update_after_scaling_is_textbook_bfgs(seed):
    rng, gradients, frame = random_step(seed)
    s, change, d = frame.S @ frame.step, gradients[:, 1] - gradients[:, 0], rng.uniform(0.3, 3, len(frame.S))
    scaled = frame.scaled(d)
    new = scaled.updated(scaled.slopes[:, 1] - scaled.slopes[:, 0])
    projection = np.eye(len(s)) - np.outer(s, change) / (s @ change)
    textbook = projection @ (frame.S * d) @ (frame.S * d).T @ projection.T + np.outer(s, s) / (s @ change)
    assert approx(textbook, rel=1e-9, abs=1e-9) == new.S @ new.S.T
    assert new.S @ new.S.T @ change == approx(s)
    assert new.slopes == approx(new.S.T @ gradients)


def test_the_update_is_skipped_where_curvature_is_negative(seed):
    _, _, frame = random_step(seed)
    assert frame.updated(frame.slopes[:, 0] - frame.slopes[:, 1]) is frame


def test_slopes_and_step_follow_every_change_of_columns(seed):
    rng, gradients, frame = random_step(seed)
    n = len(frame.S)
    first, rest = np.arange(2), np.arange(2, n)
    rotated = frame.rotated(np.arange(n), rng.standard_normal((n, 2)))
    assert approx(frame.S @ frame.S.T) == rotated.S @ rotated.S.T
    for new in rotated, frame.mixed(first, rng.random((2, 2))), frame.sheared(first, rest, rng.random((2, n - 2))):
        assert new.slopes == approx(new.S.T @ gradients)
        assert new.S @ new.step == approx(frame.S @ frame.step)


def test_principal_axes_are_orthogonal_in_the_variables_units(seed):
    rng, _, frame = random_step(seed)
    sizes = rng.uniform(0.1, 10, len(frame.S))
    lengths, V = principal_axes(frame.S, sizes)
    axes = frame.S @ V / sizes[:, None]
    assert axes.T @ axes == approx(np.diag(lengths**2), abs=1e-9)


def test_a_split_sees_through_repeated_normals_and_leaves_unused_coordinates_alone(seed):
    normals = np.random.default_rng(seed).standard_normal((2, 5))[[0, 1, 0]] * [1, 1, 0, 1, 1]
    across, along = split(normals)
    assert (across.shape, normals @ along) == ((5, 2), approx(0, abs=1e-12))
    assert along[2].tolist() == [0, 0, 1]
