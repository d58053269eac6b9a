"""Installed outside the checkout, the package holds all that it needs."""

import re
import subprocess
import sys
import sysconfig
import venv

import pytest
import requests

from tests.support.processes import ROOT, Process, environment


def run(*command, **arguments):
    ran = subprocess.run(command, capture_output=True, text=True, **arguments)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return ran.stdout


def wheel(folder):
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT)  # by way of the sdist
    return next(folder.glob("*.whl"))


def git_url(_):
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_the_demo_finishes_and_the_dashboard_is_served(tmp_path, own, source):
    home = tmp_path / "venv"
    venv.create(home, symlinks=True)
    python, libraries = home / "bin" / "python", next(home.glob("lib/python*/site-packages"))
    # The dependencies are borrowed, so that no network is needed. The checkout does not come with them.
    (libraries / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed", "--no-cache-dir"]
    run(python, "-m", "pip", "install", *options, source(tmp_path), cwd=tmp_path)
    assert run(python, "-c", "import vf04; print(vf04.__file__)", cwd=tmp_path).startswith(str(libraries))

    variables = environment(port=0, workers=1, data=tmp_path / "data")
    service = own(Process([home / "bin" / "vf04", "serve", "--demo"], tmp_path / "log", variables, cwd=tmp_path))
    service.wait_for_log("The job has finished: converged")
    url = service.wait_for_log(r"listening on (http://[\d.:]+)")[1]
    for page in ("/", "/docs"):
        assets = re.findall(r'<(?:script|link)[^>]* (?:src|href)="(?!data:)([^"]+)"', requests.get(url + page).text)
        assert assets
        assert all(requests.get(f"{url}/{asset}").ok for asset in assets)
    assert service.stop() == 0
