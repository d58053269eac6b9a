"""Solves a case through the public interface, and keeps what it said on the way."""

import tempfile
from pathlib import Path

import numpy as np

import vf04
from benchmarks.audit.disguises import Case


def solve(case: Case) -> tuple[vf04.Result, list[vf04.Progress]]:
    if case.first_part:
        return _in_two_parts(case), []
    objective, solver, moments = case.objective(), vf04.Solver(**case.arguments()), []
    rng, width = np.random.default_rng([case.seed, 2]), case.options["width"]
    out: dict[int, np.ndarray] = {}
    while solver.result is None:
        if case.options["asynchronous"]:  # the answers come in any order
            out |= solver.ask(width - len(out))
            if out:
                point_id = int(rng.choice(list(out)))
                solver.tell({point_id: objective(out.pop(point_id))})
        else:
            solver.tell([objective(x) for x in solver.ask()])
        if not moments or solver.progress.iterations > moments[-1].iterations:
            moments.append(solver.progress)
    return solver.result, moments


def _in_two_parts(case: Case) -> vf04.Result:
    """The second part goes on from the checkpoint of the first."""
    arguments = case.arguments()
    first = arguments | (case.first_part or {})
    with tempfile.TemporaryDirectory() as folder:
        vf04.minimize(case.objective(), checkpoint=Path(folder, "run"), **first)
        return vf04.minimize(case.objective(), checkpoint=Path(folder, "run"), **arguments)
