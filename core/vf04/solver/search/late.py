"""Under `asynchronous`: which answers a search can't do without, and what is left of its trials without the others.

There is no clock here. A point is late only in that others have come back before it.
"""

from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from vf04.solver.numerics.trial import Trial
from vf04.solver.records import Array, Index, Mask
from vf04.solver.state import State
from vf04.solver.step.line_search import LineSearch

BY_CHANCE = 0.01  # A trial is overdue if so many others' answers would come before any of its own only this rarely.
QUORUM = 0.85  # The part of the points that are merely useful which is waited for.


class Needs(NamedTuple):
    """Of the points that are out: those that the search must have, and all that it would still wait for."""

    required: Mask
    awaited: Mask

    @classmethod
    def all_of(cls, answered: Mask) -> "Needs":
        return cls(~answered, ~answered)

    @classmethod
    def with_quorum(cls, required: Mask, useful: Mask, answered: Mask) -> "Needs":
        required, missing = required & ~answered, useful & ~answered
        enough = np.count_nonzero(missing) <= (1 - QUORUM) * np.count_nonzero(useful)
        return cls(required, required if enough else required | missing)


class Arrivals:
    """The trials of a round, and the part of their points that has been answered. `rows` may hold the values alone.

    `line` chooses among the trials. Without one, there is a single trial, which has been accepted.
    """

    def __init__(
        self, state: State, line: LineSearch | None, trials: list[Trial], sent: list[Index], rows: Array, answered: Mask
    ) -> None:
        self._state, self._line, self._trials, self._sent = state, line, trials, sent
        self._rows, self._answered = rows, answered
        ends = accumulate(len(which) for which in sent)
        self._places = [slice(end - len(which), end) for end, which in zip(ends, sent, strict=True)]
        self._values = {
            k: trial.rows[0] if trial.answered[0] else rows[place.start]
            for k, (trial, place) in enumerate(zip(trials, self._places, strict=True))
            if trial.answered[0] or (len(sent[k]) and answered[place.start])
        }

    def needs(self, insist_on_first: bool) -> Needs:
        required, useful = np.zeros((2, len(self._answered)), bool)
        best = self._best()
        for k, place in enumerate(self._places):
            if k == best:
                required[place], useful[place] = self._is_essential(k), True
            elif k in self._values:
                useful[place.start] = True
            elif (k == 0 and insist_on_first) or not self._is_hopeless(k, best):
                required[place.start], useful[place.start] = best is None, True
                if k == 0:  # it is the likeliest to be accepted
                    required[place] = self._is_essential(k)
        return Needs.with_quorum(required, useful, self._answered)

    def settled(self) -> list[tuple[Trial, Index]]:
        """The trials that the search goes on with, each with its rows that are new."""
        best, kept = None if self._answered.all() else self._best(), []
        for k in self._values:
            trial, which, place = self._trials[k], self._sent[k], self._places[k]
            came = self._answered[place]
            trial.record(which[came], self._rows[place][came])
            if came.all() or trial.cloud:
                which = which[came]
                kept.append((trial, which))
            elif k == best:
                kept.append((trial := _without(trial, which[~came]), np.flatnonzero(trial.answered)))
            else:
                kept.append((replace(trial, rows=trial.rows[:1], answered=trial.answered[:1], stencil=None), which[:1]))
        return kept

    def _best(self) -> int | None:
        """The trial that would be accepted of those that have a value, if their probes all came."""
        if self._line is None:
            return 0
        heard = {}
        for k, row in self._values.items():
            answered = self._trials[k].answered.copy()
            answered[self._sent[k]] = True
            heard[k] = replace(self._trials[k], rows=row[None], answered=answered)
        accepted = self._line.accepted(self._state, list(heard.values())) if heard else None
        return next((k for k, trial in heard.items() if trial is accepted), None)

    def _is_hopeless(self, k: int, best: int | None) -> bool:
        """Whether this trial is overdue while another is good, or a shorter step has already gone too far."""
        place, answered, trials = self._places[k], self._answered, self._trials
        chance = (1 - len(self._sent[k]) / len(answered)) ** np.count_nonzero(answered)
        if best is not None and chance < BY_CHANCE and not answered[place].any():
            return True
        task, line = self._state.task, self._line
        bar, reach = (self._state.iterate.row, 0.0) if best is None else (self._values[best], trials[best].reach)
        return line is not None and any(
            reach < trials[j].reach < trials[k].reach / 2 and line.merit(task, row) > line.merit(task, bar)
            for j, row in self._values.items()
            if not (trials[j].age or trials[k].age)
        )

    def _is_essential(self, k: int) -> Mask:
        """For each row that is out: whether it is the trial's value, the only hope of a slope, or part of a Hessian.

        Supposing a missing cross term to be zero costs more iterations than waiting for it.
        """
        trial, which = self._trials[k], self._sent[k]
        if trial.cloud:
            return np.equal(which, 0)
        if not trial.stencil or trial.thorough or trial.stencil.pattern.by_gradient or trial.nudges or trial.retries:
            return np.ones(len(which), bool)
        pattern = trial.stencil.pattern
        if pattern.pivots:
            return which <= len(pattern) - len(pattern.triples) - len(pattern.line)
        have = trial.answered.copy()
        have[which[self._answered[self._places[k]]]] = True
        columns, measured = np.concatenate([pattern.once, pattern.twice]), np.zeros(len(trial.x), bool)
        measured[columns[have[1 : 1 + len(columns)]]] = True
        lacking = ~measured[columns]
        lacking[: len(pattern.once)] |= trial.stencil.one_sided[pattern.once]  # its second probe can't stand in
        return np.concatenate([[True], lacking, np.zeros(len(have) - 1 - len(columns), bool)])[which]


def _without(trial: Trial, missing: Index) -> Trial:
    """The trial less these probes. Where a column's forward probe is missing, its backward one takes that place."""
    stencil, pattern = trial.probes, trial.probes.pattern
    order, kept, h = np.arange(len(trial.rows)), np.ones(len(trial.rows), bool), stencil.h.copy()
    kept[missing] = False
    once, twice = len(pattern.once), len(pattern.twice)
    for row in missing[missing <= once]:
        column = pattern.once[row - 1]
        backward = 1 + once + int(np.argmax(pattern.twice == column))
        order[row], kept[row], kept[backward], h[column] = backward, True, False, -h[column]
    line = len(kept) - len(pattern.line)
    kept[line:] = False
    triples = pattern.triples[kept[line - len(pattern.triples) : line]]
    pattern = replace(pattern, twice=pattern.twice[kept[1 + once :][:twice]], triples=triples, line=pattern.line[:0])
    order = order[kept]
    return replace(
        trial, rows=trial.rows[order], answered=trial.answered[order], stencil=replace(stencil, pattern=pattern, h=h)
    )
