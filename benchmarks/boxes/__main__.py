"""Searches of a whole box, beside the peers that a user would pick for each kind of problem."""

import argparse
import json
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import pages
from benchmarks.boxes import bbob, budget, calibrations, mixed
from benchmarks.boxes.designs import DESIGNS
from benchmarks.fits import measured, petab
from benchmarks.tables import markdown

PAGE = pages.DOCS / "whole-box.md"


class Cache:
    """The peers are slow and do not change, so their figures can be kept in a file."""

    def __init__(self, path: Path | None) -> None:
        self._path, self._figures = path, json.loads(path.read_text()) if path and path.exists() else {}

    def get(self, key: str, measure: Callable[[], float]) -> float:
        if key not in self._figures:
            self._figures[key] = measure()
            if self._path:
                self._path.write_text(json.dumps(self._figures))
        return self._figures[key]


def _gain(theirs: np.ndarray, ours: np.ndarray) -> str:
    """The geometric mean of the rounds' ratio, over the runs that both solve."""
    return f"{np.exp(np.nanmean(np.log(theirs / ours))):.2f}×"


def _cell(rounds: np.ndarray) -> str:
    return ", ".join("–" if np.isnan(count) else f"{count:.0f}" for count in rounds)


def rounds_table(given: argparse.Namespace, cache: Cache) -> str:
    peers, rows = {"CMA-ES": bbob.cma_es, "differential evolution": bbob.differential_evolution}, []
    for kind in ("continuous", "integers"):
        for instance in given.seeds:
            runs = []
            for function in given.functions:
                contest = partial(bbob.Contest, function, 5, instance, kind == "integers", 64, 200)
                theirs = [
                    cache.get(f"{name} {kind} {function} {instance}", partial(contest().rounds_to_target, peer))
                    for name, peer in peers.items()
                ]
                runs.append([*theirs, contest().rounds_to_target(bbob.vf04)])
                if given.each:
                    print(kind, instance, f"f{function}", *runs[-1], flush=True)
            columns = np.transpose(runs)
            cells = (f"{np.isfinite(own).sum()}, {_gain(columns[0], own)}" for own in columns)
            rows.append([kind, instance, *cells, ", ".join(map(str, np.array(given.functions)[np.isnan(columns[-1])]))])
    return markdown(["variables", "instance", *peers, "vf04", "the functions that vf04 misses"], rows)


def budget_table(given: argparse.Namespace, cache: Cache) -> str:
    rows = []
    for n in (5, 10):
        for instance in given.seeds:
            ratios = []
            for function in given.functions:
                fresh = partial(budget.Budget, function, n, instance)
                theirs = [
                    cache.get(f"{name} {function} {n} {instance}", partial(fresh().gap_left_by, peer))
                    for name, peer in budget.PEERS.items()
                ]
                gap = fresh().gap_left_by(budget.vf04)
                ratios.append(gap / np.array([*theirs, fresh().gap_left_by(budget.local_search)]))
            rows.append([n, instance, *(f"{ratio:.2f}" for ratio in np.median(ratios, axis=0))])
    return markdown(["variables", "instance", *budget.PEERS, "vf04's local search"], rows)


def designs_table(given: argparse.Namespace, cache: Cache) -> str:
    def runs(design):
        least = cache.get(design.name, partial(mixed.least_cost, design.name))
        for seed in given.seeds:
            trial = partial(mixed.Trial, design, seed, least)
            theirs = cache.get(f"TPE {design.name} {seed}", partial(trial().rounds_to_target, mixed.tpe))
            yield theirs, trial().rounds_to_target(mixed.vf04), trial().rounds_to_target(mixed.local_search)

    rounds = {design.name: np.transpose(list(runs(design))) for design in DESIGNS}
    return _with_totals(["design", "TPE", "vf04, whole box", "vf04, local"], rounds)


def fits_table(given: argparse.Namespace, cache: Cache) -> str:
    def runs(case):
        for seed in given.seeds:
            theirs = cache.get(f"least_squares {case.name} {seed}", partial(calibrations.multistart, case, seed))
            yield theirs, calibrations.vf04(case, seed)

    cases = (petab.calibrations(given.petab) if given.petab else []) + measured.calibrations()
    rounds = {f"{case.name}, {len(case.nominal)}": np.transpose(list(runs(case))) for case in cases}
    return _with_totals(["model, variables", "multistart `least_squares`", "vf04"], rounds)


def _with_totals(header: list[str], rounds: dict[str, np.ndarray]) -> str:
    """Each problem has a row of rounds for each solver, the peer's first."""
    columns = np.hstack(list(rounds.values()))
    totals = (f"{np.isfinite(own).sum()} of {len(own)}, {_gain(columns[0], own)}" for own in columns)
    return markdown(header, [*([name, *map(_cell, own)] for name, own in rounds.items()), ["all", *totals]])


TABLES = {"rounds": rounds_table, "budget": budget_table, "designs": designs_table, "fits": fits_table}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.boxes", description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--functions", nargs="+", type=int, default=range(1, 25), help="of BBOB")
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2], help="for BBOB, its instances")
    parser.add_argument("--petab", type=Path, help="a folder of PEtab problems, to add to the fits")
    parser.add_argument("--cache", type=Path, help="a file that keeps the peers' figures from one run to the next")
    parser.add_argument("--each", action="store_true", help="print every run of the first table")
    pages.add_write_argument(parser, PAGE)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    cache = Cache(given.cache)
    for name in given.tables:
        print(table := TABLES[name](given, cache), end="\n\n", flush=True)
        if given.write:
            pages.write(PAGE, {name: table, "machine": pages.machine("cma", "coco-experiment", "optuna", "pySOT")})


if __name__ == "__main__":
    main()
