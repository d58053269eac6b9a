"""A value as a deck needs it: within its field, and a real number with its decimal point.

Without the point, Fortran would put one where its own format has it, and read 2 as 0.0002.
"""

import re
from collections.abc import Iterator

# Python's format. It is stricter than Python's, so that the mapping `{k: 1.5}` is left alone.
FORMAT = re.compile(
    r"(?P<align>[<>^]?)(?P<sign>(?:[-+]| (?=.*[a-zA-Z]$))?)(?P<alternate>#?)(?P<zeros>0?)"
    r"(?P<width>[1-9]\d{0,2})?(?:\.(?P<precision>\d{1,2}))?(?P<kind>[deEfFgGs])?"
)
_MOST_DIGITS = 17
_LONGEST_NUMBER = 20  # CalculiX and Abaqus read no further, and say nothing of it

Value = float | str  # an integer variable's value is an int


def formatted(value: Value, form: str) -> str | None:
    """None if it can't fit. A field keeps its width at the price of digits, or it would shift the later columns."""
    parts = FORMAT.fullmatch(form)
    assert parts
    width, kind = int(parts["width"] or 0), parts["kind"] or ""
    if isinstance(value, str) or (isinstance(value, int) and not parts["precision"] and kind in ("", "d")):
        text = format(value, re.sub(r"\.\d++", "", form))
        is_least_width = width == 1 and not isinstance(value, str)
        return text if not width or is_least_width or len(text) <= width else None
    precision = int(parts["precision"]) if parts["precision"] else None
    text = format(float(value), f"{parts['sign']}{parts['alternate']}{f'.{precision}' * (precision is not None)}{kind}")
    # With no decimals and no field, the user has asked for a whole number.
    is_whole = kind in ("f", "F") and precision == 0 and (not width or isinstance(value, int))
    if not is_whole:
        text = _with_point(text, "." if precision == 0 else ".0")
    # As in {k:1.4f}, a width in which no number could stand is only the least one.
    is_field = width > max(precision or 0, len("1.e+00") - 1 if kind in ("e", "E") else 1)
    room = width if is_field else len(text) if form else _LONGEST_NUMBER
    if len(text) > room:
        shorter = [text for text in _shorter(float(value), parts["sign"], precision, kind) if len(text) <= room]
        if not shorter:
            return None
        text = min(shorter, key=lambda text: abs(float(text) - value))
    if parts["zeros"] and not parts["align"]:
        return text.replace(" ", "+").zfill(width).replace("+", " ", text.startswith(" "))
    return format(text, f"{parts['align'] or '>'}{width or ''}")


def _with_point(text: str, point: str) -> str:
    return text if "." in text else re.sub(r"\d++", rf"\g<0>{point}", text, count=1)


def _shorter(value: float, sign: str, precision: int | None, kind: str) -> Iterator[str]:
    """With fewer digits, in the format's own notation. A general format may take either, and a short exponent."""
    most = _MOST_DIGITS if precision is None else precision
    if kind.lower() in ("e", "f"):
        yield from (format(value, f"{sign}#.{digits}{kind}") for digits in range(most, -1, -1))
        return
    for digits in range(max(most, 1), 0, -1):
        general = _with_point(format(value, f"{sign}.{digits}{kind or 'g'}"), ".")
        scientific = format(value, f"{sign}#.{digits - 1}{'E' if kind == 'G' else 'e'}")
        yield from (general, scientific, re.sub(r"([eE])\+?(-?)0?(?=\d)", r"\1\2", scientific))
