"""Jobs as their owners see them: created, read, listed, steered and deleted."""

import math
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from pydantic_core import from_json, to_json

from vf04.jobs.addresses import AddressRule
from vf04.jobs.objectives import Builtin
from vf04.jobs.results import Progress
from vf04.jobs.spec import JobSpec
from vf04.jobs.states import ACTIVE, State
from vf04.solver.records import Array
from vf04.store.connection import Store
from vf04.store.evaluations import pack, unpack
from vf04.store.events import timestamp, warning
from vf04.store.keys import key

Document = dict[str, Any]
Verdict = Literal["ok", "mismatch", "too_many", "changed", "ended"]

_NO_WORKER = "No worker is alive, so this job can't move. Start one with `vf04 worker --redis URL`."
_PROGRESS_MS = 2000  # a worker brings `progress` up to date this long after a tell that leaves its batch unfinished
_HEAVY_VARIABLES = 500
_TIMES = ("created_at", "started_at", "ended_at")
_COMMON = ("state", "error", "run", "seq", "progress", "parked", *_TIMES)


class Status(NamedTuple):
    owner: str
    state: State
    seq: int
    revision: int


class Told(NamedTuple):
    state: State
    accepted: int
    unknown: list[int]
    needs_worker: bool


@dataclass(frozen=True)
class Jobs:
    store: Store

    async def create(
        self, owner: str, spec: JobSpec, rule: AddressRule, max_unfinished: int, repeat: tuple[str, str] | None
    ) -> tuple[Verdict, str]:
        """`repeat` is an Idempotency-Key and its body's fingerprint. The id is then that of any job it names."""
        idempotency_key, fingerprint = repeat or (None, None)
        verdict, job_id = await self.store.run(
            "create",
            id=secrets.token_hex(10),
            owner=owner,
            fields=_spec_fields(spec, rule) | {"progress": Progress().model_dump_json()},
            max_unfinished=max_unfinished,
            idempotency_key=idempotency_key,
            fingerprint=fingerprint,
        )
        return verdict.decode(), job_id.decode()

    async def status(self, job_id: str) -> Status | None:
        owner, state, seq, revision = await self._fields(job_id, "owner", "state", "seq", "revision")
        return Status(owner.decode(), state.decode(), int(seq), int(revision)) if owner else None

    async def spec(self, job_id: str) -> tuple[JobSpec, AddressRule] | None:
        spec, rule = await self._fields(job_id, "spec", "rule")
        return (JobSpec.model_validate(from_json(spec)), load_rule(rule)) if spec else None

    async def is_thinned(self, job_id: str) -> bool:
        return any(await self._fields(job_id, "thinned"))

    async def document(self, job_id: str) -> Document | None:
        return next(iter(await self._documents([job_id], "shown_spec", "result")), None)

    async def page(
        self, owner: str, state: State | None, before: int | None, limit: int
    ) -> tuple[list[Document], int | None]:
        """The newest jobs numbered below `before`, and where the next page starts."""
        index = key("jobs_in", state, owner) if state else key("jobs", owner)
        newest = "+inf" if before is None else f"({before}"
        found = await self.store.redis.zrevrangebyscore(index, newest, "-inf", 0, limit + 1, withscores=True)
        rows = await self._documents([job_id.decode() for job_id, _ in found[:limit]], "brief_spec", "brief_result")
        for row in rows:
            del row["progress"]["x"]
        return rows, int(found[limit - 1][1]) if len(found) > limit else None

    async def pause(self, job_id: str) -> Verdict:
        verdict: Verdict = (await self.store.run("pause", id=job_id)).decode()
        return verdict

    async def resume(
        self, job_id: str, revision: int, max_unfinished: int, change: tuple[JobSpec, AddressRule] | None, moved: bool
    ) -> Verdict:
        """Answers "changed", and does nothing, if the spec is no longer at `revision`."""
        fields = change and _spec_fields(*change)
        reply = await self.store.run(
            "resume", id=job_id, revision=revision, max_unfinished=max_unfinished, fields=fields, moved=moved
        )
        verdict: Verdict = reply.decode()
        return verdict

    async def delete(self, job_id: str) -> None:
        await self.store.run("delete", id=job_id)

    async def delete_older_than(self, days: float) -> None:
        await self.store.run("delete", kept_ms=round(days * 86_400_000))

    async def ask(
        self, job_id: str, n: int, count: int, lease: float, renew: Sequence[int]
    ) -> tuple[State | None, list[tuple[int, Array]]]:
        state, points = await self.store.run(
            "ask", id=job_id, point_bytes=8 * n, count=count, lease_ms=round(lease * 1000), renew=renew
        )
        return state and state.decode(), [(int(point_id), unpack(x)) for point_id, x in points]

    async def tell(self, job_id: str, answers: Mapping[int, Array], warnings: Mapping[int, str]) -> Told | None:
        state, accepted, unknown, *wakes = await self.store.run(
            "tell",
            [pack(answer) for answer in answers.values()],
            id=job_id,
            ids=list(answers),
            start_is_undefined=1 in answers and math.isnan(answers[1][0]),
            progress_ms=_PROGRESS_MS,
            warnings={point_id: warning(message) for point_id, message in warnings.items()},
        )
        return Told(state.decode(), accepted, unknown, any(wakes)) if state else None

    async def _fields(self, job_id: str, *names: str) -> list[Any]:
        values: list[Any] = await self.store.redis.hmget(key("job", job_id), names)
        return values

    async def _documents(self, job_ids: Sequence[str], spec_field: str, result_field: str) -> list[Document]:
        names = (*_COMMON, "spec", "result")
        async with self.store.redis.pipeline(transaction=False) as reads:
            reads.time().zrange(key("workers"), -1, -1, withscores=True)
            for job_id in job_ids:
                reads.hmget(key("job", job_id), (*_COMMON, spec_field, result_field))
            (now, _), longest_lived, *jobs = await reads.execute()
        has_worker = any(until >= now * 1000 for _, until in longest_lived)
        return [
            _document(job_id, dict(zip(names, values, strict=True)), has_worker)
            for job_id, values in zip(job_ids, jobs, strict=True)
            if values[0]  # else it was deleted just now
        ]


def load_rule(stored: bytes) -> AddressRule:
    rule = from_json(stored)
    return AddressRule(rule["allow_private"], tuple(rule["allow"]))


def _spec_fields(spec: JobSpec, rule: AddressRule) -> dict[str, str | int]:
    fields: dict[str, str | int] = {
        "spec": spec.model_dump_json(),
        "shown_spec": to_json(spec.shown(), inf_nan_mode="null").decode(),
        "brief_spec": to_json(spec.brief()).decode(),
        "rule": to_json({"allow_private": rule.allow_private, "allow": rule.allow}).decode(),
    }
    if spec.options.max_seconds is not None:
        fields["max_ms"] = round(min(spec.options.max_seconds, 1e12) * 1000)
    if isinstance(spec.objective, Builtin) or len(spec.x0) >= _HEAVY_VARIABLES:
        fields["heavy"] = 1
    if spec.notify:
        fields["notify"] = 1
    return fields


def _document(job_id: str, job: Mapping[str, Any], has_worker: bool) -> Document:
    spec, state = from_json(job["spec"]), job["state"].decode()
    return {
        "id": job_id,
        "name": spec["name"],
        "state": state,
        "spec": spec,
        "progress": from_json(job["progress"]),
        "result": job["result"] and from_json(job["result"]),
        "error": job["error"] and job["error"].decode(),
        "notice": _NO_WORKER if state in ACTIVE and not job["parked"] and not has_worker else None,
        "run": int(job["run"]),
        "last_seq": int(job["seq"]),
    } | {name: job[name] and timestamp(job[name]) for name in _TIMES}
