"""What every measurement of the service needs: servers to start, jobs to send, and a way to compare two times."""

import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from tests.support.processes import Api, Process, Service
from vf04.functions import lookup
from vf04.jobs.spec import JobSpec
from vf04.solver import Problem

Spec = dict[str, Any]


class Row(NamedTuple):
    what: str
    baseline: str
    measured: str
    target: str = ""


class Rig(ExitStack):
    def __init__(self) -> None:
        super().__init__()
        self.objective = Api(self.start("-m", "benchmarks.service.objective").wait_for_log(r"http://\S+")[0])

    def folder(self) -> Path:
        return Path(self.enter_context(tempfile.TemporaryDirectory()))

    def start(self, *arguments: str) -> Process:
        process: Process = self.enter_context(Process([sys.executable, *arguments], self.folder() / "log"))
        return process

    def service(self, **settings: Any) -> Service:
        """`vf04 serve` with its defaults, but for these."""
        return Service(self.folder(), **{"workers": 2} | settings)

    def callback(self, function: str, n: int, seconds: float, concurrency: int, **context: float) -> Spec:
        objective = {"type": "callback", "url": self.objective.url, "concurrency": concurrency}
        return {
            "objective": objective | {"context": {"function": function, "seconds": seconds, **context}},
            "x0": lookup(function).start(n).tolist(),
        }


def builtin(name: str, n: int, **options: Any) -> Spec:
    start = lookup(name).start(n).tolist()
    return {"objective": {"type": "builtin", "name": name}, "x0": start, "options": options}


def problem_of(spec: Spec) -> Problem:
    job = JobSpec.model_validate(spec)
    return job.problem(job.objective.width)


def finished(api: Api, spec: Spec) -> Spec:
    job: Spec = api.run(spec)
    assert job["state"] == "finished", job["error"]
    return job


def timed(action: Callable[[], object]) -> Callable[[], float]:
    def seconds() -> float:
        start = time.monotonic()
        action()
        return time.monotonic() - start

    return seconds


def in_turn(ours: Callable[[], float], baseline: Callable[[], float], repeats: int) -> tuple[float, float]:
    """The two medians. They alternate, after a turn to warm up, so a drift in the machine's speed falls on both."""
    pairs = [(ours(), baseline()) for _ in range(repeats + 1)][1:]
    return statistics.median(pair[0] for pair in pairs), statistics.median(pair[1] for pair in pairs)


def ratio(ours: float, baseline: float) -> str:
    return f"**{ours / baseline:.2f}×** ({duration(ours)} against {duration(baseline)})"


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"
