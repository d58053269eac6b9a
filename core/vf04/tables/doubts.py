"""Why a cell was not read."""

from typing import NamedTuple


class Doubt(NamedTuple):
    """A refusal; or a question, if one of `choices` for the reader's argument `option` would settle it."""

    line: int
    message: str
    option: str | None = None
    choices: tuple[str, ...] = ()

    def explained(self, column: str) -> str:
        """With the key of a job file that answers it."""
        answers = " or ".join(f"`{self.option}: {choice}`" for choice in self.choices) or f"`{self.option}`"
        return f"line {self.line}, {column}: {self.message}" + f"; say which with {answers}" * bool(self.option)


class CellError(ValueError):
    def __init__(self, cell: str, message: str, option: str | None = None, choices: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.cell, self.option, self.choices = cell, option, choices

    def on_line(self, line: int) -> Doubt:
        return Doubt(line, str(self), self.option, self.choices)
