"""Why a job is not moving. It is worked out when the job is read, so it needs no worker and is never stale."""

from collections.abc import Mapping, Sequence
from statistics import median
from typing import Any, NamedTuple

from vf04.jobs.waiting import in_words, late_after

NO_WORKER = "No worker is alive, so this job can't move. Start one with `vf04 worker --redis URL`."
_ABSENT_SECONDS = 15  # our own evaluators are heard from every 3 s
_SILENT_SECONDS = 20
_FIRST_ANSWER_SECONDS = 10  # as long as any other point must be out before it is called late


class Wait(NamedTuple):
    """What lua/waits.lua says of a running job. Ages are in seconds."""

    is_out: bool
    silence: float  # since an evaluator was last heard from
    durations: Sequence[float] = ()
    point: int | None = None  # the one that has been out longest; else one that came back unanswered, or is on offer
    age: float | None = None  # None if it has never been handed out
    lease_left: float | None = None  # of a point that is to arrive by `tell`
    newest_age: float = 0.0  # of the last point to go out that has no answer


def notice(job_id: str, spec: Mapping[str, Any], wait: Wait) -> str | None:
    is_pulled = spec["objective"]["type"] == "external"
    if not wait.is_out or wait.age is None:
        return _no_evaluator(job_id, wait) if is_pulled and wait.silence > _ABSENT_SECONDS else None
    out = f"Point {wait.point} has been out for {in_words(wait.age)}"
    if wait.age > late_after(wait.durations):
        late = f"{out}, where others took about {in_words(median(wait.durations))}."
        if spec["options"].get("asynchronous") and wait.newest_age > late_after(wait.durations):
            more = "Start another evaluator." if is_pulled else "A higher `concurrency` and `width` also free it."
            still = "Every point that is out is late, so the search stands still."
            return f"{late} {still} {_if_it_hangs(spec, wait)} {more}"
        if spec["options"].get("asynchronous"):
            return f"{late} The search goes on without it where it can. {_if_it_hangs(spec, wait)}"
        remedy = "To go on without late points, turn on the option `asynchronous`."
        return f"{late} Its round waits for it. {_if_it_hangs(spec, wait)} {remedy}"
    if is_pulled and not wait.durations and wait.silence > _SILENT_SECONDS:
        return f"{out}, and no evaluator has been heard from in {in_words(wait.silence)}. {_if_it_hangs(spec, wait)}"
    if not is_pulled and not wait.durations and wait.age > _FIRST_ANSWER_SECONDS:
        return f"{out}. No point has a value yet, so the job stands still until one does. {_if_it_hangs(spec, wait)}"
    return None


def _no_evaluator(job_id: str, wait: Wait) -> str:
    point = ""
    if wait.point:
        fate = "is waiting for one" if wait.age is None else f"went out {in_words(wait.age)} ago and has no answer"
        point = f", and point {wait.point} {fate}"
    start = f"Start one with `vf04 evaluate {job_id}`, or call `ask`."
    return f"No evaluator has asked for points for {in_words(wait.silence)}{point}. {start}"


def _if_it_hangs(spec: Mapping[str, Any], wait: Wait) -> str:
    if spec["objective"]["type"] == "external":
        return (
            "If that run hangs, end it, or `tell` the point's f as null. If its evaluator has gone, the point is "
            f"handed out again in {in_words(wait.lease_left or 0)}."
        )
    left = max(spec["objective"]["timeout"] - (wait.age or 0), 0)
    tell = ", or `tell` the point's f as null" * (spec["objective"]["type"] == "callback")
    return f"If that run hangs, end it at the objective{tell}, or lower `timeout`. It times out in {in_words(left)}."
