"""The library's own processor time beside another version's, and the bytes that a fit writes to keep its answers.

python -m benchmarks.cost [--only time bytes] [--baseline OTHER/.venv/bin/python] [--variables 100]
"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

import vf04
from benchmarks.tables import markdown
from tests.support.objective import Objective
from tests.support.processes import Service
from vf04.solver import Array

WIDTH = 64
# It uses only what the first release had. The least of several times is the one that the machine disturbed least.
_TIMED = """
import time, vf04
def seconds():
    start = time.process_time()
    result = vf04.minimize(lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2, [-1.2, 1.0], width={width})
    return (time.process_time() - start) / result.evaluations
print(min(seconds() for _ in range(7)))
"""


def own_time(baseline: str) -> Iterator[list[object]]:
    for width in (1, 8):
        script = _TIMED.format(width=width)
        ours, theirs = (
            float(subprocess.check_output([python, "-P", "-c", script])) for python in (sys.executable, baseline)
        )
        yield [width, f"{1e6 * ours:.0f}", f"{1e6 * theirs:.0f}", f"**{ours / theirs:.2f}×**"]


def bytes_written(n: int, most_evaluations: int) -> Iterator[list[object]]:
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(2 * n, n)) / np.sqrt(n)

    def model(x: Array) -> Array:
        return np.tanh(matrix @ x)

    x0, fit = [0.5] * n, {"data": (model(np.ones(n)) + 0.01 * rng.normal(size=2 * n)).tolist(), "sigma": 0.01}

    def to_a_checkpoint(folder: Path, options: dict[str, Any]) -> tuple[int, int]:
        before = psutil.Process().io_counters().write_chars
        result = vf04.minimize(model, x0, fit=fit, checkpoint=folder / "fit", **options)
        return psutil.Process().io_counters().write_chars - before, result.evaluations

    def to_the_store(folder: Path, options: dict[str, Any]) -> tuple[int, int]:
        with Service(folder) as service, Objective(lambda x: model(x).tolist()) as objective:
            service.store.config_set("auto-aof-rewrite-percentage", 0)  # the log then holds every write
            job_id = service.submit(objective.spec(x0, options, concurrency=WIDTH) | {"fit": fit})
            evaluations = service.ended(job_id, 3600)["result"]["evaluations"]
            return service.store.info()["aof_current_size"], evaluations

    for place, write in (("A checkpoint", to_a_checkpoint), ("The store", to_the_store)):
        for name, value in (("asynchronous", True), ("confidence", 0.95)):
            with tempfile.TemporaryDirectory() as folder:
                written, count = write(Path(folder), {"width": WIDTH, "max_evaluations": most_evaluations, name: value})
            paid = 8 * (3 * n + 1) * count
            yield [place, f"`{name}`", count, f"{written / 1e6:.1f}", f"**{written / paid:.1f}×**"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=("time", "bytes"), default=("time", "bytes"))
    parser.add_argument("--baseline", default=sys.executable, help="a Python that has another version of vf04")
    parser.add_argument("--variables", type=int, default=100, help="of the fit, which has twice as many outputs")
    parser.add_argument("--evaluations", type=int, default=20_000, help="the most that the fit may take")
    given = parser.parse_args()
    threadpool_limits(1)
    if "time" in given.only:
        print(markdown(["width", "µs an evaluation", "the baseline's", "ratio"], list(own_time(given.baseline))), "\n")
    if "bytes" in given.only:
        header = ["written to", "with", "evaluations", "MB", "beside the points and answers"]
        print(markdown(header, list(bytes_written(given.variables, given.evaluations))))


if __name__ == "__main__":
    main()
