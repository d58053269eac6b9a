"""Runs solvers on sets of problems. Scores change only with a solver's version, so a file can keep them."""

import contextlib
import hashlib
import json
import warnings
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np

import vf04.solver
from benchmarks import ours, peers
from benchmarks.meter import Meter, RunOverError, Score
from benchmarks.problems.case import Case


@dataclass(frozen=True)
class Contender:
    package: str
    search: Callable[[Meter], None]
    serial: bool = False
    takes_constraints: bool = False


OURS, PROMPT, BASELINE, BATCHED = "vf04", "vf04 with tolerance", "SciPy", "L-BFGS-B"
OTHERS = "CMA-ES", "MIGRAD", "BOBYQA"
CONTENDERS = {
    OURS: Contender("vf04", ours.vf04, takes_constraints=True),
    PROMPT: Contender("vf04", ours.vf04_with_tolerance, takes_constraints=True),
    BASELINE: Contender("scipy", peers.scipy_baseline, takes_constraints=True),
    BATCHED: Contender("scipy", peers.batched_lbfgsb),
    "CMA-ES": Contender("cma", peers.cma_es),
    "MIGRAD": Contender("iminuit", peers.migrad, serial=True),
    "BOBYQA": Contender("nlopt", peers.bobyqa, serial=True),
}


@dataclass(frozen=True)
class Heat:
    """One set at one width: each solver's scores, in the order of the cases."""

    set_name: str
    width: int
    cases: Sequence[Case]
    scores: dict[str, list[Score]]


def score(solver: str, case: Case, width: int) -> Score:
    # In a box SciPy runs on, so that we can see whether it finds a lower value than the reference.
    is_peer, boxed = solver not in (OURS, PROMPT), case.bounds and not case.constraints
    meter = Meter(case, width, stop_at_target=is_peer and not (boxed and solver == BASELINE))
    with contextlib.suppress(RunOverError), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        CONTENDERS[solver].search(meter)
    return meter.score


class Scorer:
    """Scores heats. No run is made twice; with a `cache` file, not in a later process either."""

    def __init__(self, cache: Path | None = None) -> None:
        self._cache = cache
        lines = cache.read_text().splitlines() if cache and cache.exists() else []
        self._known = {key: Score(**fields) for key, fields in map(json.loads, lines)}

    def heat(self, set_name: str, cases: Sequence[Case], width: int, solvers: Sequence[str]) -> Heat:
        constrained = any(case.constraints for case in cases)
        able = [solver for solver in solvers if CONTENDERS[solver].takes_constraints or not constrained]
        return Heat(set_name, width, cases, {solver: self._scores(solver, cases, width) for solver in able})

    def _scores(self, solver: str, cases: Sequence[Case], width: int) -> list[Score]:
        contender = CONTENDERS[solver]
        release = _source_digest() if contender.package == "vf04" else version(contender.package)
        return [self._score(solver, release, case, 1 if contender.serial else width) for case in cases]

    def _score(self, solver: str, release: str, case: Case, width: int) -> Score:
        content = np.hstack([case.x0, *case.box, *case.limits, case.f(case.x0), case.minimum, case.slack])
        key = f"{solver} {release} {case.name} {width} {hashlib.sha256(content.tobytes()).hexdigest()[:12]}"
        if key not in self._known:
            self._known[key] = score(solver, case, width)
            if self._cache:
                with self._cache.open("a") as file:
                    print(json.dumps([key, asdict(self._known[key])]), file=file)
        return self._known[key]


@cache
def _source_digest() -> str:
    """Stands for our version, since the solver changes between releases."""
    files = sorted(Path(vf04.solver.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:12]
