"""Text with `{name}` or `{name:10.4f}` where a variable's value belongs. Every other brace is the program's own."""

import json
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Self

from vf04.jobs.text import excerpt

# `${name}` is a shell's or CMake's.
_BRACES = re.compile(r"(?<!\$)\{([^{}\r\n]{1,250}+)\}")
# Python's format, for numbers. It is stricter than Python's, so that the mapping `{k: 1.5}` is left alone.
_FORMAT = re.compile(
    r"(?P<flags>[<>^]?(?:[-+]| (?=.*[a-zA-Z]$))?#?0?)"
    r"(?P<width>[1-9]\d{0,2})?(?:\.(?P<precision>\d{1,2}))?(?P<kind>[deEfFgG])?"
)
_MOST_DIGITS = 17

Values = Mapping[str, float]  # an integer variable's value is an int


class FieldTooNarrowError(ValueError):
    """The value can't be written in its field."""


def values_of(x: Any) -> dict[str, float]:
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
        return cls(name, form) if name in names and form and _FORMAT.fullmatch(form) else None

    def __str__(self) -> str:
        return f"{{{self.name}{':' * bool(self.form)}{self.form}}}"

    def fill(self, value: float) -> str:
        """A field keeps its width, at the price of decimals, since a wider one would shift the columns after it."""
        parts = _FORMAT.fullmatch(self.form)
        assert parts
        flags, width, kind = parts["flags"], parts["width"] or "", parts["kind"] or ""
        if kind == "d" and not isinstance(value, int):
            raise ValueError(f"{self} needs a whole number; list {excerpt(self.name)} in `integers`, or drop the d")
        is_exact = isinstance(value, int) and not parts["precision"] and kind in ("", "d")
        number = value if is_exact else float(value)
        text = format(number, self.form)
        if not width or len(text) <= int(width) or len(format(type(number)(1), self.form)) > int(width):
            return text  # in the last case no number fits, so the width is only the least one
        for precision in () if is_exact else range(int(parts["precision"] or _MOST_DIGITS), -1, -1):
            # With no decimal point, Fortran would put one where its own format has it.
            point = "#" * (precision == 0 and "#" not in flags)
            form = f"{flags.removesuffix('0')}{point}{'0' * flags.endswith('0')}{width}.{precision}{kind}"
            if len(text := format(number, form)) <= int(width):
                return text
        raise FieldTooNarrowError(f"{value:g} does not fit in {self}")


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

    def text(self, values: Values) -> str:
        return "".join(part if isinstance(part, str) else part.fill(values[part.name]) for part in self.parts)

    def encoded(self, values: Values) -> bytes:
        return self.text(values).encode(self.encoding)
