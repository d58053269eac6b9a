"""Bytes to text, JSON and numbers, as editors, shells and simulators really write them."""

import json
import math
import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from itertools import accumulate
from typing import Any, NamedTuple

MAX_NESTING = 64
_MOST_LISTED = 6

_STRING = r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?'
_NOT_A_BRACKET = re.compile(rf'(?:{_STRING}|[^"\[\]{{}}]++)++', re.DOTALL)
_STRICT_NUMBER = r"-?(?:0|[1-9]\d*+)(?:\.\d++)?(?:[eE][-+]?\d++)?(?![\w.+-])"
# A stretch of proper JSON, or else one bare word that may be a number as C or Fortran prints it.
_PROPER_OR_WORD = re.compile(
    rf'((?:{_STRING}|{_STRICT_NUMBER}|true|false|null|[^"\w.+-])++)|[\w.+-]++(?:\(\w*\))?', re.ASCII | re.DOTALL
)
_ESCAPED_SURROGATE = re.compile(r"\\ud[89a-f]", re.IGNORECASE)
# Fortran writes D or Q for E, and drops the letter when the exponent has three digits.
_FORTRAN = re.compile(r"([-+]?(?:\d++\.?\d*+|\.\d++))[dq]([-+]?\d++)|([-+]?\d?\.\d++)([-+]\d{3})", re.IGNORECASE)
_NO_VALUE = re.compile(r"null|none|na|[-+]?nan\(\w*\)|[-+]?1\.#(?:inf|ind|qnan)0*", re.IGNORECASE)
_WITH_COMMA = re.compile(r"[-+]?[\d.]*+,[\d.,]++(?:[ed][-+]?\d++)?", re.IGNORECASE)


class JsonLimits(NamedTuple):
    nesting: int = MAX_NESTING
    containers: int = 250_000  # three bytes make a list, and it takes twenty times that once read


USUAL_LIMITS = JsonLimits()


def excerpt(text: str, length: int = 60) -> str:
    """Someone else's text, quoted and short enough for a message."""
    return repr(text if len(text) <= length else text[:length] + "…")


def nearest(word: str, known: Iterable[str], likeness: float = 0.6) -> str | None:
    """The known name that `word` may be a misspelling of. `likeness` is the share of their letters that must match."""
    by_spelling = {_folded(name): name for name in known}
    matches = get_close_matches(_folded(word[:100]), by_spelling, n=1, cutoff=likeness)
    return by_spelling[matches[0]] if matches else None


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word. A name that is not like it would mislead, so none is offered."""
    names = list(known)
    spelt_out = (name for name in names if len(word) > 2 and _folded(name).startswith(_folded(word)))
    if meant := nearest(word, names) or next(spelt_out, None):
        return f"the nearest is {excerpt(meant)}"
    if len(names) > _MOST_LISTED:
        return "no known name is like it"
    return f"expected {' or '.join(excerpt(name, 30) for name in names)}" if names else "none is expected here"


def decode(data: bytes) -> str:
    """UTF-8, -16 or -32, with or without a byte-order mark. A legacy code page can't be told, so it is refused."""
    try:
        return data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        raise ValueError(f"byte {error.start} is not valid {error.encoding.upper()}; save it as UTF-8") from None


def parse_json(text: str, limits: JsonLimits = USUAL_LIMITS) -> Any:
    """JSON, plus numbers as Python, C and Fortran print them. What is ambiguous is refused."""
    if text.count("[") + text.count("{") > limits.containers:
        raise ValueError(f"the JSON has more than {limits.containers:,} lists and objects (VF04_MAX_CONTAINERS)")
    brackets = _NOT_A_BRACKET.sub("", text)
    if any(depth > limits.nesting for depth in accumulate(1 if mark in "[{" else -1 for mark in brackets)):
        raise ValueError(f"the JSON is nested deeper than the limit of {limits.nesting} (VF04_MAX_NESTING)")
    try:
        value = _DECODER.decode(text)
    except json.JSONDecodeError as error:
        try:
            value = _DECODER.decode(_PROPER_OR_WORD.sub(_as_python_writes_it, text, count=limits.containers))
        except ValueError:
            found = excerpt(text[max(error.pos - 12, 0) : error.pos + 12])
            place = f"line {error.lineno}, column {error.colno}, near {found}"
            raise ValueError(f"not JSON at {place}: {_cause(error)}") from None
    if _ESCAPED_SURROGATE.search(text):
        try:
            json.dumps(value, ensure_ascii=False).encode()
        except UnicodeEncodeError:
            raise ValueError("a string holds half of a surrogate pair, which is no character") from None
    return value


def parse_number(text: str) -> float:
    """A number as any language prints it. The words for a missing value give NaN."""
    text = text.strip().replace("−", "-")
    if _NO_VALUE.fullmatch(text):
        return math.nan
    if fortran := _FORTRAN.fullmatch(text):
        return float("e".join(filter(None, fortran.groups())))
    if _WITH_COMMA.fullmatch(text):
        raise ValueError(f"the comma in {excerpt(text)} may be a decimal comma or a separator; write it as in 1234.5")
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"{excerpt(text)} is not a number") from None


def _cause(error: json.JSONDecodeError) -> str:
    """Python 3.13 points at a trailing comma, and earlier versions at the bracket after it."""
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :]
    if "trailing comma" in error.msg or (before.endswith(",") and after.startswith(("}", "]"))):
        return "JSON allows no comma after the last entry; remove that comma"
    return error.msg


def _folded(word: str) -> str:
    return unicodedata.normalize("NFKC", word).casefold()


def _as_python_writes_it(match: re.Match[str]) -> str:
    return match[1] or json.dumps(parse_number(match[0]))


def _refuse_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for key, value in pairs:
        if key in members:
            raise ValueError(f"the key {excerpt(key)} is repeated, so it is unclear which value is meant")
        members[key] = value
    return members


def _integer(digits: str) -> float:
    return int(digits) if len(digits) < 300 else float(digits)  # any longer would overflow as a float later


_DECODER = json.JSONDecoder(object_pairs_hook=_refuse_repeated_keys, parse_int=_integer, strict=False)
