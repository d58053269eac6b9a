"""Real processes for tests. Each is ended by its own id."""

import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import redis
import requests
from prometheus_client.parser import text_string_to_metric_families
from websockets.sync.client import connect

from vf04_cli.hosting.embedded import server_binary

ROOT = Path(__file__).parents[2]
VF04 = str(Path(sys.executable).with_name("vf04"))
PLUGINS = str(Path(__file__).with_name("plugins"))
ENDED = ("finished", "failed", "cancelled")


def eventually(look, seconds=60):
    """The first true value of `look()`. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := look()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def environment(**settings):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("VF04_")}
    return inherited | {f"VF04_{name.upper()}": str(value) for name, value in settings.items()}


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Process:
    """A command in a process group of its own, with its output in a file."""

    def __init__(self, command, log, env=None, cwd=None):
        self._log = log
        with log.open("w") as output:
            self.popen = subprocess.Popen(
                command, stdout=output, stderr=subprocess.STDOUT, env=env, cwd=cwd, start_new_session=True
            )

    @property
    def log(self):
        return self._log.read_text()

    def wait_for_log(self, pattern, seconds=60):
        def look():
            has_ended = self.popen.poll() is not None
            found = re.search(pattern, self.log)
            assert found or not has_ended, self.log
            return found

        return eventually(look, seconds)

    def children(self, word=""):
        found = []
        for child in psutil.Process(self.popen.pid).children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                if is_alive(child) and word in " ".join(child.cmdline()[:4]):
                    found.append(child)
        return found

    def stop(self, how=signal.SIGTERM):
        self.popen.send_signal(how)
        return self.popen.wait(30)

    def signal_group(self, number):
        with suppress(ProcessLookupError):
            os.killpg(self.popen.pid, number)

    def kill(self):
        """kill -9 of it and all that it started."""
        self.signal_group(signal.SIGKILL)
        self.popen.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()


class Valkey(Process):
    """The embedded store's server, or another `binary`, on a port. Each keyword is one of its settings."""

    def __init__(self, folder, port=None, binary=None, **settings):
        folder.mkdir(parents=True, exist_ok=True)
        self.port = port or free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        settings = {"bind": "127.0.0.1", "port": self.port, "appendonly": "yes", "appendfsync": "always"} | settings
        options = [word for name, value in settings.items() for word in (f"--{name.replace('_', '-')}", str(value))]
        super().__init__([binary or server_binary(), *options, "--save", ""], folder / "valkey.log", cwd=folder)
        self.wait_for_log("Ready to accept")
        self.redis = redis.Redis.from_url(self.url)


class Worker(Process):
    def __init__(self, store_url, log, **settings):
        super().__init__([VF04, "worker", "--redis", store_url], log, environment(**settings) | {"PYTHONPATH": PLUGINS})
        self.wait_for_log("is ready")


class ModelServer(Process):
    def __init__(self, log, delay=0.0):
        port = free_port()
        super().__init__(
            [sys.executable, "-u", Path(__file__).with_name("umbridge_model.py"), str(port), str(delay)], log
        )
        self.wait_for_log("Running on")
        self.url = f"http://127.0.0.1:{port}"


class Api:
    """Plain HTTP to a service, as a user's own script would send it."""

    def __init__(self, url, key=None):
        self.url = url
        self.headers = {"Authorization": f"Bearer {key}"} if key else {}

    def request(self, method, path, headers=None, **arguments):
        return requests.request(
            method, self.url + path, headers=self.headers | (headers or {}), timeout=90, **arguments
        )

    def get(self, path, **query):
        reply = self.request("GET", path, params=query)
        assert reply.status_code == 200, reply.text
        return reply.json()

    def post(self, path, body=None):
        reply = self.request("POST", path, json=body)
        assert reply.status_code in (200, 201), reply.text
        return reply.json()

    def submit(self, spec):
        return self.post("/v1/jobs", spec)["id"]

    def job(self, job_id):
        return self.get(f"/v1/jobs/{job_id}")

    def act(self, job_id, action, **body):
        return self.post(f"/v1/jobs/{job_id}/{action}", body)

    def ended(self, job_id, seconds=120):
        return eventually(lambda: (job := self.get(f"/v1/jobs/{job_id}", wait=5))["state"] in ENDED and job, seconds)

    def in_state(self, job_id, state):
        return eventually(lambda: (job := self.job(job_id))["state"] == state and job)

    def run(self, spec):
        return self.ended(self.submit(spec))

    def events(self, job_id, **query):
        return self.get(f"/v1/jobs/{job_id}/events", **query)["events"]

    def evaluations(self, job_id, **query):
        page = self.get(f"/v1/jobs/{job_id}/evaluations", **query)
        rest = self.evaluations(job_id, **query | {"cursor": page["next"]}) if page["next"] else []
        return page["evaluations"] + rest

    def metrics(self):
        """Each sample's value, by its name and its labels' values."""
        families = text_string_to_metric_families(self.request("GET", "/metrics").text)
        return {" ".join([s.name, *s.labels.values()]): s.value for family in families for s in family.samples}

    def socket(self, job_id, after=None, **arguments):
        url = f"ws{self.url.removeprefix('http')}/v1/jobs/{job_id}/ws" + (f"?after={after}" if after else "")
        return connect(url, additional_headers=self.headers, proxy=None, open_timeout=60, **arguments)


class Service(Process, Api):
    """`vf04 serve`, with its data in `folder`. Each keyword is a VF04_ variable."""

    def __init__(self, folder, **settings):
        folder.mkdir(parents=True, exist_ok=True)
        settings = {"port": 0, "workers": 1, "data": folder / "data"} | settings
        log = folder / f"serve-{len(list(folder.glob('serve-*')))}.log"
        Process.__init__(self, [VF04, "serve"], log, environment(**settings) | {"PYTHONPATH": PLUGINS})
        try:
            self.port, self.store_url = self.wait_for_log(
                r'listening on \S+:(\d+)(?:, with the store at ([^"\s]+))?'
            ).groups()
            Api.__init__(self, f"http://127.0.0.1:{self.port}")
            self.store = redis.Redis.from_url(self.store_url or settings["redis"])
            self.request("GET", "/healthz")
            eventually(lambda: self.log.count("is ready") >= int(settings["workers"]))
        except BaseException:
            self.kill()
            raise
