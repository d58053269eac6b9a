"""Run the benchmarks of the solver, and rewrite the tables and the plot in docs/."""

import argparse
import subprocess
import sys
from collections.abc import Callable
from itertools import chain

from benchmarks import features, pages, paper, plot, problems, tables
from benchmarks.measure import BASELINE, BATCHED, OTHERS, OURS, PROMPT, Heat
from benchmarks.rounds import WIDTHS, add_source_arguments, measure_sets

PAGE = pages.DOCS / "benchmarks.md"
PLOTTED = "nist", "more-wild", "real", "tens"
WITH_TOLERANCE = "medium", "more-wild", "real"
OTHER_BENCHMARKS = {
    "fits": True,
    "fits.wait": False,
    "rough": False,
    "uneven": True,
    "boxes": False,
    "going_on": False,
    "posteriors": False,
}  # and if NIST's


def rounds(given: argparse.Namespace) -> dict[str, str]:
    heats: list[Heat] = []
    for name in problems.SETS:
        solvers = [OURS, BASELINE, BATCHED, *[PROMPT] * (name in WITH_TOLERANCE)]
        heats += chain(*measure_sets(given, [name], given.widths, solvers))
    if given.nist:
        plot.draw([heat for heat in heats if heat.set_name in PLOTTED], PAGE.with_suffix(".png"))
    return {
        "machine": pages.machine("optimagic", "pints", "arch", "statsmodels", "ase"),
        "speeds": tables.speeds(heats),
        "endings": tables.endings(heats),
        "tolerance": tables.promptness(heats),
        "losses": tables.losses(heats),
        "misses": tables.misses(heats),
        "boxes": tables.lower_in_boxes(heats),
    }


def other_peers(given: argparse.Namespace) -> dict[str, str]:
    sets = [name for name in problems.SETS if name not in problems.FROM_PACKAGES and "constrained" not in name]
    heats = list(chain(*measure_sets(given, sets, WIDTHS, [BASELINE, *OTHERS])))
    return {"comparison": tables.comparison(heats), "costs": tables.costs(heats)}


def other_pages(given: argparse.Namespace) -> dict[str, str]:
    """Each of these prints its own tables, and has its own options."""
    for module, reads_nist in OTHER_BENCHMARKS.items():
        nist = ["--nist", str(given.nist)] * bool(reads_nist and given.nist)
        print(f"\nbenchmarks.{module}\n", flush=True)
        subprocess.run(
            [sys.executable, "-m", f"benchmarks.{module}", *nist, *["--write"] * bool(given.nist)], check=True
        )
    return {}


PARTS: dict[str, Callable[[argparse.Namespace], dict[str, str]]] = {
    "rounds": rounds,
    "paper": lambda _: {"table 4.2": paper.table_4_2(), "table 4.1": paper.table_4_1()},
    "features": lambda _: {"gradients": features.gradients(), "starts": features.starts()},
    "own-work": lambda _: {"own work": features.own_work()},
    "other-pages": other_pages,
    "other-peers": other_peers,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    usual = [part for part in PARTS if part != "other-peers"]  # that one is slow, and does not depend on vf04
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=usual)
    parser.add_argument("--widths", nargs="+", type=int, default=(8, 64))
    add_source_arguments(parser)
    given = parser.parse_args()
    for part in given.parts:
        figures = PARTS[part](given)
        print(*(f"{name}\n\n{text}\n" for name, text in figures.items()), sep="\n", flush=True)
        if given.nist:
            pages.write(PAGE, figures)
    if not given.nist:
        print("The pages are left as they are, since their tables include NIST's runs.")


if __name__ == "__main__":
    main()
