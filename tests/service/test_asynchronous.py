"""Jobs that do not wait for their slowest points."""

import asyncio

import numpy as np
import pytest

from tests.support.objective import Objective, as_array, pull, rosenbrock
from tests.support.processes import ENDED, Service, eventually
from tests.support.reference import assert_orderly


def pulled(**options):
    return {"objective": {"type": "external"}, "x0": [-1.2, 1], "options": {"asynchronous": True} | options}


class Machines:
    """Eight of them, which pull a job's points. A run whose id `hangs` stays out until it is no longer wanted."""

    def __init__(self, api, job_id, hangs=lambda point_id: False, answer=lambda x: {"f": rosenbrock(as_array(x))}):
        self.api, self.job_id, self.hangs, self.answer = api, job_id, hangs, answer
        self.handed, self.running, self.told, self.abandoned = {}, set(), set(), set()

    def turn(self):
        wait = 0 if self.running else 30
        reply = self.api.act(self.job_id, "ask", count=8 - len(self.running), wait=wait, renew=sorted(self.running))
        points = {point["id"]: point["x"] for point in reply["points"]}
        assert not points.keys() & self.handed.keys()
        self.handed |= points
        self.abandoned |= set(reply.get("unwanted", ()))
        self.running = (self.running | points.keys()) - self.abandoned
        self.tell([point_id for point_id in self.running if not self.hangs(point_id)])
        return reply["state"]

    def tell(self, ids):
        self.running -= set(ids)
        self.told |= set(ids)
        return self.api.act(self.job_id, "tell", answers=[{"id": i, **self.answer(self.handed[i])} for i in ids])

    def until(self, look):
        eventually(lambda: self.turn() and look())

    def finish(self):
        """Gives the result, once it is seen that each answer is stored at its own point."""
        eventually(lambda: self.turn() in ENDED, 120)
        stored = [{"id": i, "x": self.handed[i], **self.answer(self.handed[i])} for i in sorted(self.told)]
        rows = self.api.evaluations(self.job_id, limit=37)
        assert [{name: row[name] for name in stored[0]} for row in rows] == stored
        assert all(row["duration"] >= 0 for row in rows)
        assert_orderly(self.api.events(self.job_id))
        return self.api.job(self.job_id)["result"]


def test_hung_points_are_given_up_and_their_late_answers_are_stored(service):
    machines = Machines(service, job_id := service.submit(pulled()), hangs=lambda point_id: point_id % 10 == 4)
    machines.until(lambda: len(machines.abandoned) >= 3)
    early, after_the_end, never = sorted(machines.abandoned)[:3]
    assert [machines.tell([early])["accepted"] for _ in range(2)] == [1, 0]
    result = machines.finish()
    assert (result["reason"], result["x"]) == ("converged", pytest.approx([1, 1], abs=1e-4))
    assert machines.tell([early, after_the_end])["accepted"] == 1
    machines.finish()
    spans = {span["id"]: span["state"] for span in service.get(f"/v1/jobs/{job_id}/timeline", limit=10_000)["spans"]}
    assert [spans[early], spans[after_the_end], spans[never]] == ["answered", "answered", "abandoned"]


def test_points_are_made_only_on_demand_and_each_counts_towards_the_limit(service):
    job_id = service.submit(pulled(max_evaluations=30, width=64))
    service.in_state(job_id, "running")
    assert [point["id"] for point in service.act(job_id, "ask", count=2, wait=30, lease=0)["points"]] == [1, 2]
    assert service.job(job_id)["progress"]["evaluations"] == 2
    machines = Machines(service, job_id)
    result = machines.finish()
    assert (result["reason"], result["evaluations"], max(machines.handed)) == ("max_evaluations", 30, 30)


def test_resume_turns_the_option_on_for_a_stuck_round_and_off_again(service):
    job_id = service.submit(pulled(asynchronous=False))
    machines = Machines(service, job_id, hangs=lambda point_id: point_id in (12, 40))
    machines.until(lambda: machines.running == {12})
    service.act(job_id, "resume", options={"asynchronous": True})
    machines.until(lambda: 40 in machines.handed)
    service.act(job_id, "resume", options={"asynchronous": False})
    machines.until(lambda: max(machines.handed) > 70)
    machines.tell([12, 40])
    assert machines.finish()["reason"] == "converged"


def test_a_fit_keeps_its_outputs(service):
    spec = pulled() | {"fit": {}}
    answer = lambda x: {"outputs": [10 * (x[1] - x[0] ** 2), 1 - x[0]]}  # noqa: E731  (it is only passed on)
    result = Machines(service, service.submit(spec), lambda point_id: point_id == 7, answer).finish()
    assert (result["success"], result["x"]) == (True, pytest.approx([1, 1], abs=1e-4))


SNAPSHOT = """
local all = {}
for _, name in ipairs(redis.call('KEYS', '*')) do
    table.insert(all, {name, math.max(redis.call('PTTL', name), 0), redis.call('DUMP', name)})
end
return all
"""


def test_a_lost_write_does_not_damage_the_steps_that_follow_a_state(own, tmp_path):
    service = own(Service(tmp_path))
    job_id, store = service.submit(pulled(width=8)), service.store
    machines = Machines(service, job_id)
    machines.until(lambda: len(machines.told) > 12)
    before = store.eval(SNAPSHOT, 0)
    machines.until(lambda: len(machines.told) > 30)
    with store.pipeline() as failover:  # to a replica that lags, and so has all the keys of one earlier moment
        failover.flushdb()
        for name, lifetime, value in before:
            failover.restore(name, lifetime, value)
        failover.execute()
    pull(service, job_id, count=8)
    assert service.job(job_id)["result"]["reason"] == "converged"
    assert all(row["f"] == rosenbrock(as_array(row["x"])) for row in service.evaluations(job_id))


@pytest.mark.parametrize("options", [{"asynchronous": True}, {"asynchronous": False, "confidence": 0.95}])
def test_the_store_is_sent_at_most_ten_times_the_points_and_answers(own, tmp_path, options):
    service, n = own(Service(tmp_path)), 8
    matrix = np.random.default_rng(0).normal(size=(500, n))
    spec = own(Objective(lambda x: np.tanh(matrix @ x / n).tolist())).spec([0.5] * n, options | {"width": 8})
    result = service.run(spec | {"fit": {"data": np.tanh(matrix.sum(axis=1) / n).tolist(), "sigma": 0.01}})["result"]
    assert result["success"]
    assert service.store.info()["aof_current_size"] <= 10 * result["evaluations"] * 8 * (n + 501)


def test_an_objective_that_was_broken_at_the_start_leaves_no_trace_once_it_is_mended(service):
    job_id = service.submit(pulled(max_evaluations=20))
    ids = [point["id"] for point in service.act(job_id, "ask", count=3, wait=30)["points"]]
    service.act(job_id, "tell", answers=[{"id": ids[1], "f": None}])
    service.act(job_id, "ask", count=1, lease=0)
    service.act(job_id, "ask", count=0, renew=ids, lease=0)
    service.act(job_id, "tell", answers=[{"id": 1, "f": None}])
    assert "undefined at x0" in service.ended(job_id)["error"]
    service.act(job_id, "resume")
    assert Machines(service, job_id).finish()["reason"] == "max_evaluations"


def test_a_box_with_no_value_anywhere_is_searched_afresh_once_it_is_mended(service):
    job_id = service.submit(pulled(global_search=True, max_evaluations=300) | {"bounds": [[-2, 2]] * 2})
    broken = Machines(service, job_id, answer=lambda x: {"f": None})
    broken.until(lambda: service.job(job_id)["state"] in ENDED)
    assert "undefined at all of the first" in service.job(job_id)["error"]
    service.act(job_id, "resume", options={"max_evaluations": 20})
    assert Machines(service, job_id).finish()["reason"] == "max_evaluations"


def test_turning_the_option_on_does_not_wait_for_a_hung_request(service, objective):
    objective.interfere = lambda call: asyncio.Event().wait() if len(objective.calls) == 12 else None
    job_id = service.submit(objective.spec(concurrency=4))
    eventually(lambda: "`asynchronous`" in (service.job(job_id)["notice"] or ""))
    service.act(job_id, "resume", options={"asynchronous": True})
    assert service.ended(job_id)["result"]["reason"] == "converged"
    assert objective.peak <= 4


def test_the_option_changes_nothing_for_a_built_in_function(service):
    spec = {"objective": {"type": "builtin", "name": "helix"}}
    assert service.run(spec | {"options": {"asynchronous": True}})["result"] == service.run(spec)["result"]
