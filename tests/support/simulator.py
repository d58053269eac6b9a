"""The simulator example in a folder of its own, with a way to count its runs and to make them misbehave."""

import json
import runpy
import shutil
import sys

import numpy as np
import pytest
from scipy.optimize import curve_fit

from tests.support.processes import ROOT

EXAMPLE = ROOT / "examples" / "simulator"


def copy_example(folder, log=None, before=""):
    """Each run adds a line to `log`. `before` is shell code that it runs first, with its own number in $n."""
    shutil.copytree(EXAMPLE, folder, ignore=shutil.ignore_patterns("*.vf04", "__pycache__"))
    if log:
        log.touch()
        count = f"echo $$ >> '{log}'; n=$(grep -nx $$ '{log}' | tail -1 | cut -d: -f1)"
        (folder / "sim").write_text(f'#!/bin/sh\n{count}\n{before}\nexec "{sys.executable}" -I -S "$@"\n')
        (folder / "sim").chmod(0o755)
        edit(folder / "job.yaml", "[python3,", "[./sim,")
    return folder / "job.yaml"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def runs(log):
    return len(log.read_text().split())


def printed_job(output):
    (line,) = [line for line in output.splitlines() if line.startswith('{"')]
    return json.loads(line)


def assert_is_calibrated(job, within=0.01):
    """As SciPy calibrates the same model, to this share of a standard error."""
    simulate = runpy.run_path(str(EXAMPLE / "reservoir.py"))["simulate"]

    def flow(times, runoff, lag, baseflow):
        deck = {"RUNOFF": runoff, "LAG": lag, "BASEFLOW": baseflow, "STEP": 0.125, "HOURS": 24}
        table = np.array(list(simulate(deck | {"RAIN": EXAMPLE / "rain.dat"})))
        return np.interp(times, table[:, 0], table[:, 1])

    times, flows, sigmas = np.loadtxt(EXAMPLE / "measured.csv", delimiter=",", skiprows=1).T
    best, covariance = curve_fit(flow, times, flows, [0.45, 4, 0.3], sigmas, absolute_sigma=True)
    errors, result = np.sqrt(np.diag(covariance)), job["result"]
    assert result["success"], result["message"]
    assert np.all(np.abs(list(result["x"].values()) - best) < within * errors)
    assert list(result["standard_errors"].values()) == pytest.approx(errors, rel=0.01)


def assert_is_best_run(folder, job):
    assert f"RUNOFF    {job['result']['x']['runoff']!r} " in (folder / "deck.in").read_text()
    assert {"flow.out", "rain.dat", "stdout"} <= {path.name for path in folder.iterdir()}
