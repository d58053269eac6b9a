"""Where rows stand, such as their times, and interpolation from a table's places to the measurements'."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from vf04.solver import Array
from vf04.tables.dates import DateOrder, find_zone, is_time, read_dates, seconds_of, seconds_of_time
from vf04.tables.doubts import CellError
from vf04_cli.reading.headers import as_text

# A table that ends at 9.99999 for 10 has been rounded, not cut short. This is a share of its span.
_ROUNDING_OF_PLACES = 1e-5
_KINDS = {"number": "numbers", "date": "dates", "time": "times of day"}


@dataclass(frozen=True, eq=False)
class Places:
    name: str
    values: Array  # dates and times are in seconds
    kind: Literal["number", "date", "time"] = "number"
    has_zone: bool = False

    @classmethod
    def of_texts(
        cls, name: str, texts: Sequence[str], lines: Sequence[int], dates: DateOrder | None, zone: str | None
    ) -> Self:
        """Raises ValueError, naming the line."""
        if all(map(is_time, texts)):
            return cls(name, np.array(list(map(seconds_of_time, texts))), "time")
        try:
            moments = read_dates(texts, dates, find_zone(zone) if zone else None).moments
        except CellError as error:
            raise ValueError(error.on_line(lines[texts.index(error.cell)]).explained(name)) from None
        return cls(
            name, np.array([seconds_of(moments[text]) for text in texts]), "date", bool(moments[texts[0]].tzinfo)
        )

    def of_rows(self, rows: Sequence[int]) -> "Places":
        return replace(self, values=self.values[list(rows)])

    def like(self, measured: "Places", lines: Sequence[int]) -> "Places":
        """On the scale of the measurements' places. Raises ValueError if they can't be compared."""
        ours = self
        if (self.kind, measured.kind) == ("number", "date"):  # it may be written as 20240601
            try:
                ours = self.of_texts(self.name, list(map(as_text, self.values.tolist())), lines, None, None)
            except ValueError:
                ours = self
        if ours.kind != measured.kind:
            raise ValueError(
                f"{self.name} holds {_KINDS[ours.kind]}, such as {ours.shown(ours.values[0])}, but the measurements' "
                f"{measured.name} holds {_KINDS[measured.kind]}"
            )
        if ours.has_zone != measured.has_zone:
            zoned, other = ("its", "`fit`") if ours.has_zone else ("the measurements'", "this output")
            raise ValueError(
                f"only {zoned} times have a zone. Say where the others are by giving {other} a `zone`, such as UTC, "
                "+02:00 or Europe/Berlin"
            )
        return ours

    def shown(self, value: float) -> str:
        if self.kind == "date":
            moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=value)
            return f"{moment:%Y-%m-%d %H:%M:%S}".removesuffix(":00") + " UTC" * self.has_zone
        return f"{value:g}" if self.kind == "number" else f"{value // 3600:.0f}:{value % 3600 // 60:02.0f}"


class Neighbours(NamedTuple):
    """For each measurement: the rows on either side of it, and its share of the way from one to the other."""

    below: Any
    above: Any
    share: Array


def neighbours(at: Places, lines: Sequence[int], places: Array, is_needed: Any) -> Neighbours:
    """Raises ValueError if the table turns back, or does not reach a place that is needed."""
    rows = np.argsort(at.values, kind="stable")
    is_repeated = np.diff(at.values[rows]) == 0
    # At an event a program may write the same place twice in a row. The later value stands.
    if len(again := rows[1:][is_repeated & (np.diff(rows) > 1)]):
        raise ValueError(f"{at.name} comes back to {at.shown(at.values[again.min()])} on line {lines[again.min()]}")
    rows = rows[np.append(~is_repeated, True)]
    ordered = at.values[rows]
    low, high = ordered[[0, -1]]
    is_outside = np.maximum(low - places, places - high) > _ROUNDING_OF_PLACES * high - _ROUNDING_OF_PLACES * low
    if len(outside := places[is_outside & is_needed]):
        farthest = outside.max() if outside.max() > high else outside.min()
        span = f"{at.name} runs from {at.shown(low)} to {at.shown(high)}"
        raise ValueError(f"{span}, but there is a measurement at {at.shown(farthest)}")
    places = np.clip(places, low, high)
    below = rows[np.searchsorted(ordered, places, side="right") - 1]
    above = rows[np.searchsorted(ordered, places, side="left")]
    share = (places - at.values[below]) / np.where(below == above, 1.0, at.values[above] - at.values[below])
    return Neighbours(below, above, np.where(is_outside, math.nan, share))
