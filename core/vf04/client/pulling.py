"""The loop that fetches an `external` job's points, evaluates them here, and tells their answers."""

import json
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from vf04.client.errors import ServiceError
from vf04.client.transport import FOREVER, LONG_POLL, Transport
from vf04.dispatch import WITNESS, Dispatcher
from vf04.jobs.states import ENDED
from vf04.library.display.notices import warn
from vf04.library.evaluation.calls import Failure
from vf04.library.evaluation.pools import Pool

# The lease is short and is renewed, so a dead evaluator's points come back soon, while a slow one keeps its own.
LEASE_SECONDS = 15.0
_RENEWALS_IN_A_LEASE = 5
_GLANCE = 1.0  # while points run, the job is looked at this often
_FIRST_GLANCE = 0.05  # and sooner after an answer, which may bring points for the workers that are free
_BYTES_IN_A_TELL = 2**19  # within the limit on a body that proxies have by default


class BrokenObjectiveError(Exception):
    """It does not work here, or has stopped working. The points that it failed at go back to the job."""

    def __init__(self, failure: Failure, where: str) -> None:
        self.failure, self.where = failure, where


class UnusableAnswerError(ValueError):
    """It does not fit the job, as when `c` has the wrong length."""


def has_value(answer: Mapping[str, Any], spec: Mapping[str, Any]) -> bool:
    """False if the job would take it for an undefined point. One that can't be read is left for the job to refuse."""
    fit = spec.get("fit")
    try:
        is_finite = np.isfinite(np.array(answer.get("outputs" if fit and "outputs" in answer else "f"), float)).ravel()
    except (TypeError, ValueError):
        return True
    if not is_finite.all() and fit and len(data := fit.get("data") or ()) == len(is_finite):
        is_finite |= [measurement is None for measurement in data]
    return bool(is_finite.all())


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
    """An evaluator that is broken must not mark a job's points undefined. It leaves, and the job waits for another."""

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
        self._on_told, self._spec = on_told, spec
        self._lease = min(spec["objective"]["lease"], LEASE_SECONDS)
        self._needs_x0 = not spec["options"].get("global_search")
        self._held: frozenset[int] = frozenset()  # handed to us, and not yet told. The renewing thread reads it.
        self._answers: list[dict[str, Any]] = []
        self._dispatcher = Dispatcher[Failure](pool.size, spec["options"], has_rivals=True)
        self._witness = ""  # in words
        self._warned: set[str] = set()
        self._points: dict[int, Any] = {}  # those that are running
        self._known_good: Any = None  # the job's best point may lag behind what has been told
        self._seeks_a_value = False  # a search of the whole box may have to try many points to find its first

    def run(self) -> None:
        """Returns when the job has ended."""
        leaving = threading.Event()
        renewer = threading.Thread(target=self._renew, args=(leaving,), name="vf04-leases", daemon=True)
        renewer.start()
        glance = _FIRST_GLANCE
        try:
            while self._fetch() not in ENDED:
                self._review()
                if self._pool.running and not self._answers:
                    self._pool.wait(glance if self._pool.free else _GLANCE)
                self._collect()
                glance = _FIRST_GLANCE if self._answers else min(2 * glance, _GLANCE)
                self._tell(FOREVER)
        finally:
            leaving.set()
            self._leave(renewer)

    def _fetch(self) -> str:
        pool, dispatcher = self._pool, self._dispatcher
        count = pool.free if dispatcher.may_send or self._seeks_a_value else 0
        wait = 0 if pool.running or dispatcher.held else LONG_POLL
        handed = self._ask(FOREVER, count=count, wait=wait, lease=self._lease)
        for point_id in handed.get("unwanted", ()):  # a service of the first release does not say
            self._held -= {point_id}
            dispatcher.dropped([point_id])
            self._points.pop(point_id, None)
            pool.abandon(point_id)
        for point in handed["points"]:
            if point["id"] not in self._held and point["id"] not in pool.running:
                self._held |= {point["id"]}
                self._start(point["id"], point["x"])
        return str(handed["state"])

    def _start(self, point_id: int, x: Any) -> None:
        self._dispatcher.sent([point_id], time.monotonic())
        self._points[point_id] = x
        self._pool.start(point_id, x)

    def _review(self) -> None:
        dispatcher, pool = self._dispatcher, self._pool
        self._pass_on(dispatcher.review())
        had_to_seek, self._seeks_a_value = self._seeks_a_value, False
        if not dispatcher.needs_witness or len(pool.running) >= pool.size:
            self._seeks_a_value = had_to_seek and dispatcher.needs_witness
            return
        job = self._transport.request("GET", self._path, query={"data": "false"}, patience=FOREVER)
        raised = [failure for failure in dispatcher.held.values() if failure.has_raised]
        if (best := job["progress"]["x"] or self._known_good) or (raised and self._needs_x0):
            self._witness = "the job's best point, which had a value" if best else "x0"
            self._start(WITNESS, best or job["spec"]["x0"])
        elif not raised:
            self._pass_on(dispatcher.acquit())
        elif had_to_seek and not pool.running:
            raise BrokenObjectiveError(raised[0], "every point so far")
        else:
            self._seeks_a_value = True

    def _collect(self) -> None:
        dispatcher = self._dispatcher
        for point_id, reply in self._pool.landed():
            x = self._points.pop(point_id, None)
            if isinstance(reply, dict) and has_value(reply, self._spec):
                self._known_good = x or self._known_good
                self._pass_on(dispatcher.answered(point_id, time.monotonic()))
                if mismatch := reply.pop("mismatch", None):
                    self._warn_once(mismatch)
                if point_id != WITNESS:
                    self._answers.append({"id": point_id, **reply})
            elif isinstance(reply, dict):
                self._pass_on(dispatcher.failed(point_id, Failure.no_value()))
            elif reply.is_fatal or dispatcher.failed(point_id, reply):
                raise BrokenObjectiveError(reply, {1: "x0", WITNESS: self._witness}.get(point_id, f"point {point_id}"))
        if dispatcher.cause:
            raise BrokenObjectiveError(dispatcher.cause, self._witness)
        self._pass_on(dispatcher.review(has_more=True))

    def _warn_once(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            warn(message)

    def _pass_on(self, failures: Mapping[int, Failure]) -> None:
        for point_id, failure in failures.items():
            self._answers.append({"id": point_id, "f": None})
            if failure.has_raised:
                self._answers[-1]["error"] = failure.cause.encode(errors="backslashreplace").decode()[:2000]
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
        self._answers += [{"id": i, **answer} for i, answer in self._pool.salvage() if has_value(answer, self._spec)]
        with suppress(ServiceError, UnusableAnswerError):  # the cause of our leaving is the one to report
            self._tell(0)
        renewer.join(_GLANCE)
        if self._held:
            with suppress(ServiceError):
                self._ask(0, count=0, lease=0)

    def _ask(self, patience: float, **asked: float) -> Any:
        body = {**asked, "renew": sorted(self._held)}
        return self._transport.request("POST", f"{self._path}/ask", body, patience=patience)
