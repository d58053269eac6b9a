"""`python -m benchmarks.audit` checks the claims of many problems. With `--replay SEED` it shows one in full."""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple

from benchmarks.audit.disguises import DISGUISES, name_of
from benchmarks.audit.trial import hold

MOST_WRONG, MOST_WITHHELD = 0.005, 0.05  # as shares of all the problems, and of the well-posed ones
SLOW = 3  # seconds
COLUMNS = ("problems", "crashed", "wrong", "well posed", "withheld")


class Entry(NamedTuple):
    disguise: str
    counts: Counter[str]
    lines: list[str]
    seconds: float


def _entry(names: list[str], seed: int) -> Entry:
    trial = hold(seed, names)
    marks = (
        True,
        trial.crash,
        trial.ruling.wrong,
        trial.should_claim_all,
        trial.should_claim_all and trial.ruling.withheld,
    )
    counts = Counter({column: int(bool(mark)) for column, mark in zip(COLUMNS, marks, strict=True)})
    remarks = trial.faults[:3] + [f"took {trial.seconds:.0f} s"] * (trial.seconds > SLOW)
    lines = [f"{trial}: {'; '.join(remarks)}"] if remarks else []
    return Entry(trial.case.disguise, counts, lines, trial.seconds)


def _replay(names: list[str], seed: int) -> None:
    trial = hold(seed, names, lets_crash=True)
    print(trial, trial.case.arguments(), trial.result, *trial.faults or ["Every claim holds."], sep="\n\n")


def main() -> int:
    names = list(map(name_of, DISGUISES))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=2000, help="how many seeds")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--only", nargs="+", choices=names, default=names, help="the disguises")
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--replay", type=int, metavar="SEED")
    options = parser.parse_args()
    if options.replay is not None:
        _replay(options.only, options.replay)
        return 0

    seeds = range(options.first, options.first + options.count)
    rows: dict[str, Counter[str]] = {name: Counter() for name in [*options.only, "all"]}
    seconds = 0.0
    with ExitStack() as stack:
        each = stack.enter_context(ProcessPoolExecutor(options.processes)).map if options.processes > 1 else map
        for entry in each(partial(_entry, options.only), seeds):
            rows[entry.disguise].update(entry.counts)
            rows["all"].update(entry.counts)
            seconds += entry.seconds
            for line in entry.lines:
                print(line, flush=True)
    print("\n| disguise |", " | ".join(COLUMNS), "|\n|" + " --- |" * (1 + len(COLUMNS)))
    for name, counts in rows.items():
        print(f"| {name} |", " | ".join(str(counts[column]) for column in COLUMNS), "|")
    print(f"\nA problem took {seconds / max(len(seeds), 1):.2f} s of processor time.")
    print("To see one in full, give --replay SEED --only DISGUISE.")
    total = rows["all"]
    is_sound = (
        total["wrong"] <= MOST_WRONG * total["problems"] and total["withheld"] <= MOST_WITHHELD * total["well posed"]
    )
    return int(bool(total["crashed"]) or not is_sound)


if __name__ == "__main__":
    sys.exit(main())
