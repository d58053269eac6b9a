"""Workers that die, freeze, wait for long, or are killed by a job."""

import signal
import time

from tests.faults.midway import FIRST_HELD, SHORT_LEASE, Midway
from tests.support.processes import Service, Worker, eventually
from vf04.store.keys import key


def test_the_supervisor_replaces_a_killed_worker_and_its_job_goes_on(tmp_path, own, objective):
    service = own(Service(tmp_path))
    job = Midway(service, objective)
    (worker,) = service.children("vf04_worker")
    worker.kill()
    eventually(lambda: job.times_held() == 2)
    job.assert_unharmed(service)
    assert service.children("vf04_worker") not in ([], [worker])
    assert service.metrics()["vf04_takeovers_total"] == 1
    assert f"job {job.id}: taken over from a worker that died: it was killed by signal 9" in service.log


def test_another_worker_takes_over_from_one_that_nobody_saw_die(tmp_path, own, objective):
    service = own(Service(tmp_path, workers=0, lease_seconds=SHORT_LEASE))
    first = own(Worker(service.store_url, tmp_path / "first.log", lease_seconds=SHORT_LEASE))
    job = Midway(service, objective)
    own(Worker(service.store_url, tmp_path / "second.log", lease_seconds=SHORT_LEASE))
    first.kill()
    job.assert_unharmed(service)
    eventually(lambda: service.metrics()["vf04_workers"] == 1)


def test_a_worker_that_wakes_without_its_lease_writes_nothing(tmp_path, own, objective):
    service = own(Service(tmp_path, workers=0, lease_seconds=SHORT_LEASE))
    sleeper = own(Worker(service.store_url, tmp_path / "sleeper.log", lease_seconds=SHORT_LEASE))
    job = Midway(service, objective)
    own(Worker(service.store_url, tmp_path / "heir.log", lease_seconds=SHORT_LEASE))
    sleeper.popen.send_signal(signal.SIGSTOP)

    # The sleeper's requests are given a value that would spoil the run if it were ever stored.
    true_function, objective.function = objective.function, lambda x: -1e9
    job.release()
    eventually(lambda: objective.in_flight == 0)
    objective.function, objective.hold_from = true_function, FIRST_HELD
    eventually(lambda: job.times_held() == 2)

    sleeper.popen.send_signal(signal.SIGCONT)
    sleeper.wait_for_log(f"job {job.id}: dropped")
    assert len(service.evaluations(job.id)) == FIRST_HELD - 1
    job.assert_unharmed(service)


def test_an_evaluation_that_outlasts_many_leases_is_not_disturbed(tmp_path, own, objective):
    service = own(Service(tmp_path, workers=2, lease_seconds=SHORT_LEASE))
    job = Midway(service, objective)
    time.sleep(2.5 * SHORT_LEASE)
    assert service.act(job.id, "pause")["state"] == "paused"
    assert service.act(job.id, "resume")["state"] == "running"
    job.assert_unharmed(service, repeats=())
    assert service.metrics()["vf04_takeovers_total"] == 0


def test_a_job_that_kills_its_worker_fails_and_its_neighbour_is_not_blamed(tmp_path, own, objective):
    service = own(Service(tmp_path))
    neighbour = Midway(service, objective)  # it gets no new answer either, for as long as the deaths go on
    killer = service.run({"objective": {"type": "builtin", "name": "killer"}, "x0": [1]})
    assert (killer["state"], killer["result"]) == ("failed", None)
    assert "died 5 times in a row" in killer["error"]
    assert "signal 9" in killer["error"]
    assert f"job {neighbour.id}: several workers" not in service.log
    neighbour.assert_unharmed(service)


def test_a_job_that_has_waited_unharmed_is_cleared_of_a_death(tmp_path, own, objective):
    service = own(Service(tmp_path, lease_seconds=SHORT_LEASE))
    job = Midway(service, objective)
    service.children("vf04_worker")[0].kill()
    for deaths in (b"1", None):
        eventually(lambda deaths=deaths: service.store.hget(key("job", job.id), "deaths") == deaths)
    job.assert_unharmed(service)
