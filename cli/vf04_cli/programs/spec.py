"""The `program` of a job file, as users write it."""

import glob
import os
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from vf04.jobs.fields import Count, Input, Name
from vf04.jobs.objectives import Seconds
from vf04.jobs.text import excerpt, nearest, suggest
from vf04.tables.dates import DateOrder
from vf04.tables.names import label
from vf04.tables.text import read_file
from vf04_cli.programs.answers import Extracted, Printed
from vf04_cli.programs.fields import (
    ColumnSpec,
    ColumnsSpec,
    Command,
    FormulaText,
    OneOrMoreColumns,
    RunFile,
    Text,
    Texts,
    Zone,
    as_list,
)
from vf04_cli.programs.invocation import Invocation
from vf04_cli.programs.outputs import Derived, Source
from vf04_cli.programs.program import Deck, Program, variables_of
from vf04_cli.reading.formulas import Formula, spelt
from vf04_cli.reading.templates import Template, values_of


class ReadSpec(Input):
    file: RunFile | None = None
    column: ColumnsSpec
    at: OneOrMoreColumns | None = None
    after: Texts = Field(default_factory=list)
    dates: DateOrder | None = None
    zone: Zone | None = None

    def source(self, is_interpolated: bool) -> Source:
        """All its columns come from one table."""
        at = as_list(self.at) if is_interpolated and self.at is not None else []
        columns = {label(column): column for column in self.column}
        return Source("", self.file, columns, None, tuple(self.after), tuple(at), self.dates, self.zone)


class OutputSpec(Input):
    file: RunFile | None = None
    label: Text | None = None
    after: Texts = Field(default_factory=list)
    column: ColumnSpec | None = None
    at: ColumnsSpec | None = None
    dates: DateOrder | None = None
    zone: Zone | None = None

    @model_validator(mode="after")
    def _check_at(self) -> Self:
        if self.label and self.column is None and self.at:
            raise ValueError("a label gives one number, which has no `at`. For a table's rows, add `column`")
        return self

    def source(self, name: str) -> Source:
        columns = {} if self.column is None else {name: self.column}
        return Source(
            name, self.file, columns, self.label, tuple(self.after), tuple(self.at or ()), self.dates, self.zone
        )


Definition = Annotated[
    Annotated[FormulaText, Tag("<formula>")] | Annotated[OutputSpec, Tag("<place>")],
    Discriminator(lambda value: "<place>" if isinstance(value, dict | OutputSpec) else "<formula>"),
]


class ProgramSpec(Input):
    command: Command | None = None
    commands: Annotated[list[Command], Field(min_length=1)] | None = None
    templates: dict[RunFile, str] = Field(default_factory=dict)
    copied: Annotated[list[str], BeforeValidator(as_list)] = Field(
        default_factory=list, alias="copy"
    )  # pydantic's word
    inputs: dict[Name, FormulaText] = Field(default_factory=dict)
    outputs: dict[Name, Definition] = Field(default_factory=dict)
    read: ReadSpec | None = None
    input: Literal["arguments", "lines", "json"] = "arguments"
    stdin: RunFile | None = None
    timeout: Seconds | None = None
    retries: Count = 0

    @model_validator(mode="after")
    def _check_alternatives(self) -> Self:
        if bool(self.command) == bool(self.commands):
            raise ValueError("it needs `command`, or else `commands` for several, but not both")
        if self.stdin and self.input != "arguments":
            raise ValueError("`stdin` and `input` each say what the program reads on standard input; give one")
        if self.read and self.outputs:
            raise ValueError("`read` is the short form of `outputs`, so give only one of them")
        return self

    @property
    def is_interpolated(self) -> bool:
        return any(
            not isinstance(each, str | None) and each.at is not None for each in (self.read, *self.outputs.values())
        )

    def definitions(self, start: Any) -> tuple[Source | Derived, ...]:
        """Of the named outputs. Raises ValueError for a formula with a name that nothing gives."""
        definitions: list[Source | Derived] = []
        known, is_open = [*variables_of(start), *self.inputs], False
        for name, given in self.outputs.items():
            if isinstance(given, str):
                definitions.append(Derived(name, Formula(given)))
                _check_names(f"program.outputs.{name}", given, known, start, is_open)
            else:
                definitions.append(source := given.source(name))
                is_open = is_open or source.is_whole_table
            known.append(name)
        return tuple(definitions)

    def program(self, job_file: Path, start: Any, output: Printed | Extracted) -> Program:
        """Raises ValueError, naming the field, for a file that is missing or a variable that no run would be given."""
        home, names = job_file.parent, [*values_of(start), *self.inputs]
        decks = {
            name: _deck(find_file(home, source, "program.templates"), names) for name, source in self.templates.items()
        }
        written = output.files if isinstance(output, Extracted) else set()
        # An output that was copied in would pass for the answer of a run that wrote none.
        copies = {name: path for name, path in self._copies(job_file) if name not in written and name not in decks}
        if self.stdin and self.stdin not in (*decks, *copies):
            raise ValueError(
                f"program.stdin: neither `templates` nor `copy` puts {excerpt(self.stdin)} in a run's folder"
            )
        own_files = frozenset({*decks, *copies, *written})
        first, *later = (
            Invocation(tuple(words), home, self.input, own_files, appends_values=False, is_later=index > 0)
            for index, words in enumerate(self.commands or [self.command or []])
        )
        program = Program(
            first, output, self.timeout, decks, copies, tuple(later), self._input_formulas(start), self.stdin
        )
        if not (decks or program.placeholders(start)):
            return replace(program, invocation=replace(first, appends_values=True))
        if self.input == "arguments":
            _check_all_used(program, start)
        return program

    def _input_formulas(self, start: Any) -> dict[str, Formula]:
        known = list(variables_of(start))
        for name, text in self.inputs.items():
            if name in values_of(start):
                raise ValueError(f"program.inputs: {excerpt(name)} is a variable already")
            _check_names(f"program.inputs.{name}", text, known, start, is_open=False)
            known.append(name)
        return {name: Formula(text) for name, text in self.inputs.items()}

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


def _check_names(field: str, text: str, known: list[str], start: Any, is_open: bool) -> None:
    """`is_open` if an earlier output is a whole table, whose names only a run will show."""
    for word in Formula(text).names:
        if not spelt(word, known) and word in values_of(start):
            raise ValueError(f"{field}: {excerpt(word)} is a text, and a formula takes only numbers")
        if not (spelt(word, known) or is_open):
            raise ValueError(f"{field}: nothing before it is named {excerpt(word)}; {suggest(word, known)}")


def _check_all_used(program: Program, start: Any) -> None:
    used = {placeholder.name for placeholder in program.placeholders(start)}
    definitions = program.output.definitions if isinstance(program.output, Extracted) else ()
    words = {word for each in definitions if isinstance(each, Derived) for word in each.formula.names}
    for name, formula in reversed(list(program.inputs.items())):
        if name in used or any(spelt(word, [name]) for word in words):
            words |= set(formula.names)
    used |= set(values_of(start)) if "x" in words and isinstance(start, list) else set()
    used |= {variable for word in words if (variable := spelt(word, values_of(start)))}
    if not (unused := [name for name in values_of(start) if name not in used]):
        return
    error = ValueError(
        f"no template or argument uses the variable {' or '.join(map(excerpt, unused[:10]))}, so it would have no "
        f"effect. Write {{{unused[0]}}} where its value belongs, or take it out of the job"
    )
    for name, deck in program.decks.items():
        others = {inside.partition(":")[0].strip(): inside for inside in deck.template.other_braces()[:10_000]}
        if near := nearest(unused[0], others):
            error.add_note(f"The template of {name} has {{{others[near]}}}, which is left as it is.")
            error.add_note(f"A placeholder is exactly {{{unused[0]}}}, or has a format as in {{{unused[0]}:10.4f}}.")
    raise error
