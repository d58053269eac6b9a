"""The search behind a job's result. The service holds it, and is asked when a part of it is needed."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from vf04.client import export
from vf04.client.transport import Transport
from vf04.jobs.problem import WarmStartSpec
from vf04.solver import Array, WarmStart


class StoredSearch:
    """The `Origin` of a result that a service found."""

    def __init__(self, transport: Transport, path: str, job: Mapping[str, Any]) -> None:
        self._transport, self._path = transport, path
        self.url, self.job_id, self._spec = transport.url, str(job["id"]), job.get("spec", {})

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds no key. Whoever opens it uses their own."""
        return _reopened, (self.url, self._path, self.job_id)

    @property
    def spec(self) -> Mapping[str, Any]:
        if "x0" not in self._spec:  # a list of jobs leaves out their large parts
            self._spec = self._transport.request("GET", self._path)["spec"]
        return dict(self._spec)

    @property
    def known_spec(self) -> Mapping[str, Any]:
        return dict(self._spec)

    def draws(self) -> Array:
        return np.array(self._transport.request("GET", f"{self._path}/draws")["draws"], float)

    def evaluations(self, *, outputs: bool) -> Iterator[dict[str, Any]]:
        return export.evaluations(self._transport, self._path, outputs=outputs)

    def learnt(self, names: Sequence[str]) -> WarmStart:
        return WarmStartSpec.model_validate(self._transport.request("GET", f"{self._path}/warm_start")).carried_to(
            names
        )


def _reopened(url: str, path: str, job_id: str) -> StoredSearch:
    return StoredSearch(Transport(url, os.environ.get("VF04_API_KEY")), path, {"id": job_id})
