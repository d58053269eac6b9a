"""The probes about a point, and the differences that turn their values into derivatives along the columns of S."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.records import Array, Index, Mask

BLUR = 4  # A second difference has the errors of four values in it, and a third difference twice that.


def _none() -> Index:
    return np.zeros(0, np.intp)


@saved
@dataclass(frozen=True)
class Pattern:
    """Which probes to make, as columns of S.

    Each column in `once` gets a probe for its slope (1.9), and each in `twice` another for its curvature (1.11).
    The first `pivots` columns of `block` are each paired with every later one, which gives the cross terms sᵢᵀHsⱼ.
    `whole` says that this leaves no curvature unmeasured that matters. Then each row of `triples` (positions in
    `block`, a repeated one first) gets a probe for a third derivative. `line` adds points on one oblique line.
    """

    once: Index = field(default_factory=_none)
    twice: Index = field(default_factory=_none)
    block: Index = field(default_factory=_none)
    pivots: int = 0
    whole: bool = False
    by_gradient: bool = False  # the gradient at a probe gives a whole row of cross terms, so no pairs are sent
    triples: Index = field(default_factory=lambda: _none().reshape(0, 3))
    line: Array = field(default_factory=lambda: np.zeros(0))

    @cached_property
    def pairs(self) -> tuple[Index, Index]:
        """Positions in `block`."""
        if self.by_gradient or not self.pivots:
            return _none(), _none()
        i, j = np.nonzero(np.arange(self.pivots)[:, None] < np.arange(len(self.block)))
        return i, j

    def __len__(self) -> int:
        pairs = 0 if self.by_gradient else pair_count(self.pivots, len(self.block))
        return len(self.once) + len(self.twice) + pairs + len(self.triples) + len(self.line)


def pair_count(pivots: int, columns: int) -> int:
    return pivots * columns - pivots * (pivots + 1) // 2


@dataclass(frozen=True)
class Differences:
    """The last axis of each runs over f and the constraints. NaN marks what was not measured, or was undefined."""

    slopes: Array
    curvatures: Array
    cross: Array  # the pivots' rows of SᵀHS, over the block's columns


@saved
@dataclass(frozen=True)
class Stencil:
    """A pattern with its intervals h. A column's second probe is at −h, or at 2h if it is `one_sided`."""

    pattern: Pattern
    h: Array
    one_sided: Mask

    @cached_property
    def layout(self) -> tuple[Index, Array]:
        """For each probe off the line: three columns of S, and how far it lies along each."""
        pattern, h = self.pattern, self.h
        once, twice, (i, j) = pattern.once, pattern.twice, (pattern.block[k] for k in pattern.pairs)
        columns = np.concatenate([once, twice, i])[:, None].repeat(3, axis=1)
        distances = np.zeros(columns.shape)
        distances[:, 0] = np.concatenate([h[once], self._second[twice], h[i]])
        if len(j):
            columns[-len(j) :, 1], distances[-len(j) :, 1] = j, h[j]
        if len(pattern.triples):
            triples = pattern.block[pattern.triples]
            signs = np.array([[1, 1, 1], [-1, 0, 1], [2, 0, 0]])[_repeats(triples)]
            return np.vstack([columns, triples]), np.vstack([distances, signs * h[triples]])
        return columns, distances

    @property
    def _second(self) -> Array:
        return np.where(self.one_sided, 2 * self.h, -self.h)

    def offsets(self, S: Array, which: Index) -> Array:
        """These probes' displacements from the centre. `which` is in ascending order."""
        columns, distances = self.layout
        k, on_line = which[which < len(columns)], which[which >= len(columns)] - len(columns)
        offsets: Array = S.T[columns[k, 0]] * distances[k, :1]
        for term in (1, 2):
            if len(used := np.flatnonzero(distances[k, term])):
                offsets[used] += S.T[columns[k[used], term]] * distances[k[used], term, None]
        if len(on_line):
            offsets = np.vstack([offsets, np.outer(self.pattern.line[on_line], S @ self.oblique())])
        return offsets

    def oblique(self) -> Array:
        """The line's direction: about one interval long, and along the bounds wherever that is possible."""
        weights = irregular(len(self.h))
        weights = abs(weights) if self.one_sided.all() else np.where(self.one_sided, 0, weights)
        direction: Array = self.h * weights / np.linalg.norm(weights)
        return direction

    def changes(self, centre: Array, values: Array) -> tuple[Array, Array]:
        """What each column's first and second probe changed."""
        once, twice = self.pattern.once, self.pattern.twice
        first, second = np.full((2, len(self.h), len(centre)), np.nan)
        first[once], second[twice] = values[: len(once)] - centre, values[len(once) :][: len(twice)] - centre
        return first, second

    def read(self, centre: Array, values: Array, assumed: float | Array) -> Differences:
        """(1.9)–(1.11), and their one-sided forms. A lone probe's slope is corrected for f's `assumed` curvature."""
        pattern, (first, second) = self.pattern, self.changes(centre, values)
        a, b = self.h[:, None], self._second[:, None]
        curvatures = 2 * (first / a - second / b) / (a - b)
        changed = first != 0  # no change at all is no slope
        assumption = np.reshape(assumed, (-1, 1)) * (np.arange(len(centre)) == 0) * changed
        bend = np.where(np.isnan(curvatures), assumption, curvatures)
        slopes = np.where(np.isnan(first), second / b - b * bend / 2, first / a - a * bend / 2)

        cross = np.zeros((pattern.pivots, len(pattern.block), len(centre)))
        if pattern.pivots:
            (p, q), start, k = pattern.pairs, len(pattern.once) + len(pattern.twice), np.arange(pattern.pivots)
            i, j = pattern.block[p], pattern.block[q]
            cross[p, q] = (values[start : start + len(i)] - centre - first[i] - first[j]) / (a[i] * a[j])
            cross[:, k] += cross[:, k].transpose(1, 0, 2)
            cross[k, k] = curvatures[pattern.block[k]]
        return Differences(slopes, curvatures, cross)

    def cubic_terms(self, rows: Array, least: float) -> Array:
        """For each of the triples, its coefficient in f's Taylor series. A difference below `least` counts as none."""
        pattern, centre, values = self.pattern, rows[0, :1], rows[1:, :1]
        first, second = (change[pattern.block, 0] for change in self.changes(centre, values))
        (i, j, k), (p, q), h = pattern.triples.T, pattern.pairs, self.h[pattern.block]
        rises = values[len(pattern.once) + len(pattern.twice) :, 0] - centre
        mixed = np.zeros((len(h), len(h)))
        mixed[p, q] = mixed[q, p] = rises[: len(p)] - first[p] - first[q]
        foreseen = (
            first[i] + first[j] + first[k] + mixed[i, j] + mixed[i, k] + mixed[j, k],
            second[i] + first[k] - mixed[i, k],
            3 * first[i] + second[i],
        )
        repeats = _repeats(pattern.triples)
        differences = rises[len(p) :][: len(i)] - np.choose(repeats, foreseen)
        return np.where(abs(differences) > least, differences / (h[i] * h[j] * h[k] * np.array([1, 2, 6])[repeats]), 0)


def irregular(n: int) -> Array:
    """Weights of about 1, in no pattern that an objective's own symmetry could cancel."""
    weights: Array = np.cos(np.arange(1, n + 1) ** 2) + np.where(np.arange(n) % 3, 1.5, -1.5)
    return weights


def _repeats(triples: Index) -> Index:
    repeats: Index = np.count_nonzero(triples[:, 1:] == triples[:, :1], axis=1)
    return repeats
