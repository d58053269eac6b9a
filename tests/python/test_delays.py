"""Evaluations that take uneven times."""

import itertools
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import vf04
from tests.python.problems import bowl
from vf04.jobs import waiting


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
