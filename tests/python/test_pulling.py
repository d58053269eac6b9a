import pickle
import re
import sys
import threading
import time
import uuid
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import vf04
from tests.python.problems import READINGS, SIGMA, Counted, bowl, decay, himmelblau, on_circle
from tests.support.processes import Process, Service, eventually, free_port
from tests.support.reference import assert_orderly

X0, WIDTH = [5.0, 5.0], 4


@pytest.fixture
def client(service):
    return vf04.Client(service.url)


@pytest.fixture
def undisturbed():
    """The result with no service, and the points that it took."""
    counted = Counted(bowl)
    return vf04.minimize(counted, X0, width=WIDTH), counted.points


@pytest.fixture
def key():
    return uuid.uuid4().hex


def external(lease=3600):
    return {"objective": {"type": "external", "lease": lease}, "x0": X0, "options": {"width": WIDTH}}


@pytest.mark.parametrize(
    ("fun", "problem"),
    [
        (on_circle, {"x0": {"a": 1, "b": 0.5}, "constraints": [{"upper": 2}], "gradient": True}),
        (himmelblau, {"x0": [0, 0], "bounds": [(-6, 6)] * 2, "starts": 3, "seed": 5}),
    ],
)
def test_constraints_gradients_and_starts_give_the_librarys_result(client, fun, problem):
    with ThreadPoolExecutor(32) as threads:
        assert client.minimize(fun, workers=threads, **problem) == vf04.minimize(fun, workers=threads, **problem)


def test_ctrl_c_keeps_the_best_point_and_the_same_call_goes_on(client, undisturbed, key):
    counted = Counted(bowl, KeyboardInterrupt, fault_at=7)
    stopped = client.minimize(counted, X0, width=WIDTH, idempotency_key=key)
    assert (stopped.reason, stopped.f) == ("cancelled", min(map(bowl, counted.points)))
    paid_for, result = Counter(undisturbed[1]), undisturbed[0]
    for best in (stopped, result):  # after the end, it gives the stored result
        assert client.minimize(counted, X0, width=WIDTH, idempotency_key=key) == result
        paid_for[tuple(best.x)] += 1  # to see that the objective is the same
        assert Counter(counted.points) == paid_for


CRASHING = """
import itertools, os, sys, vf04, vf04.client.pulling
from tests.python.problems import bowl
vf04.client.pulling.LEASE_SECONDS = 0.5
calls = itertools.count(1)
fatal = lambda x: os._exit(9) if next(calls) == 7 else bowl(x)
vf04.Client(sys.argv[1]).minimize(fatal, [5.0, 5.0], width=4, idempotency_key=sys.argv[2])
"""


def test_after_a_crash_the_same_call_repeats_only_the_point_that_was_running(client, undisturbed, key, own, tmp_path):
    root = __file__.removesuffix("tests/python/test_pulling.py")
    crashed = own(Process([sys.executable, "-c", CRASHING, client.url, key], tmp_path / "log", cwd=root))
    assert crashed.popen.wait(60) == 9, crashed.log
    counted = Counted(bowl)
    assert client.minimize(counted, X0, width=WIDTH, idempotency_key=key) == undisturbed[0]
    assert Counter(counted.points[1:]) == Counter(undisturbed[1][6:])
    assert counted.points[0] in undisturbed[1][:6]


def test_an_exception_at_the_start_is_the_users_own_and_costs_the_job_nothing(client, undisturbed, key):
    with pytest.raises(ZeroDivisionError, match="x0"):
        client.minimize(lambda x: 1 / 0, X0, width=WIDTH, name=key, idempotency_key=key)
    assert key in [job.name for job in client.jobs("cancelled")]
    assert client.minimize(bowl, X0, width=WIDTH, name=key, idempotency_key=key) == undisturbed[0]


def test_a_point_that_raises_becomes_a_warning_of_the_jobs(client):
    job = client.submit(external())
    with pytest.warns(RuntimeWarning, match="no licence"):
        assert job.evaluate(Counted(bowl, OSError("no licence"), fault_at=3)).success
    assert "Point 3 failed: OSError: no licence" in [event.get("message") for event in job.watch()]


def test_a_broken_evaluator_that_joins_later_marks_no_point_undefined(client, undisturbed):
    job = client.submit(external())
    with pytest.raises(KeyboardInterrupt):
        job.evaluate(Counted(bowl, KeyboardInterrupt, fault_at=9))
    with pytest.raises(ImportError, match="best point"):
        job.evaluate(lambda x: __import__("a_missing_simulator"))
    assert job.evaluate(bowl) == undisturbed[0]


def test_a_sound_evaluator_whose_first_point_fails_carries_on(client):
    job = client.submit(external())
    with pytest.raises(KeyboardInterrupt):
        job.evaluate(Counted(bowl, KeyboardInterrupt, fault_at=2))
    with pytest.warns(RuntimeWarning, match="diverged"):
        assert job.evaluate(Counted(bowl, ArithmeticError("diverged"), fault_at=1)).success


def test_an_answer_of_the_wrong_shape_is_named(client):
    with pytest.raises(ValueError, match='"c" has 0 values, but the job has 1'):
        client.minimize(bowl, X0, constraints=[{"upper": 1}])


def test_only_an_external_job_is_evaluated(client):
    with pytest.raises(ValueError, match="has a builtin objective"):
        client.submit({"objective": {"type": "builtin", "name": "helix"}}).evaluate(bowl)


def test_a_slow_evaluation_keeps_its_point_past_the_lease(client, service):
    job, taken = client.submit(external(lease=3)), []

    def slow(x):
        until = time.monotonic() + 4
        while time.monotonic() < until:  # another evaluator asks all the while
            taken.extend(point["id"] for point in service.act(job.id, "ask", count=99, wait=0.2, lease=99)["points"])
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        job.evaluate(slow)
    assert 1 not in taken
    assert [point["id"] for point in service.act(job.id, "ask", count=99)["points"]] == [1]
    job.delete()


def test_an_outage_loses_no_answer_and_no_event(own, tmp_path, undisturbed, caplog):
    port, counted = free_port(), Counted(bowl)
    first = own(Service(tmp_path, port=port))
    client = vf04.Client(first.url)
    job, events, is_down = client.submit(external()), [], threading.Event()

    def outlasting(x):
        if len(counted.points) == 8:
            eventually(lambda: events)
            first.stop()
            is_down.set()
        return counted(x)

    def restart():
        is_down.wait(60)
        eventually(lambda: caplog.text.count("Waiting for the service") >= 2)  # the evaluator, and the watcher
        own(Service(tmp_path, port=port))

    watcher = threading.Thread(target=lambda: [events.append(e) for e in client.job(job.id).watch()], daemon=True)
    restarter = threading.Thread(target=restart, daemon=True)
    watcher.start()
    restarter.start()
    assert job.evaluate(outlasting) == undisturbed[0]
    watcher.join(60)
    restarter.join(60)
    assert Counter(counted.points) == Counter(undisturbed[1])
    assert_orderly(events)


@pytest.mark.parametrize("stop_at", [None, 12])
def test_a_key_whose_objective_has_changed_is_refused_after_one_evaluation(client, key, stop_at):
    client.minimize(Counted(bowl, KeyboardInterrupt, stop_at), X0, width=WIDTH, idempotency_key=key)
    moved = Counted(lambda x: bowl(x - 0.5))
    with pytest.raises(ValueError, match=r"objective has changed.*warm_start='(\w+)'") as raised:
        client.minimize(moved, X0, width=WIDTH, idempotency_key=key)
    assert len(moved.points) == 1
    job_id = re.search(r"warm_start='(\w+)'", str(raised.value))[1]
    assert client.minimize(moved, warm_start=job_id, width=16).x == pytest.approx([1.5, -1.5], abs=1e-6)


def test_the_same_key_goes_on_with_other_limits_and_workers_and_names_what_cannot_change(client, key):
    counted = Counted(bowl)
    assert client.minimize(counted, X0, max_evaluations=7, idempotency_key=key).reason == "max_evaluations"
    with ThreadPoolExecutor(8) as threads:
        result = client.minimize(counted, X0, workers=threads, idempotency_key=key)
    assert (result.success, len(counted.points)) == (True, result.evaluations + 1)
    with pytest.raises(vf04.ServiceError, match=r"differ in x0.*warm_start"):
        client.minimize(bowl, [1, 1], idempotency_key=key)


def test_stop_iteration_cancels_the_job(client):
    result = client.minimize(Counted(bowl, StopIteration, fault_at=7), X0, width=WIDTH)
    assert (result.reason, result.evaluations) == ("cancelled", 6)


def test_a_fit_in_any_form_gives_the_librarys_result_with_its_evaluations(client):
    def model(p):
        return decay({"height": p["both"][0], "rate": p["both"][1]})

    problem = {"x0": {"both": np.array([1, 0.3])}, "data": READINGS, "sigma": SIGMA, "max_evaluations": 20}
    steered, local = pickle.loads(pickle.dumps(client.fit(model, **problem))), vf04.fit(model, **problem)
    assert steered == local
    assert list(steered.x["both"]) == list(local.x["both"])
    rows = [
        pd.DataFrame(found.history(outputs=True)).drop(columns=["started", "duration"]) for found in (steered, local)
    ]
    pd.testing.assert_frame_equal(*rows)


def test_a_warm_start_crosses_between_the_library_and_the_service(client, monkeypatch):
    monkeypatch.setenv("VF04_URL", client.url)
    here, there = vf04.minimize(bowl, X0, width=16), client.minimize(bowl, X0, width=16)

    def moved(x):
        return bowl(x - 0.01)

    limits = {"width": 16, "max_evaluations": 8}
    warm = vf04.minimize(moved, warm_start=here, **limits)
    assert warm.history()[0]["x[0]"] == here.x[0]
    assert vf04.minimize(moved, warm_start=there, **limits) == warm
    assert vf04.minimize(moved, warm_start=next(client.jobs()).id, **limits) == warm
    assert client.minimize(moved, warm_start=here, **limits) == warm
    assert client.minimize(moved, warm_start=there, **limits) == warm


def test_answers_too_large_for_one_request_are_told_in_several(client):
    times = np.linspace(0, 1, 50_000)
    with ThreadPoolExecutor(4) as threads:
        result = client.fit(
            lambda x: np.exp(x[0] * times), [1], np.exp(1.1 * times), workers=threads.map, max_evaluations=3
        )
    assert (len(result.fit.outputs), result.evaluations) == (50_000, 3)


@pytest.mark.filterwarnings("ignore:Point")
@pytest.mark.parametrize("steered", [False, True])
def test_a_search_of_the_whole_box_goes_on_past_a_middle_that_raises_unless_every_point_does(client, steered):
    minimize, box = client.minimize if steered else vf04.minimize, {"bounds": [(-9, 9)], "global_search": True}
    assert minimize(lambda x: 1 / float(x[0]) ** 2, max_evaluations=6, **box).f < 1
    with pytest.raises(KeyError, match="typo"):
        minimize(lambda x: {}["typo"], **box)
