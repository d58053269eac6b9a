"""Chooses the kernel for each new iterate. Each round tries one other value of each choice, and keeps the likelier."""

import contextlib
from dataclasses import replace

import numpy as np

from vf04.solver.model.residuals.kernel import Kernel
from vf04.solver.model.residuals.sample import Sample
from vf04.solver.model.residuals.surrogate import ResidualSurrogate
from vf04.solver.numerics.scales import FIRST_SPAN
from vf04.solver.records import Array, Mask
from vf04.solver.state import State
from vf04.solver.task import EPS, NO_SIZE, Task

STENCILS, LEAST_SAMPLE, LARGEST_SAMPLE = 3, 8, 100  # The sample holds so many Jacobians, or two rounds up to this many,
MOST_SPARE = 200  # and no more secants than this beyond one Jacobian, since its cost grows as their cube.
MOST_TUNED = 100  # With more variables, other kernels cost more to try than they gain.

UNIT_SHARE, MOST_EFFECT, GUESS = (
    0.3,
    3.0,
    0.1,
)  # of the outputs' size: what a variable's unit may change them by. See `_units`.
MUTE = 1e-6  # of the misfit. A start whose whole size changes the outputs by less says nothing of the unit.
STRIDES_A_BOX = 10  # It takes at least so many steps to cross a box that holds negative values.
AUDIBLE, LOUDEST = 30.0, 10.0  # A unit changes rough outputs by so many errors, if it takes no more than so many sizes.
STEEPEST_BEND = 10.0  # how much more the residuals are expected to curve along their steepest direction
LEAST_EFFECT = 1e-3  # of the steepest: the least slope by which a variable's curvature is judged
FACTOR = 3.0  # between the values that are tried
LEAST_RHO, MOST_RHO = 0.03, 10.0
LEAST_ROUGH_RHO = 1.0  # Below it, what the polynomial misses far away would be taken for noise.
LEAST_SHARP = 0.03  # of the slopes. With less curvature than this in the prior, the same would happen nearby.
CONVINCING = 1.0  # The deviance that another ρ must save,
LOGARITHMS = 0.05  # and, times n², that logarithms must: one choice for many variables seldom suits them all.
DROWNED_PROBE = 0.05  # of the length that suits the noise
BEYOND_ROUNDING = 100  # An error of fewer times the expected rounding is taken for that.
ROUNDING = 4 * EPS  # of the size of the outputs' terms


def first(state: State, sample: Sample, units: Array, noise: float) -> ResidualSurrogate:
    """With no knowledge but the sample's."""
    x = sample.points[0]
    plain = ResidualSurrogate(
        sample, Kernel(x, units, np.zeros(len(x), bool), np.eye(len(x)), 1.0, 0.0, 0.0, ROUNDING, False)
    )
    slope = float(np.linalg.norm(plain.interpolant.J))
    kernel = replace(plain.kernel, noise=min(noise / slope, 1.0) if slope else 1.0)
    return moved(state, ResidualSurrogate(sample, kernel) if noise else plain, sample, x, noise, 0)


def moved(state: State, old: ResidualSurrogate, sample: Sample, x: Array, noise: float, turn: int) -> ResidualSurrogate:
    """The surrogate about x. `noise` is the norm of an answer's error, or 0 if that is only floating point's."""
    n, units = len(x), _units(state, old, sample, x, noise)
    if noise and old.kernel.slope:
        sample = sample.without_drowned_probes(
            units, min(DROWNED_PROBE * np.sqrt(noise / old.kernel.slope), 0.01), noise
        )
    count = max(STENCILS * (n + 1) + LEAST_SAMPLE, 0 if noise else min(2 * state.width, LARGEST_SAMPLE))
    count = min(count, n + MOST_SPARE)
    sample = sample.nearest(x, units, count, max(count, LARGEST_SAMPLE) if noise else count)
    able = _may_be_logarithmic(state, sample, x, units)
    best = ResidualSurrogate(sample, _kernel(state, old, x, units, able & old.kernel.logarithmic.any(), noise))
    if n > MOST_TUNED or not best.interpolant.spare:
        return best
    if able.any():
        plain = best.kernel.logarithmic.any()
        best = _likelier(
            best, _kernel(state, old, x, units, able & ~plain, noise), (-1 if plain else 1) * LOGARITHMS * n**2
        )
    factor = FACTOR if turn % 2 else 1 / FACTOR
    if best.interpolant.spare > 2:
        rho = float(np.clip(best.kernel.rho * factor, LEAST_ROUGH_RHO if noise else LEAST_RHO, MOST_RHO))
        best = _likelier(best, replace(best.kernel, rho=rho), CONVINCING)
    for factor in (FACTOR, 1 / FACTOR) if noise and best.interpolant.spare > 1 else ():
        for _ in range(3):
            if factor > 1 and best.interpolant.sharpness < FACTOR * LEAST_SHARP:
                break
            best, before = _likelier(best, replace(best.kernel, noise=best.kernel.noise * factor), 0.1), best
            if best is before:
                break
    return best


def noise_of(surrogate: ResidualSurrogate) -> float:
    """The norm of an answer's error as the sample shows it, or 0 if that is only floating point's."""
    kernel, interpolant = surrogate.kernel, surrogate.interpolant
    if not kernel.rough:
        return 0.0
    noise = kernel.noise * np.sqrt(interpolant.amplitude) if interpolant.spare > 1 else kernel.error
    return float(noise) if noise > BEYOND_ROUNDING * rounding(surrogate) else 0.0


def _likelier(best: ResidualSurrogate, kernel: Kernel, margin: float) -> ResidualSurrogate:
    other = ResidualSurrogate(best.sample, kernel)
    with contextlib.suppress(np.linalg.LinAlgError):
        if other.interpolant.deviance < best.interpolant.deviance - margin:
            return other
    return best


def rounding(surrogate: ResidualSurrogate) -> float:
    """The norm of the error that floating point alone puts in the residuals."""
    kernel, interpolant = surrogate.kernel, surrogate.interpolant
    terms = np.linalg.norm(interpolant.J, axis=0) * abs(kernel.origin) / kernel.units
    return ROUNDING * float(np.linalg.norm(terms) + np.linalg.norm(interpolant.r))


def strides(task: Task) -> Array:
    """The longest step in each variable whose value is no guide to its scale, as with a logarithm, and else infinite.

    A step of several decades tends to end where the variable has lost its effect, and the slopes can't lead back.
    """
    space = task.space
    return np.where(
        space.logarithmic, np.log(10), np.where(space.lower < 0, space.upper - space.lower, np.inf) / STRIDES_A_BOX
    )


def _units(state: State, old: ResidualSurrogate, sample: Sample, x: Array, noise: float) -> Array:
    """A variable's unit is its size, as long as a move of that size changes the outputs about as much as the others do.

    One that is passing through zero keeps more. One that is measured from a distant origin, such as a date, gets less.
    """
    interpolant, typical, breadth = old.interpolant, state.scales.typical, state.task.upper - state.task.lower
    rates = np.linalg.norm(interpolant.J, axis=0) / old.kernel.units
    misfit, terms = np.linalg.norm(interpolant.r), rates * abs(x)
    least = np.fmin(typical, UNIT_SHARE * max(terms.max(initial=0.0), misfit) / rates)
    if state.task.options.scale is None:  # a start of zero, or one that might as well be
        is_zero = abs(state.trail.start) <= NO_SIZE
        guessed = (is_zero | (rates * typical < MUTE * misfit)) & (rates > 0)
        needed = np.fmin(GUESS * misfit / rates, old.kernel.units * np.sqrt(misfit / interpolant.bends()))
        needed = np.minimum(needed, np.ptp(sample.points, axis=0) / FIRST_SPAN)  # a slope holds only so far
        needed = np.minimum(needed, np.where(is_zero, breadth, state.scales.breadth))
        least = np.where(guessed, np.maximum(least, needed), least)
    units = np.where(state.task.space.logarithmic, np.inf, np.maximum(abs(x), np.where(least > 0, least, typical)))
    units = np.minimum(units, strides(state.task))
    if noise:  # a variable that is small beside what it would take to show through the noise
        units = np.maximum(
            units, np.fmin(AUDIBLE * noise / rates, np.minimum(LOUDEST * np.maximum(abs(x), typical), breadth))
        )
    if len(effects := np.sort((rates * units)[rates > 0])):
        units = np.fmin(units, MOST_EFFECT * max(effects[(len(effects) - 1) // 2], misfit) / rates)
    return np.minimum(units, strides(state.task))


def _may_be_logarithmic(state: State, sample: Sample, x: Array, units: Array) -> Mask:
    """The variables that have kept their sign, and whose size is about their unit. None under constraints."""
    kept = (np.sign(sample.points) == np.sign(state.trail.start)).all(axis=0) & np.isinf(strides(state.task))
    return np.asarray(kept & (abs(x) > UNIT_SHARE * units) & (UNIT_SHARE * abs(x) < units) & (state.task.m == 0))


def _kernel(state: State, old: ResidualSurrogate, x: Array, units: Array, logarithmic: Mask, noise: float) -> Kernel:
    interpolant, units = old.interpolant, np.where(logarithmic, abs(x), units)
    J = interpolant.J * (units / old.kernel.units)
    slope, metric = float(np.linalg.norm(J)), _metric(J, interpolant.bends() * (units / old.kernel.units) ** 2)
    error = max(noise, rounding(old))
    if noise and interpolant.amplitude and interpolant.spare > 1 and old.kernel.rough:
        relative = np.clip(noise / max(np.sqrt(interpolant.amplitude), LEAST_SHARP * slope), ROUNDING, 1e3)
    else:
        relative = np.clip(error / slope, ROUNDING, 1.0 if noise else 1e-10) if slope else ROUNDING
    rho = max(old.kernel.rho, LEAST_ROUGH_RHO) if noise else old.kernel.rho
    in_constraints = float(np.fmin(state.scales.constraint_noise, 1.0))
    return Kernel(x, units, logarithmic, metric, rho, slope, error, float(relative), bool(noise), in_constraints)


def _metric(J: Array, bends: Array) -> Array:
    """Residuals curve most where they slope most, or have curved before. A variable with little effect can move far."""
    effects, slope = np.hypot(np.linalg.norm(J, axis=0), bends), np.linalg.norm(J)
    if not 0 < slope <= effects.sum() < np.inf:
        return np.eye(len(effects))
    J, roots = J / slope, np.sqrt(np.maximum(effects / effects.max(), LEAST_EFFECT))
    return np.asarray(
        np.outer(roots, roots) * (np.eye(len(effects)) + STEEPEST_BEND * J.T @ J) / np.sqrt(STEEPEST_BEND)
    )
