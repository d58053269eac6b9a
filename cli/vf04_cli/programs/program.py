"""Everything that a run needs to know. It is plain data, so it can be sent to another machine."""

import math
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

from vf04.jobs.text import excerpt
from vf04.library.evaluation.calls import RunError
from vf04_cli.programs.answers import Extracted, Printed
from vf04_cli.programs.inputs import under
from vf04_cli.programs.invocation import Invocation
from vf04_cli.reading.formats import Value
from vf04_cli.reading.formulas import Formula, spelt
from vf04_cli.reading.templates import FieldTooNarrowError, Placeholder, Template, values_of


class Deck(NamedTuple):
    template: Template
    mode: int  # it may be a script


@dataclass(frozen=True)
class Program:
    invocation: Invocation
    output: Printed | Extracted
    timeout: float | None = None
    decks: Mapping[str, Deck] = field(default_factory=dict)  # by their names in the run's folder
    copies: Mapping[str, Path] = field(default_factory=dict)  # likewise
    later: tuple[Invocation, ...] = ()  # they run in turn, after the first
    inputs: Mapping[str, Formula] = field(default_factory=dict)
    stdin: str | None = None  # a file in the run's folder

    @property
    def invocations(self) -> tuple[Invocation, ...]:
        return self.invocation, *self.later

    @property
    def measured_names(self) -> list[tuple[str, Any]]:
        """Each output of a fit, with the positions of its measurements."""
        targets = self.output.targets if isinstance(self.output, Extracted) else ()
        return [(target.name, None if target.rows is None else target.rows.tolist()) for target in targets]

    def input_values(self, x: Any) -> dict[str, Value]:
        """Raises RunError if one has no value here, since it may have one at another point."""
        known, values = variables_of(x), dict[str, Value]()
        for name, formula in self.inputs.items():
            operands = {word: known[spelling] for word in formula.names if (spelling := spelt(word, known))}
            try:
                value = formula.value(operands)
            except ValueError as error:
                raise RunError(f"input {name}: {error}") from None
            if value.ndim or not math.isfinite(value):
                raise RunError(f"input {name}: {excerpt(formula.text)} gives {value}, which is not one number")
            is_whole = formula.is_whole(operands) and float(value).is_integer()
            known[name] = values[name] = int(value) if is_whole else float(value)
        return values

    def values(self, x: Any) -> dict[str, Value]:
        """Of each placeholder."""
        return values_of(x) | self.input_values(x)

    def prepare(self, folder: Path, x: Any) -> list[list[str]]:
        """Fills a run's folder, and returns its commands."""
        inputs = self.input_values(x)
        try:
            commands = [invocation.command(x, inputs) for invocation in self.invocations]
            decks = {name: deck.template.encoded(values_of(x) | inputs) for name, deck in self.decks.items()}
        except FieldTooNarrowError as error:  # another point may fit
            raise RunError(str(error)) from None
        for name in self.invocation.own_files:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        for name, source in self.copies.items():
            shutil.copy(source, folder / name)
        for name, content in decks.items():
            (folder / name).write_bytes(content)
            (folder / name).chmod(self.decks[name].mode)
        return commands

    def operands(self, x: Any) -> dict[str, Any]:
        """What an output's formula may use, besides the earlier outputs."""
        return variables_of(x) | self.input_values(x)

    def placeholders(self, x: Any) -> list[Placeholder]:
        names = [*values_of(x), *self.inputs]
        in_arguments = (part for invocation in self.invocations for part in invocation.placeholders(names))
        in_decks = (part for deck in self.decks.values() for part in deck.template.placeholders)
        return list(dict.fromkeys([*in_arguments, *in_decks]))

    def files(self) -> list[Path]:
        """Those that a run reads from the user's own folders."""
        return [*(path for invocation in self.invocations for path in invocation.files()), *self.copies.values()]

    def folders(self) -> list[Path]:
        return [path for invocation in self.invocations for path in invocation.folders()]

    def moved_under(self, root: Path) -> Self:
        """For a machine where those files have been put under `root`."""
        first, *later = (replace(invocation, home=under(root, invocation.home)) for invocation in self.invocations)
        copies = {name: under(root, path) for name, path in self.copies.items()}
        return replace(self, invocation=first, later=tuple(later), copies=copies)

    def advice(self, complaints: list[str]) -> str:
        """The likeliest cause of a first failure."""
        if not (missed := [name for each in self.invocations for name in each.missed_files(complaints)]):
            return ""
        paths = " and ".join(f"./{name}" for name in missed)
        return f"Each run starts in a new folder, which has no {' or '.join(missed)}. To read yours, write {paths}."


def variables_of(x: Any) -> dict[str, Any]:
    """As a formula sees them: by name, or else as the column x. Texts are no numbers, so they are left out."""
    return (
        {name: value for name, value in x.items() if not isinstance(value, str)} if isinstance(x, Mapping) else {"x": x}
    )
