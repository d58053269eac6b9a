"""`vf04.Client`."""

import os
import re
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from vf04.client.errors import JobFailedError, ServiceError
from vf04.client.job import Job, job_path
from vf04.client.transport import Transport
from vf04.jobs.text import excerpt
from vf04.library.calls import Objective
from vf04.library.records import Result
from vf04.library.values import Constraints, Variables, plain, problem_document
from vf04.library.workers import Workers, count_workers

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
        return Job(self._transport, self._transport.request("POST", "/jobs", plain(spec), headers=headers))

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

    def minimize(
        self,
        fun: Objective,
        x0: Variables,
        *,
        args: Any = (),
        bounds: Any = None,
        constraints: Constraints = (),
        method: str = "vf04",
        workers: Workers = 1,
        name: str | None = None,
        idempotency_key: str | None = None,
        **options: Any,
    ) -> Result:
        """As `vf04.minimize`, but the service steers and keeps every answer, while `fun` runs here.

        With an `idempotency_key`, the same call after a crash goes on with the same job. Ctrl-C cancels the job and
        returns its best point; the same call then resumes it.
        """
        spec = problem_document(x0, bounds, constraints, method, options)
        if spec["options"].get("width") is None:
            spec["options"]["width"] = count_workers(workers)
        job = self.submit({"name": name, "objective": {"type": "external"}, **spec}, idempotency_key=idempotency_key)
        try:
            if job.state in ("cancelled", "failed"):
                job.resume()
            return job.evaluate(fun, args=args, workers=workers, width=job.spec["options"]["width"])
        except KeyboardInterrupt:
            if (result := job.cancel()).x is None:
                raise
            return result
        except (ServiceError, JobFailedError):
            raise
        except Exception as error:
            with suppress(ServiceError, JobFailedError):
                job.cancel()  # or it would wait for ever for an evaluator
            error.add_note(f"Job {job.id} has kept every answer so far, and can be resumed.")
            raise
