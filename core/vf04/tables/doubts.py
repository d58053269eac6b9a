"""Why a cell was not read."""

from typing import NamedTuple


class Doubt(NamedTuple):
    """A refusal; or a question, if one of `choices` for the reader's argument `option` would settle it."""

    line: int
    message: str
    option: str | None = None
    choices: tuple[str, ...] = ()


class CellError(ValueError):
    def __init__(self, cell: str, message: str, option: str | None = None, choices: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.cell, self.option, self.choices = cell, option, choices

    def on_line(self, line: int) -> Doubt:
        return Doubt(line, str(self), self.option, self.choices)
