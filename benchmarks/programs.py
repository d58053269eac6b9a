"""What `vf04 run` adds to each run of a short program, beside `xargs -P` on the same program.

    python -m benchmarks.programs [--workers 2 8] [--runs 40]

The program sleeps for 100 ms, reads a deck and writes a table. Each run stamps the time at which it starts, so both
figures leave out the start of the command itself, which is given apart.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from benchmarks import pages
from benchmarks.tables import markdown

PAGE = pages.DOCS / "performance.md"
VF04 = Path(sys.executable).with_name("vf04")
VARIABLES = 16
PROGRAM = """#!/bin/bash
echo $EPOCHREALTIME >> "${0%/*}/starts"
sleep 0.1
awk 'BEGIN { print "q"; f = 0 } { if (NR > 1) f += 100 * ($1 - x * x) ^ 2 + (1 - x) ^ 2; x = $1 }
     END { printf "%.17g\\n", f }' deck > out
"""


def write_study(folder: Path, runs: int) -> None:
    """Rosenbrock's valley in many variables, which outlasts any budget given here."""
    (folder / "sim").write_text(PROGRAM)
    (folder / "sim").chmod(0o755)
    (folder / "deck.tpl").write_text("".join(f"{{{index}}}\n" for index in range(VARIABLES)))
    (folder / "deck").write_text("1\n" * VARIABLES)
    program = {"command": ["./sim"], "templates": {"deck": "deck.tpl"}, "read": {"file": "out", "column": "q"}}
    job = {"x0": [-1.2, 1] * (VARIABLES // 2), "options": {"max_evaluations": runs}, "program": program}
    (folder / "job.json").write_text(json.dumps(job))


def measure(command: list[str], workers: int, runs: int) -> tuple[float, float]:
    """The seconds that a worker spends on each run, and those before the first run."""
    with tempfile.TemporaryDirectory() as name:
        write_study(folder := Path(name), runs)
        environment = {key: value for key, value in os.environ.items() if not key.startswith("VF04_")} | {"LC_ALL": "C"}
        launched = time.time()
        done = subprocess.run(
            command, input="run\n" * runs, cwd=folder, env=environment, capture_output=True, text=True
        )
        starts = sorted(map(float, (folder / "starts").read_text().split())) if done.returncode in (0, 3) else []
    if len(starts) < 0.9 * runs:
        sys.exit(f"{command[0]} made only {len(starts)} of {runs} runs:\n{done.stderr}")
    waves = -(-len(starts) // workers) - 1  # the last one has only started
    return (starts[-1] - starts[0]) / waves, starts[0] - launched


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--workers", type=int, nargs="+", default=[1, 2, 8])
    parser.add_argument("--runs", type=int, default=40, help="for each worker")
    parser.add_argument("--repeats", type=int, default=3, help="the median is shown")
    pages.add_write_argument(parser, PAGE)
    given = parser.parse_args()
    rows = []
    for workers in given.workers:
        commands = (
            ["xargs", "-P", str(workers), "-n", "1", "./sim"],
            [str(VF04), "run", "job.json", "--workers", str(workers)],
        )
        trials = [[measure(c, workers, workers * given.runs) for c in commands] for _ in range(given.repeats)]
        theirs, ours = (median(trial[side][0] for trial in trials) for side in (0, 1))
        start = median(trial[1][1] for trial in trials)
        rows.append(
            [workers, f"{1000 * theirs:.1f}", f"{1000 * ours:.1f}", f"**{ours / theirs:.2f}×**", f"{start:.1f}"]
        )
    header = "workers", "`xargs -P`, ms a run", "`vf04 run`, ms a run", "ratio", "`vf04 run`'s start, s"
    print(table := markdown(header, rows))
    if given.write:
        pages.write(PAGE, {"programs": table})


if __name__ == "__main__":
    main()
