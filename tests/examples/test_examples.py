import json
import math
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import curve_fit

from tests.support.processes import VF04, Process, environment

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_curve_fit_agrees_with_scipys(capsys):
    example = runpy.run_path(str(EXAMPLES / "curve_fit.py"), run_name="__main__")
    sigmas = np.full(len(example["TIMES"]), example["SIGMA"])
    fitted, covariance = curve_fit(example["decay"], example["TIMES"], example["READINGS"], [50, 1, 0], sigmas, True)
    result = example["result"]
    assert list(result.x.values()) == pytest.approx(fitted, rel=1e-5)
    # SciPy leaves out the second derivatives of the residuals.
    assert list(result.standard_errors.values()) == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.05)
    assert re.search(r"lifetime +=.* ± ", capsys.readouterr().out)


def test_the_calibration_recovers_the_rates_behind_its_counts(service):
    (command,) = re.findall(r"vf04 evaluate .*", (EXAMPLES / "calibration/epidemic.py").read_text())
    assert command in (EXAMPLES / "README.md").read_text()
    env = environment(url=service.url) | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(["sh", "-c", command], cwd=EXAMPLES / "calibration", env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for name, truth in (("infection", 1.6), ("recovery", 0.45)):
        value, error = map(float, re.search(rf"{name} += (\S+) +± (\S+)", done.stdout).groups())
        assert abs(value - truth) < 3 * error < 0.1


@pytest.mark.skipif(not shutil.which("node"), reason="Node.js is not installed, so the JavaScript example is not run")
def test_the_javascript_server_finds_the_can_as_tall_as_it_is_wide(service, own, tmp_path):
    server = own(Process(["node", EXAMPLES / "node/server.mjs", "0"], tmp_path / "log"))
    job = (EXAMPLES / "node/job.json").read_text().replace("http://127.0.0.1:9000/", server.wait_for_log(r"http\S+")[0])
    command = [VF04, "submit", "-", "--watch", "--json", "--url", service.url]
    done = subprocess.run(command, input=job, env=environment(), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    radius = (330 / (2 * math.pi)) ** (1 / 3)
    assert json.loads(done.stdout)["result"]["x"] == pytest.approx({"radius": radius, "height": 2 * radius}, rel=1e-5)
