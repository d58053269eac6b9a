"""The checkpoints, pickles and `vf04 run` folders of each release open and finish."""

import json
import math
import pickle
import subprocess
import tarfile
from pathlib import Path

import pytest

import vf04
from tests.compatibility.files import JOB, KINDS, MOMENTS, problem_of
from tests.compatibility.test_stored import assert_holds
from tests.python.problems import Counted
from tests.support.processes import VF04, environment

FIRST_KINDS = ("plain", "fixed", "constrained", "starts")
STORED = [(1, kind) for kind in FIRST_KINDS] + [(2, kind) for kind in KINDS]


@pytest.fixture(scope="module")
def releases(tmp_path_factory):
    folders = {number: tmp_path_factory.mktemp("release") for number in (1, 2)}
    for number, folder in folders.items():
        with tarfile.open(Path(__file__).with_name("archives") / f"release-{number}.tar.xz") as archive:
            archive.extractall(folder, filter="data")
    return folders


def assert_is_found(result, kind):
    assert result.x == pytest.approx([3, 0.7], abs=0.02)
    assert result.success or kind == "box"
    if kind == "intervals":
        assert all(low < x < high for x, (low, high) in zip(result.x, result.intervals, strict=True))


@pytest.mark.parametrize(("release", "kind"), STORED)
def test_pickles(releases, release, kind):
    result, then = pickle.loads((releases[release] / f"{kind}.result").read_bytes())
    assert_holds(json.loads(json.dumps(result.to_dict())), json.loads(json.dumps(then)))
    assert result.reason in str(result).lower() or result.message in str(result)
    fun, _ = problem_of(kind)
    for moment in MOMENTS:
        solver = pickle.loads((releases[release] / f"{kind}-{moment}.solver").read_bytes())
        assert (solver.result is not None) == (moment == "ended")
        while points := solver.ask():
            solver.tell([fun(x) for x in points])
        assert_is_found(solver.result, kind)


@pytest.mark.parametrize("kind", KINDS)
def test_checkpoints(releases, kind):
    fun, problem = problem_of(kind)
    stored, _ = pickle.loads((releases[2] / f"{kind}.result").read_bytes())
    for moment, calls in zip(MOMENTS, (7, stored.evaluations - 2, stored.evaluations), strict=True):
        counted = Counted(fun)
        result = vf04.minimize(counted, checkpoint=releases[2] / f"{kind}-{moment}.vf04", **problem)
        assert_is_found(result, kind)
        rows = result.history()
        assert [row["f"] for row in rows[:calls]] == [row["f"] for row in stored.history()[:calls]]
        assert len({row["id"] for row in rows}) == len(rows) == calls + len(counted.points) - 1
        assert result.f <= min(row["f"] for row in rows if not math.isnan(row["f"])) or kind == "constrained"


def test_a_run_folder(releases):
    folder = releases[2] / "run"
    (folder / "job.json").write_text(json.dumps(JOB | {"options": {"width": 2}}))
    done = subprocess.run(
        [VF04, "run", "job.json", "--json"], cwd=folder, env=environment(), capture_output=True, text=True, timeout=120
    )
    assert "which has 8 evaluations" in done.stderr
    result = json.loads(done.stdout)["result"]
    assert (result["success"], result["x"]) == (True, pytest.approx([3, 0.7], abs=0.01))
