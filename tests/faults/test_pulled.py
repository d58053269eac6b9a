"""The promise holds for points that are pulled, or promised by a 202."""

import numpy as np
import pytest
from aiohttp import web

from tests.faults.midway import SHORT_LEASE
from tests.service.test_asynchronous import Machines, pulled
from tests.support.objective import rosenbrock
from tests.support.processes import ENDED, Service, eventually
from tests.support.reference import assert_orderly, undisturbed
from vf04.store.keys import key


def tell(service, job_id, points):
    answers = [{"id": point["id"], "f": rosenbrock(np.array(point["x"]))} for point in points]
    return service.act(job_id, "tell", answers=answers)


@pytest.mark.parametrize("kind", ["external", "callback"])
def test_points_that_are_out_can_be_told_after_everything_is_killed(tmp_path, own, objective, kind):
    objective.interfere = lambda call: web.Response(status=202)
    spec = objective.spec(options={"width": 16})
    spec |= {"objective": {"type": "external"}} if kind == "external" else {}
    handed = []

    def take(service):
        if kind == "external":
            points = service.act(job_id, "ask", count=16, wait=0.1)["points"]
        else:
            points = [call.body for call in objective.calls[len(handed) :]]
        handed.extend(point["id"] for point in points)
        return points

    first = own(Service(tmp_path, lease_seconds=SHORT_LEASE))
    job_id = first.submit(spec)
    out = []
    eventually(lambda: out.extend(take(first)) or len(out) > 1)
    assert tell(first, job_id, out[:1])["accepted"] == 1
    eventually(lambda: first.store.hexists(key("job", job_id), "parked"))  # so each 202 has been noted
    first.kill()

    second = own(Service(tmp_path, lease_seconds=SHORT_LEASE))
    assert tell(second, job_id, out)["accepted"] == len(out) - 1
    eventually(lambda: tell(second, job_id, take(second))["state"] in ENDED)
    assert second.job(job_id)["result"] == undisturbed(spec, rosenbrock)
    assert len(handed) == len(set(handed))
    assert_orderly(second.events(job_id))


def test_an_asynchronous_job_loses_no_answer_and_repeats_no_id_when_everything_is_killed(tmp_path, own):
    first = own(Service(tmp_path, lease_seconds=SHORT_LEASE))
    machines = Machines(first, first.submit(pulled(max_evaluations=90)), hangs=lambda point_id: point_id % 7 == 0)
    machines.until(lambda: len(machines.handed) > 40)
    first.kill()
    machines.api = own(Service(tmp_path, lease_seconds=SHORT_LEASE))
    machines.hangs = lambda point_id: False
    assert machines.finish()["evaluations"] == 90 >= max(machines.handed)
