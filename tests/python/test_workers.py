import multiprocessing
import os
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import vf04
from tests.python.problems import START, Counted, bowl, rosenbrock
from tests.support.processes import Process, eventually, is_alive
from vf04.library.evaluation.workers import Evaluator
from vf04.library.forms import PLAIN


def test_processes_take_a_closure_and_end_with_the_search(tmp_path):
    def noting(x):
        (tmp_path / str(os.getpid())).touch()
        return rosenbrock(x)

    assert vf04.minimize(noting, START, workers=2) == vf04.minimize(rosenbrock, START, width=2)
    used = {int(path.name) for path in tmp_path.iterdir()}
    assert len(used - {os.getpid()}) == 2
    assert not any(map(psutil.pid_exists, used))


def test_an_executor_is_used_to_its_size_and_left_open():
    together = threading.Barrier(3)
    turns = iter(range(10**6))

    def meeting(x):
        if next(turns) < 3:
            together.wait(60)
        return rosenbrock(x)

    with ThreadPoolExecutor(3) as threads:
        assert vf04.minimize(meeting, START, workers=threads) == vf04.minimize(rosenbrock, START, width=3)
        assert threads.submit(abs, -1).result() == 1


def test_a_map_is_called_once_a_round():
    sizes = []

    def mapper(function, points):
        sizes.append(len(points))
        return [function(x) for x in points]

    result = vf04.minimize(rosenbrock, START, workers=mapper, width=16)
    assert (len(sizes), sum(sizes)) == (result.rounds, result.evaluations)
    assert 1 < max(sizes) <= 16


def test_a_pool_with_a_map_tells_its_own_size():
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        assert vf04.minimize(bowl, [0, 0], workers=pool) == vf04.minimize(bowl, [0, 0], width=2)


def test_a_map_that_loses_answers_is_refused():
    with pytest.raises(TypeError, match="for each point"):
        vf04.minimize(bowl, [0, 0], workers=lambda function, points: [], width=4)


def test_a_process_that_is_killed_once_changes_nothing(tmp_path):
    def fragile(x):
        if x[0] > 0.5 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return bowl(x)

    assert vf04.minimize(fragile, [0, 0], workers=2) == vf04.minimize(bowl, [0, 0], width=2)
    assert (tmp_path / "died").exists()


def test_a_point_that_always_crashes_is_undefined():
    undisturbed = Counted(bowl)
    vf04.minimize(undisturbed, [0, 0], width=2)
    fatal = undisturbed.points[1]
    with pytest.warns(RuntimeWarning, match="Point 2 is taken as undefined: its process died"):
        result = vf04.minimize(lambda x: os._exit(1) if tuple(x) == fatal else bowl(x), [0, 0], workers=2)
    assert result.x == pytest.approx([1, -2], abs=1e-6)


def test_an_exception_at_the_start_comes_with_its_traceback_from_the_other_process():
    def faulty_model(x):
        raise KeyError("span")

    with pytest.raises(KeyError, match="faulty_model"):
        vf04.minimize(faulty_model, [0], workers=2, width=1)


def test_an_exception_that_cannot_be_pickled_keeps_its_words():
    class Awkward(Exception):
        def __init__(self, code, reason):
            super().__init__(f"{code} {reason}")

    def model(x):
        raise Awkward(7, "diverged")

    with pytest.raises(RuntimeError, match="Awkward: 7 diverged"):
        vf04.minimize(model, [0], workers=2, width=1)


def test_a_function_that_cannot_be_sent_says_so():
    lock = threading.Lock()
    with pytest.raises(Exception, match="could not be sent to another process"):
        vf04.minimize(lambda x: lock.locked(), [0], workers=2, width=1)


SCRIPT = """
import os, time, vf04
def slow(x):
    if list(x) != [5, 5, 5]:
        os.write(1, b"busy %d\\n" % os.getpid())
        time.sleep(600)
    return 25
print(vf04.minimize(slow, [5, 5, 5], workers=2).reason)
"""


@pytest.fixture
def busy_script(own, tmp_path):
    """It has x0's value, and hangs in a later point."""
    script = own(Process([sys.executable, "-c", SCRIPT], tmp_path / "log"))
    pids = script.wait_for_log(r"busy (\d+)\s+busy (\d+)").groups()
    return script, [psutil.Process(int(pid)) for pid in pids]


def test_ctrl_c_at_a_terminal_gives_the_result_and_leaves_no_process(busy_script):
    script, workers = busy_script
    os.killpg(script.popen.pid, signal.SIGINT)
    assert script.popen.wait(60) == 0
    assert script.log.splitlines()[2:] == ["cancelled"]
    assert not any(map(is_alive, workers))


def test_the_processes_do_not_outlive_a_killed_caller(busy_script):
    script, workers = busy_script
    script.popen.kill()
    assert eventually(lambda: not any(map(is_alive, workers)))


def test_dasks_executor_runs_a_repeated_point_again():
    from distributed import Client

    with Client(processes=False, n_workers=1, protocol="tcp", host="127.0.0.1", dashboard_address=None) as client:
        kept = client.get_executor()
        with Evaluator(lambda x: time.time_ns() % 10**9, workers=kept).open(PLAIN, 4) as pool:
            assert len({reply["f"] for reply in pool.evaluate_apart([[1.0]] * 4)}) == 4
