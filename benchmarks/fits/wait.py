"""How long a user waits for a real calibration to end: vf04 beside SciPy's least_squares, each at its default stop."""

import argparse
import contextlib
import statistics
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import scipy.optimize

from benchmarks import pages
from benchmarks.fits import measured, petab, solvers
from benchmarks.fits.calibration import Calibration
from benchmarks.fits.case import FitCase, Meter, RunOverError, Score
from benchmarks.tables import markdown

PAGE = pages.DOCS / "fits.md"
STEP = 1e-4  # of SciPy's differences. Its default is too short for an integrator's outputs.
ROUND_LIMITS = {64: 100}
ROUND_LIMIT = 300

Pairs = Sequence[tuple[Score, Score]]  # vf04's and SciPy's


def cases(calibrations: Sequence[Calibration], decades: float, seeds: Sequence[int]) -> list[FitCase]:
    """The target is the nominal χ², plus 1."""
    return [
        FitCase(
            f"{one.name}-{seed}",
            one.residuals,
            one.start(decades, seed),
            one.chi2(one.nominal),
            1.0,
            bounds=(one.lower, one.upper),
            sigma_is_known=True,
        )
        for one in calibrations
        for seed in seeds
    ]


def least_squares(meter: Meter) -> None:
    found = scipy.optimize.least_squares(
        lambda x: meter.batch([x])[0],
        meter.case.x0,
        bounds=meter.case.bounds,
        diff_step=STEP,
        workers=lambda _, points: meter.batch(points),
    )
    meter.judge(found.x)
    meter.score.success = bool(found.success)


def score(case: FitCase, width: int, *, ours: bool) -> Score:
    meter = Meter(case, width, stop_at_target=False, limit=ROUND_LIMITS.get(width, ROUND_LIMIT))
    # SciPy raises at a Jacobian that is not finite. Then its run is over.
    endings = (RunOverError,) if ours else (RunOverError, ValueError, np.linalg.LinAlgError)
    with contextlib.suppress(*endings), warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        (solvers.vf04 if ours else least_squares)(meter)
    return meter.score


def _counts(scores: Sequence[Score]) -> str:
    arrived = [score for score in scores if score.rounds]
    return f"{len(arrived)}, {sum(score.success for score in arrived)}"


def _median(values: Sequence[float]) -> str:
    return f"{statistics.median(values):.3g}" if values else "–"


def row(pairs: Pairs) -> list[str]:
    ours, theirs = zip(*pairs, strict=True)
    both = [(a, b) for a, b in pairs if a.rounds and b.rounds]
    sooner = [b.total_rounds / a.total_rounds for a, b in both]
    return [
        str(len(pairs)),
        _counts(ours),
        _counts(theirs),
        " and ".join(_median([pair[k].total_rounds for pair in both]) for k in (0, 1)),
        f"{statistics.geometric_mean(sooner):.2f}×" if both else "–",
        f"{sum(b.total_rounds >= 2 * a.total_rounds and a.success for a, b in both)} of {len(both)}",
        _median([score.total_rounds / score.rounds for score in ours if score.rounds]),
    ]


HEAD = (
    "runs",
    "vf04: on target, with success",
    "SciPy: the same",
    "median rounds to the end",
    "vf04 ends sooner by",
    "in half the rounds",
    "its end over its target",
)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fits.wait", description=__doc__)
    parser.add_argument("--petab", type=Path, metavar="FOLDER", help="a folder with a folder for each PEtab problem")
    parser.add_argument("--widths", nargs="+", type=int, default=(8, 64))
    parser.add_argument("--seeds", nargs="+", type=int, default=(11, 12, 13), help="a start for each")
    parser.add_argument("--decades", type=float, default=0.3, help="how far off each variable starts")
    pages.add_write_argument(parser, PAGE)
    given = parser.parse_args(arguments)
    if min(given.widths) < 1:
        parser.error("a width is 1 or more")
    try:
        published = petab.calibrations(given.petab) if given.petab else []
    except (OSError, ValueError) as error:
        sys.exit(f"Can't read the PEtab problems: {error}")

    scores = {
        (one.name, width): [
            (score(case, width, ours=True), score(case, width, ours=False))
            for case in cases([one], given.decades, given.seeds)
        ]
        for one in [*published, *measured.calibrations()]
        for width in given.widths
    }
    by_width, by_name = {}, {}
    for (name, width), pairs in scores.items():
        by_width.setdefault(width, []).extend(pairs)
        by_name.setdefault(name, []).extend(pairs)
    figures = {
        marker: markdown((title, *HEAD), ((key, *row(pairs)) for key, pairs in groups.items()))
        for marker, title, groups in (("wait", "width", by_width), ("calibrations", "calibration", by_name))
    }
    print(*figures.values(), sep="\n\n")
    if given.write:
        pages.write(PAGE, figures)


if __name__ == "__main__":
    main()
