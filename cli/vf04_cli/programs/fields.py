"""The kinds of value in a job file's `program` and `fit`, as users write them."""

import os
import shlex
from pathlib import PurePath
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator

from vf04.jobs.text import excerpt
from vf04.tables.dates import find_zone
from vf04.tables.names import ColumnKey
from vf04_cli.reading.formulas import Formula

_IN_PLACE_OF = {
    "<": "name that file in `program.stdin`",
    ">": "an output with no `file` is read from standard output",
    "&&": "list them in `program.commands`",
}


def _column(value: Any) -> ColumnKey:
    if (isinstance(value, str) and value.strip()) or (type(value) is int and value >= 0):
        return value
    raise ValueError("expected a column's name, or its position from 0")


def as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _one_or_more(value: Any) -> ColumnKey | list[ColumnKey]:
    return list(map(_column, value)) if isinstance(value, list) and value else _column(value)


def _words(command: Any) -> Any:
    """Text is split as a shell would split it, though no shell runs it."""
    if isinstance(command, str):
        words = shlex.split(command)
        if operators := [word for word in words if word in ("<", ">", ">>", "2>", "|", "&&", ";")]:
            advice = _IN_PLACE_OF.get(operators[0], "write [sh, -c, '...']")
            raise ValueError(f"no shell reads it, so {operators[0]} would not work; {advice}")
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


def _as_text(value: Any) -> Any:
    return str(value) if type(value) in (int, float) else value


def _filled(text: str) -> str:
    if not text.strip():
        raise ValueError("it is empty")
    return text


def _zone(name: str) -> str:
    if not find_zone(name):
        raise ValueError(f"{excerpt(name)} is no time zone; write one such as UTC, +02:00 or Europe/Berlin")
    return name


ColumnSpec = Annotated[ColumnKey, PlainValidator(_column)]
ColumnsSpec = Annotated[list[ColumnSpec], Field(min_length=1), BeforeValidator(as_list)]
OneOrMoreColumns = Annotated[ColumnKey | list[ColumnKey], PlainValidator(_one_or_more)]  # one stays so in a fingerprint
RunFile = Annotated[str, AfterValidator(_in_run_folder)]
Command = Annotated[list[str], Field(min_length=1), BeforeValidator(_words)]
Text = Annotated[str, BeforeValidator(_as_text), AfterValidator(_filled)]
Texts = Annotated[list[Text], BeforeValidator(as_list)]
FormulaText = Annotated[Text, AfterValidator(lambda text: Formula(text).text)]
Zone = Annotated[str, AfterValidator(_zone)]
