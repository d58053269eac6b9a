"""What the first answers show to be wrong: they are compared with the answer at x0, and that with the data."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from vf04.library.evaluation.calls import RunError
from vf04.solver import Array
from vf04.solver.results import Caveat
from vf04_cli.checking.answers import by_name, fit_rows
from vf04_cli.jobs.job_file import JobFile
from vf04_cli.reading.templates import FieldTooNarrowError, values_of

_LONG_STEP = 0.01  # of a variable's value. Outputs with three digits show so large a change
_WEAKEST_EFFECT = 0.003  # a shorter step counts if outputs that moved by this share of it would have shown that
# The smallest usual mistake of units is 35, from cubic feet to cubic metres. A poor start is often off by ten.
_FAR_IN_SIZE = 30
_OPPOSED = -0.8  # the cosine between outputs and data
_SIGNIFICANT = 3  # standard deviations, within which data have neither a sign nor a size
_VALUES_SAMPLED = 20  # of an output, to count its digits
_NAMES_SHOWN = 6


class Diagnosis:
    """Is given the answers at other points one by one, and keeps only what they have shown."""

    def __init__(self, file: JobFile, start: Any, answer: dict[str, Any]) -> None:
        assert file.simulator
        self._file, self._program = file, file.simulator.program
        problem = file.simulator.spec.problem(1)
        self._start, self._outputs = start, by_name(file, answer)
        self._placeholders = self._program.placeholders(start)
        ranges = zip(values_of(start), problem.lower, problem.upper, strict=True)
        # For each variable that may move: the longest step of its own that changed nothing, or None once one has.
        self._idle_steps: dict[str, float | None] = {name: 0.0 for name, low, high in ranges if low < high}
        self._steps = dict.fromkeys(self._idle_steps, 0.0)  # the longest of each, with or without others
        self._still = set(self._outputs)
        self._twins = _same(self._outputs, [list(self._outputs)])
        self._resolution = _resolution(self._outputs)
        self._responds = False  # to a short step, in most of its rows: rounding alone would move only a few
        self._of_start = list(self._far_start())

    def add(self, x: Any, answer: dict[str, Any]) -> None:
        outputs = by_name(self._file, answer)
        if {name: len(values) for name, values in outputs.items()} != {n: len(v) for n, v in self._outputs.items()}:
            return
        moved = {name: _differs(values, self._outputs[name]) for name, values in outputs.items()}
        changed = {name for name, rows in moved.items() if rows.any()}
        start = values_of(self._start)
        steps = {name: _step(start[name], value) for name, value in values_of(x).items() if value != start[name]}
        self._still -= changed
        self._twins = _same(outputs, self._twins)
        self._responds = self._responds or any(rows.mean() >= 0.5 for rows in moved.values())
        for name, step in steps.items() if changed or self._reaches_program(x) else ():
            self._steps[name] = max(self._steps.get(name, 0.0), step)
            if len(steps) == 1 and (idle := self._idle_steps.get(name)) is not None:
                self._idle_steps[name] = None if changed else max(idle, step)

    @property
    def has_tried_all(self) -> bool:
        return all(self._steps.values())

    def warnings(self) -> list[Caveat]:
        """Those that the answers so far bear out."""
        return [*self._of_start, *self._idle_variables(), *self._idle_outputs()]

    def _shows(self, step: float) -> bool:
        """Whether the outputs have the digits to show the effect of so short a step."""
        return step >= _LONG_STEP or (self._responds and step * _WEAKEST_EFFECT >= self._resolution)

    def _reaches_program(self, x: Any) -> bool:
        """Not if the templates' formats round the step away."""
        with suppress(RunError, FieldTooNarrowError):
            before, after = self._program.values(self._start), self._program.values(x)
            moved = [each for each in self._placeholders if before[each.name] != after[each.name]]
            return not moved or any(each.fill(before[each.name]) != each.fill(after[each.name]) for each in moved)
        return False

    def _idle_variables(self) -> Iterator[Caveat]:
        for name, step in self._idle_steps.items():
            if step and self._shows(step):
                how_far = f" by {100 * step:.2g}%" * math.isfinite(step)
                yield Caveat(
                    "idle_variable",
                    f"{name} changes nothing: no output moved when it was changed{how_far}. Look at where it stands "
                    "in the deck, and whether the program uses it at this start",
                )

    def _idle_outputs(self) -> Iterator[Caveat]:
        if not (self._steps and self.has_tried_all):
            return
        still = [name for name, values in self._outputs.items() if name in self._still and np.isfinite(values).any()]
        if still and all(map(self._shows, self._steps.values())):
            yield Caveat(
                "constant_output",
                f"{_listed(still)} never moved, whichever variable was changed. The wrong column or line may be read",
            )
        for twins in self._twins:
            if not self._still.issuperset(twins):
                advice = "They may be read from the same place; `after` chooses among a file's tables"
                yield Caveat("same_outputs", f"{_listed(twins)} are the same in every run. {advice}")

    def _far_start(self) -> Iterator[Caveat]:
        fit = self._file.simulator.spec.fit if self._file.simulator else None
        if not (fit and fit.data):
            return
        data = np.array(fit.data, float)
        groups = fit_rows(self._file, len(data))
        if any(len(self._outputs.get(name, ())) != len(rows) for name, rows in groups.items()):
            return  # the service will name the fault
        sigma = np.broadcast_to(np.array(fit.deviations() or 0.0, float), data.shape)
        opposed, ratios, empty = [], {}, []
        for name, rows in groups.items():
            is_measured = ~np.isnan(data[rows])
            ours, theirs = self._outputs[name][is_measured], data[rows][is_measured]
            empty += [name] * bool(np.isnan(self._outputs[name][~is_measured]).any())
            size, their_size, noise = (math.hypot(*each) for each in (ours, theirs, sigma[rows][is_measured]))
            if their_size <= _SIGNIFICANT * noise or not math.isfinite(size):
                continue
            if size and (ours / size) @ (theirs / their_size) < _OPPOSED:
                opposed.append(name)
            if not 1 / _FAR_IN_SIZE < size / their_size < _FAR_IN_SIZE:
                ratios[name] = size / their_size
        if opposed:
            advice = "If the program counts the other way, a formula in `program.outputs` can turn it round"
            yield Caveat("far_start", f"at x0, the sign of {_listed(opposed)} is opposite to the data's. {advice}")
        if ratios:
            sizes = _listed([f"{name} is {float(f'{ratio:.2g}'):g} times" for name, ratio in ratios.items()])
            yield Caveat("far_start", f"at x0, {sizes} the size of the data. Look at the units, the column and x0")
        if empty:
            why = "its table does not reach a row with no measurement, or has no value there"
            yield Caveat("no_prediction", f"{_listed(empty)} gives no prediction: {why}")


def _differs(one: Array, other: Array) -> Any:
    return (one != other) & ~(np.isnan(one) & np.isnan(other))


def _step(start: float | str, value: float | str) -> float:
    """As a share of the start. It is infinite for a whole step, which no rounding can hide."""
    if isinstance(start, str | int) or isinstance(value, str):
        return math.inf
    return abs(value - start) / (abs(start) or 1.0)


def _same(outputs: dict[str, Array], candidates: list[list[str]]) -> list[list[str]]:
    """Those of each set of names that have the same values here too."""
    sets: dict[tuple[int, bytes], list[str]] = {}
    for index, names in enumerate(candidates):
        for name in names:
            sets.setdefault((index, outputs[name].tobytes()), []).append(name)
    return [names for names in sets.values() if len(names) > 1]


def _resolution(outputs: dict[str, Array]) -> float:
    """The last digit of the coarsest output, as a share of its size. A round constant, such as 1 or 0, says nothing."""
    counts = []
    for values in outputs.values():
        sample = values[np.isfinite(values)][:: len(values) // _VALUES_SAMPLED + 1]
        texts = [f"{abs(value):.14e}".partition("e")[0].replace(".", "").rstrip("0") for value in sample]
        if (count := max(map(len, texts), default=0)) > min(len(texts), 2):
            counts.append(count)
    return 10.0 ** -min(counts, default=0)


def _listed(names: Sequence[str]) -> str:
    shown = [*names[:_NAMES_SHOWN], *[f"{len(names) - _NAMES_SHOWN} more"] * (len(names) > _NAMES_SHOWN)]
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
