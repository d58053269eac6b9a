"""Numbers as spreadsheets show them: with a region's marks, in percent, or as money."""

import math
import re
from collections.abc import Callable, Collection, Iterable
from decimal import Decimal
from typing import Literal, NamedTuple

from vf04.jobs.text import excerpt, parse_number
from vf04.tables.doubts import CellError

DecimalMark = Literal["point", "comma"]

_MARKS = {"point": ".", "comma": ","}
_MISSING = {"", "-", "--", "–", "—", "?", ".", "na", "n/a", "#n/a", "#nv", "n.a.", "nan", "null", "none", "missing"}
_POWERS_OF_TEN = {"%": -2, "‰": -3}
_MONEY = r"[A-Z]{0,2}\$|[€£¥￥₹₩₽₺₪₫฿₴₦₱¢]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN|kr\.?|zł|Kč|Ft|Fr\."
_NUMERAL = r"[.,]?\d(?:[\d.,'’]|\s(?=\d))*+(?:[eEdD][-+]?\d++)?"
_AMOUNT = re.compile(
    rf"(?P<sign>[-+]?)(?:(?P<before>{_MONEY}|%)\s*+)?(?P<inner_sign>[-+]?)(?P<numeral>{_NUMERAL})"
    rf"(?:\s*+(?P<after>{_MONEY}|[%‰]))?"
)
_PLAIN = re.compile(r"(-?)([0-9]++(?:\.[0-9]++)?)")
_DEBT = re.compile(rf"({_MONEY})?\s*+\(([^-+()]++)\)\s*+({_MONEY})?")  # accountants put a negative amount in brackets
_NIL = re.compile(rf"({_MONEY})\s*+-|-\s*+({_MONEY})")  # and a dash for zero
_AS_ASCII = str.maketrans("−–－＋．，％０１２３４５６７８９", "---+.,%0123456789")
_SPACED_GROUPS = re.compile(r"\d{1,3}(?:[\s'’]\d{3})++(?:[.,]\d++)?")
_GROUPS = {
    ".": re.compile(r"[1-9]\d{0,2}(?:\.\d{3})++"),
    ",": re.compile(r"[1-9]\d{0,2}(?:,\d{3})++|[1-9]\d?(?:,\d\d){1,6},\d{3}"),  # the second is India's
}


class _Amount(NamedTuple):
    sign: str
    numeral: str  # with no spaces between its groups of digits
    symbol: str


class Numbers(NamedTuple):
    values: dict[str, float]  # by cell
    symbol: str  # such as % or €
    decimal: DecimalMark | None  # None if no cell has a mark


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell) or _amount(cell))


def read_numbers(
    cells: Iterable[str], delimiter: str, decimal: DecimalMark | None, whole_file: Callable[[], Collection[str]]
) -> Numbers:
    """A column's distinct cells, of which none is missing. 12% is 0.12, as in the spreadsheet. Raises CellError."""
    amounts = {cell: _amount(cell) for cell in cells}
    numerals = [amount.numeral for amount in amounts.values() if amount]
    unclear = {mark for numeral in numerals for mark in ".," if mark in numeral and not _decimal_mark(numeral)}
    meanings = dict.fromkeys(unclear, _MARKS[decimal]) if decimal else _meanings(numerals, delimiter)
    if unclear and not decimal and not (unclear <= set(meanings) and _marks_shown(numerals)):
        everywhere = numerals_of(whole_file())
        meanings = _meanings(everywhere, delimiter)
        if not _marks_shown(everywhere) and delimiter != "," and _looks_grouped(numerals):
            meanings = {}
    symbol = next((amount.symbol for amount in amounts.values() if amount and amount.symbol), "")
    values = {cell: _value(cell, amount, meanings, symbol) for cell, amount in amounts.items()}
    marks = _marks_shown(numerals) | {meanings[mark] for mark in unclear}
    return Numbers(values, symbol, "comma" if marks == {","} else "point" if marks else None)


def numerals_of(cells: Iterable[str]) -> list[str]:
    """Those that are well formed, so that a date or a version with dots says nothing of the decimal mark."""
    numerals = (amount.numeral for amount in map(_amount, cells) if amount)
    return [numeral for numeral in numerals if _plain(numeral, _decimal_mark(numeral) or numeral[-4:][0])]


def _amount(cell: str) -> _Amount | None:
    if plain := _PLAIN.fullmatch(cell):  # most cells, and quickly
        return _Amount(plain[1], plain[2], "")
    text = cell.translate(_AS_ASCII).removeprefix("'")  # a spreadsheet's mark for text
    if nil := _NIL.fullmatch(text):
        return _Amount("", "0", nil[1] or nil[2])
    if debt := _DEBT.fullmatch(text):
        text = f"-{debt[1] or ''}{debt[2].strip()}{debt[3] or ''}"
    elif re.fullmatch(r"[\d.,]++-", text):  # or its sign last
        text = f"-{text[:-1]}"
    parts = _AMOUNT.fullmatch(text)
    if not parts or (parts["sign"] and parts["inner_sign"]) or (parts["before"] and parts["after"]):
        return None
    numeral = (
        re.sub(r"[\s'’]", "", parts["numeral"]) if _SPACED_GROUPS.fullmatch(parts["numeral"]) else parts["numeral"]
    )
    return _Amount(parts["sign"] or parts["inner_sign"], numeral, parts["before"] or parts["after"] or "")


def _decimal_mark(numeral: str) -> str | None:
    """None if it has no mark, or if its one mark may also separate thousands."""
    if "," not in numeral and numeral.count(".") == 1 and numeral[-4:-3] != ".":
        return "."
    marks = [mark for mark in numeral if mark in ".,"]
    if not marks or (len(marks) == 1 and _GROUPS[marks[0]].fullmatch(numeral)):
        return None
    if marks.count(marks[-1]) > 1:
        return "," if marks[-1] == "." else "."
    return marks[-1]


def _marks_shown(numerals: Iterable[str]) -> set[str]:
    return {mark for mark in map(_decimal_mark, numerals) if mark}


def _meanings(numerals: Collection[str], delimiter: str) -> dict[str, str]:
    """1,234 and 1.234 each have two meanings. By the mark in such a cell: the decimal mark, where others show it."""
    decimal = _marks_shown(numerals)
    grouping = {mark for cell in numerals for mark in ".," if mark in cell and _decimal_mark(cell) not in (None, mark)}
    if not decimal and {".", ","} <= {mark for cell in numerals for mark in cell}:
        return {}
    meanings = {}
    if "," not in decimal:
        meanings["."] = "."
    elif "." in grouping and "." not in decimal:
        meanings["."] = ","
    if decimal == {","} or (not decimal and delimiter == ";"):
        meanings[","] = ","
    elif decimal == {"."} and (delimiter == "," or "," in grouping):
        meanings[","] = "."
    return meanings


def _looks_grouped(numerals: Collection[str]) -> bool:
    """As 5.000 beside 944. A format with three decimals would have written 944.000, and one with none 5."""
    longest = max((len(numeral) for numeral in numerals if numeral.isdigit()), default=0)
    keeps_zeros = any(numeral.endswith("0") and not numeral.isdigit() for numeral in numerals)
    return longest == 3 or (longest == 2 and keeps_zeros)


def _plain(numeral: str, decimal: str) -> str | None:
    """As Python writes it. None if its groups of digits are not those of thousands."""
    other = "." if decimal == "," else ","
    whole, point, fraction = numeral.partition("," if decimal == "," else ".")
    if other in fraction or (other in whole and not _GROUPS[other].fullmatch(whole)):
        return None
    return whole.replace(other, "") + "." * bool(point) + fraction


def _value(cell: str, amount: _Amount | None, meanings: dict[str, str], symbol: str) -> float:
    text: str | None = cell
    if amount:
        mark = next((mark for mark in ".," if mark in amount.numeral), None)
        if not (decimal := _decimal_mark(amount.numeral) or (meanings.get(mark) if mark else ".")):
            both = f"{re.sub('[.,]', '', amount.numeral)} or {float(amount.numeral.replace(',', '.'))}"
            raise CellError(cell, f"{excerpt(cell)} may mean {both}", "decimal", tuple(_MARKS))
        text = (plain := _plain(amount.numeral, decimal)) and amount.sign + plain
    try:
        value = parse_number(text) if text and "_" not in text else math.nan
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise CellError(cell, f"{excerpt(cell)} is not a number; leave the cell empty if the value is missing")
    own = amount.symbol if amount else ""
    # A ledger may give its currency on the first row alone, but 12 among percentages may be 12% or 1200%.
    if own != symbol and value and (own or symbol in _POWERS_OF_TEN):
        raise CellError(cell, f"{excerpt(cell)} stands among cells in {symbol}; write them all in one way")
    return float(Decimal(repr(value)).scaleb(_POWERS_OF_TEN[own])) if own in _POWERS_OF_TEN else value
