"""What it costs to estimate each gauge's noise: the rounds of a calibration with its sigmas known, and estimated.

python -m benchmarks.estimated_sigmas FOLDER, where the folder holds one PEtab problem, such as Boehm's.
"""

import argparse
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import vf04
from benchmarks.fits import petab
from benchmarks.fits.calibration import Calibration

DECADES_OFF = 0.3


def measure(case: Calibration, seed: int, width: int, estimated: bool) -> tuple[float, vf04.Result]:
    """The rounds until f is within 1 of its value at the published parameters, and the result of the whole run."""
    noise: dict[str, Any] = {"groups": case.groups, "estimate_sigma": True} if estimated else {"sigma": case.sigma}
    target = vf04.fit(case.outputs, 10**case.nominal, case.data, max_evaluations=1, **noise).f + 1
    solver = vf04.Solver(
        10 ** case.start(DECADES_OFF, seed),
        bounds=10 ** np.column_stack([case.lower, case.upper]),
        log=range(len(case.nominal)),
        fit={"data": case.data, **noise},
        width=width,
        max_evaluations=max(300 * 8, 100 * width),
    )
    to_target = np.inf
    while points := solver.ask():
        solver.tell([case.outputs(x) for x in points])
        if solver.progress.f <= target:
            to_target = min(to_target, solver.progress.rounds)
    assert solver.result
    return to_target, solver.result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--starts", type=int, default=6)
    parser.add_argument("--widths", type=int, nargs="+", default=[8, 64])
    arguments = parser.parse_args()
    case = petab.calibration(arguments.folder)
    print(
        "| width | sigmas | successes | median rounds to the target | to the end | each start |\n" + "| --- " * 6 + "|"
    )
    for width in arguments.widths:
        for estimated in (False, True):
            runs = [measure(case, seed, width, estimated) for seed in range(arguments.starts)]
            cells = [
                width,
                "estimated" if estimated else "known",
                sum(result.success for _, result in runs),
                median(to_target for to_target, _ in runs),
                median(result.rounds for _, result in runs),
                ", ".join(f"{to_target:g}/{result.rounds}" for to_target, result in runs),
            ]
            print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
