"""Count the rounds that fits take, beside SciPy's least_squares and DFO-LS."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from benchmarks import pages
from benchmarks.fits import tables
from benchmarks.fits.measure import SETS, Heat, Scorer, load

PAGE = pages.DOCS / "fits.md"
WIDTHS = (1, 8, 64)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fits", description=__doc__)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=SETS)
    parser.add_argument("--widths", nargs="+", type=int, default=WIDTHS)
    parser.add_argument("--only", default="", metavar="TEXT", help="only the runs with this in their names")
    parser.add_argument("--peers", action="store_true", help="run DFO-LS too, which is slow")
    parser.add_argument("--each", action="store_true", help="print every run's rounds")
    parser.add_argument("--nist", type=Path, metavar="FOLDER", help="where NIST's 27 .dat files are")
    parser.add_argument("--cache", type=Path, metavar="FILE", help="keep the peers' scores here, and reuse them")
    pages.add_write_argument(parser, PAGE)
    given = parser.parse_args(arguments)
    if min(given.widths) < 1:
        parser.error("a width is 1 or more")

    heats: list[Heat] = []
    scorer = Scorer(given.cache)
    for name in given.sets:
        try:
            cases = load(name, given.nist)
        except (OSError, ValueError) as error:
            sys.exit(f"Can't read the {name} set: {error}")
        if not cases:
            print("The NIST set is skipped: give its folder with --nist.", file=sys.stderr)
        if chosen := [case for case in cases if given.only.lower() in case.name.lower()]:
            heats += [scorer.heat(name, chosen, width, given.peers) for width in given.widths]
            if given.each:
                print(tables.each_run(heats[-len(given.widths) :]), end="\n\n", flush=True)
    if not heats:
        sys.exit("There are no such runs.")
    figures = {"rounds": tables.comparison(heats), "misses": tables.misses(heats)}
    if on_nist := [heat for heat in heats if heat.set_name == "nist"]:
        figures["errors"] = tables.certified_errors(on_nist, given.nist)
    print(*figures.values(), sep="\n\n")
    if given.write:
        pages.write(
            PAGE, figures | {"machine": pages.machine("optimagic", "pints", "libroadrunner", "refnx", "spotpy")}
        )


if __name__ == "__main__":
    main()
