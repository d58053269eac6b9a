"""Fits of a whole field: an unknown in each cell of a square, few measurements, and a prior that makes it smooth."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solveh_banded
from scipy.spatial.distance import cdist

from vf04.solver import Array

LENGTH = 0.3  # The prior has a mean of 0, a deviation of 1, and a correlation of exp(−distance / LENGTH).


@dataclass(frozen=True)
class Field:
    name: str
    side: int
    outputs: Callable[[Array], Array]
    sigma: float
    seed: int

    @property
    def places(self) -> Array:
        return (np.indices((self.side, self.side)).reshape(2, -1).T + 0.5) / self.side

    @cached_property
    def correlation(self) -> Array:
        return np.asarray(np.exp(-cdist(self.places, self.places) / LENGTH))

    @cached_property
    def factor(self) -> Array:
        return np.linalg.cholesky(self.correlation)

    @cached_property
    def data(self) -> Array:
        """The true field is a draw from the prior."""
        rng = np.random.default_rng(self.seed)
        return np.asarray(rng.normal(self.outputs(self.factor @ rng.standard_normal(self.side**2)), self.sigma))

    def residuals(self, z: Array) -> Array:
        """With the prior's, in the coordinates in which it is round."""
        return np.append((self.outputs(self.factor @ z) - self.data) / self.sigma, z)


def _diffuse(conductivity: Array, loss: Array, sources: Array) -> Array:
    """Solves −∇·(k∇u) + loss·u = source by finite volumes, with closed edges. `sources` has a column for each case."""
    k, side = conductivity, len(conductivity)
    across, down = np.zeros((2, side, side))
    across[:, :-1], down[:-1] = 2 / (1 / k[:, :-1] + 1 / k[:, 1:]), 2 / (1 / k[:-1] + 1 / k[1:])
    bands = np.zeros((side + 1, side**2))
    bands[0] = (loss + across + down + np.roll(across, 1, axis=1) + np.roll(down, 1, axis=0)).ravel()
    bands[1], bands[side] = -across.ravel(), -down.ravel()
    try:
        return np.asarray(solveh_banded(bands, sources, lower=True))
    except (ValueError, np.linalg.LinAlgError):
        return np.full(sources.shape, np.nan)


def _grid(side: int, count: int) -> Array:
    return ((np.arange(count) + 0.5) * side / count).astype(int)


def aquifer(side: int, seed: int, wells: int = 5) -> Field:
    """Steady flow from a head of 1 on the left to 0 on the right. The log conductivity is seen by wells² heads."""

    def heads(x: Array) -> Array:
        k, (banks, inflow) = np.exp(x).reshape(side, side), np.zeros((2, side, side))
        banks[:, [0, -1]], inflow[:, 0] = 2 * k[:, [0, -1]], 2 * k[:, 0]
        return _diffuse(k, banks, inflow.ravel()).reshape(side, side)[np.ix_(*[_grid(side, wells)] * 2)].ravel()

    return Field(f"aquifer-{side**2}-{seed}", side, heads, 0.01, seed)


def tissue(side: int, seed: int) -> Field:
    """Optical tomography. The log absorption is seen by the log of the light between eight fibres at the rim."""
    along, rim = _grid(side, 2), np.repeat([0, side - 1], 2)
    fibres = np.append(rim * side + np.tile(along, 2), np.tile(along, 2) * side + rim)
    lamps = np.eye(side**2)[:, fibres]

    def light(x: Array) -> Array:
        seen = _diffuse(np.ones((side, side)), 10 * np.exp(x).reshape(side, side) / side**2, lamps)[fibres]
        return np.log(seen[np.triu_indices(len(fibres), 1)])

    return Field(f"tissue-{side**2}-{seed}", side, light, 0.02, seed)
