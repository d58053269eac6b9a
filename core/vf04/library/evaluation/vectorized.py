"""A function that takes many points in one call."""

import math
from collections import deque
from collections.abc import Mapping
from concurrent.futures import Future
from dataclasses import dataclass
from itertools import count
from typing import Any

from vf04.library.evaluation.calls import Call, Failure, Reply
from vf04.library.evaluation.pools import Pool

Share = list[tuple[Future[Reply], Any]]


@dataclass(frozen=True)
class RowsCall(Call):
    """Takes a list of points, and replies with `{"answers": [...]}`."""

    def answer(self, x: Any, args: tuple[Any, ...]) -> Reply:
        answers = self.fun(self.form.rows(x), *args)
        try:
            rows = _rows(answers, len(x))
        except ValueError as error:
            return Failure(error, is_fatal=True)
        return {"answers": [self.form.answer(row) for row in rows]}


def _rows(answers: Any, points: int) -> list[Any]:
    """A dict or a pair holds an entry for each point in each of its parts."""
    if isinstance(answers, Mapping):
        parts = [_listed(part, points) for part in answers.values()]
        return [dict(zip(answers, row, strict=True)) for row in zip(*parts, strict=True)]
    if isinstance(answers, tuple) and len(answers) == 2 and all(getattr(part, "ndim", 0) for part in answers):
        return list(zip(*(_listed(part, points) for part in answers), strict=True))
    return _listed(answers, points)


def _listed(answers: Any, points: int) -> list[Any]:
    answers = answers.to_numpy() if hasattr(answers, "to_numpy") else answers
    rows = list(answers) if getattr(answers, "ndim", hasattr(answers, "__iter__")) else None
    if rows is None or len(rows) != points:
        gave = "a single one" if rows is None else len(rows)
        raise ValueError(f"vectorized: fun must return an answer for each of its {points} rows, but it gave {gave}")
    return rows


class Vectorized(Pool):
    """Shares the points among the workers of `inner`. A share that fails is halved, until the bad point is alone."""

    def __init__(self, inner: Pool, size: int) -> None:
        super().__init__(size)
        self._inner, self._ids = inner, count(1)
        self._new: Share = []
        self._waiting: deque[Share] = deque()
        self._shares: dict[int, Share] = {}

    def submit(self, point_id: int, x: Any) -> Future[Reply]:
        self._new.append((Future(), x))
        return self._new[-1][0]

    def wait(self, seconds: float) -> None:
        inner = self._inner
        if inner.free and self._new:
            new, self._new = [point for point in self._new if point[0].set_running_or_notify_cancel()], []
            size = max(math.ceil(len(new) / inner.free), 1)
            self._waiting += (new[start : start + size] for start in range(0, len(new), size))
        while inner.free and self._waiting:
            share_id = next(self._ids)
            self._shares[share_id] = share = self._waiting.popleft()
            inner.start(share_id, [x for _, x in share])
        if inner.running:
            inner.wait(seconds)
        for share_id, reply in inner.landed():
            self._share_out(self._shares.pop(share_id), reply)

    def _share_out(self, share: Share, reply: Reply) -> None:
        if isinstance(reply, Failure) and not reply.is_fatal and len(share) > 1:
            self._waiting.extendleft([share[len(share) // 2 :], share[: len(share) // 2]])
            return
        replies = [reply] * len(share) if isinstance(reply, Failure) else reply["answers"]
        for (future, _), answer in zip(share, replies, strict=True):
            future.set_result(answer)

    def close(self) -> None:
        self._inner.close()
