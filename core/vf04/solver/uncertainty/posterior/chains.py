"""Many Markov chains side by side, guided by a mixture of Gaussians that is fitted to where they have been.

A move takes the component that a walker belongs to, and makes a Crank–Nicolson step within it (Cotter, Roberts, Stuart
and White, 2013); or it jumps to a fresh draw from the mixture. Both leave the mixture unchanged, so a move is accepted
by the ratio of density to mixture. Steps follow a curved ridge, and jumps give each minimum its weight.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from vf04.solver.arrays import Array, Index

Cost = Callable[[Array, Array], Array]  # −2 log density at the points. It may be infinite where it is above a ceiling.

MOST_GAUSSIANS, MOST_PARAMETERS = 12, 240  # What some hundreds of walkers can determine.
FITTING_POINTS, FITTING_STEPS = 2000, 8
FRESH_SHARES = np.array([1.0, 1.0, 1.0, 0.7, 0.35, 0.12])  # The share of a move that is fresh. 1 is a jump.


@dataclass(frozen=True)
class Mixture:
    weights: Array
    means: Array
    factors: Array  # each L, with the covariance LLᵀ

    @classmethod
    def even(cls, means: Array, factors: Array) -> "Mixture":
        return cls(np.full(len(means), 1 / len(means)), means, factors)

    @classmethod
    def fitted(cls, points: Array, least: int, rng: Generator) -> "Mixture":
        """By expectation and maximisation, with at least so many components if the points fill them."""
        points = points[rng.permutation(len(points))[:FITTING_POINTS]]
        n, mean = points.shape[1], points.mean(axis=0)
        moves = points - mean
        total = moves.T @ moves / len(points)
        total += np.diag(1e-10 * total.diagonal() + 1e-20)
        z = moves @ np.linalg.inv(np.linalg.cholesky(total)).T
        centres = z[: max(min(2 * MOST_PARAMETERS // (n * (n + 3)), MOST_GAUSSIANS), least)]
        shares = np.eye(len(centres))[np.argmax(z @ centres.T - np.sum(centres**2, axis=1) / 2, axis=1)]
        products = (moves[:, :, None] * moves[:, None, :]).reshape(len(moves), -1)
        for _ in range(FITTING_STEPS):
            shares = shares[:, shares.sum(axis=0) >= min(2 * n + 2, shares.sum(axis=0).max())]
            counts = shares.sum(axis=0)
            means = shares.T @ moves / counts[:, None]
            covariances = (shares.T @ products / counts[:, None]).reshape(-1, n, n) - means[:, :, None] * means[:, None]
            pooled = np.tensordot(counts / counts.sum(), covariances, 1)
            covariances += n / counts[:, None, None] ** 2 * pooled + 1e-10 * total  # a component must not collapse
            mixture = cls(counts / counts.sum(), mean + means, np.linalg.cholesky(covariances))
            shares = mixture.membership(points)[1]
        return mixture

    @classmethod
    def joined(cls, parts: Sequence[tuple[float, "Mixture", float]]) -> "Mixture":
        """Each part has a weight, and a factor by which it is widened."""
        weights = np.concatenate([weight * part.weights for weight, part, _ in parts])
        factors = np.concatenate([width * part.factors for _, part, width in parts])
        return cls(weights / weights.sum(), np.vstack([part.means for _, part, _ in parts]), factors)

    @cached_property
    def _standardising(self) -> tuple[Array, Array, Array]:
        inverses = np.linalg.inv(self.factors)
        heights = np.log(self.weights) - np.linalg.slogdet(self.factors)[1]
        return np.asarray(np.concatenate(inverses).T), np.einsum("kij,kj->ki", inverses, self.means).ravel(), heights

    def membership(self, points: Array) -> tuple[Array, Array]:
        """−2 log density at each point, and each component's share in it."""
        inverses, shifts, heights = self._standardising
        z = (points @ inverses - shifts).reshape(len(points), *self.means.shape)
        logs = heights - np.einsum("ikj,ikj->ik", z, z) / 2
        top = logs.max(axis=1, keepdims=True)
        shares = np.exp(np.maximum(logs - top, -50.0))  # smaller numbers are slow, and add nothing
        sums = shares.sum(axis=1, keepdims=True)
        return -2 * (top + np.log(sums))[:, 0], shares / sums

    def stepped(self, points: Array, components: Index, strides: Array, rng: Generator) -> Array:
        means, fresh = self.means[components], rng.standard_normal(points.shape)
        kept = np.sqrt(1 - strides**2)[:, None] * (points - means)
        return np.asarray(means + kept + strides[:, None] * np.einsum("kij,kj->ki", self.factors[components], fresh))


def walked(walkers: Array, cost: Cost, guide: Mixture, steps: int, rng: Generator) -> Array:
    """The walkers after each step. One that starts where the density is zero leaves at its first chance."""
    count, path = len(walkers), np.empty((steps, *walkers.shape))
    costs, (guided, shares) = cost(walkers, np.full(count, np.inf)), guide.membership(walkers)
    for step in range(steps):
        strides = rng.choice(FRESH_SHARES, count)
        odds = np.cumsum(np.where(strides[:, None] == 1, guide.weights, shares), axis=1)
        moved = guide.stepped(walkers, np.argmax(odds >= rng.random((count, 1)) * odds[:, -1:], axis=1), strides, rng)
        new_guided, new_shares = guide.membership(moved)
        ceilings = costs + new_guided - guided + 2 * rng.exponential(size=count)
        taken = (new_costs := cost(moved, ceilings)) < ceilings
        path[step] = walkers = np.where(taken[:, None], moved, walkers)
        costs[taken], guided[taken], shares[taken] = new_costs[taken], new_guided[taken], new_shares[taken]
    return path
