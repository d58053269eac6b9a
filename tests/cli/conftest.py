import json

import pytest
from typer.testing import CliRunner

from tests.support.processes import VF04, Process, environment
from vf04_cli.main import app


@pytest.fixture
def cli(service, tmp_path, monkeypatch):
    """Runs a command in this process, in a scratch folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.setattr("signal.signal", lambda *_: None)  # they are pytest's

    def run(*words, input=None, **variables):
        env = {"VF04_URL": service.url, "VF04_API_KEY": None} | variables
        return CliRunner().invoke(app, words, input, env, catch_exceptions=False)

    return run


@pytest.fixture
def submit(cli):
    return lambda spec: cli("submit", "-", input=json.dumps(spec)).stdout.strip()


@pytest.fixture
def launch(service, own, tmp_path):
    """Starts a command as a process of its own, in a scratch folder."""

    def start(*words, **settings):
        log = tmp_path / f"{words[0]}-{len(list(tmp_path.glob('*.log')))}.log"
        variables = environment(**{"url": service.url} | settings) | {"XDG_STATE_HOME": str(tmp_path / "state")}
        return own(Process([VF04, *words], log, variables, tmp_path))

    return start


@pytest.fixture
def script(tmp_path):
    """Writes a shell script, which starts far sooner than Python, and gives its relative path."""

    def write(body, name="simulate"):
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
        return f"./{name}"

    return write
