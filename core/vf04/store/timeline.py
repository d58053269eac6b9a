"""When each of a job's newest points was out, those with no answer included."""

import math
from typing import Literal, NamedTuple

from vf04.store import evaluations
from vf04.store.answers import unpack
from vf04.store.connection import Store, as_dict
from vf04.store.keys import key

SpanState = Literal["answered", "undefined", "out", "abandoned"]


class Span(NamedTuple):
    id: int
    started: float
    duration: float
    state: SpanState


async def read(store: Store, job_id: str, n: int, limit: int) -> tuple[float, list[Span]]:
    """The store's clock, and the spans of the newest `limit` ids and of any older point that is still out."""
    (seconds, microseconds), (last_id, ended_ms), out, due = await store.read(
        ["TIME"],
        ["HMGET", key("job", job_id), "last_id", "ended_at"],
        ["ZRANGE", key("out", job_id), 0, -1, "WITHSCORES"],
        ["ZRANGE", key("due", job_id), 0, -1, "WITHSCORES"],
    )
    now = int(seconds) + int(microseconds) / 1e6
    after = max(int(last_id or 0) - limit, 0)
    ids = range(after + 1, int(last_id or 0) + 1)

    spans: dict[int, Span] = {}  # what is read later replaces what was read before
    abandoned = await store.redis.hmget(key("abandoned", job_id), ids) if ids else []
    for point_id, timing in zip(ids, abandoned, strict=True):
        if timing:
            started, duration = unpack(timing).tolist()
            spans[point_id] = Span(point_id, started, duration, "abandoned")
    due_ms = as_dict(due)
    for member, started_ms in as_dict(out).items():
        end = min(now, float(due_ms.get(member, math.inf)) / 1000, float(ended_ms or math.inf) / 1000)
        started = float(started_ms) / 1000
        spans[int(member)] = Span(int(member), started, max(end - started, 0), "out" if end == now else "abandoned")
    async for point_id, _, (row, started, duration) in evaluations.read(store, job_id, n, after):
        if point_id >= ids.stop:
            break
        spans[point_id] = Span(point_id, started, duration, "answered" if math.isfinite(row[0]) else "undefined")
    return now, sorted(span for span in spans.values() if math.isfinite(span.started))
