"""Everything that a run needs to know. It is plain data, so it can be sent to another machine."""

import shutil
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

from vf04.library.evaluation.calls import RunError
from vf04_cli.programs.answers import Printed, Tabulated
from vf04_cli.programs.inputs import under
from vf04_cli.programs.invocation import Invocation
from vf04_cli.reading.templates import FieldTooNarrowError, Placeholder, Template, values_of


class Deck(NamedTuple):
    template: Template
    mode: int  # it may be a script


@dataclass(frozen=True)
class Program:
    invocation: Invocation
    output: Printed | Tabulated
    timeout: float | None = None
    decks: Mapping[str, Deck] = field(default_factory=dict)  # by their names in the run's folder
    copies: Mapping[str, Path] = field(default_factory=dict)  # likewise

    def prepare(self, folder: Path, x: Any) -> list[str]:
        """Fills a run's folder, and returns its command."""
        try:
            command = self.invocation.command(x)
            decks = {name: deck.template.encoded(values_of(x)) for name, deck in self.decks.items()}
        except FieldTooNarrowError as error:  # another point may fit
            raise RunError(str(error)) from None
        for name in self.invocation.own_files:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        for name, source in self.copies.items():
            shutil.copy(source, folder / name)
        for name, content in decks.items():
            (folder / name).write_bytes(content)
            (folder / name).chmod(self.decks[name].mode)
        return command

    def placeholders(self, x: Any) -> list[Placeholder]:
        in_decks = (part for deck in self.decks.values() for part in deck.template.placeholders)
        return list(dict.fromkeys([*self.invocation.placeholders(values_of(x)), *in_decks]))

    def files(self) -> list[Path]:
        """Those that a run reads from the user's own folders."""
        return [*self.invocation.files(), *self.copies.values()]

    def moved_under(self, root: Path) -> Self:
        """For a machine where those files have been put under `root`."""
        invocation = replace(self.invocation, home=under(root, self.invocation.home))
        return replace(self, invocation=invocation, copies={n: under(root, path) for n, path in self.copies.items()})

    def advice(self, complaints: list[str]) -> str:
        """The likeliest cause of a first failure."""
        if not (missed := self.invocation.missed_files(complaints)):
            return ""
        paths = " and ".join(f"./{name}" for name in missed)
        return f"Each run starts in a new folder, which has no {' or '.join(missed)}. To read yours, write {paths}."
