"""`vf04.Client`."""

import os
import re
import uuid
from collections.abc import Iterator, Mapping
from typing import Any

from vf04.client.errors import ServiceError
from vf04.client.job import Job, job_path
from vf04.client.steered import confirm_objective, evaluate_or_cancel, following
from vf04.client.stored import StoredSearch
from vf04.client.transport import Transport
from vf04.jobs.problem import UNCERTAINTY_OPTIONS, LimitsSpec, WarmStartSpec
from vf04.jobs.text import excerpt
from vf04.library.display.notices import warn
from vf04.library.evaluation.calls import Objective
from vf04.library.evaluation.workers import Evaluator
from vf04.library.problem.request import fit_of, read_request
from vf04.library.problem.signatures import passes_on_to
from vf04.library.problem.statement import Statement, Variables, plain_job
from vf04.library.records import Result
from vf04.library.steering import read_problem

DEFAULT_URL = "http://127.0.0.1:8000"


class Client:
    """A vf04 service. `url` and `api_key` default to VF04_URL (or else the local service) and VF04_API_KEY.

    It holds no connection, so it needs no closing, and threads may share it. A refusal raises ServiceError.
    """

    def __init__(self, url: str | None = None, api_key: str | None = None) -> None:
        url = url or os.environ.get("VF04_URL") or DEFAULT_URL
        self._transport = Transport(url, api_key or os.environ.get("VF04_API_KEY"))

    @property
    def url(self) -> str:
        return self._transport.url

    def __repr__(self) -> str:
        return f"Client({self.url!r})"

    def submit(self, spec: Mapping[str, Any], *, idempotency_key: str | None = None) -> Job:
        """Starts a job. The same spec with the same `idempotency_key` gives the same job, while that is stored."""
        if idempotency_key and not re.fullmatch(r"[ -~]+", idempotency_key):
            raise ValueError("idempotency_key: it is sent in a header, so it must be printable ASCII")
        headers = {"Idempotency-Key": idempotency_key or uuid.uuid4().hex}  # so the request is safe to repeat
        return Job(self._transport, self._transport.request("POST", "/jobs", plain_job(spec), headers=headers))

    def job(self, job_id: str) -> Job:
        try:
            return Job(self._transport, self._transport.request("GET", job_path(job_id)))
        except ServiceError as error:
            if error.status != 404:
                raise
        advice = ". That is a file: submit it, and use the id that you get" * os.path.isfile(job_id)
        raise ServiceError(f"{self.url} has no job {excerpt(job_id)}{advice}", 404)

    def jobs(self, state: str | None = None) -> Iterator[Job]:
        """Newest first. Each lacks `x` and its other large arrays until it is refreshed."""
        query = {"state": state, "cursor": None}
        while True:
            page = self._transport.request("GET", "/jobs", query=query)
            yield from (Job(self._transport, row) for row in page["jobs"])
            if not page["next"]:
                return
            query["cursor"] = page["next"]

    @passes_on_to(Evaluator, Statement)
    def minimize(
        self,
        fun: Objective,
        x0: Variables = None,
        *,
        name: str | None = None,
        idempotency_key: str | None = None,
        progress: bool = False,
        **arguments: Any,
    ) -> Result:
        """As `vf04.minimize`, but the service steers and keeps every answer, while `fun` runs here.

        With an `idempotency_key`, the same call after a crash goes on with the same job, with other limits or workers
        too. Ctrl-C cancels the job and returns its best point; the same call then resumes it.
        """
        if isinstance(earlier := arguments.get("warm_start"), str) and not os.path.isfile(earlier):
            arguments["warm_start"] = self.job(earlier).progress
        evaluator, statement = read_request(fun, x0, arguments)
        spec = {"name": name, "objective": {"type": "external"}, **statement.document, **self._warm_start(statement)}
        job, new_limits = self._submit_or_find(spec, idempotency_key)
        for mismatch in statement.form.measurements.mismatches:
            warn(mismatch)
        with evaluator.open(statement.form, read_problem(statement.document).options.width or 1) as pool:
            if idempotency_key:
                confirm_objective(job, pool, statement)
            if new_limits or job.state in ("cancelled", "failed"):
                job.resume(**new_limits)
            with following(job, show_progress=progress):
                result = evaluate_or_cancel(job, pool)
        return result._from(result._origin, statement.form)

    @passes_on_to(minimize, but="fit")
    def fit(
        self,
        fun: Objective,
        x0: Variables = None,
        data: Any = None,
        sigma: Any = None,
        at: Any = None,
        loss: str = "squares",
        loss_scale: float = 1,
        *,
        groups: Any = None,
        estimate_sigma: bool = False,
        **arguments: Any,
    ) -> Result:
        """As `vf04.fit`, but the service steers, as in `Client.minimize`."""
        return self.minimize(
            fun, x0, fit=fit_of(data, sigma, at, loss, loss_scale, groups, estimate_sigma), **arguments
        )

    def _warm_start(self, statement: Statement) -> dict[str, Any]:
        """A job of this service is named. What any other search has learnt is sent along."""
        origin = statement.earlier._origin if statement.earlier else None
        if isinstance(origin, StoredSearch) and origin.url == self.url:
            return {"warm_start": origin.job_id}
        if learnt := statement.learnt():
            return {"warm_start": WarmStartSpec.of(learnt, read_problem(statement.document).shape.names).model_dump()}
        return {}

    def _submit_or_find(self, spec: dict[str, Any], key: str | None) -> tuple[Job, dict[str, Any]]:
        """The job, and the options in which it differs from `spec`, if resuming can change them all."""
        try:
            return self.submit(spec, idempotency_key=key), {}
        except ServiceError as error:
            job_id, fields = error.refusal.get("job_id"), error.refusal.get("differs")
            if not job_id or not fields:
                raise
            options = [field.removeprefix("options.") for field in fields]
            if not set(options) <= {*LimitsSpec.model_fields, *UNCERTAINTY_OPTIONS}:
                advice = f"To go on from what it learnt, give warm_start={job_id!r} and a new idempotency_key"
                raise ServiceError(f"{str(error).rstrip('.')}. {advice}", error.status, error.refusal) from None
        return self.job(job_id), {option: spec["options"].get(option) for option in options}
