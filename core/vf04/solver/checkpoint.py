"""A run's state as bytes: a stable part that every later solver can go on from, and the search's own record."""

import zlib
from dataclasses import dataclass, fields, replace

import numpy as np

from vf04.solver.codec import Reader, Writer
from vf04.solver.ledger import Evaluation, Ledger
from vf04.solver.model.factor import Frame
from vf04.solver.model.gauge import Gauge
from vf04.solver.model.site import Cubic, Site
from vf04.solver.model.stencil import Pattern, Stencil
from vf04.solver.model.trial import Trial
from vf04.solver.policies.restoration import Restoration
from vf04.solver.records import Array
from vf04.solver.search import Rescue, Search
from vf04.solver.starts import Starts
from vf04.solver.state import Line, Lowest, Pace, Scout, Verdict, Walls, Watch

FORMAT = 1  # of the stable part: the ledger and S
SEARCH_VERSION = 1  # Raise it when a field of the search's records changes its meaning but not its name.

_STABLE_RECORDS = (Ledger, Evaluation)
_SEARCH_RECORDS = (
    *(Starts, Search, Rescue, Restoration, Gauge, Line, Scout, Pace, Watch, Lowest, Walls, Verdict),
    *(Site, Cubic, Trial, Frame, Stencil, Pattern),
)
# A run that was saved with other records goes on from the stable part.
_LAYOUT = [(record.__name__, [field.name for field in fields(record)]) for record in _SEARCH_RECORDS]
SEARCH_FORMAT = zlib.crc32(repr((SEARCH_VERSION, _LAYOUT)).encode())


@dataclass(frozen=True)
class Checkpoint:
    """`search` is None if another version of the solver wrote it. `tolerance` is the option that it ran with."""

    ledger: Ledger
    S: Array
    search: Search | Starts | None
    tolerance: float | None

    def to_bytes(self, with_points: bool) -> bytes:
        writer = Writer()
        ledger = self.ledger if with_points else replace(self.ledger, points=np.empty((0, 0)))
        header = {
            "format": FORMAT,
            "ledger": writer.encode(ledger),
            "S": writer.encode(self.S),
            "tolerance": self.tolerance,
            "search_format": SEARCH_FORMAT,
            "search": writer.encode(self.search),
        }
        return writer.finish(header)

    @classmethod
    def from_bytes(cls, data: bytes, points: Array | None) -> "Checkpoint":
        try:
            reader = Reader(data, _STABLE_RECORDS + _SEARCH_RECORDS)
            header = reader.header
            if header["format"] <= FORMAT:
                ledger, S = reader.decode(header["ledger"]), reader.decode(header["S"])
                search = reader.decode(header["search"]) if header["search_format"] == SEARCH_FORMAT else None
        except (ValueError, KeyError, TypeError) as error:
            raise ValueError(f"This is not a checkpoint of the solver, or it is damaged: {error!r}") from error
        if header["format"] > FORMAT:
            raise ValueError(
                f"The checkpoint has format {header['format']}, and this version reads up to {FORMAT}: upgrade vf04"
            )
        if points is not None:
            ledger.points = np.array(points, float)
        if len(ledger.points) != len(ledger.answered):
            raise ValueError(f"The checkpoint needs the {len(ledger.answered)} points of its pending batch")
        return cls(ledger, S, search, header["tolerance"])
