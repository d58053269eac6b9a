"""Fits with hundreds of unknowns: their rounds beside SciPy's, and the solver's own time and memory."""

import argparse
import contextlib
import time
import tracemalloc
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy.optimize

from benchmarks import pages
from benchmarks.fits.case import FitCase, Meter, RunOverError
from benchmarks.fits.fields import LENGTH, Field, aquifer, tissue
from benchmarks.tables import markdown
from vf04.solver import Array, Fit, Options, Prior, Problem, Run

PAGE = pages.DOCS / "fits.md"
WIDTH = 64
SLACK = 2.5  # of f above its minimum: a tenth of what 25 measurements leave
PARTS = "fields", "huge", "time", "memory"


@dataclass
class Course:
    """For each round: the least f so far, and the solver's own processor time."""

    values: list[float] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    success: bool = False

    def rounds_to(self, f: float) -> int:
        return 1 + int(np.count_nonzero(np.array(self.values) > f))


def course(problem: Problem, outputs: Callable[[Array], Array], most_rounds: int = 200) -> Course:
    assert problem.fit
    found, outside, begun = Course(), 0.0, time.process_time()
    run = Run(problem)
    while run.outcome is None and len(found.values) < most_rounds:
        for point_id in run.unanswered()[: problem.options.width]:
            outside -= time.process_time()
            answer = outputs(run.point(point_id))
            outside += time.process_time()
            run.record(point_id, problem.fit.row(answer))
        if not run.unanswered():
            run.advance()
        found.values.append(np.inf if run.progress.f is None else run.progress.f)
        found.seconds.append(time.process_time() - begun - outside - sum(found.seconds))
    found.success = bool(run.outcome and run.outcome.success)
    return found


def _problem(x0: Array, fit: Fit, width: int = WIDTH, priors: tuple[Prior, ...] = ()) -> Problem:
    free, names = np.full(len(x0), np.inf), tuple(f"x[{i}]" for i in range(len(x0)))
    return Problem(x0, -free, free, names, options=Options(width=width), fit=fit, priors=priors)


def problem_of(one: Field, width: int = WIDTH) -> Problem:
    n = one.side**2
    prior = Prior(np.arange(n), np.zeros(n), np.ones(n), np.zeros(n, bool), places=one.places, length=LENGTH)
    return _problem(np.zeros(n), Fit(one.data, np.array([one.sigma])), width, (prior,))


def _least_squares(one: Field, least: float) -> Meter:
    """In the coordinates in which the prior is round, to its default stop."""
    meter = Meter(FitCase(one.name, one.residuals, np.zeros(one.side**2), least, SLACK), WIDTH, stop_at_target=False)
    with contextlib.suppress(RunOverError):
        scipy.optimize.least_squares(
            lambda z: meter.batch([z])[0], meter.case.x0, workers=lambda _, points: meter.batch(points)
        )
    return meter


def fields(seeds: Sequence[int]) -> str:
    rows = []
    for one in [make(side, seed) for make, side in ((aquifer, 20), (tissue, 18)) for seed in seeds]:
        ours = course(problem_of(one), one.outputs)
        least = ours.values[-1]
        theirs = _least_squares(one, least).score
        ends = f"{len(ours.values)}{'' if ours.success else ', without success'}"
        rows.append(
            (
                one.name,
                ours.rounds_to(least + SLACK),
                theirs.rounds,
                ends,
                theirs.total_rounds,
                f"{-theirs.gap * SLACK:.1g}",
            )
        )
    head = "field, unknowns, seed", "vf04 to the target", "SciPy", "vf04 to the end", "SciPy", "vf04's f less SciPy's"
    return markdown(head, rows)


def _traced(problem: Problem, outputs: Callable[[Array], Array]) -> tuple[Course, str]:
    tracemalloc.start()
    found = course(problem, outputs)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return found, f"{peak / 1e6:.0f} MB at the peak"


def _ending(found: Course) -> str:
    return f"{'success' if found.success else 'no success'} in round {len(found.values)}"


def huge() -> str:
    one = aquifer(45, 0, wells=10)
    found, memory = _traced(problem_of(one), one.outputs)
    seconds = f"{np.mean(found.seconds):.2f} s a round, and {max(found.seconds):.1f} s in the longest"
    return f"On target in round {found.rounds_to(found.values[-1] + SLACK)}, {_ending(found)}. {seconds}; {memory}"


def _network(n: int, count: int, links: int = 8) -> tuple[Problem, Callable[[Array], Array]]:
    """Each output is a saturating function of a few variables."""
    rng = np.random.default_rng(n)
    which, weights = rng.integers(n, size=(links, count)), rng.normal(0, links**-0.5, (links, count))

    def outputs(x: Array) -> Array:
        return np.asarray(np.tanh(np.sum(weights * x[which], axis=0)))

    data = rng.normal(outputs(rng.normal(1, 0.3, n)), 0.01)
    return _problem(np.ones(n), Fit(data, np.array([0.01]))), outputs


def own_time() -> str:
    found, J, begun = course(*_network(500, 1000)), np.random.default_rng(0).random((1000, 500)), time.process_time()
    for _ in range(10):
        np.linalg.qr(J)
    factorisations = np.mean(found.seconds) / (time.process_time() - begun) * 10
    return f"A round costs {factorisations:.1f} QR factorisations of the Jacobian; {_ending(found)}"


def memory() -> str:
    found, peak = _traced(*_network(200, 100_000, links=3))
    return f"{peak}; {_ending(found)}"


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fits.large", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--seeds", nargs="+", type=int, default=(2, 3), help="a data set of each field for each")
    pages.add_write_argument(parser, PAGE)
    given, figures = parser.parse_args(arguments), {}
    if "fields" in given.parts:
        figures["fields"] = fields(given.seeds)
    costs = [
        (title, measure())
        for part, title, measure in (
            ("huge", "An aquifer of 2,025 unknowns and 100 heads", huge),
            ("time", "500 variables and 1,000 outputs", own_time),
            ("memory", "200 variables and 100,000 outputs", memory),
        )
        if part in given.parts
    ]
    if costs:
        figures["costs"] = markdown(("fit, at width 64", "what it takes"), costs)
    print(*figures.values(), sep="\n\n")
    if given.write:
        pages.write(PAGE, figures)


if __name__ == "__main__":
    main()
