"""Which columns hold the places, the data, the errors and the groups. Where that is not plain, the user is asked."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from statistics import median
from typing import Literal, get_args

from vf04.tables import Column

Role = Literal["at", "data", "sigma", "groups"]
Titles = list[str]  # Several columns may share a role, as a date's and a time's do, or those of several gauges.

ROLES: tuple[Role, ...] = get_args(Role)

_CELLS_SAMPLED = 100
_NEAR_NUMBER = re.compile(r"\W{0,3}\d")
_COUNTER = re.compile(r"#|n[°º]|(no|nr|num|number|sample|index|idx|id|row|run|point|obs)\b\.? ?(#|no\.?|id|number)?")
_PLACE = re.compile(
    r"(t|x|at|time\w*|zeit|temps|date\w*|datum|day|hour|week|month|year|pos|position|dist|distance|depth|dose"
    r"|freq|frequency|wavelength)s?\b"
)
_DATA = re.compile(r"(y|data|value|mean|meas\w*|observ\w*|obs)s?\b")
_ERROR = re.compile(
    r"[σ±]|\+/?-|\b(sig|sigma|[xy]?err(or)?s?|s\.?[de]|s\.?e\.?m|st(an)?d?(ard)?\.? ?(dev|err)\w*|std|unc|uncert\w*"
    r"|fehler|d[xy]|e ?\d+)\b"
)
_GROUP = re.compile(r"(groups?|name|gauge|station|site|well|series|sensor|observable)\b")


def _holds_numbers(column: Column) -> bool:
    """Cells such as "2 kg" count, so that they are refused, and no other column is fitted in their place."""
    cells = column.cells[:_CELLS_SAMPLED]
    is_near = column.kind == "text" and 2 * sum(bool(_NEAR_NUMBER.match(cell)) for cell in cells) >= len(cells)
    return is_near or column.kind == "number"


@dataclass(frozen=True)
class Guesser:
    columns: Mapping[str, Column]  # by title, in the table's order

    def roles(self, chosen: Mapping[Role, Titles]) -> dict[Role, Titles | None]:
        """The user's choices, and a guess for each other role. None for the data means that the user must choose."""
        taken = {title for titles in chosen.values() for title in titles}
        free = Guesser({title: column for title, column in self.columns.items() if title not in taken})
        at = chosen["at"] if "at" in chosen else free._places(has_data="data" in chosen)
        data = chosen["data"] if "data" in chosen else free._data(at)
        sigma = chosen["sigma"] if "sigma" in chosen else self._errors_of(data or [], at)
        groups = chosen.get("groups", free._groups if len(data or []) < 2 else [])
        sigma = [title for title in sigma if "sigma" in chosen or title not in {*taken, *at, *(data or [])}]
        return {"at": at, "data": data, "sigma": sigma, "groups": groups}

    def options(self, at: Titles) -> dict[Role, list[Titles]]:
        """What each role's menu offers: every column, and those that make sense together."""
        measured = [title for title in self._measures if title not in at]
        together = {"at": self._moments, "data": measured, "sigma": self._errors_of(measured, at), "groups": []}
        each = [[title] for title in self.columns]
        return {role: each + [together[role]] * (len(together[role]) > 1) for role in ROLES}

    def _places(self, has_data: bool) -> Titles:
        if self._moments:
            return self._moments
        others = [title for title in self._measures if not self._is(_DATA, title)]
        if named := [title for title in others if self._is(_PLACE, title)]:
            return named[:1] if has_data or len(self.columns) > 1 else []
        # Of two quantities, the first is the place. Among more, only the user knows.
        return others[:1] if len(self._measures) == (1 if has_data else 2) else []

    def _data(self, at: Titles) -> Titles | None:
        left = [title for title in self._measures if title not in at]
        for found in ([title for title in left if self._is(_DATA, title)], left):
            if len(found) == 1:
                return found
        # A lone column is the data, whatever its name. So is one with a bad cell, which must not pass for a label.
        return list(self.columns) if len(self.columns) == 1 and not at else None

    def _errors_of(self, data: Titles, at: Titles) -> Titles:
        """An error's column names its quantity, or else the errors stand in the order of their quantities."""
        others = [title for title in self._measures if title not in data]
        measured = [title for title in self._measures if title not in at]
        errors = [title for title in self._errors if not any(self._names(title, other) for other in at)]
        order = list(self.columns)

        def error_of(title: str) -> str | None:
            if named := [error for error in errors if self._names(error, title)]:
                return named[0] if len(named) == 1 else None
            unclaimed = [error for error in errors if not any(self._names(error, other) for other in others)]
            if title in measured and len(unclaimed) == len(measured):
                return unclaimed[measured.index(title)]
            return next((error for error in unclaimed if order.index(error) == order.index(title) + 1), None)

        found = [error for title in data if (error := error_of(title))]
        return found if len(found) == len(data) else []

    @cached_property
    def _moments(self) -> Titles:
        kinds = [[title for title, column in self.columns.items() if column.kind == kind] for kind in ("date", "time")]
        return [titles[0] for titles in kinds if titles]

    @cached_property
    def _numbers(self) -> Titles:
        """Those that do more than number the rows, or label them."""
        numbers = [title for title, column in self.columns.items() if _holds_numbers(column)]
        return [title for title in numbers if not self._is_counter(title) and title not in self._groups]

    @cached_property
    def _errors(self) -> Titles:
        if len(self._numbers) == 3 and not any(column.name for column in self.columns.values()):
            _, data, last = ([abs(v) for v in self.columns[t].values if not math.isnan(v)] for t in self._numbers)
            # With no header, the usual order is place, data, error, and errors are smaller than their data.
            is_positive = not any(value <= 0 for value in self.columns[self._numbers[2]].values)
            return self._numbers[2:] if data and last and is_positive and median(last) < median(data) / 2 else []
        return [title for title in self._numbers if _ERROR.search(self._words(title))]

    @cached_property
    def _measures(self) -> Titles:
        return [title for title in self._numbers if title not in self._errors]

    @cached_property
    def _groups(self) -> Titles:
        """A column with such a name, whose labels come more than once."""
        named = [title for title in self.columns if self._is(_GROUP, title) and not _ERROR.search(self._words(title))]
        return [title for title in named if len(set(cells := self.columns[title].cells)) <= len(cells) / 2][:1]

    def _is_counter(self, title: str) -> bool:
        values = self.columns[title].values
        counts = bool(values) and all(value == values[0] + row for row, value in enumerate(values))
        if not self.columns[title].name:  # as pandas and R write it
            return counts and any(column.name for column in self.columns.values())
        is_whole = all(value.is_integer() or math.isnan(value) for value in values)
        return bool(_COUNTER.fullmatch(self._words(title))) and is_whole and (counts or not self._is(_DATA, title))

    def _is(self, pattern: re.Pattern[str], title: str) -> bool:
        return bool(pattern.match(self._words(title)))

    def _names(self, error: str, quantity: str) -> bool:
        """As "x err", "xerr", "dx" and "σ(x)" do x."""
        name = re.escape(re.sub(r"\s*[(\[].*", "", self._words(quantity)))
        return bool(name and re.search(rf"(\b|\bd|[σδ]){name}(\b|err)", self._words(error)))

    def _words(self, title: str) -> str:
        return self.columns[title].name[:200].casefold().replace("_", " ").strip()
