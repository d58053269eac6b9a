"""Finding a text in what a program has written, and the number that follows it."""

import math
import re
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from typing import NamedTuple

from vf04.jobs.text import excerpt, parse_number

_NUMBER = re.compile(
    r"(?<![\w.^/])(?:(?P<failed>\*{3,}+|[-+]?(?i:nan[qs]?|inf(?:inity)?)\b|[-+]?1\.#\w++)"
    r"|(?P<number>[-+−]?(?:\d++\.?\d*+|\.\d++)(?:[EeDdQq][-+]?\d++|(?<=\d{3})[-+]\d{3}(?![\d.]))?))"
)
_GROUPED = re.compile(r"[-+]?\d{1,3}(?:,\d{3})++\.\d++")
_SCALED = re.compile(r"(?:[kuµnpf]|meg)\b")  # as in SPICE's 4.7k
# A unit or an index may stand between a label and its value, and so may a row of dots.
_ASIDE = re.compile(r"[(\[][^()\[\]]*+[)\]](?=\s*+[=:])|[(\[][^()\[\]/^]*+[/^][^()\[\]]*+[)\]]|\.{2,}+")
_LINES_SHOWN = 3
_LINES_SEARCHED = 5000  # distinct ones, for the nearest


class Labelled(NamedTuple):
    line: int
    value: float  # NaN if it failed


def occurrences(text: str, wanted: str, start: int = 0) -> list[re.Match[str]]:
    """As whole words, with any spacing: in the same letter case, or failing that in any. C1 is not found in C10."""
    words = r"[^\S\n]++".join(map(re.escape, wanted.split()))
    pattern = r"(?<!\w)" * wanted.strip()[0].isalnum() + words + r"(?!\w|(?<=\d)\.\d)" * wanted.strip()[-1].isalnum()
    exact = list(re.compile(pattern).finditer(text, start))
    return exact or list(re.compile(pattern, re.IGNORECASE).finditer(text, start))


def find_in_turn(text: str, texts: Sequence[str]) -> list[re.Match[str]]:
    """Each place of the last text that follows the others. Raises ValueError if there is none."""
    found: list[re.Match[str]] = []
    for index, wanted in enumerate(texts):
        start = found[0].end() if found else 0
        if not (found := occurrences(text, wanted, start)):
            where = f" after {excerpt(texts[index - 1])}" if index else ""
            raise not_found(f"it has no {excerpt(wanted)}{where}", text, wanted)
    return found


def line_numbers(text: str, found: Sequence[re.Match[str]]) -> Iterator[int]:
    line, done = 1, 0
    for match in found:
        line, done = line + text.count("\n", done, match.end()), match.end()
        yield line


def read_label(text: str, label: str, after: Sequence[str] = ()) -> Labelled:
    """On the last line that has the label and a number; or on the first such line that follows `after`."""
    found = find_in_turn(text, [*after, label])
    by_line = dict(reversed(list(zip(line_numbers(text, found), found, strict=True))))  # each line's first
    for line, match in sorted(by_line.items(), key=lambda item: item[0], reverse=not after):
        before = text[text.rfind("\n", 0, match.start()) + 1 : match.start()]
        rest = text[match.end() : end if (end := text.find("\n", match.end())) >= 0 else None]
        if (value := _first_number(rest.replace("*", " ") if "**" in before else rest, line)) is not None:
            return Labelled(line, value)
        if re.match(r"\s*+[=:]", rest):  # an earlier line's value must not pass for this one
            return Labelled(line, math.nan)
    raise not_found(f"no number follows {excerpt(label)} on its line. For a table below it, use `after`", text, label)


def not_found(message: str, text: str, wanted: str) -> ValueError:
    """With the lines that are most like what was wanted, or else the last ones."""
    lines = {line: number for number, line in reversed(list(enumerate(text.split("\n"), 1))) if line.strip()}
    size, phrases = len(wanted.split()), dict[str, list[str]]()
    for line in [line for line in lines if re.search(r"[^\W\deE]", line[:200])][:_LINES_SEARCHED]:
        words = line[:200].casefold().split()
        for start in range(max(len(words) - size, 0) + 1):
            phrases.setdefault(" ".join(words[start : start + size]).strip("=:,"), []).append(line)
    within = [phrase for phrase in phrases if wanted.casefold() in phrase]
    near = [*within, *get_close_matches(wanted.casefold(), phrases, _LINES_SHOWN, cutoff=0.5)]
    shown = list(dict.fromkeys(line for phrase in near for line in phrases[phrase])) or list(lines)
    error = ValueError(message if lines else "it is empty")
    if lines:
        error.add_note("The nearest lines that it has:" if near else "No line is like that. Its last lines:")
    for line in sorted(shown[:_LINES_SHOWN], key=lines.__getitem__):
        error.add_note(f"{lines[line]:6}: {line.strip()[:200]}")
    return error


def _first_number(rest: str, line: int) -> float | None:
    rest = rest.replace(",", ".") if rest.lstrip().startswith(";") else rest
    if not (found := _NUMBER.search(rest := _ASIDE.sub(" ", rest))):
        return None
    if found["failed"]:
        return math.nan
    if _SCALED.match(rest, found.end()):
        raise ValueError(f"line {line}: a letter may scale the number in {excerpt(rest.strip())}; print it in full")
    if "." not in found[0] and re.match(r",\d", rest[found.end() :]) and not rest.lstrip('" ').startswith(","):
        if grouped := _GROUPED.match(rest, found.start()):
            return float(grouped[0].replace(",", ""))
        raise ValueError(f"line {line}: the comma in {excerpt(rest.strip())} may be a decimal comma or a separator")
    return parse_number(found["number"])
