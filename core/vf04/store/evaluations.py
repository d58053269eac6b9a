"""Every point that a job has had evaluated, with its answer.

A whole round is stored as a block once it closes. An asynchronous job's points are stored singly, since any of them
may be answered late or never. Answers that are newer than the checkpoint are still in the journal.
"""

from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from vf04.solver import Array, Mask
from vf04.store.answers import Timed, journalled, pack, unpack
from vf04.store.connection import Store, as_dict
from vf04.store.keys import key

_ENTRY_BYTES = 2**18  # an entry is read whole, so this bounds the memory of an export
_SINGLES_AT_ONCE = 128
_OUTPUTS_AT_ONCE = 8
_TIMING_BYTES = 16


class Evaluation(NamedTuple):
    id: int
    x: Array | None
    answer: Timed


@dataclass(frozen=True)
class Block:
    """Consecutive points. `x` has a row only for those that are `kept`, and `answers` leave out a fit's outputs."""

    first_id: int
    answers: Array
    timings: Array  # rows of [started, duration]
    kept: Mask
    x: Array

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        columns = zip(*((part.answers, part.timings, part.kept, part.x) for part in parts), strict=True)
        return cls(parts[0].first_id, *map(np.concatenate, columns))

    @classmethod
    def of_entry(cls, entry_id: bytes, fields: Mapping[bytes, bytes], n: int) -> Self:
        kept = np.frombuffer(fields[b"kept"], dtype=bool)
        first_id = int(entry_id.partition(b"-")[0]) - len(kept) + 1
        timings = unpack(fields[b"timings"]) if b"timings" in fields else np.full(2 * len(kept), np.nan)
        answers, x = unpack(fields[b"answers"]).reshape(len(kept), -1), unpack(fields[b"x"]).reshape(-1, n)
        return cls(first_id, answers, timings.reshape(-1, 2), kept, x)

    def entries(self) -> Iterator[tuple[int, bytes, bytes, bytes, bytes]]:
        """As the store keeps them: each piece's last id, answers, timings, `kept` and `x`."""
        step = max(_ENTRY_BYTES // (8 * (self.x.shape[1] + self.answers.shape[1])), 1)
        x_start = 0
        for start in range(0, len(self.kept), step):
            rows = slice(start, start + step)
            kept = self.kept[rows]
            x = self.x[x_start : x_start + int(kept.sum())]
            x_start += len(x)
            last_id = self.first_id + start + len(kept) - 1
            yield last_id, pack(self.answers[rows]), pack(self.timings[rows]), kept.tobytes(), pack(x)

    def rows(self) -> Iterator[Evaluation]:
        points = iter(self.x)
        for row, (answer, timing, kept) in enumerate(zip(self.answers, self.timings.tolist(), self.kept, strict=True)):
            yield Evaluation(self.first_id + row, next(points) if kept else None, Timed(answer, *timing))


async def read(store: Store, job_id: str, n: int, after: int) -> AsyncIterator[Evaluation]:
    """The answered points, in order of id. A fit's outputs may be missing: see `with_outputs`."""
    while True:
        entries = await store.redis.xrange(key("evaluations", job_id), f"{after + 1}-0", count=8)
        for block in (Block.of_entry(entry_id, fields, n) for entry_id, fields in entries):
            async for single in _singles(store, job_id, range(after + 1, block.first_id)):
                yield single
            for row in block.rows():
                if row.id > after:
                    after = row.id
                    yield row
        if entries:
            continue
        closed_since, first_id, points, journal, timings = await store.read(
            ["XRANGE", key("evaluations", job_id), f"{after + 1}-0", "+", "COUNT", 1],
            ["HGET", key("job", job_id), "first_id"],
            ["GET", key("points", job_id)],
            ["HGETALL", key("journal", job_id)],
            ["HGETALL", key("timings", job_id)],
        )
        if not closed_since:
            break
    first_id = int(first_id or 0)
    async for single in _singles(store, job_id, range(after + 1, first_id)):
        yield single
    for point_id, answer in journalled(as_dict(journal), as_dict(timings)).items():
        if point_id > max(after, first_id - 1):
            yield Evaluation(point_id, unpack(points).reshape(-1, n)[point_id - first_id], answer)


async def with_outputs(
    store: Store, job_id: str, rows: AsyncIterator[Evaluation], head: int
) -> AsyncIterator[Evaluation]:
    """The same rows, whole wherever their outputs were kept. `head` is the length of an answer without them."""
    while some := [row for _ in range(_OUTPUTS_AT_ONCE) if (row := await anext(rows, None))]:
        tails = await store.redis.hmget(key("outputs", job_id), [row.id for row in some])
        for row, tail in zip(some, tails, strict=True):
            whole = np.concatenate([row.answer.row[:head], unpack(tail)]) if tail else row.answer.row
            yield row._replace(answer=row.answer._replace(row=whole))


async def _singles(store: Store, job_id: str, ids: range) -> AsyncIterator[Evaluation]:
    for start in range(0, len(ids), _SINGLES_AT_ONCE):
        some = ids[start : start + _SINGLES_AT_ONCE]
        parts = ("issued", "answers", "journal", "timings")
        columns = await store.read(*(["HMGET", key(part, job_id), *some] for part in parts))
        for point_id, x, filed, row, timing in zip(some, *columns, strict=True):
            if filed:
                row, timing = filed[:-_TIMING_BYTES], filed[-_TIMING_BYTES:]
            if row:
                yield Evaluation(point_id, unpack(x) if x else None, Timed.of(row, timing))
