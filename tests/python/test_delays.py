"""Evaluations that take uneven times."""

import itertools
import os
import pickle
import threading
import time
import warnings
from concurrent.futures import Future, ThreadPoolExecutor
from typing import ClassVar

import psutil
import pytest

import vf04
from tests.python.problems import START, Counted, bowl, rosenbrock
from tests.support.processes import eventually
from vf04.dispatch import Dispatcher
from vf04.jobs import waiting
from vf04.library.evaluation.calls import Call
from vf04.library.evaluation.process_pool import Processes


def test_a_late_point_is_named_while_it_is_out_and_the_lost_time_once(monkeypatch):
    monkeypatch.setattr(waiting, "_LEAST_LATE_SECONDS", 0.2)
    monkeypatch.setattr(waiting, "_LEAST_LOST_SECONDS", 0.2)
    calls, named, said = itertools.count(1), threading.Event(), []

    def uneven(x):
        if next(calls) == 2:
            named.wait(60)
        return bowl(x)

    def hear(message, *_):
        said.append(str(message))
        named.set()

    with warnings.catch_warnings(action="always"), ThreadPoolExecutor(4) as threads:
        warnings.showwarning = hear
        assert vf04.minimize(uneven, [5, 5], workers=threads) == vf04.minimize(bowl, [5, 5], width=4)
    assert "has been out for" in said[0]
    assert "asynchronous=True" in said[0]
    assert len([message for message in said if "has gone to waiting" in message]) == 1


def test_each_evaluation_has_its_duration():
    began = time.time()
    rows = vf04.minimize(lambda x: time.sleep(0.02) or bowl(x), [5, 5], max_evaluations=3).history()
    assert all(row["duration"] >= 0.019 and began <= row["started"] <= time.time() for row in rows)


class Hanging:
    """The call with this number hangs until it is released."""

    def __init__(self, number):
        self.number, self.calls, self.release, self.is_hung = number, itertools.count(1), threading.Event(), False

    def __call__(self, x):
        if next(self.calls) == self.number:
            self.is_hung = True
            self.release.wait(120)
            self.is_hung = False
        return bowl(x)


@pytest.mark.parametrize("steered", [False, True])
def test_a_hung_run_does_not_hold_up_an_asynchronous_search(request, steered):
    minimize = vf04.Client(request.getfixturevalue("service").url).minimize if steered else vf04.minimize
    hanging = Hanging(3)
    with ThreadPoolExecutor(8) as threads:
        try:
            result = minimize(hanging, [5, 5], workers=threads, asynchronous=True)
            assert hanging.is_hung
        finally:
            hanging.release.set()
    assert result.success
    assert result.x == pytest.approx([1, -2], abs=1e-6)


def test_a_run_that_is_no_longer_wanted_loses_its_process_and_frees_its_place(tmp_path):
    def hanging(x):
        if x[0]:
            (tmp_path / "pid").write_text(str(os.getpid()))
            time.sleep(600)
        return 7

    with Processes(Call(hanging), 1) as pool:
        pool.start(1, [1])
        pid = int(eventually(lambda: (tmp_path / "pid").exists() and (tmp_path / "pid").read_text()))
        pool.abandon(1)
        assert pool.evaluate_apart([[0]], take=pytest.fail) == [{"f": 7}]
        assert eventually(lambda: not psutil.pid_exists(pid))


def test_futures_that_are_no_longer_wanted_are_cancelled_while_the_search_goes_on():
    class Stuck:
        """Its third point never leaves the queue."""

        futures: ClassVar = []

        def submit(self, function, x):
            self.futures.append(future := Future())
            if len(self.futures) != 3:
                future.set_result(function(x))
            return future

    seen = []
    result = vf04.minimize(
        rosenbrock,
        START,
        workers=Stuck(),
        width=8,
        asynchronous=True,
        callback=lambda _: seen.append(Stuck.futures[2].cancelled()),
    )
    assert (result.success, seen[-2]) == (True, True)
    assert len(Stuck.futures) == result.evaluations


def test_an_asynchronous_search_goes_on_from_its_checkpoint_within_its_limit(tmp_path):
    counted = Counted(rosenbrock, KeyboardInterrupt, fault_at=20)
    problem = {"workers": map, "width": 8, "asynchronous": True, "max_evaluations": 50, "checkpoint": tmp_path / "file"}
    assert vf04.minimize(counted, START, **problem).reason == "cancelled"
    result = vf04.minimize(counted, START, **problem)
    assert (result.reason, result.evaluations) == ("max_evaluations", 50)
    assert len(counted.points) - 1 == len(result.history()) <= 50
    assert vf04.minimize(counted, START, **problem | {"asynchronous": False, "max_evaluations": None}).success


def test_a_solver_goes_on_without_a_point_and_still_takes_its_answer():
    solver, held = vf04.Solver(START, width=8, asynchronous=True), {}
    while not held or held.keys() & set(solver.wanted):
        points = solver.ask(8 - len(held))
        held = held or {3: points.pop(3)}
        solver = pickle.loads(pickle.dumps(solver))
        solver.tell({point_id: rosenbrock(x) for point_id, x in points.items()})
    solver.tell({3: -1.0})
    assert (solver.progress.f, list(solver.progress.x)) == (-1, list(held[3]))


@pytest.mark.parametrize(("durations", "seconds"), [([1, 2, 3, 4], 3.5), ([1, 2, 3, 9], 0), ([], 0)])
def test_copies_wait_until_some_run_has_taken_about_twice_the_usual_time(durations, seconds):
    dispatcher = Dispatcher(4, {}, durations)
    dispatcher.sent([7], now=10)
    assert dispatcher.until_copies_pay(11, dispatcher.first_sent([7])) == seconds
    assert dispatcher.until_copies_pay(15, dispatcher.first_sent([7])) == 0
