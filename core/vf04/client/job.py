"""`vf04.Job`: one job on the service."""

import os
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

from vf04.client import export
from vf04.client.errors import JobFailedError
from vf04.client.pulling import BrokenObjectiveError, Puller, send_answers
from vf04.client.stored import StoredSearch
from vf04.client.transport import FOREVER, LONG_POLL, Transport
from vf04.jobs.states import ENDED
from vf04.library.display.notices import FailureWarnings
from vf04.library.evaluation.calls import Failure, Objective
from vf04.library.evaluation.pools import Pool
from vf04.library.evaluation.workers import Evaluator, Workers
from vf04.library.forms import PLAIN, Form
from vf04.library.problem.values import plain
from vf04.library.records import Event, Progress, Record, Result

_POLL_SECONDS = 0.5  # where the service can't hold a request for us


def job_path(job_id: str) -> str:
    if not job_id.strip():
        raise ValueError("the job's id is empty")
    return f"/jobs/{quote(job_id.strip(), safe='')}"


class Job:
    """A job, as it was when last read. `Client.submit`, `Client.job` and `Client.jobs` give one."""

    id: str
    name: str | None
    state: str
    spec: dict[str, Any]
    error: str | None

    def __init__(self, transport: Transport, document: dict[str, Any]) -> None:
        self._transport, self._document, self._path = transport, document, job_path(document["id"])

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._document:
            raise AttributeError(f"Job has no {name!r}")
        return self._document[name]

    def __repr__(self) -> str:
        return f"Job(id={self.id!r}, name={self.name!r}, state={self.state!r})"

    @property
    def progress(self) -> Progress:
        return Progress(self._document["progress"])._from(self._search, PLAIN)

    @property
    def result(self) -> Result | None:
        """None until the job has finished or been cancelled."""
        return Result(self._document["result"])._from(self._search, PLAIN) if self._document["result"] else None

    @property
    def _search(self) -> StoredSearch:
        return StoredSearch(self._transport, self._path, self._document)

    def to_dict(self) -> dict[str, Any]:
        """The job as the service sent it."""
        return Record(self._document).to_dict()

    def refresh(self) -> Self:
        self._document = self._transport.request("GET", self._path)
        return self

    def wait(self, timeout: float | None = None) -> Result:
        """The result, through any pause or outage. Raises JobFailedError, or TimeoutError after `timeout` seconds."""
        deadline = time.monotonic() + (FOREVER if timeout is None else timeout)
        while True:
            left = max(deadline - time.monotonic(), 0)
            query = {"wait": f"{min(left, LONG_POLL):.3f}"}
            self._document = self._transport.request("GET", self._path, query=query, patience=left)
            if self.state in ENDED:
                return self._outcome()
            if time.monotonic() >= deadline:
                raise TimeoutError(f"job {self.id} is still {self.state} after {timeout:g} s")
            if self.state == "paused":
                time.sleep(min(_POLL_SECONDS, left))

    def watch(self, after: int = 0) -> Iterator[Event]:
        """Each event after the `seq` given, once and in order, until the job has ended. It reconnects by itself."""
        return self._watch(after, threading.Event())

    def _watch(self, after: int, leaving: threading.Event) -> Iterator[Event]:
        """Once `leaving` is set, a service that has gone is not waited for."""
        while True:
            is_complete = True
            try:
                for event in self._transport.messages(f"{self._path}/ws?after={after}"):
                    after = event["seq"]
                    yield Event(event)
            except ConnectionError:
                is_complete = False
            if leaving.is_set():
                return
            # Plain requests sit out an outage, name a refusal, and get through a proxy that lets no websocket by.
            self._document = self._transport.request("GET", self._path, patience=FOREVER)
            if after < self._document["last_seq"]:
                missed = self._transport.request("GET", f"{self._path}/events?after={after}", patience=FOREVER)
                for event in missed["events"]:
                    after = event["seq"]
                    yield Event(event)
            if self.state in ENDED:
                return
            if not is_complete:
                time.sleep(_POLL_SECONDS)

    def evaluate(
        self, fun: Objective, *, args: Any = (), workers: Workers = 1, width: int | None = None, **arguments: Any
    ) -> Result:
        """Evaluates an `external` job's points here, beside any other evaluators, and returns its result.

        `width` is how many the workers take at once, where they can't say. Ctrl-C leaves the job to the others.
        It also takes `timeout`, `retries`, `catch` and `vectorized`, as `vf04.minimize` does.
        """
        evaluator = Evaluator(fun, args=args, workers=workers, **arguments)
        form = Form.of((self.spec if "x0" in self.spec else self.refresh().spec)["x0"])
        with evaluator.open(form, width or evaluator.width) as pool:
            return evaluate_with(self, pool)

    def cancel(self) -> Result:
        """Stops the job, and returns the result with its best point. `resume` can still go on from there."""
        self._document = self._transport.request("POST", f"{self._path}/cancel", {})
        return self._outcome()

    def pause(self) -> Self:
        self._document = self._transport.request("POST", f"{self._path}/pause", {})
        return self

    def resume(self, *, objective: Mapping[str, Any] | None = None, **options: Any) -> Self:
        """Goes on from the checkpoint, after an end too, with any new limits and settings of the objective."""
        changes = plain({"objective": objective or {}, "options": options})
        self._document = self._transport.request("POST", f"{self._path}/resume", changes)
        return self

    def delete(self) -> None:
        """Stops the job, and removes all its data."""
        self._transport.request("DELETE", self._path, patience=0)

    def evaluations(self) -> Iterator[Record]:
        """Every point, with `id`, `x` and `f`, and its times, and `c`, `gradient` and `outputs` where they are used."""
        return map(Record, export.evaluations(self._transport, self._path))

    def export(self, path: str | os.PathLike[str], *, draws: bool = False) -> None:
        """Writes every evaluation, or else the posterior's `draws`, to a .csv or a .json file; or a report to .html."""
        if (form := Path(path).suffix.lower().removeprefix(".")) not in export.FORMATS:
            raise ValueError(f"{os.fspath(path)}: expected a name that ends in .csv, .json or .html")
        export.save(exported(self, form, draws=draws), Path(path))

    def _outcome(self) -> Result:
        if (result := self.result) is None:
            raise JobFailedError(f"job {self.id} has failed: {self.error}")
        return result


# The client and the command line need these, and users do not.


def evaluate_with(job: Job, pool: Pool) -> Result:
    try:
        pull(job, pool, FailureWarnings())
    except BrokenObjectiveError as broken:
        error = broken.failure.error
        error.add_note(f"This was at {broken.where}.")
    else:
        return job.wait()
    if isinstance(error, StopIteration):
        return job.cancel()
    raise error  # out here, so that its traceback is the user's alone


def pull(
    job: Job,
    pool: Pool,
    on_failure: Callable[[int, Failure], None],
    on_told: Callable[[list[int]], None] = lambda ids: None,
) -> None:
    """`on_told` is given the ids of answers that need not be kept any longer: the service has them, or refuses them."""
    objective = job.spec["objective"]
    if objective["type"] != "external":
        raise ValueError(f"job {job.id} has a {objective['type']} objective; only an external one hands out points")
    Puller(job._transport, job._path, pool, job.spec, on_failure, on_told).run()


def tell(job: Job, answers: list[dict[str, Any]]) -> None:
    """Each has its point's `id`. It sits out an outage, and a refusal of some answers costs none of the others."""
    send_answers(job._transport, job._path, answers, FOREVER, lambda ids: None)


def exported(job: Job, form: str, *, draws: bool = False) -> Iterator[bytes]:
    if not draws:
        yield from export.as_bytes(job._transport, job._path, form)
        return
    with job._transport.open("GET", f"{job._path}/draws", query={"format": form}) as reply:
        yield from reply
