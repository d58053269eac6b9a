"""Run every benchmark of the solver, and rewrite the tables and the plot of docs/benchmarks.md."""

import argparse
import platform
import re
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path

from benchmarks import features, paper, plot, problems, tables
from benchmarks.measure import CONTENDERS
from benchmarks.rounds import WIDTHS, add_source_arguments, measure_sets

PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
PLOTTED_WIDTH = 64


def machine() -> str:
    details = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", details.read_text()) if details.exists() else None
    packages = ["numpy", *(contender.package for contender in CONTENDERS.values())]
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


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add_source_arguments(parser)
    given = parser.parse_args()
    heats = [heat for one_set in measure_sets(given, problems.SETS, WIDTHS, list(CONTENDERS)) for heat in one_set]
    figures = {
        "machine": machine(),
        "comparison": tables.comparison(heats),
        "costs": tables.costs(heats),
        "endings": tables.endings(heats),
        "losses": tables.losses(heats),
        "misses": tables.misses(heats),
        "boxes": tables.lower_in_boxes(heats),
        "table 4.2": paper.table_4_2(),
        "table 4.1": paper.table_4_1(),
        "gradients": features.gradients(),
        "starts": features.starts(),
        "own work": features.own_work(),
    }
    print(*(f"{name}\n\n{text}" for name, text in figures.items()), sep="\n\n")
    if given.nist is None:
        print(f"\n{PAGE.name} is left as it is, since its tables include NIST's runs.")
        return
    PAGE.write_text(fill(PAGE.read_text(encoding="utf-8"), figures), encoding="utf-8")
    plot.draw([heat for heat in heats if heat.width == PLOTTED_WIDTH], PAGE.with_suffix(".png"))


if __name__ == "__main__":
    main()
