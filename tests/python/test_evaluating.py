"""How the function is called: its failures, its time, and many points at once."""

import inspect
import itertools
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import vf04
from tests.python.problems import START, Counted, bowl, edged, rosenbrock

pytestmark = pytest.mark.filterwarnings("ignore:Point")


@pytest.mark.parametrize("width", [1, 8, 64])
def test_stop_iteration_ends_the_search_at_once(width):
    counted = Counted(rosenbrock, StopIteration, fault_at=12)
    result = vf04.minimize(counted, START, width=width, retries=3)
    assert (result.reason, result.evaluations, len(counted.points)) == ("cancelled", 11, 11)
    assert result.f == min(map(rosenbrock, counted.points))


def test_only_the_exceptions_in_catch_mark_an_undefined_point():
    assert vf04.minimize(Counted(bowl, OverflowError(), fault_at=4), [0, 0], catch=ArithmeticError).success
    with pytest.raises(KeyError, match="best point so far"):
        vf04.minimize(Counted(bowl, KeyError("typo"), fault_at=4), [0, 0], catch=(ArithmeticError, OSError))


def test_a_retry_makes_a_passing_failure_cost_nothing_but_the_call():
    flaky = Counted(rosenbrock, OSError("no licence"), fault_at=5)
    assert vf04.minimize(flaky, START, retries=1) == vf04.minimize(rosenbrock, START)


@pytest.mark.parametrize("width", [1, 8, 64])
def test_a_function_that_has_stopped_working_is_soon_given_up(width):
    calls = itertools.count(1)

    def expiring(x):
        if next(calls) > 30:
            raise OSError("the licence has run out")
        return rosenbrock(x)

    with pytest.raises(OSError, match="stopped working"):
        vf04.minimize(expiring, START, width=width)
    assert next(calls) <= 30 + 8


def test_a_function_that_often_fails_at_random_is_not_taken_for_broken():
    for seed in range(5):
        failures = itertools.chain([False], np.random.default_rng(seed).random(1000) < 0.4)
        result = vf04.minimize(
            lambda x, failures=failures: bowl(x) + 0 / (not next(failures)), [0, 0], max_evaluations=150
        )
        assert result.f < bowl([0, 0])


def test_a_run_that_is_out_of_time_is_ended_with_its_process(tmp_path):
    def hanging(x):
        if list(x) != [5, 5] and not (tmp_path / "hung").exists():
            (tmp_path / "hung").write_text(str(os.getpid()))
            time.sleep(600)
        return bowl(x)

    assert vf04.minimize(hanging, [5, 5], timeout=2, retries=1) == vf04.minimize(bowl, [5, 5])
    assert not psutil.pid_exists(int((tmp_path / "hung").read_text()))


def test_a_timeout_frees_a_worker_of_an_executor():
    release, calls = threading.Event(), itertools.count(1)

    def hanging(x):
        return release.wait(600) if next(calls) == 3 else bowl(x)

    with ThreadPoolExecutor(1) as threads, pytest.warns(RuntimeWarning, match="Point 3 .* timed out after 1 s"):
        assert vf04.minimize(hanging, [0, 0], workers=threads, timeout=1).success
    release.set()


def test_a_vectorized_function_gets_a_round_in_each_call():
    sizes = []

    def rows(points):
        sizes.append(len(points))
        return rosenbrock(points.T)

    result = vf04.minimize(rows, START, vectorized=True, width=16)
    assert result == vf04.minimize(rosenbrock, START, width=16)
    assert (len(sizes), sum(sizes)) == (result.rounds, result.evaluations)


def test_a_vectorized_function_shares_a_round_among_the_workers_and_may_answer_in_parts():
    def rows(points):
        return {"f": points.sum(axis=1), "c": (points**2).sum(axis=1)}

    problem = {"x0": {"a": 1, "b": 0.5}, "constraints": {"upper": 2}, "width": 8}
    with ThreadPoolExecutor(3) as threads:
        together = vf04.minimize(rows, vectorized=True, workers=threads, **problem)
    assert together == vf04.minimize(lambda p: {"f": p["a"] + p["b"], "c": p["a"] ** 2 + p["b"] ** 2}, **problem)


def test_one_bad_point_does_not_spoil_the_others_of_its_call():
    together = vf04.minimize(lambda points: [edged(x) for x in points], [10], vectorized=True, width=16)
    assert together == vf04.minimize(edged, [10], width=16)
    assert any(np.isnan(row["f"]) for row in together.history())


def test_a_vectorized_function_that_gives_too_few_answers_is_told_so():
    with pytest.raises(ValueError, match=r"an answer for each of its \d+ rows, but it gave a single one"):
        vf04.minimize(np.sum, [0, 0], vectorized=True)


def test_progress_ends_with_the_result(capsys):
    result = vf04.minimize(bowl, [0, 0], progress=True)
    printed = capsys.readouterr()
    assert not printed.out
    assert "f = 3 " in printed.err.splitlines()[-1]
    assert f"{result.rounds} rounds" in printed.err.splitlines()[-1]


@pytest.mark.parametrize("function", [vf04.minimize, vf04.fit, vf04.Client.minimize, vf04.Client.fit])
def test_help_lists_the_arguments_that_are_passed_on(function):
    assert {"bounds", "warm_start", "workers", "timeout", "progress"} <= inspect.signature(function).parameters.keys()
