"""Rounds to within 0.01 of the global minimum of COCO's BBOB functions, beside CMA-ES and differential evolution."""

import argparse
import warnings

import numpy as np

from benchmarks import pages
from benchmarks.boxes import bbob
from benchmarks.tables import markdown

PAGE = pages.DOCS / "whole-box.md"
SOLVERS = {"CMA-ES": bbob.cma_es, "differential evolution": bbob.differential_evolution, "vf04": bbob.vf04}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.boxes", description=__doc__)
    parser.add_argument("--functions", nargs="+", type=int, default=range(1, 25))
    parser.add_argument("--instances", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--kinds", nargs="+", choices=("continuous", "integers"), default=("continuous", "integers"))
    parser.add_argument("--variables", type=int, default=5)
    parser.add_argument("--width", type=int, default=64)
    parser.add_argument("--rounds", type=int, default=200)
    parser.add_argument("--each", action="store_true", help="print every run's rounds")
    pages.add_write_argument(parser, PAGE)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    rows = []
    for kind in given.kinds:
        for instance in given.instances:
            rounds = []
            for function in given.functions:
                setting = function, given.variables, instance, kind == "integers", given.width, given.rounds
                rounds.append([bbob.Contest(*setting).rounds_to_target(solver) for solver in SOLVERS.values()])
                if given.each:
                    print(kind, instance, f"f{function}", *rounds[-1], flush=True)
            columns = np.transpose(rounds)
            gains = np.exp(np.nanmean(np.log(columns[0] / columns), axis=1))
            cells = (f"{np.isfinite(own).sum()}, {gain:.2f}×" for own, gain in zip(columns, gains, strict=True))
            missed = np.array(given.functions)[np.isnan(columns[-1])]
            rows.append([kind, instance, *cells, ", ".join(map(str, missed))])
    print(table := markdown(["variables", "instance", *SOLVERS, "the functions that vf04 misses"], rows))
    if given.write:
        pages.write(PAGE, {"rounds": table, "machine": pages.machine("cma", "coco-experiment")})


if __name__ == "__main__":
    main()
