"""The time to the target without `asynchronous`, over the time with it, on NIST's runs and the medium set."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks import pages, problems
from benchmarks.problems.case import Case
from benchmarks.tables import markdown
from benchmarks.uneven.clock import REGIMES, Regime, simulate
from vf04.solver import Array, Options, Run

PAGE = pages.DOCS / "asynchronous.md"
ROUND_LIMIT = 1000


def times(cases: Sequence[Case], width: int, regime: Regime, asynchronous: bool) -> Array:
    def time(seed: int, case: Case) -> float:
        run = Run(case.problem(Options(width=width, asynchronous=asynchronous)))
        return simulate(
            run, lambda x: float(case.f(x)), regime, lambda f: f <= case.minimum + case.slack, ROUND_LIMIT, seed
        )

    with np.errstate(all="ignore"):
        return np.array([time(seed, case) for seed, case in enumerate(cases)])


def gain(slower: Array, quicker: Array) -> float:
    """The geometric mean, over the runs that both solve."""
    return float(np.exp(np.nanmean(np.log(slower / quicker))))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.uneven", description=__doc__)
    parser.add_argument("--nist", type=Path, metavar="FOLDER", help="where NIST's 27 .dat files are")
    parser.add_argument("--widths", nargs="+", type=int, default=(64, 8))
    parser.add_argument(
        "--regimes", nargs="+", default=[""], metavar="TEXT", help="only those with this in their names"
    )
    parser.add_argument("--every", type=int, default=1, metavar="K", help="only every K-th run")
    pages.add_write_argument(parser, PAGE)
    given = parser.parse_args()
    cases = [*problems.load("nist", given.nist), *problems.load("medium")][:: given.every]
    rows: list[list[object]] = []
    for width in given.widths:
        quick = {}
        for name, regime in REGIMES.items():
            if any(text in name for text in given.regimes):
                waiting, quick[name] = (times(cases, width, regime, option) for option in (False, True))
                solved = (np.count_nonzero(np.isfinite(found)) for found in (waiting, quick[name]))
                rows.append([name, width, *solved, f"{gain(waiting, quick[name]):.2f}×"])
                print(*rows[-1], file=sys.stderr)
        if {"hangs", "machines, σ = 0.5"} <= quick.keys():
            cost = gain(quick["hangs"], quick["machines, σ = 0.5"])
            rows.append(["hangs, beside none", width, "", "", f"{cost:.2f} of the time"])
    print(table := markdown(["regime", "width", f"of {len(cases)}, solved without", "and with", "gain"], rows))
    if given.write:
        pages.write(PAGE, {"gains": table, "machine": pages.machine()})


if __name__ == "__main__":
    main()
