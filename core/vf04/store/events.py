"""A job's events: how they are worded on the way in, and read on the way out."""

from datetime import UTC, datetime
from typing import NamedTuple

from pydantic_core import to_json

from vf04.jobs.results import Progress
from vf04.store.connection import Store
from vf04.store.keys import key


class StoredEvent(NamedTuple):
    seq: int
    json: str


def iteration(progress: Progress) -> str:
    return '{"type":"iteration",' + progress.model_dump_json()[1:]


def warning(message: str) -> str:
    return to_json({"type": "warning", "message": message}).decode()


def timestamp(milliseconds: bytes) -> str:
    return datetime.fromtimestamp(int(milliseconds) / 1000, UTC).isoformat(timespec="milliseconds")[:-6] + "Z"


async def read(store: Store, job_id: str, after: int, limit: int) -> list[StoredEvent]:
    events = []
    for entry_id, fields in await store.redis.xrange(key("events", job_id), f"{after + 1}-0", count=limit):
        seq = int(entry_id.partition(b"-")[0])
        head = f'{{"seq":{seq},"run":{int(fields[b"run"])},"time":"{timestamp(fields[b"time"])}",'
        events.append(StoredEvent(seq, head + fields[b"body"][1:].decode()))
    return events
