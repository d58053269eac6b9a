"""The loop that fetches an `external` job's points, evaluates them here, and tells their answers."""

import json
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from vf04.client.errors import ServiceError
from vf04.client.transport import FOREVER, LONG_POLL, Transport
from vf04.jobs.states import ENDED
from vf04.library.evaluation.calls import Failure
from vf04.library.evaluation.pools import Pool

# The lease is short and is renewed, so a dead evaluator's points come back soon, while a slow one keeps its own.
LEASE_SECONDS = 15.0
_RENEWALS_IN_A_LEASE = 5
_GLANCE = 1.0  # while points run, the job is looked at this often
_FIRST_GLANCE = 0.05  # and sooner after an answer, which may bring points for the workers that are free
_BYTES_IN_A_TELL = 2**19  # within the limit on a body that proxies have by default
_WITNESS = 0  # the id of no point


class BrokenObjectiveError(Exception):
    """It does not work here at all. The job has been told nothing of it."""

    def __init__(self, failure: Failure, where: str) -> None:
        self.failure, self.where = failure, where


class UnusableAnswerError(ValueError):
    """It does not fit the job, as when `c` has the wrong length."""


def send_answers(
    transport: Transport,
    path: str,
    answers: list[dict[str, Any]],
    patience: float,
    on_told: Callable[[list[int]], None],
) -> None:
    """In as many requests as their size calls for. If some are refused, the service still keeps all the others."""
    parcels, refusal = [answers] if answers else [], None
    while parcels:
        parcel = parcels.pop()
        try:
            if len(parcel) > 1 and len(json.dumps(parcel)) > _BYTES_IN_A_TELL:
                raise ServiceError("too large to try", 413)
            transport.request("POST", f"{path}/tell", {"answers": parcel}, patience=patience)
        except ServiceError as error:
            if error.status == 413 and len(parcel) > 1:
                parcels += [parcel[len(parcel) // 2 :], parcel[: len(parcel) // 2]]
                continue
            if error.status != 422:
                raise
            refusal = refusal or error
        on_told([answer["id"] for answer in parcel])
    if refusal:
        raise refusal


class Puller:
    """An evaluator that is simply broken must not mark a job's points undefined. So until one evaluation has succeeded
    here, failures are held back. If no other is on its way, a witness decides: a point that is known to have a value.
    """

    def __init__(
        self,
        transport: Transport,
        path: str,
        pool: Pool,
        spec: Mapping[str, Any],
        on_failure: Callable[[int, Failure], None],
        on_told: Callable[[list[int]], None],
    ) -> None:
        self._transport, self._path, self._pool, self._on_failure = transport, path, pool, on_failure
        self._on_told = on_told
        self._lease = min(spec["objective"]["lease"], LEASE_SECONDS)
        self._needs_x0 = not spec["options"].get("global_search")
        self._held: frozenset[int] = frozenset()  # handed to us, and not yet told. The renewing thread reads it.
        self._answers: list[dict[str, Any]] = []
        self._doubts: dict[int, Failure] = {}
        self._is_proven, self._witness = False, ""

    def run(self) -> None:
        """Returns when the job has ended."""
        leaving = threading.Event()
        renewer = threading.Thread(target=self._renew, args=(leaving,), name="vf04-leases", daemon=True)
        renewer.start()
        glance = _FIRST_GLANCE
        try:
            while self._fetch() not in ENDED:
                if self._pool.running:
                    self._pool.wait(glance if self._pool.free else _GLANCE)
                self._collect()
                glance = _FIRST_GLANCE if self._answers else min(2 * glance, _GLANCE)
                self._tell(FOREVER)
        finally:
            leaving.set()
            self._leave(renewer)

    def _fetch(self) -> str:
        pool = self._pool
        lacks_witness = bool(self._doubts) and not pool.running and not self._call_witness()
        count = 0 if self._doubts and not lacks_witness else pool.free
        handed = self._ask(
            FOREVER, count=count, wait=0 if pool.running or self._doubts else LONG_POLL, lease=self._lease
        )
        if lacks_witness and not handed["points"]:
            raise BrokenObjectiveError(self._doubts[min(self._doubts)], "every point so far")
        for point_id in handed.get("unwanted", ()):  # a service of the first release does not say
            self._held -= {point_id}
            self._doubts.pop(point_id, None)
            pool.abandon(point_id)
        for point in handed["points"]:
            if point["id"] not in self._held and point["id"] not in pool.running:
                self._held |= {point["id"]}
                pool.start(point["id"], point["x"])
        return str(handed["state"])

    def _call_witness(self) -> bool:
        """False if there is none: a search of the whole box may have to try many points to find one with a value."""
        job = self._transport.request("GET", self._path, query={"data": "false"}, patience=FOREVER)
        if not (best := job["progress"]["x"]) and not self._needs_x0:
            return False
        self._witness = "the job's best point, which had a value" if best else "x0"
        self._pool.start(_WITNESS, best or job["spec"]["x0"])
        return True

    def _collect(self) -> None:
        for point_id, reply in self._pool.landed():
            if not isinstance(reply, Failure):
                self._is_proven = True
                if point_id != _WITNESS:
                    self._answers.append({"id": point_id, **reply})
            elif point_id == _WITNESS or (point_id == 1 and self._needs_x0) or reply.is_fatal:
                raise BrokenObjectiveError(reply, {1: "x0", _WITNESS: self._witness}.get(point_id, f"point {point_id}"))
            else:
                self._doubts[point_id] = reply
        while self._is_proven and self._doubts:
            point_id, failure = self._doubts.popitem()
            cause = failure.cause.encode(errors="backslashreplace").decode()
            self._answers.append({"id": point_id, "f": None, "error": cause[:2000]})
            self._on_failure(point_id, failure)

    def _tell(self, patience: float) -> None:
        sent = {answer["id"] for answer in self._answers}
        try:
            send_answers(self._transport, self._path, self._answers[:], patience, self._strike_off)
        except ServiceError as error:
            if error.status != 422:
                raise
            self._held |= sent  # so that those which were refused are returned on leaving
            raise UnusableAnswerError(f"the objective's answer can't be used: {error}") from None

    def _strike_off(self, ids: list[int]) -> None:
        del self._answers[: len(ids)]
        self._held -= set(ids)
        self._on_told(ids)

    def _renew(self, leaving: threading.Event) -> None:
        """On a thread of its own, since the objective may be running on the main one."""
        while not leaving.wait(self._lease / _RENEWALS_IN_A_LEASE):
            if self._held:
                with suppress(ServiceError):
                    self._ask(0, count=0, lease=self._lease)

    def _leave(self, renewer: threading.Thread) -> None:
        """Tells what has been paid for, and returns the other points at once."""
        self._answers += [{"id": i, **answer} for i, answer in self._pool.salvage() if i != _WITNESS]
        with suppress(ServiceError, UnusableAnswerError):  # the cause of our leaving is the one to report
            self._tell(0)
        renewer.join(_GLANCE)
        if self._held:
            with suppress(ServiceError):
                self._ask(0, count=0, lease=0)

    def _ask(self, patience: float, **asked: float) -> Any:
        body = {**asked, "renew": sorted(self._held)}
        return self._transport.request("POST", f"{self._path}/ask", body, patience=patience)
