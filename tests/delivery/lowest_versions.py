"""The wheel, in a clean environment with the lowest version of each dependency that pyproject.toml allows.

It needs the package index, so pytest runs it only when it is named. `.ci/run` names it.
"""

import json
import sys
import tomllib

import pytest
import requests
from packaging.requirements import Requirement
from packaging.version import Version

from tests.delivery.test_installing import run, wheel
from tests.support.nginx import Nginx
from tests.support.processes import ROOT, Api, Process, environment, free_port

UNPADDED_SECRET = "whsec_c2VjcmV0c2VjcmV0c2VjcmV0c2VjcmV0cw"
MODEL = "def f(x):\n    return (x[0] - 2) ** 2 + (x[1] + 1) ** 2\n"


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lowest")
    uv = [sys.executable, "-m", "uv"]
    run(*uv, "venv", "--python", sys.executable, folder / "venv")
    lowest = ["--resolution", "lowest-direct", "--requirements", ROOT / "pyproject.toml", "--extra", "dask"]
    run(*uv, "pip", "install", "--python", folder / "venv", *lowest, wheel(folder))
    (folder / "model.py").write_text(MODEL)
    return folder


def python(home, code):
    return run(home / "venv/bin/python", "-c", code, cwd=home, env=environment())


def vf04(home, *arguments, **settings):
    return run(home / "venv/bin/vf04", *arguments, cwd=home, env=environment(**settings), timeout=120)


def start(home, *arguments, **settings):
    return Process([home / "venv/bin/vf04", *arguments], home / f"{arguments[0]}.log", environment(**settings), home)


@pytest.fixture(scope="module")
def api(home):
    with start(home, "serve", port=0, workers=1, data=home / "data") as service:
        yield Api(service.wait_for_log(r"listening on (http://[\d.:]+)")[1])
        assert (service.stop(), "Traceback" in service.log) == (0, False), service.log


def test_each_dependency_is_at_its_floor_and_nothing_is_borrowed(home):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    listed = project["dependencies"] + project["optional-dependencies"]["dask"]
    floors = {need.name: Version(next(iter(need.specifier)).version) for need in map(Requirement, listed)}
    found = python(home, f"from importlib.metadata import version; print(*map(version, {list(floors)}))")
    assert dict(zip(floors, map(Version, found.split()), strict=True)) == floors
    assert python(home, "import vf04; print(vf04.__file__)").startswith(str(home))
    assert python(home, "from importlib.util import find_spec; print(find_spec('scipy'))").strip() == "None"


def test_the_help_is_shown(home):
    assert "serve" in vf04(home, "--help")


def test_a_signed_callback_job_finishes(home, own, api):
    objective = own(start(home, "expose", "--port", "0", "--secret", UNPADDED_SECRET, "model.py:f"))
    url = objective.wait_for_log(r"http://[\d.:]+/")[0]
    spec = {"objective": {"type": "callback", "url": url, "secret": UNPADDED_SECRET}, "x0": [0, 0]}
    (home / "job.json").write_text(json.dumps(spec))
    job_id = vf04(home, "submit", "job.json", url=api.url).strip()
    vf04(home, "watch", job_id, url=api.url)
    assert api.job(job_id)["result"]["x"] == pytest.approx([2, -1], abs=1e-6)
    assert job_id in vf04(home, "list", "--state", "finished", "--json", url=api.url)
    assert api.metrics()["vf04_evaluations_total"] > 0

    forged = {"webhook-id": "1", "webhook-timestamp": "1", "webhook-signature": "none"}
    assert requests.post(url, json={"id": 1, "x": [0, 0]}, headers=forged).status_code == 401


def test_a_function_is_evaluated_on_dask(home, own, api):
    dask, address = home / "venv/bin/dask", f"tcp://127.0.0.1:{(port := free_port())}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    own(Process([dask, "scheduler", *local, "--port", str(port)], home / "scheduler.log", cwd=home))
    own(Process([dask, "worker", address, *local, "--no-nanny"], home / "dask.log", cwd=home)).wait_for_log(
        "Registered"
    )
    job_id = api.submit({"objective": {"type": "external"}, "x0": [0, 0]})
    vf04(home, "evaluate", job_id, "--dask", address, "model.py:f", url=api.url)
    assert api.job(job_id)["result"]["x"] == pytest.approx([2, -1], abs=1e-6)
    python(home, "import vf04_cli.clusters.slurm")


def test_the_pages_are_served(api):
    assert all(api.request("GET", path).ok for path in ("/", "/docs", "/openapi.json", "/v1/functions"))


def test_an_untrusted_certificate_is_named(tmp_path, own, api):
    proxy = own(Nginx(tmp_path, "return 200 1;", tls=True))
    job = api.run({"objective": {"type": "callback", "url": proxy.url, "retries": 0}, "x0": [0]})
    assert "certificate verify failed" in job["error"]


def test_the_library_fits(home):
    x = python(home, "import vf04; print(*vf04.fit(lambda p: [p[0], p[0] * p[1], p[1]], [1, 1], data=[2, 6, 3]).x)")
    assert list(map(float, x.split())) == pytest.approx([2, 3], abs=1e-6)


def test_the_library_solves_a_constrained_problem_on_processes(home):
    limit = "{'coefficients': [1, 1], 'upper': 0}"
    x = python(home, f"import model, vf04; print(*vf04.minimize(model.f, [0, 0], constraints=[{limit}], workers=2).x)")
    assert list(map(float, x.split())) == pytest.approx([1.5, -1.5], abs=1e-6)
