"""What `vf04 check` has found, for people and as JSON."""

import math
import shlex
import statistics
from collections.abc import Iterator
from dataclasses import asdict
from itertools import islice
from typing import Any

import numpy as np

from vf04.library.display.printing import number
from vf04.tables.names import label
from vf04_cli.checking.answers import preview
from vf04_cli.checking.trial import Trial
from vf04_cli.jobs.job_file import JobFile, Simulator
from vf04_cli.programs.outputs import Output
from vf04_cli.programs.program import Program

_LINES_SHOWN = 12  # of each deck
_OUTPUTS_SHOWN = 40
_NAMES_SHOWN = 8
_LONGEST_LINE = 110
_DIGITS = 7


def as_json(simulator: Simulator, trial: Trial) -> dict[str, Any]:
    program = simulator.program
    return {
        "can_run": not trial.failure,
        "error": trial.failure and trial.failure.cause,
        "x": trial.start,
        "inputs": program.input_values(trial.start),
        "commands": _commands(program, trial.start),
        "decks": {
            name: [{"line": n, "text": text} for n, text in lines] for name, lines in _decks(program, trial.start)
        },
        "outputs": {name: _plain(output.values) for name, output in trial.outputs.items()},
        "sources": {name: _source(output) for name, output in trial.outputs.items()},
        "answer": {key: _plain(np.array(v, float)) for key, v in trial.answer.items() if key in ("f", "c", "outputs")},
        "variables": {name: {"value": value, "moves": moved} for name, (value, moved) in trial.moved.items()},
        "runs": len(trial.seconds),
        "seconds": statistics.median(trial.seconds or [0.0]),
        "repeats": trial.repeats,
        "warnings": list(map(asdict, trial.warnings)),
    }


def as_lines(file: JobFile, simulator: Simulator, trial: Trial) -> Iterator[str]:
    for name, lines in _decks(simulator.program, trial.start):
        yield f"{name}, at x0:"
        yield from (f"{line:6}: {_short(text)}" for line, text in lines[:_LINES_SHOWN])
        yield from [f"        and {len(lines) - _LINES_SHOWN:,} more lines with values"] * (len(lines) > _LINES_SHOWN)
    yield from (f"$ {_short(shlex.join(command))}" for command in _commands(simulator.program, trial.start))
    if not trial.failure:
        yield from ("", "Outputs:")
        yield from _indented([[name, _summary(each), _where(each)] for name, each in trial.outputs.items()])
        if (fit := simulator.spec.fit) and fit.data:
            yield from ("", *preview(file, {"data": fit.data, "at": fit.at}, trial.answer))
        yield from ("", "With one variable changed:")
        yield from _indented([[f"{name} = {_value(v)}", _effect(moved)] for name, (v, moved) in trial.moved.items()])
        repeats = "gives the same answer each time" if trial.repeats else "does not repeat"
        yield from ("", f"A run takes {statistics.median(trial.seconds):.2g} s, and {repeats}.")
    yield from (f"warning: {warning.message}" for warning in trial.warnings)
    if not trial.failure:
        yield "The job can run" + (", but read the warnings first." if trial.warnings else ".")


def _commands(program: Program, x: Any) -> list[list[str]]:
    return [invocation.command(x, program.input_values(x)) for invocation in program.invocations]


def _decks(program: Program, x: Any) -> Iterator[tuple[str, list[tuple[int, str]]]]:
    values = program.values(x)
    for name, deck in program.decks.items():
        yield name, [(number, line.text(values)) for number, line in deck.template.by_line() if line.placeholders]


def _plain(values: Any) -> Any:
    """A column of one row is its number."""
    plain = [value if math.isfinite(value) else None for value in np.ravel(values).tolist()]
    return plain[0] if len(plain) == 1 else plain


def _source(output: Output) -> dict[str, Any]:
    if output.is_formula:
        return {"formula": output.origin}
    first, last = (output.lines[0], output.lines[-1]) if output.lines else (None, None)
    return {"file": output.origin, "line": first, "last_line": last, "rows": output.values.size}


def _where(output: Output) -> str:
    if output.is_formula or not output.lines:
        return "= " * output.is_formula + output.origin
    first, last = output.lines[0], output.lines[-1]
    lines = f"line {first}" if first == last else f"lines {first} to {last}"
    column = "" if output.column is None else f", {label(output.column)}"
    span = (
        f", from {output.at.shown(output.at.values[0])} to {output.at.shown(output.at.values[-1])}" if output.at else ""
    )
    return f"{output.origin}, {lines}{column}{span}"


def _summary(output: Output) -> str:
    values = np.ravel(output.values)
    if len(values) < 2:
        return ", ".join(map(_value, values.tolist())) or "no rows"
    return f"{len(values):,} rows within [{number(np.fmin.reduce(values), 4)}, {number(np.fmax.reduce(values), 4)}]"


def _value(value: float | str) -> str:
    return value if isinstance(value, str) else number(value, _DIGITS)


def _effect(moved: list[str] | None) -> str:
    if not moved:
        return "fails" if moved is None else "moves nothing"
    return f"moves {', '.join(moved[:_NAMES_SHOWN])}" + f" and {len(moved) - _NAMES_SHOWN} more" * (
        len(moved) > _NAMES_SHOWN
    )


def _indented(rows: list[list[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows[:_OUTPUTS_SHOWN], strict=True)]
    for row in islice(rows, _OUTPUTS_SHOWN):
        yield "  " + "   ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
    yield from [f"  and {len(rows) - _OUTPUTS_SHOWN:,} more"] * (len(rows) > _OUTPUTS_SHOWN)


def _short(text: str) -> str:
    return text.expandtabs()[:_LONGEST_LINE].rstrip() + " ..." * (len(text.rstrip()) > _LONGEST_LINE)
