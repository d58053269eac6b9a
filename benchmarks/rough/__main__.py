"""Count the rounds that vf04 and CMA-ES need on rough objectives, and check what vf04 claims at its end."""

import argparse
import json
import statistics
from collections.abc import Sequence
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

from benchmarks import pages
from benchmarks.problems import more_wild
from benchmarks.rough import race, real, spoilt
from benchmarks.rough.case import RoughCase
from benchmarks.rough.race import Score

PAGE = pages.DOCS / "rough.md"
SETS = (*spoilt.KINDS, "real", *spoilt.KINDS_KEPT_ASIDE, "far-starts")
COLUMNS = "set", "width", "runs", "CMA-ES solves", "vf04 solves", "speed-up"
ENDINGS = "solved and ended with success", "false successes", "gap within 3 × `remaining`"


def load(name: str) -> list[RoughCase]:
    if name == "real":
        return real.real()
    if name == "far-starts":
        return [spoilt.relative(problem) for problem in more_wild.bad_starts()]
    spoil = (spoilt.KINDS | spoilt.KINDS_KEPT_ASIDE)[name]
    return [case for problem in more_wild.usual_starts() if (case := spoil(problem))]


class Peer:
    """CMA-ES's scores change only with its version, so a file can keep them."""

    def __init__(self, cache: Path | None) -> None:
        self._cache = cache
        lines = cache.read_text().splitlines() if cache and cache.exists() else []
        self._known = {key: Score(**fields) for key, fields in map(json.loads, lines)}

    def score(self, set_name: str, case: RoughCase, width: int, seed: int) -> Score:
        key = f"cma {version('cma')} {set_name} {case.truth.name} {width} {seed} {case.truth.slack:.3g}"
        if key not in self._known:
            self._known[key] = race.cma_es(case, width, seed)
            if self._cache:
                with self._cache.open("a") as file:
                    print(json.dumps([key, asdict(self._known[key])]), file=file)
        return self._known[key]


def summary(ours: Sequence[Score], theirs: Sequence[Score], endings: bool) -> list[str]:
    """The speed-up is the geometric mean over the runs that both solve."""
    ratios = [peer.rounds / own.rounds for own, peer in zip(ours, theirs, strict=True) if own.rounds and peer.rounds]
    solved, successes = [score for score in ours if score.rounds], [score for score in ours if score.success]
    cells = [len(ours), sum(score.rounds is not None for score in theirs), len(solved)]
    cells += [f"{statistics.geometric_mean(ratios):.2f}×" if ratios else ""]
    if endings:
        covered = sum(score.covered for score in successes)
        cells += [sum(score.success for score in solved), sum(score.false for score in ours)]
        cells += [f"{covered} of {len(successes)}"]
    return [str(cell) for cell in cells]


def print_row(cells: Sequence[str]) -> str:
    print(row := f"| {' | '.join(cells)} |", flush=True)
    return row


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.rough", description=__doc__)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=SETS)
    parser.add_argument("--widths", nargs="+", type=int, default=(8, 64))
    parser.add_argument("--only", default="", metavar="TEXT", help="only the runs with this in their names")
    parser.add_argument("--seed", type=int, default=0, help="for the noise, and for CMA-ES")
    parser.add_argument("--quick", action="store_true", help="stop vf04 at the target, and so say nothing of its end")
    parser.add_argument("--each", action="store_true", help="print every run's scores")
    parser.add_argument("--cache", type=Path, metavar="FILE", help="keep CMA-ES's scores here, and reuse them")
    pages.add_write_argument(parser, PAGE)
    given = parser.parse_args(arguments)
    if min(given.widths) < 1 or given.seed < 0:
        parser.error("a width is 1 or more, and the seed is not negative")

    peer, columns = Peer(given.cache), COLUMNS if given.quick else COLUMNS + ENDINGS
    rows = [print_row(columns), print_row(["---"] * len(columns))]
    for name in given.sets:
        cases = [case for case in load(name) if given.only.lower() in case.truth.name.lower()]
        for width in given.widths if cases else ():
            ours = [race.vf04(case, width, given.seed, to_the_end=not given.quick) for case in cases]
            theirs = [peer.score(name, case, width, given.seed) for case in cases]
            rows.append(print_row([name, str(width), *summary(ours, theirs, endings=not given.quick)]))
            for case, own, other in zip(cases, ours, theirs, strict=True) if given.each else ():
                print(f"    {case.truth.name}: CMA-ES {other.rounds}, vf04 {own}")
    if given.write:
        pages.write(PAGE, {"rounds": "\n".join(rows), "machine": pages.machine("cma", "optimagic", "pints", "arch")})


if __name__ == "__main__":
    main()
