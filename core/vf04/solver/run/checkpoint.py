"""A run's state as bytes: a stable part that every later solver can go on from, and the search's own record."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from vf04.solver.codec import ForeignRecordError, Reader, Writer
from vf04.solver.history import History
from vf04.solver.records import Array
from vf04.solver.run.ledger import Ledger
from vf04.solver.run.rounds import Rounds
from vf04.solver.strategy import Strategy

FORMAT = 2  # of the stable part: the ledger and S. Format 1 has fewer fields, and stores every row of an array.
SEARCH_VERSION = 4  # Raise it when a field of a saved record changes its meaning but not its name.


@dataclass(frozen=True)
class Checkpoint:
    """`tolerance` is the option that it ran with. `strategy` and `history` are None if another version wrote it."""

    ledger: Ledger
    S: Array
    strategy: Strategy | None
    rounds: Rounds | None
    tolerance: float | None
    history: History | None

    def to_bytes(self, with_points: bool) -> bytes:
        writer, ledger = Writer(), self.ledger
        points = ledger.points if with_points else np.empty((0, 0))
        header = {
            "format": FORMAT,
            "ledger": writer.encode(replace(ledger, points=points)),
            "S": writer.encode(self.S),
            "tolerance": self.tolerance,
            "search_format": SEARCH_VERSION,
            "search": writer.encode([self.strategy, self.rounds, self.history]),
        }
        return writer.finish(header)

    @classmethod
    def from_bytes(cls, data: bytes, points: Array | None) -> "Checkpoint":
        try:
            reader = Reader(data)
            header = reader.header
            if header["format"] <= FORMAT:
                ledger, S = reader.decode(header["ledger"]), reader.decode(header["S"])
                strategy, rounds, history = _own_records(reader)
        except (ValueError, KeyError, TypeError) as error:
            raise ValueError(f"This is not a checkpoint of the solver, or it is damaged: {error!r}") from error
        if header["format"] > FORMAT:
            raise ValueError(
                f"The checkpoint has format {header['format']}, and this version reads up to {FORMAT}: upgrade vf04"
            )
        if points is not None:
            ledger = replace(ledger, points=np.array(points, float))
        if len(ledger.points) != len(ledger.answered):
            raise ValueError(f"The checkpoint needs the {len(ledger.answered)} points of its pending batch")
        if strategy is None and rounds:
            rounds = rounds.without_search(ledger)
        return cls(ledger, S, strategy, rounds, header["tolerance"], history)


def _own_records(reader: Reader) -> tuple[Strategy | None, Rounds | None, History | None]:
    with suppress(ForeignRecordError):
        if reader.header["search_format"] == SEARCH_VERSION:
            strategy, rounds, history = reader.decode(reader.header["search"], exactly=True)
            return strategy, rounds, history
    with suppress(ForeignRecordError, LookupError, TypeError):  # they know which points are out
        if isinstance(rounds := reader.decode(reader.header["search"][1], exactly=True), Rounds):
            return None, rounds, None
    return None, None, None
