import itertools
import os
import shutil
import signal
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import vf04
from tests.python.problems import GUESS, READINGS, START, Counted, bowl, decay, himmelblau, on_circle, rosenbrock
from vf04 import transcript
from vf04.library.persistence import checkpoint


@pytest.fixture
def path(tmp_path):
    return tmp_path / "search.vf04"


def interrupted(fun, x0, at, **arguments):
    counted = Counted(fun, KeyboardInterrupt, fault_at=at)
    return vf04.minimize(counted, x0, **arguments), counted.points


@pytest.mark.parametrize("width", [1, 8, 64])
def test_the_same_call_goes_on_for_one_more_evaluation(path, width):
    whole = Counted(rosenbrock)
    undisturbed = vf04.minimize(whole, START, width=width)
    stopped, before = interrupted(rosenbrock, START, 40, width=width, checkpoint=path)
    after = Counted(rosenbrock)
    result = vf04.minimize(after, START, width=width, checkpoint=path)
    assert result == undisturbed
    assert after.points[0] == tuple(stopped.x)
    assert before + after.points[1:] == whole.points
    assert [row["f"] for row in result.history()] == list(map(rosenbrock, whole.points))

    again = Counted(rosenbrock)
    assert vf04.minimize(again, START, width=width, checkpoint=str(path)) == undisturbed
    assert again.points == [tuple(result.x)]
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_kills_at_random_moments_change_no_bit(path, monkeypatch):
    monkeypatch.setattr(checkpoint, "_LEAST_WASTE", 20_000)  # so that some fall while the file is rewritten
    problem, rng, kills = {"x0": [-1.2, 1.0, 0.5], "width": 4}, np.random.default_rng(0), 0

    def fun(x):
        return rosenbrock(x) + rosenbrock(x[1:])

    undisturbed = vf04.minimize(fun, **problem)
    for attempt in itertools.count():
        seconds = rng.uniform(0.002, 0.02) * (1 + attempt / 10)
        if not (child := os.fork()):
            try:
                signal.signal(signal.SIGPROF, signal.SIG_DFL)  # it ends the process at once, after this much CPU time
                signal.setitimer(signal.ITIMER_PROF, seconds)
                vf04.minimize(fun, checkpoint=path, **problem)
                os._exit(0)
            finally:
                os._exit(1)
        if (status := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])) != -signal.SIGPROF:
            break
        kills += 1
    assert (status, kills > 0) == (0, True)
    result = vf04.minimize(fun, checkpoint=path, **problem)
    assert result == undisturbed
    assert [row["f"] for row in result.history()] == [row["f"] for row in undisturbed.history()]


def test_a_write_that_is_torn_anywhere_loses_only_its_own_answer(path):
    undisturbed, sizes = vf04.minimize(bowl, [5, 5], max_evaluations=12), []

    def noting(x):
        sizes.append(path.stat().st_size)
        return bowl(x)

    vf04.minimize(noting, [5, 5], max_evaluations=12, checkpoint=path)
    whole = path.read_bytes()
    for size in [0, 5, 20, *np.random.default_rng(0).integers(0, len(whole), 8), *(size - 1 for size in sizes[1:4])]:
        for rubbish in (b"", bytes(100 if size >= 20 else 0)):
            path.write_bytes(whole[:size] + rubbish)
            counted = Counted(bowl)
            assert vf04.minimize(counted, [5, 5], max_evaluations=12, checkpoint=path) == undisturbed
            written = sum(before <= size for before in sizes[1:])
            assert len(counted.points) <= 12 - written + 1


def test_old_states_are_removed_and_every_answer_is_kept(path, monkeypatch):
    monkeypatch.setattr(transcript, "_STATE_BYTES_A_PAID_BYTE", 100)
    vf04.minimize(rosenbrock, START, checkpoint=path)
    monkeypatch.setattr(checkpoint, "_LEAST_WASTE", 0)
    result = vf04.minimize(rosenbrock, START, checkpoint=(small := path.with_name("small")))
    assert small.stat().st_size < path.stat().st_size / 3
    assert vf04.minimize(rosenbrock, START, checkpoint=small).history() == result.history()


def test_limits_and_width_may_change(path):
    counted = Counted(rosenbrock)
    assert vf04.minimize(counted, START, max_evaluations=21, checkpoint=path).reason == "max_evaluations"
    result = vf04.minimize(counted, START, width=8, tolerance=1e-9, checkpoint=path)
    assert (result.success, len(counted.points)) == (True, result.evaluations + 1)


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"x0": {"height": 2, "rate": 0.3}}, "x0"),
        ({"x0": {"rate": 0.3, "height": 1}}, "x0"),
        ({"data": READINGS + 1}, "fit.data"),
        ({"bounds": {"rate": (0, 1)}}, "bounds"),
        ({"seed": 1}, "options.seed"),
    ],
)
def test_another_problem_is_refused_by_the_field_that_differs(path, change, field):
    problem = {"x0": GUESS, "data": READINGS, "max_evaluations": 5, "checkpoint": path}
    vf04.fit(decay, **problem)
    stored = path.read_bytes()
    with pytest.raises(ValueError, match=f"differs from this one in {field}\\. .*warm_start"):
        vf04.fit(decay, **problem | change)
    assert path.read_bytes() == stored


@pytest.mark.parametrize("limit", [15, None])
def test_a_changed_objective_is_noticed_in_one_evaluation_and_the_advice_works(path, limit):
    vf04.minimize(bowl, [5, 5], max_evaluations=limit, checkpoint=path)
    moved = Counted(lambda x: bowl(x - 0.05))
    with pytest.raises(ValueError, match=r"objective has changed.*warm_start"):
        vf04.minimize(moved, [5, 5], checkpoint=path)
    assert len(moved.points) == 1
    assert vf04.minimize(moved, warm_start=path).x == pytest.approx([1.05, -1.95], abs=1e-6)


def test_a_changed_constraint_is_noticed(path):
    problem = {"x0": {"a": 1, "b": 0.5}, "constraints": {"upper": 2}, "checkpoint": path}
    assert vf04.minimize(on_circle, **problem) == vf04.minimize(on_circle, **problem)
    with pytest.raises(ValueError, match=r"c\[0\] was"):
        vf04.minimize(lambda p: on_circle(p) | {"c": p["a"] ** 2}, **problem)


@pytest.mark.parametrize("limit", [1, 4, 20, 150])
def test_noise_is_no_change_and_hides_none(tmp_path, limit):
    for seed in range(4):
        rng, path = np.random.default_rng(seed), tmp_path / str(seed)

        def noisy(x, offset, rng=rng):
            return bowl(x) + offset + 0.01 * rng.normal()

        problem = {"x0": [5, 5], "width": 8, "max_evaluations": limit, "checkpoint": path}
        assert vf04.minimize(noisy, args=0, **problem) == vf04.minimize(noisy, args=0, **problem)
        with pytest.raises(ValueError, match="has changed"):
            vf04.minimize(noisy, args=1, **problem)


def test_ctrl_c_before_the_objective_is_confirmed_returns_no_stored_answer(path):
    vf04.minimize(bowl, [5, 5], checkpoint=path)
    with pytest.raises(KeyboardInterrupt):
        interrupted(bowl, [5, 5], 1, checkpoint=path)


@pytest.mark.filterwarnings("ignore:Point")
def test_the_failures_of_a_broken_objective_are_not_kept(path):
    calls = itertools.count(1)
    with pytest.raises(ZeroDivisionError, match="stopped working"):
        vf04.minimize(lambda x: rosenbrock(x) + 0 / (next(calls) < 30), START, checkpoint=path)
    assert vf04.minimize(rosenbrock, START, checkpoint=path) == vf04.minimize(rosenbrock, START)


def test_a_start_that_had_no_value_is_tried_again(path):
    with pytest.raises(ValueError, match="undefined at x0"):
        vf04.minimize(lambda x: None, [5, 5], checkpoint=path)
    assert vf04.minimize(bowl, [5, 5], checkpoint=path) == vf04.minimize(bowl, [5, 5])


def test_neither_this_process_nor_another_can_write_a_checkpoint_that_is_in_use(path):
    complaints = []

    def intrude(progress):
        with pytest.raises(ValueError, match="another search is writing it"):
            vf04.minimize(bowl, [5, 5], checkpoint=path)
        code = f"import vf04; vf04.minimize(sum, [5, 5], checkpoint={str(path)!r})"
        complaints.append(subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr)
        raise StopIteration

    vf04.minimize(bowl, [5, 5], checkpoint=path, callback=intrude)
    assert "another search is writing it" in complaints[0]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda data: b"time,flow\n0,1\n", "not a checkpoint"),
        (lambda data: data.replace(b"checkpoint 2", b"checkpoint 9"), "format 9.*upgrade"),
        (lambda data: data[:200] + b"??" + data[202:], "damaged at byte"),
    ],
)
def test_a_file_that_cannot_be_read_is_left_as_it_is(path, spoil, words):
    vf04.minimize(bowl, [5, 5], checkpoint=path)
    path.write_bytes(spoilt := spoil(path.read_bytes()))
    with pytest.raises(ValueError, match=words):
        vf04.minimize(bowl, [5, 5], checkpoint=path)
    assert path.read_bytes() == spoilt


def test_a_checkpoint_of_format_1_goes_on(path):
    """The file holds this call's first 14 answers. Never write it again."""
    shutil.copy(Path(__file__).with_name("stored") / "checkpoint-1.vf04", path)
    counted = Counted(rosenbrock)
    result = vf04.minimize(counted, START, bounds=[(-2, 2), None], width=4, checkpoint=path)
    assert result.x == pytest.approx([1, 1], abs=1e-5)
    assert len(counted.points) == result.evaluations - 14 + 1
    assert Counter(row["id"] for row in result.history()) == Counter(range(1, result.evaluations + 1))


@pytest.mark.parametrize(
    ("fun", "problem"),
    [
        (lambda p: decay(p) - READINGS, {"x0": GUESS, "fit": {}, "confidence": 0.9}),
        (lambda x: round(bowl(x), 1), {"x0": [5, 5]}),
        (himmelblau, {"bounds": [(-6, 6)] * 2, "global_search": True, "integers": [1]}),
    ],
)
def test_every_kind_of_search_goes_on_to_the_same_bits(path, fun, problem):
    problem = problem | {"width": 8, "max_evaluations": 120}
    for at in (3, 17, 30):
        interrupted(fun, at=at, checkpoint=path, **{"x0": None} | problem)
    assert vf04.minimize(fun, checkpoint=path, **problem) == vf04.minimize(fun, **problem)
