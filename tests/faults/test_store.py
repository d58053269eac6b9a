"""The store is killed, fails over, refuses writes for a while, or fills up."""

import time

import pytest

from tests.faults.midway import FIRST_HELD, SHORT_LEASE, Midway
from tests.support.processes import Service, Valkey, Worker, eventually
from tests.support.stores import SERVERS, Replicated, binary_of

SMALL_JOB = {"objective": {"type": "builtin", "name": "helix"}}


def test_workers_keep_their_answers_while_the_store_is_away(tmp_path, own, objective):
    store = own(Valkey(tmp_path / "store"))
    service = own(Service(tmp_path, redis=store.url, workers=2, lease_seconds=SHORT_LEASE))
    job = Midway(service, objective)
    with service.socket(job.id) as socket:
        store.kill()
        for method, path in [("GET", "/healthz"), ("GET", f"/v1/jobs/{job.id}"), ("POST", "/v1/jobs")]:
            assert service.request(method, path, json=SMALL_JOB).status_code == 503
        job.release()
        eventually(lambda: objective.answered[job.id, FIRST_HELD])
        time.sleep(1.2 * SHORT_LEASE)

        own(Valkey(tmp_path / "store", store.port))
        eventually(lambda: service.request("GET", "/healthz").ok)
        job.assert_unharmed(service, repeats=())
        assert len(list(socket)) == service.job(job.id)["last_seq"]
    assert service.run(SMALL_JOB)["result"]["success"]


def test_the_supervisor_replaces_a_killed_store_with_all_that_it_acknowledged(tmp_path, own, objective):
    service = own(Service(tmp_path))
    job = Midway(service, objective)
    service.children("valkey")[0].kill()
    service.wait_for_log("replacing the store")
    eventually(lambda: service.request("GET", "/healthz").ok)
    assert len(service.evaluations(job.id)) == FIRST_HELD - 1
    job.assert_unharmed(service, repeats=())


@pytest.mark.parametrize("server", SERVERS)
def test_the_service_follows_a_failover_and_sits_out_a_lack_of_replicas(tmp_path, own, objective, server):
    store = own(Replicated(tmp_path, binary_of(server)))
    service = own(Service(tmp_path, redis=store.url, workers=0))
    worker = own(Worker(store.url, tmp_path / "worker.log"))
    job = Midway(service, objective)
    with service.socket(job.id) as socket:
        store.fail_over()
        assert service.run(SMALL_JOB)["result"]["success"]  # through the API's connections, RQ's and the worker's

        store.primary.redis.config_set("min-replicas-to-write", 2)
        for method, path in [("GET", "/healthz"), ("POST", "/v1/jobs"), ("POST", f"/v1/jobs/{job.id}/pause")]:
            assert service.request(method, path, json=SMALL_JOB).status_code == 503
        job.release()
        worker.wait_for_log(f"job {job.id}: waiting for the store: NOREPLICAS")
        store.primary.redis.config_set("min-replicas-to-write", 0)
        job.assert_unharmed(service, repeats=())
        assert len(list(socket)) == service.job(job.id)["last_seq"]

    store.primary.redis.replicaof("127.0.0.1", store.replica.port)  # now the address leads only to a replica
    assert service.request("GET", "/healthz").status_code == 503
    assert worker.popen.poll() is None


@pytest.mark.parametrize("server", SERVERS)
def test_a_full_store_refuses_new_jobs_and_harms_none(tmp_path, own, objective, server):
    service = own(Service(tmp_path, redis=own(Valkey(tmp_path / "store", binary=binary_of(server))).url))
    old, spare = service.run(SMALL_JOB), service.submit({"objective": {"type": "external"}, "x0": [1]})
    job = Midway(service, objective)
    service.store.config_set("maxmemory", 1)

    refusal = service.request("POST", "/v1/jobs", json=SMALL_JOB)
    assert refusal.status_code == 507
    assert "The store is full" in refusal.json()["detail"]
    job.release()
    service.wait_for_log(f"job {job.id}: waiting for the store")
    assert len(service.evaluations(job.id)) >= FIRST_HELD  # what was paid for is kept even now
    assert service.request("GET", f"/v1/jobs/{job.id}/evaluations?format=csv").text.count("\n") > FIRST_HELD
    assert service.request("GET", "/healthz").ok
    assert service.job(old["id"]) == old
    assert len(service.get("/v1/jobs")["jobs"]) == 3
    assert service.metrics()["vf04_workers"] == 1
    assert service.act(spare, "cancel")["state"] == "cancelled"
    assert service.request("DELETE", f"/v1/jobs/{spare}").status_code == 204

    service.store.config_set("maxmemory", 0)
    job.assert_unharmed(service, repeats=())
    assert service.run(SMALL_JOB)["result"] == old["result"]
