"""Jobs as their owners see them: created, read, listed, steered and deleted."""

import math
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic_core import from_json, to_json

from vf04.jobs.addresses import AddressRule
from vf04.jobs.objectives import Builtin
from vf04.jobs.results import Progress
from vf04.jobs.spec import JobSpec
from vf04.jobs.states import ACTIVE, State
from vf04.solver import Array, WarmStart, evaluation_limit, iteration_limit
from vf04.store import notices
from vf04.store.answers import pack, unpack
from vf04.store.connection import Store
from vf04.store.events import timestamp, warning
from vf04.store.keys import key

Document = dict[str, Any]
Verdict = Literal["ok", "mismatch", "too_many", "changed", "ended"]

_HEARD_MS = 2000  # how closely the time of an evaluator's last call is kept
_ASKER_MS = 3000  # an `ask` that waits says so every second
_PROGRESS_MS = 2000  # a worker brings `progress` up to date this long after a tell that leaves its batch unfinished
_HEAVY_NUMBERS = 500**2  # in S, or in a fit's Jacobian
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
    misfits: list[int]  # their answers have another length than `row_size`
    row_size: int
    needs_worker: bool


class Keeping(NamedTuple):
    lacks_coordinates: bool
    lacks_outputs: bool
    row_size: int  # of an answer in the journal; 0 if there has been none


class Handed(NamedTuple):
    state: State
    points: list[tuple[int, Array]]
    unwanted: list[int]
    is_pending: bool  # the job's worker has yet to say whether it has more points
    needs_worker: bool


@dataclass(frozen=True)
class Jobs:
    store: Store

    async def create(
        self,
        owner: str,
        spec: JobSpec,
        rule: AddressRule,
        max_unfinished: int,
        repeat: tuple[str, str] | None,
        warm_start: WarmStart | None = None,
    ) -> tuple[Verdict, str]:
        """`repeat` is an Idempotency-Key and its body's fingerprint. The id is then that of any job it names."""
        idempotency_key, fingerprint = repeat or (None, None)
        verdict, job_id = await self.store.run(
            "create",
            [pack(np.append(warm_start.sizes, warm_start.S))] if warm_start else [],
            has_warm_start=warm_start is not None,
            id=secrets.token_hex(10),
            owner=owner,
            fields=_spec_fields(spec, rule) | {"progress": Progress().model_dump_json()},
            max_unfinished=max_unfinished,
            idempotency_key=idempotency_key,
            fingerprint=fingerprint,
        )
        return verdict.decode(), job_id.decode()

    async def named_by(self, owner: str, idempotency_key: str) -> tuple[str, str] | None:
        """The id of the job that was made with this key, and its body's fingerprint."""
        job_id = await self.store.redis.hget(key("idempotency", owner), idempotency_key)
        (fingerprint,) = await self._fields(job_id.decode(), "fingerprint") if job_id else [None]
        return (job_id.decode(), fingerprint.decode()) if fingerprint else None

    async def status(self, job_id: str) -> Status | None:
        owner, state, seq, revision = await self._fields(job_id, "owner", "state", "seq", "revision")
        return Status(owner.decode(), state.decode(), int(seq), int(revision)) if owner else None

    async def spec(self, job_id: str) -> tuple[JobSpec, AddressRule] | None:
        spec, rule = await self._fields(job_id, "spec", "rule")
        return (load_spec(spec), load_rule(rule)) if spec else None

    async def keeping(self, job_id: str) -> Keeping:
        coordinates, outputs, answer_bytes = await self._fields(job_id, "thinned", "outputs_thinned", "answer_bytes")
        return Keeping(bool(coordinates), bool(outputs), int(answer_bytes or 0) // 8)

    async def best_outputs(self, job_id: str) -> Array | None:
        outputs = await self.store.redis.get(key("best_outputs", job_id))
        return unpack(outputs) if outputs else None

    async def draws(self, job_id: str) -> Array | None:
        """Those of the result's posterior, row after row."""
        (draws,) = await self._fields(job_id, "draws")
        return unpack(draws) if draws else None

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
        self, job_id: str, n: int, count: int, lease: float, renew: Sequence[int], asker: str, *, is_first: bool
    ) -> Handed | None:
        """What an asynchronous job lacks of `count` stays on order, until the same `asker` asks again.

        Only its first call renews leases. The others just say which of those points no longer matter.
        """
        state, points, unwanted, is_pending, needs_worker = await self.store.run(
            "ask",
            id=job_id,
            point_bytes=8 * n,
            count=count,
            lease_ms=round(lease * 1000),
            renew=renew,
            is_first=is_first,
            asker=asker,
            asker_ms=_ASKER_MS,
            heard_ms=_HEARD_MS,
        )
        points = [(int(point_id), unpack(x)) for point_id, x in points]
        return Handed(state.decode(), points, unwanted, bool(is_pending), bool(needs_worker)) if state else None

    async def tell(self, job_id: str, answers: Mapping[int, Array], warnings: Mapping[int, str]) -> Told | None:
        reply = await self.store.run(
            "tell",
            [pack(answer) for answer in answers.values()],
            id=job_id,
            ids=list(answers),
            start_is_undefined=1 in answers and math.isnan(answers[1][0]),
            progress_ms=_PROGRESS_MS,
            warnings={point_id: warning(message) for point_id, message in warnings.items()},
        )
        if not reply:
            return None
        state, accepted, unknown, misfits, answer_bytes, wakes = reply
        return Told(state.decode(), accepted, unknown, misfits, answer_bytes // 8, bool(wakes))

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
        documents = [
            _document(job_id, dict(zip(names, values, strict=True)), has_worker)
            for job_id, values in zip(job_ids, jobs, strict=True)
            if values[0]  # else it was deleted just now
        ]
        await self._explain_waits([job for job in documents if job["state"] == "running" and not job["notice"]])
        return documents

    async def _explain_waits(self, documents: Sequence[Document]) -> None:
        waits = await self.store.run("waits", ids=[job["id"] for job in documents]) if documents else []
        for job, wait in zip(documents, waits, strict=True):
            job["notice"] = notices.notice(job["id"], job["spec"], notices.Wait(**from_json(wait)))


@lru_cache(maxsize=16)  # every `ask` and `tell` needs the spec, and a fit's may hold 300,000 numbers
def load_spec(stored: bytes) -> JobSpec:
    return JobSpec.model_validate(from_json(stored))


def load_rule(stored: bytes) -> AddressRule:
    rule = from_json(stored)
    return AddressRule(rule["allow_private"], tuple(rule["allow"]))


def is_asynchronous(spec: JobSpec) -> bool:
    """A built-in function is evaluated one point at a time, so none of its points is ever late."""
    return spec.options.asynchronous and not isinstance(spec.objective, Builtin)


def _spec_fields(spec: JobSpec, rule: AddressRule) -> dict[str, str | int]:
    problem, shown, brief = spec.problem(spec.objective.width), spec.shown(), spec.brief()
    in_force = {
        "width": problem.options.width,
        "max_iterations": iteration_limit(problem),
        "max_evaluations": evaluation_limit(problem),
    }
    shown["options"] |= in_force
    brief["options"] |= in_force
    fields: dict[str, str | int] = {
        "spec": spec.model_dump_json(),
        "shown_spec": to_json(shown, inf_nan_mode="null").decode(),
        "brief_spec": to_json(brief).decode(),
        "rule": to_json({"allow_private": rule.allow_private, "allow": rule.allow}).decode(),
    }
    if spec.options.max_seconds is not None:
        fields["max_ms"] = round(min(spec.options.max_seconds, 1e12) * 1000)
    n, outputs = len(spec.x0), (spec.fit and spec.fit.size) or 0
    if isinstance(spec.objective, Builtin) or spec.options.draws or n * max(n, outputs) >= _HEAVY_NUMBERS:
        fields["heavy"] = 1
    if is_asynchronous(spec):
        fields["asynchronous"] = 1
    if spec.notify:
        fields["notify"] = 1
    return fields


def _with_new_keys(stored: bytes) -> Document:
    """Progress or a result, with the keys that earlier versions lack."""
    document: Document = from_json(stored)
    return document | {
        name: document.get(name, field.default) for name, field in Progress.model_fields.items() if name != "x"
    }


def _document(job_id: str, job: Mapping[str, Any], has_worker: bool) -> Document:
    spec, state = from_json(job["spec"]), job["state"].decode()
    return {
        "id": job_id,
        "name": spec["name"],
        "state": state,
        "spec": spec,
        "progress": _with_new_keys(job["progress"]),
        "result": job["result"] and _with_new_keys(job["result"]),
        "error": job["error"] and job["error"].decode(),
        "notice": notices.NO_WORKER if state in ACTIVE and not job["parked"] and not has_worker else None,
        "run": int(job["run"]),
        "last_seq": int(job["seq"]),
    } | {name: job[name] and timestamp(job[name]) for name in _TIMES}
