"""The container files. No Docker engine is needed: they are linted, and their commands run as plain processes."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import redis
import yaml

from tests.support.processes import ROOT, Api, Process, environment, eventually, free_port
from vf04.settings import Settings
from vf04_cli.hosting.embedded import server_binary

BIN = Path(sys.executable).parent
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


@pytest.mark.parametrize(
    "command",
    [["hadolint", "Dockerfile"], ["check-jsonschema", "--builtin-schema", "compose-spec", "docker-compose.yml"]],
)
def test_the_linters_find_nothing(command):
    linted = subprocess.run([BIN / command[0], *command[1:]], cwd=ROOT, capture_output=True, text=True)
    assert linted.returncode == 0, linted.stdout + linted.stderr


def test_only_the_api_is_published_and_only_on_loopback():
    published = {name: service["ports"] for name, service in SERVICES.items() if "ports" in service}
    assert published == {"api": ["127.0.0.1:${VF04_PORT:-8000}:8000"]}


def variables_of(name, dot_env):
    """A container's variables, as Compose fills them in. One with no value is passed on if it is set."""
    given = SERVICES[name].get("environment", {})
    return {
        variable: re.sub(r"\$\{(\w+):-([^}]*)\}", lambda match: dot_env.get(match[1], match[2]), value)
        for variable, written in given.items()
        if (value := written or dot_env.get(variable))
    }


def test_every_setting_in_dot_env_reaches_the_api_with_no_need_of_a_recent_compose():
    fixed = {"host", "port", "workers", "data", "open"}
    dot_env = {f"VF04_{name.upper()}": "given" for name in Settings.model_fields.keys() - fixed}
    assert [name for name in dot_env if "given" not in variables_of("api", dot_env).get(name, "")] == []
    assert variables_of("worker", dot_env)["VF04_REDIS"] == "given"
    assert [name for name, service in SERVICES.items() if "env_file" in service] == []  # an optional one needs 2.24


@pytest.mark.parametrize("dot_env", [{}, {"VF04_API_KEYS": "ada:ada-key"}], ids=["open", "with keys"])
def test_its_own_commands_come_up_healthy_and_run_a_job(tmp_path, own, dot_env):
    ports = {port: str(free_port()) for port in ("6379", "8000", "9000")}

    def here(text):
        text = re.sub(r"0\.0\.0\.0|(?<=//)redis\b|\bobjective(?=[,:])", "127.0.0.1", str(text))
        return re.sub("|".join(ports), lambda match: ports[match[0]], text)

    def variables(name):
        given = {variable: here(value) for variable, value in variables_of(name, dot_env).items()}
        return environment() | given | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}

    def is_healthy(name):
        _, *check = map(here, SERVICES[name]["healthcheck"]["test"])
        return subprocess.run(check, env=variables(name), capture_output=True).returncode == 0

    def start(name):
        return own(Process(list(map(here, SERVICES[name]["command"])), tmp_path / name, variables(name), cwd=ROOT))

    _, *options = map(here, SERVICES["redis"]["command"])
    store = own(Process([server_binary(), *options, "--bind", "127.0.0.1"], tmp_path / "redis", cwd=tmp_path))
    store.wait_for_log("Ready to accept")
    assert redis.Redis(port=ports["6379"]).config_get("append*").items() >= {
        ("appendonly", "yes"),
        ("appendfsync", "always"),
    }
    assert not is_healthy("worker")
    for name, sign in (("api", "listening"), ("worker", "is ready"), ("objective", "is at")):
        start(name).wait_for_log(sign)
        eventually(lambda name=name: is_healthy(name))

    api = Api(here("http://127.0.0.1:8000"), "ada-key")
    job = api.run({"objective": {"type": "callback", "url": here("http://objective:9000/")}, "x0": [11, 0.4]})
    assert job["result"]["x"][0] == pytest.approx((280 / 0.15) ** (1 / 3), rel=1e-5)
    assert api.request("GET", "/metrics", {"Host": "api:8000"}).status_code == 200  # as from a sibling container
    assert Api(api.url).request("GET", "/v1/jobs").status_code == (401 if dot_env else 200)
