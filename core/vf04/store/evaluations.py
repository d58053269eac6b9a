"""Every point that a job has had evaluated, with its answer: closed batches first, then the journal."""

from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from vf04.solver.records import Array, Mask, Problem
from vf04.store.connection import Store, as_dict
from vf04.store.keys import key

_ENTRY_BYTES = 2**18  # an entry is read whole, so this bounds the memory of an export


def pack(numbers: Array) -> bytes:
    return np.asarray(numbers, dtype="<f8").tobytes()


def unpack(data: bytes) -> Array:
    return np.frombuffer(data, dtype="<f8")


@dataclass(frozen=True)
class Evaluations:
    """Consecutive points. `x` has a row only for those that are `kept`."""

    first_id: int
    answers: Array
    kept: Mask
    x: Array

    @classmethod
    def whole(cls, first_id: int, points: Array, answers: Array) -> Self:
        return cls(first_id, answers, np.ones(len(points), bool), points)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        answers, kept, x = zip(*((part.answers, part.kept, part.x) for part in parts), strict=True)
        return cls(parts[0].first_id, np.concatenate(answers), np.concatenate(kept), np.concatenate(x))

    @property
    def last_id(self) -> int:
        return self.first_id + len(self.kept) - 1

    def entries(self) -> Iterator[tuple[int, bytes, bytes, bytes]]:
        """As the store keeps them: each piece's last id, answers, `kept` and `x`."""
        step = max(_ENTRY_BYTES // (8 * (self.x.shape[1] + self.answers.shape[1])), 1)
        x_start = 0
        for start in range(0, len(self.kept), step):
            kept = self.kept[start : start + step]
            x = self.x[x_start : x_start + int(kept.sum())]
            x_start += len(x)
            last_id = self.first_id + start + len(kept) - 1
            yield last_id, pack(self.answers[start : start + step]), kept.tobytes(), pack(x)

    def rows(self) -> Iterator[tuple[int, Array | None, Array]]:
        points = iter(self.x)
        for row, (answer, kept) in enumerate(zip(self.answers, self.kept, strict=True)):
            yield self.first_id + row, next(points) if kept else None, answer


async def read(
    store: Store, job_id: str, problem: Problem, after: int
) -> AsyncIterator[tuple[int, Array | None, Array]]:
    """Each evaluation's id, point and answer, in order of id."""
    n = len(problem.x0)
    while True:
        entries = await store.redis.xrange(key("evaluations", job_id), f"{after + 1}-0", count=8)
        for entry_id, fields in entries:
            for row in _from_entry(entry_id, fields, n).rows():
                if row[0] > after:
                    after = row[0]
                    yield row
        if entries:
            continue
        closed_since, first_id, points, journal = await store.read(
            ["XRANGE", key("evaluations", job_id), f"{after + 1}-0", "+", "COUNT", 1],
            ["HGET", key("job", job_id), "first_id"],
            ["GET", key("points", job_id)],
            ["HGETALL", key("journal", job_id)],
        )
        if not closed_since:
            break
    for point_id, answer in sorted(journalled(as_dict(journal)).items()):
        if point_id > after:
            yield point_id, unpack(points).reshape(-1, n)[point_id - int(first_id)], answer


def journalled(journal: Mapping[bytes, bytes]) -> dict[int, Array]:
    return {int(point_id): unpack(answer) for point_id, answer in journal.items()}


def _from_entry(entry_id: bytes, fields: Mapping[bytes, bytes], n: int) -> Evaluations:
    kept = np.frombuffer(fields[b"kept"], dtype=bool)
    first_id = int(entry_id.partition(b"-")[0]) - len(kept) + 1
    return Evaluations(
        first_id, unpack(fields[b"answers"]).reshape(len(kept), -1), kept, unpack(fields[b"x"]).reshape(-1, n)
    )
