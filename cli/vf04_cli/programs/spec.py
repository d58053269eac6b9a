"""The `program` of a job file, as users write it."""

import glob
import os
import shlex
from collections.abc import Collection, Iterator
from pathlib import Path, PurePath
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator

from vf04.jobs.fields import Count, Input
from vf04.jobs.objectives import Seconds
from vf04.jobs.text import excerpt, nearest
from vf04.tables.names import ColumnKey
from vf04.tables.text import read_file
from vf04_cli.programs.answers import Measured, Printed, Tabulated
from vf04_cli.programs.invocation import Invocation
from vf04_cli.programs.program import Deck, Program
from vf04_cli.reading.templates import Template


def _column(value: Any) -> ColumnKey:
    if (isinstance(value, str) and value.strip()) or (type(value) is int and value >= 0):
        return value
    raise ValueError("expected a column's name, or its position from 0")


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _words(command: Any) -> Any:
    """Text is split as a shell would split it, though no shell runs it."""
    if isinstance(command, str):
        words = shlex.split(command)
        if operators := [word for word in words if word in ("<", ">", ">>", "2>", "|", "&&", ";")]:
            raise ValueError(f"no shell reads it, so {operators[0]} would not work; write [sh, -c, '...']")
        return words
    return [_word(word) for word in command] if isinstance(command, list) else command


def _word(word: Any) -> Any:
    if isinstance(word, dict) and list(word.values()) == [None]:  # YAML takes {k} with no quotes for a mapping
        return f"{{{next(iter(word))}}}"
    return str(word) if type(word) in (int, float) else word


def _in_run_folder(name: str) -> str:
    path = PurePath(os.path.normpath(name.strip()))
    if path.is_absolute() or not path.parts or path.parts[0] == "..":
        raise ValueError(f"{excerpt(name)} must be a file inside the run's own folder, which runs do not share")
    return str(path)


ColumnSpec = Annotated[ColumnKey, PlainValidator(_column)]
ColumnsSpec = Annotated[list[ColumnSpec], Field(min_length=1), BeforeValidator(_listed)]
RunFile = Annotated[str, AfterValidator(_in_run_folder)]


class ReadSpec(Input):
    file: RunFile | None = None
    column: ColumnsSpec
    at: ColumnSpec | None = None


class ProgramSpec(Input):
    command: Annotated[list[str], Field(min_length=1), BeforeValidator(_words)]
    templates: dict[RunFile, str] = Field(default_factory=dict)
    copied: Annotated[list[str], BeforeValidator(_listed)] = Field(
        default_factory=list, alias="copy"
    )  # pydantic's word
    read: ReadSpec | None = None
    input: Literal["arguments", "lines", "json"] = "arguments"
    timeout: Seconds | None = None
    retries: Count = 0

    def program(self, job_file: Path, names: Collection[str], output: Printed | Tabulated) -> Program:
        """Raises ValueError, naming the field, for a file that is missing or a variable that no run would be given."""
        home = job_file.parent
        decks = {
            name: _deck(find_file(home, source, "program.templates"), names) for name, source in self.templates.items()
        }
        written = {self.read.file} if self.read and self.read.file else set()
        # An output that was copied in would pass for the answer of a run that wrote none.
        copies = {name: path for name, path in self._copies(job_file) if name not in written and name not in decks}
        own_files = frozenset({*decks, *copies, *written})
        invocation = Invocation(tuple(self.command), home, self.input, own_files, has_templates=bool(decks))
        if not invocation.passes_every_value(names):
            _check_all_used(names, invocation, decks)
        return Program(invocation, output, self.timeout, decks, copies)

    def output(self, measured: Measured | None, series: int, constraint_count: int) -> Printed | Tabulated:
        """`series` is the number of the measurements' columns, or 0 if the job does not say."""
        if not self.read:
            return Printed(measured is not None, len(measured.needed) if measured and measured.needed else None)
        count, expected = len(self.read.column) - constraint_count, series if measured else 1
        if count < 1 or expected not in (0, count):
            first = f"{expected or 1} for fit.data" if measured else "one for f"
            then = f", and then one for each of the {constraint_count} nonlinear constraints" * bool(constraint_count)
            raise ValueError(f"program.read.column: it names {len(self.read.column)} columns, but needs {first}{then}")
        at = self.read.at if measured and measured.places else None
        return Tabulated(self.read.file, tuple(self.read.column), at, constraint_count, measured)

    def _copies(self, job_file: Path) -> Iterator[tuple[str, Path]]:
        """Each file under its name in the run's folder. One from outside the job's folder goes to the top."""
        home = job_file.parent
        for entry in self.copied:
            found = [] if (home / entry).exists() else sorted(glob.glob(entry, root_dir=home))
            for source in (find_file(home, name, "program.copy") for name in found or [entry]):
                if job_file.is_relative_to(source) and source.is_dir():
                    raise ValueError(f"program.copy: {excerpt(entry)} holds the job itself; name the files in it")
                base = home if source.is_relative_to(home) else source.parent
                below = (Path(folder, name) for folder, _, names in os.walk(source, followlinks=True) for name in names)
                yield from ((str(path.relative_to(base)), path) for path in sorted(below) or [source] if path.is_file())


def find_file(home: Path, name: str, field: str) -> Path:
    for spelling in (name, name.strip().replace("\\", "/")):  # as on Windows
        if (path := Path(os.path.normpath(home / os.path.expanduser(spelling)))).exists():
            return path
    near = nearest(path.name, os.listdir(path.parent)) if path.parent.is_dir() else None
    raise ValueError(f"{field}: there is no file {path}" + (f"; the nearest is {excerpt(near)}" if near else ""))


def _deck(path: Path, names: Collection[str]) -> Deck:
    try:
        return Deck(Template.of_bytes(read_file(path), names), path.stat().st_mode & 0o777 | 0o600)
    except ValueError as error:
        raise ValueError(f"program.templates: {path}: {error}") from None


def _check_all_used(names: Collection[str], invocation: Invocation, decks: dict[str, Deck]) -> None:
    placeholders = [*invocation.placeholders(names), *(p for d in decks.values() for p in d.template.placeholders)]
    used = {placeholder.name for placeholder in placeholders}
    if not (unused := [name for name in names if name not in used]):
        return
    error = ValueError(
        f"no template or argument uses the variable {' or '.join(map(excerpt, unused[:10]))}, so it would have no "
        f"effect. Write {{{unused[0]}}} where its value belongs, or take it out of the job"
    )
    for name, deck in decks.items():
        others = {inside.partition(":")[0].strip(): inside for inside in deck.template.other_braces()[:10_000]}
        if near := nearest(unused[0], others):
            error.add_note(f"The template of {name} has {{{others[near]}}}, which is left as it is.")
            error.add_note(f"A placeholder is exactly {{{unused[0]}}}, or has a format as in {{{unused[0]}:10.4f}}.")
    raise error
