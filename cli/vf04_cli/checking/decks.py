"""What the templates alone show to be wrong."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

from vf04.solver.results import Caveat
from vf04_cli.programs.program import Program

_SHIFT_WORTH_A_WARNING = 0.01  # of a variable's start, by its format's rounding
_MOST_LINES = 5  # that are named for one template


def deck_warnings(program: Program, start: Any, templates: Mapping[str, str]) -> list[Caveat]:
    """`templates` has each deck's source."""
    return [*_coarse_formats(program, start), *_unfilled_braces(program, start, templates)]


def _coarse_formats(program: Program, start: Any) -> Iterator[Caveat]:
    values = program.values(start)
    for placeholder in program.placeholders(start):
        text = placeholder.fill(value := values[placeholder.name])
        if not isinstance(value, str) and abs(float(text) - value) > _SHIFT_WORTH_A_WARNING * abs(value):
            advice = "The search can't be finer than that, so give it more digits"
            yield Caveat("coarse_format", f"{placeholder} writes {value:g} as {float(text):g}. {advice}")


def _unfilled_braces(program: Program, start: Any, templates: Mapping[str, str]) -> Iterator[Caveat]:
    names = [name for name in program.values(start) if not name.isdigit()]
    for name, deck in program.decks.items():
        for line, inside, variable in islice(deck.template.unfilled(names), _MOST_LINES):
            yield Caveat(
                "unfilled_braces",
                f"{templates[name]}, line {line}: {{{inside}}} is not filled in, so the program does not get the "
                f"search's {variable} there. Give the formula a name in `program.inputs`, and put that in the braces",
            )
