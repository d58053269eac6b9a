"""Text with `{name}` or `{name:10.4f}` where a variable's value belongs. Every other brace is the program's own."""

import json
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

from vf04.jobs.text import excerpt
from vf04_cli.reading.formats import FORMAT, Value, formatted

# `${name}` is a shell's or CMake's.
_BRACES = re.compile(r"(?<!\$)\{([^{}\r\n]{1,250}+)\}")
_EXPRESSION = re.compile(r"[\w\s.,+*/^()<>=?-]++")

Values = Mapping[str, Value]


class FieldTooNarrowError(ValueError):
    """The value can't be written in its field."""


def values_of(x: Any) -> dict[str, Value]:
    """A point by its variables' names, which for a list are 0, 1 and so on."""
    return {str(name): value for name, value in (x.items() if isinstance(x, Mapping) else enumerate(x))}


@dataclass(frozen=True)
class Placeholder:
    name: str
    form: str = ""

    @classmethod
    def parse(cls, inside: str, names: Collection[str]) -> Self | None:
        if inside in names:
            return cls(inside)
        name, _, form = inside.rpartition(":")
        return cls(name, form) if name in names and form and FORMAT.fullmatch(form) else None

    def __str__(self) -> str:
        return f"{{{self.name}{':' * bool(self.form)}{self.form}}}"

    def fill(self, value: Value) -> str:
        """Raises ValueError for a format that is not of the value's kind."""
        if isinstance(value, str) and not re.fullmatch(r"[<>^]?\d*+s?", self.form):
            raise ValueError(f"{self} has a number's format, but {excerpt(self.name)} is a text")
        if self.form.endswith("d") and not isinstance(value, int):
            raise ValueError(f"{self} needs a whole number; list {excerpt(self.name)} in `integers`, or drop the d")
        if self.form.endswith("s") and not isinstance(value, str):
            raise ValueError(f"{self} has a text's format, but {excerpt(self.name)} is a number; drop the s")
        if (text := formatted(value, self.form)) is None:
            raise FieldTooNarrowError(f"{value:{'' if isinstance(value, str) else 'g'}} does not fit in {self}")
        return text


@dataclass(frozen=True)
class Template:
    parts: tuple[str | Placeholder, ...]
    encoding: str = "utf-8"

    @classmethod
    def of_text(cls, text: str, names: Collection[str], encoding: str = "utf-8") -> Self:
        parts: list[str | Placeholder] = []
        done = 0
        for match in _BRACES.finditer(text):
            if placeholder := Placeholder.parse(match[1], names):
                parts += [text[done : match.start()], placeholder]
                done = match.end()
        return cls((*parts, text[done:]), encoding)

    @classmethod
    def of_bytes(cls, data: bytes, names: Collection[str]) -> Self:
        """Whatever is not a placeholder will be written back byte for byte, a byte-order mark included."""
        encoding = json.detect_encoding(data).removesuffix("-sig")
        if encoding in ("utf-16", "utf-32"):
            encoding += "-le" if data.startswith(b"\xff") else "-be"
        try:
            return cls.of_text(data.decode(encoding), names, encoding)
        except UnicodeDecodeError:  # any bytes survive as Latin-1, and a legacy code page writes digits as it does
            return cls.of_text(data.decode("latin-1"), names, "latin-1")

    @property
    def placeholders(self) -> list[Placeholder]:
        return [part for part in self.parts if isinstance(part, Placeholder)]

    def other_braces(self) -> list[str]:
        """What stands in the braces that are left alone."""
        return [inside for part in self.parts if isinstance(part, str) for inside in _BRACES.findall(part)]

    def by_line(self) -> Iterator[tuple[int, Self]]:
        """Each line that has braces in it, with its number."""
        names = {placeholder.name for placeholder in self.placeholders}
        for number, line in enumerate(re.split(r"\r\n?|\n", "".join(map(str, self.parts))), 1):
            if "{" in line:
                yield number, self.of_text(line, names)

    def unfilled(self, names: Collection[str]) -> Iterator[tuple[int, str, str]]:
        """Braces such as {2*R}, which hold a name and are left to the program: their line, inside and name.

        The program's own R is then not ours, unless the deck passes it on, as SPICE's `.param R={R}` does.
        """
        passed = {
            part.name
            for _, line in self.by_line()
            for before, part in pairwise(line.parts)
            if isinstance(part, Placeholder)
            and re.search(rf"(?i)\b{re.escape(part.name)}\s*+=\s*+$", str(before)[-300:])
            if re.match(r"(?i)\s*+(?:\.param|\+|[\w$]++\s*+=)", str(line.parts[0]))
        }
        by_word = {name.casefold(): name for name in names if name not in passed}  # SPICE knows no letter case
        for number, line in self.by_line():
            for inside in filter(_EXPRESSION.fullmatch, line.other_braces()):
                words = re.findall(r"(?<![\w.])[^\W\d]\w*+", inside.casefold())
                if name := next((by_word[word] for word in words if word in by_word), None):
                    yield number, inside, name

    def text(self, values: Values) -> str:
        return "".join(part if isinstance(part, str) else part.fill(values[part.name]) for part in self.parts)

    def argument(self, values: Values) -> str:
        """No program reads its arguments by columns, so a value with no format keeps all its digits."""
        return "".join(
            part if isinstance(part, str) else part.fill(values[part.name]) if part.form else str(values[part.name])
            for part in self.parts
        )

    def encoded(self, values: Values) -> bytes:
        return self.text(values).encode(self.encoding)
