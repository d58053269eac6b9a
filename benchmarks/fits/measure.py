"""Runs the solvers on a set. The peers' scores change only with their versions, so a file can keep them."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import numpy as np

from benchmarks.fits import classic, held_out, real
from benchmarks.fits.case import FitCase, Score
from benchmarks.fits.solvers import DFO_LS, OURS, PACKAGES, SCIPY, score

SETS = ("nist", "medium", "more-wild", "real", "held-out")


def load(name: str, nist_folder: Path | None) -> list[FitCase]:
    """A set's runs. NIST's has none unless its folder is given."""
    if name == "nist":
        return classic.nist_set(nist_folder) if nist_folder else []
    makers = classic.medium_set, classic.more_wild_set, real.real_set, held_out.held_out_set
    with np.errstate(all="ignore"):
        return makers[SETS.index(name) - 1]()


@dataclass(frozen=True)
class Heat:
    """One set at one width: each solver's scores, in the order of the cases. DFO-LS is serial at every width."""

    set_name: str
    width: int
    cases: Sequence[FitCase]
    scores: dict[str, list[Score]]


class Scorer:
    def __init__(self, cache: Path | None = None) -> None:
        self._cache = cache
        lines = cache.read_text().splitlines() if cache and cache.exists() else []
        self._known = {key: rounds for key, rounds in map(json.loads, lines) if key.startswith("fit ")}

    def heat(self, set_name: str, cases: Sequence[FitCase], width: int, with_dfo_ls: bool) -> Heat:
        scores = {OURS: [score(OURS, case, width) for case in cases]}
        scores[SCIPY] = [self.peer(SCIPY, case, width) for case in cases]
        if with_dfo_ls:
            scores[DFO_LS] = [self.peer(DFO_LS, case, 1) for case in cases]
        return Heat(set_name, width, cases, scores)

    def peer(self, solver: str, case: FitCase, width: int) -> Score:
        content = hashlib.sha256(np.hstack([case.x0, case.minimum, case.slack]).astype(np.float32).tobytes())
        key = f"fit {solver} {version(PACKAGES[solver])} {case.name} {width} {content.hexdigest()[:12]}"
        if key not in self._known:
            self._known[key] = {"rounds": score(solver, case, width).rounds}
            if self._cache:
                with self._cache.open("a") as file:
                    print(json.dumps([key, self._known[key]]), file=file)
        return Score(self._known[key]["rounds"])
