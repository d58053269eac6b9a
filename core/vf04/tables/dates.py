"""Dates and times of day, as people and programs write them."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache
from typing import Literal, NamedTuple, get_args

from dateutil import parser, tz

from vf04.jobs.text import excerpt
from vf04.tables.doubts import CellError

DateOrder = Literal["day first", "month first", "year first"]

_LONGEST_DATE = 80  # characters, with a weekday and a zone
_CLOCK = r":(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d++)?))?\s?(?P<half>[ap]\.?m\b\.?)?"
_TIME = re.compile(rf"(?P<hour>\d{{1,6}}){_CLOCK}", re.IGNORECASE)
_TIME_AND_ZONE = re.compile(
    rf"(?:(?<=\d)[T_:-]|(?<![\d:]))(?P<hour>\d\d?){_CLOCK}\s?"
    r"(?P<zone>(?:UTC|GMT)?[-+]\d\d?(?::?\d\d)?(?!\d)|[A-Z]{1,4}\b)?",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"([12]\d{3})([01]\d)([0-3]\d)(?:[T_ ]?(\d\d)(\d\d)?(\d\d)?(Z|[-+]\d{4})?)?")
_MILITARY = re.compile(r"(\S{8,}) (\d\d)(\d\d)")  # as in 01JUN2024 2400
_YEAR_FIRST = re.compile(r"(\d{4})[-/.年] ?(\d\d?)(?:[-/.月] ?(\d\d?)[.日]?|(?<=[-/]\d\d))")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)\.?")
_DAY_OF_YEAR = re.compile(r"([12]\d{3})(?:[-/ ](\d{3})| (\d\d?)|(\d{3}))(\.\d++)?")
# In hours. These are the names of RFC 5322, and those of Europe, Japan and Australia that have one meaning.
_ZONES = {"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2}
_ZONES |= {"EEST": 3, "JST": 9, "AEST": 10, "AEDT": 11, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7}
_ZONES |= {"MDT": -6, "PST": -8, "PDT": -7}
_OTHER_MONTHS = (  # in German, French, Spanish, Italian, Portuguese and Dutch
    "januar jänner janv janvier ene enero gen gennaio janeiro januari",
    "februar févr fév février febrero febbraio fev fevereiro februari",
    "mär märz mrz mars marzo março mrt maart",
    "avr avril abr abril aprile",
    "mai mayo mag maggio maio mei",
    "juni juin junio giu giugno junho",
    "juli juil juillet julio lug luglio julho",
    "août ago agosto augustus",
    "septembre septiembre set settembre setembro",
    "okt oktober octobre octubre ott ottobre out outubro",
    "novembre noviembre novembro",
    "dez dezember déc décembre dic diciembre dicembre dezembro",
)
_FIRST_TWO_DIGIT_YEAR = 1969  # as in POSIX, so that a file means the same in any year


class _Words(parser.parserinfo):
    JUMP = [*parser.parserinfo.JUMP, "de"]  # noqa: RUF012  (dateutil's own way)
    MONTHS = [(*ours, *others.split()) for ours, others in zip(parser.parserinfo.MONTHS, _OTHER_MONTHS, strict=True)]  # type: ignore[misc]  # noqa: RUF012

    def convertyear(self, year: int, century_specified: bool = False) -> int:
        return year if century_specified else _full_year(year)


_WORDS = _Words()
_PARSER = parser.parser(_WORDS)


class Dates(NamedTuple):
    moments: dict[str, datetime]  # by cell. All have a zone, or none has
    order: DateOrder | None  # None where no cell needed one


class _Stamp(NamedTuple):
    days: dict[DateOrder | None, datetime]  # each way in which its date can be read
    clock: timedelta
    zone: tzinfo | None


def is_date(cell: str) -> bool:
    """Digits alone are a number, unless dates are asked for."""
    return not cell.replace(".", "", 1).isdigit() and _stamp(cell) is not None


def is_time(cell: str) -> bool:
    return seconds_of_time(cell) is not None


def seconds_of_time(cell: str) -> float | None:
    """Of hours and minutes, and perhaps seconds. The hours may pass 24, as in a duration."""
    clock = _clock(found) if (found := _TIME.fullmatch(cell)) else None
    return None if clock is None else clock.total_seconds()


def seconds_of(moment: datetime) -> float:
    """From 1970. With no zone, no hour is lost or gained in summer."""
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def find_zone(name: str) -> tzinfo | None:
    """By an offset, an abbreviation, or a name such as Europe/Berlin."""
    if offset := re.fullmatch(r"(?:UTC|GMT)?([-+])([01]?\d):?([0-5]\d)?", name, re.IGNORECASE):
        return tz.tzoffset(None, int(f"{offset[1]}60") * (60 * int(offset[2]) + int(offset[3] or 0)))
    if name.upper() in _ZONES:
        return tz.tzoffset(None, 3600 * _ZONES[name.upper()])
    return tz.gettz(name) if re.fullmatch(r"[A-Za-z]++(?:/[\w+-]++)++", name) else None


def joined(parts: Iterable[str]) -> str:
    """One text from a row's cells: a date and a time; a year and its day; or year, month, day, hour and so on."""
    parts = [re.sub(r"^(\d++)\.0*+$", r"\1", part) for part in parts if part]
    count = next((index for index, part in enumerate(parts) if not part.isdigit()), len(parts))
    if count >= 3 and len(parts[0]) == 4 and len(parts[1]) < 3 and len(parts[2]) < 3:
        parts[:3] = ["-".join(parts[:3])]
    elif count >= 3 and len(parts[2]) == 4 and len(parts[0]) < 3 and len(parts[1]) < 3:
        parts[:3] = ["/".join(parts[:3])]
    elif count >= 2 and len(parts[0]) == 4:
        parts[:2] = [f"{parts[0]}-{parts[1]:0>3}"]
    if parts[1:] and all(part.isdigit() for part in parts[1:]) and len(parts[0]) > 4:
        clock = parts[1:] if len(parts[1]) < 3 else [parts[1][:-2], parts[1][-2:], *parts[2:]]
        parts[1:] = [":".join(f"{part:0>2}" for part in [*clock, "0", "0"][:3])]
    return " ".join(parts)


def read_dates(cells: Iterable[str], order: DateOrder | None = None, zone: tzinfo | None = None) -> Dates:
    """A column's cells, of which none is missing. `zone` is for those that have none. Raises CellError."""
    stamps: dict[str, _Stamp] = {}
    for cell in cells:
        if (stamp := _stamp(cell)) is None:
            raise CellError(cell, f"{excerpt(cell)} is not a date; write it with its year, as in 2024-06-30 18:00")
        stamps[cell] = stamp
    order = _order({cell: stamp for cell, stamp in stamps.items() if None not in stamp.days}, order)
    moments = {
        cell: ((stamp.days.get(None) or stamp.days[order]) + stamp.clock).replace(tzinfo=stamp.zone or zone)
        for cell, stamp in stamps.items()
    }
    if (bare := [cell for cell, moment in moments.items() if not moment.tzinfo]) and len(bare) < len(moments):
        raise CellError(bare[0], f"{excerpt(bare[0])} has no time zone, though other rows have one", "zone")
    return Dates(moments, order)


def _order(stamps: dict[str, _Stamp], given: DateOrder | None) -> DateOrder | None:
    orders: list[DateOrder] = [given] if given else list(get_args(DateOrder))
    for cell, stamp in stamps.items():
        if not (left := [order for order in orders if order in stamp.days]):
            why = "" if given else ", as the rows above it are"
            raise CellError(cell, f"{excerpt(cell)} is not a date with the {orders[0]}{why}")
        orders = left
    if "day first" in orders and all(re.match(r"\d\d?\.", cell) for cell in stamps):
        orders = ["day first"]  # as in every region that writes dots
    for cell, stamp in stamps.items():
        if len(days := dict.fromkeys(f"{stamp.days[order].day} {stamp.days[order]:%B %Y}" for order in orders)) > 1:
            raise CellError(cell, f"{excerpt(cell)} may mean {' or '.join(days)}", "dates", tuple(orders))
    return orders[0] if stamps else None


@lru_cache(maxsize=2**16)  # each run of a program writes the same dates
def _stamp(cell: str) -> _Stamp | None:
    if len(cell) > _LONGEST_DATE:
        return None
    text = " ".join(cell.removeprefix("'").split())
    if compact := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}".format(*compact.groups("00")[:6]) + (compact[7] or "")
    elif military := _MILITARY.fullmatch(text):
        text = "{} {}:{}".format(*military.groups())
    clock, zone = timedelta(), None
    if time := _TIME_AND_ZONE.search(text):
        zone = find_zone(time["zone"]) if time["zone"] else None
        if (found := _clock(time)) is None or found > timedelta(days=1) or (time["zone"] and not zone):
            return None
        clock, text = found, f"{text[: time.start()]} {text[time.end() :]}".strip(" ,")
    return _Stamp(days, clock, zone) if (days := _days(text)) else None


def _clock(time: re.Match[str]) -> timedelta | None:
    hour, minute, second = int(time["hour"]), int(time["minute"]), float((time["second"] or "0").replace(",", "."))
    if minute > 59 or second >= 61 or (time["half"] and hour > 12):
        return None
    if time["half"]:
        hour = hour % 12 + 12 * (time["half"][0] in "pP")
    return timedelta(hours=hour, minutes=minute, seconds=second)


@lru_cache(maxsize=2**12)
def _days(text: str) -> dict[DateOrder | None, datetime]:
    readings: dict[DateOrder | None, tuple[int, int, int]] = {}
    if parts := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        readings[None] = int(parts[1]), int(parts[2]), int(parts[3] or 1)
    elif parts := _YEAR_LAST.fullmatch(text):
        first, second, last = int(parts[1]), int(parts[3]), int(parts[4])
        readings = {"day first": (_full_year(last), second, first), "month first": (_full_year(last), first, second)}
        if parts[2] == "-" and len(text) == len("yy-mm-dd"):
            readings["year first"] = _full_year(first), second, last
    elif parts := _DAY_OF_YEAR.fullmatch(text):
        number = int(parts[2] or parts[3] or parts[4]) + float(parts[5] or 0)
        moment = datetime(int(parts[1]), 1, 1) + timedelta(days=number - 1)
        return {None: moment} if moment.year == int(parts[1]) else {}
    elif named := _with_named_month(text):
        return {None: named}
    return {order: day for order, reading in readings.items() if (day := _day(*reading))}


def _day(year: int, month: int, day: int) -> datetime | None:
    try:
        return datetime(year, month, day) if 1 < year < datetime.max.year else None  # with room for a clock and a zone
    except ValueError:
        return None


def _with_named_month(text: str) -> datetime | None:
    """dateutil fills in what a date lacks, so it is asked twice with different years."""
    if not any(_WORDS.month(word) for word in re.findall(r"[^\W\d_]++", text)):
        return None
    text = re.sub(r"(?<=[^\W\d_])\.|(?<=\d)(?=[^\W\d_]{3})|(?<=[^\W\d_]{3})(?=\d)|[-/.]", " ", text)
    try:
        one, other = (_PARSER.parse(text, datetime(year, 1, 1), ignoretz=True, dayfirst=True) for year in (4, 8))
    except (ValueError, OverflowError):
        return None
    return one if one == other and _day(one.year, 1, 1) else None


def _full_year(year: int) -> int:
    return year if year >= 100 else _FIRST_TWO_DIGIT_YEAR + (year - _FIRST_TWO_DIGIT_YEAR) % 100
