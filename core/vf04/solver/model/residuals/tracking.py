"""A Jacobian whose columns are of different ages, kept by a Kalman filter, and the step that it gives.

It works in the coordinates z of the prior's factor S, where a few long columns hold most of what can change. Each step
makes the Jacobian less sure. A probe is an exact measurement of it, and a step a rough one, as in Broyden's update.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.records import Array, Mask
from vf04.solver.task import Task

PROBE_VARIANCE = (
    1e-12  # of a slope's first variance: what a probe leaves, so that one that is repeated keeps the filter solvable
)
NORMAL_DAMPING = 1e-14  # of the largest curvature: the least damping that the normal equations can bear
FIRM = 1e8  # times the largest curvature: the penalty that holds a variable on its bound
MOST_SOLVES = 40


class Move(NamedTuple):
    z: Array
    gain: float
    gradient: Array  # of f, at the start of the move
    damping: float


@saved
@dataclass
class TrackedJacobian:
    units: Array  # in which the columns of S are orthogonal
    S: Array
    has_prior: Mask  # for each column, and for each variable. Along such a column the prior has unit curvature.
    probed: Mask  # the columns that have had a probe
    variances: Array  # of the slopes along each column, before any probe and up to a factor
    covariance: Array  # of each row of J, up to the same factor
    J: Array  # of the measurements' residuals

    @classmethod
    def unknown(cls, task: Task, sizes: Array) -> "TrackedJacobian":
        """A variable with no prior gets a column to itself, of its own size."""
        P = task.prior_jacobian
        has_prior, S, units, variances = np.asarray(P.any(axis=0)), np.diag(sizes), sizes.copy(), np.ones(task.n)
        if has_prior.any():
            units[has_prior] = 1 / np.linalg.norm(P[:, has_prior], axis=0)
            P = P[:, has_prior] * units[has_prior]
            precisions, V = np.linalg.eigh(P.T @ P)
            precisions = np.maximum(precisions, NORMAL_DAMPING * precisions[-1])
            S[np.ix_(has_prior, has_prior)] = units[has_prior, None] * V / np.sqrt(precisions)
            variances[has_prior] = precisions[0] / precisions
        J = np.zeros((task.objective.count, task.n))
        return cls(units, S, has_prior, np.zeros(task.n, bool), variances, np.diag(variances), J)

    @property
    def ages(self) -> Array:
        """For each column: about how far x has moved since it was probed, in `length`. It starts at 1."""
        return np.asarray(np.sqrt(abs(np.diag(self.covariance)) / self.variances))

    @property
    def sizes(self) -> Array:
        """For each variable: its prior's deviation, or else its size."""
        return np.asarray(np.sqrt(np.einsum("ij,ij->i", self.S, self.S)))

    def length(self, move: Array) -> float:
        """The root mean square of a move in x, in the variables' sizes. Those with no prior are a mean of their own."""
        squares = (move / self.sizes) ** 2
        return float(np.sqrt(max(squares[part].mean() for part in (self.has_prior, ~self.has_prior) if part.any())))

    def coordinates(self, moves: Array) -> Array:
        """z, for rows of moves in x."""
        return np.asarray((moves / self.units**2) @ self.S / np.einsum("ij,ij,i->j", self.S, self.S, self.units**-2))

    def slopes_in_x(self) -> Array:
        return np.asarray(self.J @ self.coordinates(np.eye(len(self.S))).T)

    def note_age(self, length: float) -> None:
        self.covariance[np.diag_indices(len(self.S))] += self.variances * length**2

    def note_secants(self, moves: Array, changes: Array, distance: float) -> None:
        """These moves changed the residuals by so much, at this distance from the iterate."""
        Z = self.coordinates(moves)
        spreads = Z @ self.covariance
        errors = (distance**2 + PROBE_VARIANCE) * (Z**2 @ self.variances)
        scales = errors**-0.5  # secants differ in length by many decades
        system = (spreads @ Z.T + np.diag(errors)) * np.outer(scales, scales)
        gains = scales[:, None] * np.linalg.solve(system, scales[:, None] * spreads)
        self.J += (changes - Z @ self.J.T).T @ gains
        self.covariance -= spreads.T @ gains
        self.probed |= self.ages < 0.5

    def step(self, task: Task, x: Array, row: Array, radius: float, damping: float) -> Move:
        """Levenberg and Marquardt's, within the bounds and the radius. `damping` is a guess at what that takes."""
        objective, count = task.objective, task.objective.count
        weights = objective.weights(row[task.residuals])
        r, softening = objective.softened(weights * row[task.residuals])
        A = self.J * (weights * softening)[:count, None] if objective.is_robust or objective.estimates_sigma else self.J
        gradient = r[:count] @ A + r[count:] @ task.prior_jacobian @ self.S
        gram = A.T @ A if count >= task.n else None
        largest = float(np.einsum("ij,ij->j", A, A).max()) or 1.0
        held, ends, least = (x <= task.lower) | (x >= task.upper), x, NORMAL_DAMPING * largest
        damping, guess = least, max(damping / 16, least)
        for _ in range(MOST_SOLVES):
            firm = np.sqrt(FIRM * largest) / self.sizes[held]
            B, targets = self.S[held] * firm[:, None], (ends - x)[held] * firm
            z = _solved(A, gram, B, targets, gradient, np.where(self.has_prior, 1 + damping, damping))
            wanted = x + self.S @ z
            ends, was_held = task.inside(wanted), held
            if np.array_equal(held := ends != wanted, was_held) or self.length(ends - x) > radius:
                if self.length(ends - x) <= radius:
                    break
                damping = max(4 * damping, guess, float(self.has_prior.all()))
        z = self.coordinates(ends - x)
        gain = -2 * gradient @ z - np.sum((A @ z) ** 2) - z**2 @ self.has_prior
        return Move(z, float(gain), 2 * gradient, damping)


def _solved(A: Array, gram: Array | None, B: Array, targets: Array, gradient: Array, diagonal: Array) -> Array:
    """The least of 2 gradient·z + |Az|² + |Bz − targets|² + Σ diagonal·z², in the smaller of the two spaces."""
    if gram is not None:
        return np.asarray(np.linalg.solve(gram + B.T @ B + np.diag(diagonal), targets @ B - gradient))
    M, free = np.vstack([A, B]), -gradient / diagonal
    misses = np.append(np.zeros(len(A)), targets) - M @ free
    return np.asarray(free + np.linalg.solve(M / diagonal @ M.T + np.eye(len(M)), misses) @ M / diagonal)
