"""One seed, from its problem to its ruling."""

import time
import traceback
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import vf04
from benchmarks.audit import disguises
from benchmarks.audit.disguises import Case
from benchmarks.audit.judge import Judge, Ruling
from benchmarks.audit.running import solve


@dataclass(frozen=True)
class Trial:
    case: Case
    result: vf04.Result | None
    ruling: Ruling
    seconds: float  # of the processor
    crash: str | None = None

    @property
    def should_claim_all(self) -> bool:
        """Whether the problem is well posed, and its run was left to end."""
        return not (self.case.plain.is_sloppy or self.case.is_cut_short)

    @property
    def faults(self) -> list[str]:
        wrong = [f"WRONG {kind}: {why}" for kind, why in self.ruling.wrong]
        withheld = [f"withheld {kind}: {why}" for kind, why in self.ruling.withheld * self.should_claim_all]
        return [f"CRASH {self.crash}"] if self.crash else wrong + withheld

    def __str__(self) -> str:
        case, options = self.case, self.case.options
        manner = f"width {options['width']}{', asynchronous' * options['asynchronous']}"
        error = f" of {case.error / (case.plain.sigma if case.plain.outputs else 1):.1g}" if case.error else ""
        return f"{case.seed} [{case.disguise}{error}] {case.plain.name}, {manner}"


def hold(seed: int, names: Sequence[str] = (), lets_crash: bool = False) -> Trial:
    started = time.process_time()
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        case = disguises.draw(seed, names)
        try:
            result, moments = solve(case)
        except Exception as error:
            if lets_crash:
                raise
            place = traceback.extract_tb(error.__traceback__)[-1]
            crash = f"{error!r:.150} in {place.filename.rpartition('/')[2]}:{place.lineno}"
            return Trial(case, None, Ruling(), time.process_time() - started, crash)
        ruling = Ruling() if result.x is None else Judge(case, result).rule(moments)
    return Trial(case, result, ruling, time.process_time() - started)
