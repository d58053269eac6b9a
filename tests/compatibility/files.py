"""What a release leaves on a user's disk: checkpoints, pickles and a `vf04 run` folder, for each kind of search.

To record them, run this file with that release's Python, and give it the name of a new archive in `archives/`.
"""

import inspect
import json
import pickle
import subprocess
import sys
import tarfile
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np

import vf04

TIMES = np.linspace(0, 4, 12)
DATA = (3 * np.exp(-0.7 * TIMES) + 0.01 * np.cos(9 * TIMES)).tolist()
MOMENTS = ("early", "late", "ended")


def bowl(x):
    return (x[0] - 3) ** 2 + 4 * (x[1] - 0.7) ** 2 + (x[0] - 3) ** 4


def bounded(x):
    return {"f": bowl(x), "c": [x[0] * x[1]]}


def decay(x):
    return (x[0] * np.exp(-x[1] * TIMES)).tolist()


def residuals(x):
    return (np.array(decay(x)) - DATA).tolist()


# Each has its minimum near (3, 0.7).
KINDS = {
    "plain": (bowl, {}),
    "fixed": (bowl, {"x0": [1, 0.7], "bounds": [(None, None), (0.7, 0.7)]}),
    "constrained": (bounded, {"constraints": [{"upper": 2.09}]}),
    "starts": (bowl, {"bounds": [(0, 5)] * 2, "starts": 2}),
    "asynchronous": (bowl, {"asynchronous": True}),
    "integers": (bowl, {"integers": [0]}),
    "box": (bowl, {"bounds": [(0, 5)] * 2, "global_search": True, "max_evaluations": 400}),
    "residuals": (residuals, {"fit": {}}),
    "intervals": (decay, {"fit": {"data": DATA, "sigma": 0.01}, "confidence": 0.95}),
    "asynchronous_fit": (decay, {"fit": {"data": DATA}, "asynchronous": True}),
}

PROGRAM = """#!/bin/sh
awk "BEGIN { for (t = 0; t < 4; t++) printf \\"%.17g\\n\\", $1 * exp(-($2) * t) }"
"""
JOB = {
    "x0": [1, 1],
    "fit": {"data": [3, 1.49, 0.74, 0.37], "sigma": 0.01},
    "program": {"command": ["./simulate"]},
    "options": {"width": 2, "max_evaluations": 8},
}


def problem_of(kind):
    fun, arguments = KINDS[kind]
    return fun, {"x0": [1, 1], "width": 4} | arguments


def _record_search(folder, kind):
    fun, problem = problem_of(kind)
    result = vf04.minimize(fun, **problem)
    (folder / f"{kind}.result").write_bytes(pickle.dumps((result, result.to_dict())))
    for moment, calls in zip(MOMENTS, (7, result.evaluations - 2, 10**6), strict=True):
        solver = vf04.Solver(**problem)
        while (points := solver.ask()) and solver.progress.evaluations + len(points) <= calls:
            solver.tell([fun(x) for x in points])
        (folder / f"{kind}-{moment}.solver").write_bytes(pickle.dumps(solver))
        if "checkpoint" in inspect.signature(vf04.minimize).parameters:
            left = iter(range(calls))  # its StopIteration stops the search
            vf04.minimize(
                lambda x, left=left: (next(left), fun(x))[1], checkpoint=folder / f"{kind}-{moment}.vf04", **problem
            )


def _record_run(folder):
    folder.mkdir()
    (folder / "simulate").write_text(PROGRAM)
    (folder / "simulate").chmod(0o755)
    (folder / "job.json").write_text(json.dumps(JOB))
    subprocess.run([Path(sys.executable).with_name("vf04"), "run", "job.json"], cwd=folder, check=False)
    for log in folder.rglob("*.log"):  # they name the folder
        log.unlink()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, tarfile.open(sys.argv[1], "x:xz") as archive:
        for kind in KINDS:
            with suppress(TypeError, ValueError):  # the release lacks that kind
                _record_search(Path(scratch), kind)
        if hasattr(vf04, "fit"):
            _record_run(Path(scratch, "run"))
        for path in sorted(Path(scratch).iterdir()):
            archive.add(path, path.name)
