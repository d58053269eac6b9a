"""Scores as Markdown tables, which also read well in a terminal."""

import math
import statistics
from collections.abc import Iterable, Sequence

from benchmarks.measure import BASELINE, OURS, Heat
from benchmarks.meter import Score


def markdown(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    sizes = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * size for size in sizes])
    return "\n".join("| " + " | ".join(map(str.ljust, row, sizes)) + " |" for row in cells)


def solved(scores: Iterable[Score]) -> list[Score]:
    return [score for score in scores if score.rounds is not None]


def _mean_ratio(pairs: Iterable[tuple[int | None, int | None]]) -> float | None:
    """The geometric mean, over the runs that both solve."""
    ratios = [a / b for a, b in pairs if a and b]
    return statistics.geometric_mean(ratios) if ratios else None


def speed_up(heat: Heat, solver: str = OURS) -> float | None:
    return _mean_ratio((a.rounds, b.rounds) for a, b in zip(heat.scores[BASELINE], heat.scores[solver], strict=True))


def _times(ratio: float | None) -> str:
    return "–" if ratio is None else f"{ratio:.2f}×"


def _median(counts: Iterable[int | None]) -> str:
    known = [count for count in counts if count is not None]
    return f"{statistics.median(known):.0f}" if known else "–"


def comparison(heats: Sequence[Heat]) -> str:
    """Runs solved and speed-up, with a row for each set and solver and a column for each width."""
    rows: dict[tuple[str, str], list[str]] = {}
    for heat in heats:
        for solver, scores in heat.scores.items():
            cell = f"{len(solved(scores))}, {_times(speed_up(heat, solver))}"
            rows.setdefault((f"{heat.set_name}, {len(heat.cases)}", solver), []).append(cell)
    widths = dict.fromkeys(f"width {heat.width}" for heat in heats)
    return markdown(["set", "solver", *widths], ([*label, *cells] for label, cells in rows.items()))


def costs(heats: Sequence[Heat]) -> str:
    """Median rounds and evaluations to the target, each solver over the runs that it solves."""
    solvers = list(dict.fromkeys(solver for heat in heats for solver in heat.scores))

    def cell(scores: Sequence[Score]) -> str:
        return f"{_median(s.rounds for s in scores)} / {_median(s.evaluations for s in scores)}" if scores else ""

    rows = ([heat.set_name, heat.width, *(cell(heat.scores.get(solver, [])) for solver in solvers)] for heat in heats)
    return markdown(["set", "width", *solvers], rows)


def endings(heats: Sequence[Heat]) -> str:
    """What our runs cost beside the baseline's, and how they end."""

    def row(heat: Heat) -> list[object]:
        scores = heat.scores[OURS]
        pairs = zip(scores, heat.scores[BASELINE], strict=True)
        return [
            heat.set_name,
            heat.width,
            f"{len(solved(scores))}/{len(scores)}",
            _times(speed_up(heat)),
            _times(_mean_ratio((a.evaluations, b.evaluations) for a, b in pairs)),
            sum(score.success for score in solved(scores)),
            sum(score.success and score.gap > 1 for score in scores),
            _median(score.total_rounds - score.rounds for score in scores if score.rounds),
        ]

    header = (
        "set",
        "width",
        "solved",
        "speed-up",
        "evaluations",
        "report success",
        "success off target",
        "rounds to stop",
    )
    return markdown(header, map(row, heats))


def misses(heats: Sequence[Heat]) -> str:
    """Each of our runs that misses the target, or does not report that it met it."""
    met = {True: "met", False: "missed"}
    rows = (
        [
            heat.set_name,
            heat.width,
            case.name,
            score.reason or "out of rounds",
            f"{score.gap * case.slack:.1e}",
            met[score.gap <= 1],
        ]
        for heat in heats
        for case, score in zip(heat.cases, heat.scores[OURS], strict=True)
        if score.gap > 1 or not score.success
    )
    return markdown(["set", "width", "run", "reason", "f − f*", "target"], rows)


def each_run(heats: Sequence[Heat]) -> str:
    """One set, run by run: our rounds to the target + those to stop, then the baseline's in brackets."""

    def cell(ours: Score, baseline: Score) -> str:
        cost = f"{ours.rounds}+{ours.total_rounds - ours.rounds}" if ours.rounds else f"missed, {ours.total_rounds}"
        return f"{cost} ({baseline.rounds or '–'})"

    rows = (
        [case.name, len(case.x0), *(cell(heat.scores[OURS][i], heat.scores[BASELINE][i]) for heat in heats)]
        for i, case in enumerate(heats[0].cases)
    )
    return markdown([heats[0].set_name, "n", *(f"width {heat.width}" for heat in heats)], rows)


def losses(heats: Sequence[Heat]) -> str:
    """How many runs a peer solves in fewer rounds than we do, or solves where we miss, and the worst of them."""

    def row(heat: Heat) -> list[object]:
        ours = heat.scores[OURS]
        lost = [
            ((ours[i].rounds or math.inf) / theirs.rounds, i, solver)
            for solver, scores in heat.scores.items()
            for i, theirs in enumerate(scores)
            if theirs.rounds and theirs.rounds < (ours[i].rounds or math.inf)
        ]
        worst = ""
        if lost:
            _, i, solver = max(lost)
            worst = f"{heat.cases[i].name}: {ours[i].rounds or 'missed'}, {solver} {heat.scores[solver][i].rounds}"
        return [heat.set_name, heat.width, f"{len({i for _, i, _ in lost})} of {len(ours)}", worst]

    return markdown(["set", "width", "runs lost", "the worst, in rounds"], (r for r in map(row, heats) if r[-1]))


def lower_in_boxes(heats: Sequence[Heat]) -> str:
    """The bounded set's minima are computed, so a peer might find a lower one."""
    names = {
        f"{case.name} ({solver})"
        for heat in heats
        if heat.set_name == "bounded"
        for solver, scores in heat.scores.items()
        for case, score in zip(heat.cases, scores, strict=True)
        if score.gap < -1
    }
    return f"Bounded runs in which a solver finds a value below f*: {', '.join(sorted(names)) or 'none'}."
