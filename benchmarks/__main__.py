"""Run the benchmarks of the solver, and rewrite the tables and the plot of docs/benchmarks.md."""

import argparse
import platform
import re
import subprocess
import sys
from collections.abc import Callable, Mapping
from importlib.metadata import version
from itertools import chain
from pathlib import Path

from benchmarks import features, paper, plot, problems, tables
from benchmarks.measure import BASELINE, BATCHED, OTHERS, OURS, PROMPT, Heat
from benchmarks.rounds import WIDTHS, add_source_arguments, measure_sets

PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
PLOTTED = "nist", "more-wild", "real", "tens"
WITH_TOLERANCE = "medium", "more-wild", "real"
OTHER_BENCHMARKS = {"fits": True, "rough": False, "uneven": True, "boxes": False, "going_on": False}  # and if NIST's


def machine() -> str:
    details = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", details.read_text()) if details.exists() else None
    packages = "vf04", "numpy", "scipy", "optimagic", "pints", "arch", "statsmodels", "ase"
    return (
        f"Measured on {model[1] if model else platform.processor()} ({platform.machine()}, {platform.system()}), with "
        f"Python {platform.python_version()},\n{', '.join(f'{name} {version(name)}' for name in packages)}."
    )


def fill(page: str, figures: Mapping[str, str]) -> str:
    """Put each figure between its `<!-- name -->` and `<!-- end -->`. The rest of the page is left alone."""
    for name, text in figures.items():
        before, start, rest = page.partition(f"<!-- {name} -->")
        _, end, after = rest.partition("<!-- end -->")
        if not end:
            raise ValueError(f"The page has no place for {name!r}")
        page = f"{before}{start}\n\n{text}\n\n{end}{after}"
    return page


def rounds(given: argparse.Namespace) -> dict[str, str]:
    heats: list[Heat] = []
    for name in problems.SETS:
        solvers = [OURS, BASELINE, BATCHED, *[PROMPT] * (name in WITH_TOLERANCE)]
        heats += chain(*measure_sets(given, [name], given.widths, solvers))
    if given.nist:
        plot.draw([heat for heat in heats if heat.set_name in PLOTTED], PAGE.with_suffix(".png"))
    return {
        "machine": machine(),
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
        subprocess.run([sys.executable, "-m", f"benchmarks.{module}", *nist], check=True)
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
            PAGE.write_text(fill(PAGE.read_text(encoding="utf-8"), figures), encoding="utf-8")
    if not given.nist:
        print(f"{PAGE.name} is left as it is, since its tables include NIST's runs.")


if __name__ == "__main__":
    main()
