"""Measure the posterior's error and its rounds, beside emcee; and how often its bands hold the truth."""

import argparse
import json
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import pages
from benchmarks.posteriors import coverage, reference
from benchmarks.posteriors.cases import DRAWS, Case, cases
from benchmarks.tables import markdown

PAGE = pages.DOCS / "posterior.md"
WIDTHS = 64, 8


def _references(case: Case, cache: Path | None) -> dict[str, Any]:
    known = json.loads(cache.read_text()) if cache and cache.exists() else {}
    if case.name not in known:
        true = reference.truth(case)
        known[case.name] = {"truth": true.tolist(), "emcee": reference.rounds_of_emcee(case, true)}
        if cache:
            cache.write_text(json.dumps(known))
    return dict(known[case.name])


def _score(case: Case, true: list[list[float]], width: int, seed: int) -> list[str]:
    """The rounds and our own processor time are those that the draws add to the fit."""
    times = [time.process_time()]
    results = []
    for draws in None, DRAWS:
        results.append(case.fit(width, draws=draws, seed=seed))
        times.append(time.process_time())
    rounds, posterior = results[1].rounds - results[0].rounds, results[1].posterior
    ends = case.own_scale(np.insert(posterior.intervals.T, 1, posterior.median, axis=0))
    error = reference.error(np.column_stack([ends, posterior.outputs[-1]]), np.array(true))
    seconds = np.diff(times, 2)[0] / rounds
    return [str(rounds), f"{error:.2f}" + " (not reliable)" * (not posterior.reliable), f"{seconds:.2f}"]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.posteriors", description=__doc__)
    parser.add_argument("--only", default="", metavar="TEXT", help="only the problems with this in their names")
    parser.add_argument("--data-sets", type=int, default=200, metavar="N", help="for each test of coverage")
    parser.add_argument("--seed", type=int, default=0, help="of our sampler")
    parser.add_argument("--cache", type=Path, metavar="FILE", help="keep emcee's figures here, and reuse them")
    pages.add_write_argument(parser, PAGE)
    given = parser.parse_args(arguments)

    rows = []
    for name, case in ((name, case) for name, some in cases().items() for case in some if given.only in case.name):
        known = _references(case, given.cache)
        wide, narrow = (_score(case, known["truth"], width, given.seed) for width in WIDTHS)
        rows.append([name, case.name, len(case.start), known["emcee"] or "over 1,200", *wide, *narrow[:2]])
    header = ["set", "problem", "variables", "emcee's rounds of 64", "rounds of 64", "error", "seconds a round"]
    figures = {"accuracy": markdown([*header, "rounds of 8", "error"], rows)} if rows else {}
    trials = {name: trial for name, trial in coverage.TRIALS.items() if given.only in name and given.data_sets}
    if trials:
        rows = [[name, given.data_sets, *coverage.coverage(trial, given.data_sets)] for name, trial in trials.items()]
        figures["coverage"] = markdown(["model", "data sets", "covered", "reliable", "median rounds of 64"], rows)
    print(*figures.values(), sep="\n\n")
    if given.write:
        pages.write(PAGE, figures | {"machine": pages.machine("emcee")})


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
