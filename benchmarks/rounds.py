"""Count the rounds that vf04 and its peers need to reach each problem's minimum."""

import argparse
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks import plot, problems, tables
from benchmarks.measure import BASELINE, BATCHED, OTHERS, OURS, PROMPT, Heat, Scorer

WIDTHS = (1, 8, 64, 256)


def add_source_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--nist", type=Path, metavar="FOLDER", help="where NIST's 27 .dat files are")
    parser.add_argument("--cache", type=Path, metavar="FILE", help="keep the scores here, and reuse them")


def measure_sets(
    sources: argparse.Namespace, sets: Sequence[str], widths: Sequence[int], solvers: Sequence[str], only: str = ""
) -> Iterator[list[Heat]]:
    """For each set that has runs, a heat at each width."""
    scorer = Scorer(sources.cache)
    for name in sets:
        try:
            cases = problems.load(name, sources.nist)
        except (OSError, ValueError) as error:
            sys.exit(f"Can't read the {name} set: {error}")
        if not cases:
            print("The NIST set is skipped: give its folder with --nist.", file=sys.stderr)
        if chosen := [case for case in cases if only.lower() in case.name.lower()]:
            entered = [solver for solver in solvers if solver != BASELINE or name not in problems.FROM_PACKAGES]
            yield [scorer.heat(name, chosen, width, entered) for width in widths]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.rounds", description=__doc__)
    parser.add_argument("--sets", nargs="+", choices=problems.SETS, default=problems.SETS)
    parser.add_argument("--widths", nargs="+", type=int, default=WIDTHS)
    parser.add_argument("--only", default="", metavar="TEXT", help="only the runs with this in their names")
    parser.add_argument("--peers", action="store_true", help="run CMA-ES, MIGRAD and BOBYQA as well")
    parser.add_argument("--tolerance", action="store_true", help="run vf04 again, with the target as its tolerance")
    parser.add_argument("--each", action="store_true", help="print every run's rounds")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the share solved against rounds")
    add_source_arguments(parser)
    given = parser.parse_args(arguments)
    if min(given.widths) < 1:
        parser.error("a width is 1 or more")

    heats: list[Heat] = []
    solvers = [OURS, BASELINE, BATCHED, *OTHERS * given.peers, *[PROMPT] * given.tolerance]
    for one_set in measure_sets(given, given.sets, given.widths, solvers, given.only):
        heats += one_set
        if given.each:
            print(tables.each_run(one_set), end="\n\n", flush=True)
    if not heats:
        sys.exit("There are no such runs.")
    if given.plot:
        plot.draw(heats, given.plot)
    shown = [tables.comparison, tables.costs] if given.peers else []
    shown += [tables.misses, tables.speeds, tables.endings, *[tables.promptness] * given.tolerance]
    print("\n\n".join(table(heats) for table in shown))


if __name__ == "__main__":
    main()
