"""An objective that stops working is soon given up with its own message, and the job goes on once it is mended."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from aiohttp import web

import vf04
from tests.python.problems import GUESS, READINGS, SIGMA, START, decay, rosenbrock
from tests.support.objective import Objective
from vf04.dispatch import WITNESS, Dispatcher

pytestmark = pytest.mark.filterwarnings("ignore:Point")
LIFE, MOST_CALLS = 20, 45


class Expiring:
    """After `life` calls it raises, or returns nothing."""

    def __init__(self, function, life=LIFE, raises=True):
        self.function, self.life, self.raises = function, life, raises
        self.calls, self._lock = 0, threading.Lock()

    def __call__(self, x):
        with self._lock:
            self.calls += 1
            is_alive = self.calls <= self.life
        if not is_alive and self.raises:
            raise OSError("the licence has run out")
        return self.function(x) if is_alive else None


def words(raises):
    return "licence has run out" if raises else "no value"


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("raises", [True, False])
@pytest.mark.parametrize("steered", [False, True])
def test_through_minimize(request, tmp_path, steered, raises, asynchronous):
    if steered:
        minimize, kept = (
            vf04.Client(request.getfixturevalue("service").url).minimize,
            {"idempotency_key": str(tmp_path)},
        )
    else:
        minimize, kept = vf04.minimize, {"checkpoint": tmp_path / "search"}
    fun = Expiring(rosenbrock, raises=raises)
    with ThreadPoolExecutor(4) as threads:
        with pytest.raises((OSError, RuntimeError), match=words(raises)):
            minimize(fun, START, workers=threads, asynchronous=asynchronous, **kept)
        assert fun.calls <= MOST_CALLS
        result = minimize(rosenbrock, START, workers=threads, asynchronous=asynchronous, f_target=1, **kept)
    assert result.reason == "target"
    assert sum(not math.isnan(row["f"]) for row in result.history()[: fun.calls]) >= LIFE


@pytest.mark.parametrize("settings", [{}, {"batch_size": 4}, {"asynchronous": True}])
@pytest.mark.parametrize("raises", [True, False])
def test_through_a_callback(service, own, raises, settings):
    fun = Expiring(rosenbrock, raises=False)

    def refuse(call):
        return web.Response(status=500, text="the licence has run out") if raises and fun.calls >= fun.life else None

    objective, options = own(Objective(fun, interfere=refuse)), {"width": 4, "f_target": 1}
    options["asynchronous"] = (settings := dict(settings)).pop("asynchronous", False)
    job = service.run(objective.spec(options=options, retries=0, **settings))
    assert job["state"] == "failed"
    assert "stopped working" in job["error"] and words(raises) in job["error"]
    assert len(objective.calls) <= MOST_CALLS
    answered = {row["id"] for row in service.evaluations(job["id"]) if row["f"] is not None}
    fun.life, objective.calls = math.inf, []
    service.act(job["id"], "resume")
    assert service.ended(job["id"])["result"]["reason"] == "target"
    assert len(answered) >= LIFE
    assert not answered & objective.asked(job["id"]).keys()


@pytest.mark.parametrize("width", [1, 8, 64])
def test_a_death_during_the_intervals_leaves_no_mark_on_them(tmp_path, width):
    problem = {"x0": GUESS, "data": READINGS, "sigma": SIGMA, "width": width}
    found, whole = vf04.fit(decay, **problem), vf04.fit(decay, confidence=0.95, **problem)
    assert whole.evaluations > found.evaluations + 2
    for life in (found.evaluations, (found.evaluations + whole.evaluations) // 2, whole.evaluations - 1):
        path = tmp_path / str(life)
        with pytest.raises(OSError, match="stopped working"):
            vf04.fit(Expiring(decay, life), confidence=0.95, checkpoint=path, **problem)
        assert vf04.fit(decay, confidence=0.95, checkpoint=path, **problem) == whole


def test_a_callback_that_dies_during_the_intervals_gives_the_true_ones_when_it_is_mended(service, own):
    fun = Expiring(lambda x: decay(dict(zip(GUESS, x, strict=True))).tolist(), math.inf, raises=False)
    spec = own(Objective(fun)).spec(GUESS, {"width": 4, "confidence": 0.95}, concurrency=1)
    spec["fit"] = {"data": READINGS.tolist(), "sigma": SIGMA}
    whole = service.run(spec)["result"]
    fun.calls, fun.life = 0, whole["evaluations"] - 2
    job = service.run(spec)
    assert (job["state"], job["result"]) == ("failed", None)
    fun.life = math.inf
    service.act(job["id"], "resume")
    assert service.ended(job["id"])["result"] == whole


def test_a_success_vouches_only_for_the_failures_of_runs_that_began_before_it():
    dispatcher = Dispatcher(4, {"confidence": 0.95})
    for point_id in (2, 3, 4, 5):
        dispatcher.sent([point_id], now=0)
    assert dispatcher.failed(3, "edge") == dispatcher.failed(5, "licence") == dispatcher.answered(2, now=1) == {}
    assert dispatcher.answered(4, now=1) == {3: "edge"}
    assert (dispatcher.review(), dispatcher.needs_witness, dispatcher.may_send) == ({}, True, False)
    dispatcher.sent([WITNESS], now=1)
    assert (dispatcher.answered(WITNESS, now=2), dispatcher.health) == ({5: "licence"}, "sound")


@pytest.mark.parametrize("share", [0.1, 0.5, 0.8])
def test_failures_by_chance_cost_few_witnesses_and_condemn_nothing(share):
    rng, witnesses, told = np.random.default_rng(0), 0, {}
    dispatcher = Dispatcher(1, {})

    def evaluate(point_id, fails):
        dispatcher.sent([point_id], now=0)
        told.update(dispatcher.failed(point_id, "failed") if fails else dispatcher.answered(point_id, now=1))
        told.update(dispatcher.review())

    evaluate(1, fails=False)
    failing = rng.random(2000) < share
    for point_id, fails in enumerate(failing, start=2):
        evaluate(point_id, fails)
        while dispatcher.needs_witness:
            witnesses += 1
            evaluate(WITNESS, rng.random() < min(share, 0.5))
    assert (dispatcher.health, len(told)) == ("sound", failing.sum())
    assert witnesses < 0.02 * len(failing)
