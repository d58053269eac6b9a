"""The tables of docs/fits.md."""

import statistics
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.fits.case import Score
from benchmarks.fits.measure import Heat
from benchmarks.fits.solvers import DFO_LS, OURS
from benchmarks.problems import nist
from benchmarks.tables import markdown


def _solved(scores: Sequence[Score]) -> int:
    return sum(score.rounds is not None for score in scores)


def _beside(heat: Heat, peer: str) -> str:
    """What the peer solves, and the geometric mean of its rounds over vf04's, on the runs that both solve."""
    pairs = zip(heat.scores[OURS], heat.scores[peer], strict=True)
    ratios = [theirs.rounds / ours.rounds for ours, theirs in pairs if ours.rounds and theirs.rounds]
    return f"{_solved(heat.scores[peer])}" + (f", {statistics.geometric_mean(ratios):.2f}×" if ratios else "")


def _rounds_after(heat: Heat) -> str:
    after = [score.total_rounds - score.rounds for score in heat.scores[OURS] if score.rounds]
    return f"{statistics.median(after):g}" if after else ""


def comparison(heats: Sequence[Heat]) -> str:
    """A false success is one that ends off the target, be it at another local minimum."""
    peers = [peer for peer in heats[0].scores if peer != OURS]
    head = "set", "width", "vf04 solves", "with success", "false successes", *peers, "median rounds after the target"
    return markdown(
        head,
        (
            (
                f"{heat.set_name}, {len(heat.cases)}",
                heat.width,
                _solved(heat.scores[OURS]),
                sum(score.success for score in heat.scores[OURS] if score.rounds),
                sum(score.success for score in heat.scores[OURS] if not score.rounds),
                *(_beside(heat, peer) for peer in peers),
                _rounds_after(heat),
            )
            for heat in heats
        ),
    )


def misses(heats: Sequence[Heat]) -> str:
    missed: dict[tuple[str, str], list[str]] = {}
    for heat in heats:
        for case, score in zip(heat.cases, heat.scores[OURS], strict=True):
            if score.rounds is None:
                missed.setdefault((heat.set_name, case.name), []).append(str(heat.width))
    return markdown(("set", "run", "missed at widths"), ((*run, ", ".join(widths)) for run, widths in missed.items()))


def certified_errors(heats: Sequence[Heat], folder: Path) -> str:
    """For each width, the digits to which the standard errors agree with NIST's, in the worst parameter of a run."""
    certified = {regression.name: regression.deviations for regression in nist.regressions(folder)}
    rows = []
    for heat in heats:
        digits = {}
        for case, score in zip(heat.cases, heat.scores[OURS], strict=True):
            # Terms of a sum may have changed places, so the errors are compared in order of size.
            wanted = np.sort(certified[case.name.rpartition("-")[0]])
            worst = np.max(abs(np.sort(score.errors or 0 * wanted) / wanted - 1))
            digits[case.name] = float(-np.log10(np.clip(np.nan_to_num(worst, nan=1.0), 1e-11, 1)))
        short = [name for name, count in digits.items() if count < 3]
        rows.append(
            (heat.width, len(digits) - len(short), f"{statistics.median(digits.values()):.1f}", ", ".join(short))
        )
    return markdown(("width", "runs with three digits", "median digits", "the other runs"), rows)


def each_run(heats: Sequence[Heat]) -> str:
    head = [
        "run",
        *(f"{solver} at {1 if solver == DFO_LS else heat.width}" for heat in heats for solver in heat.scores),
    ]
    columns = [[score.rounds or "–" for score in scores] for heat in heats for scores in heat.scores.values()]
    return markdown(head, zip((case.name for case in heats[0].cases), *columns, strict=True))
