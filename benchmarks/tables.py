"""Scores as Markdown tables, which also read well in a terminal."""

import math
import statistics
from collections.abc import Iterable, Sequence

from benchmarks.measure import BASELINE, BATCHED, OURS, PROMPT, Heat
from benchmarks.meter import Score
from benchmarks.problems.case import Case

UNCERTAIN = 1e-3  # of a slack: a minimum that is published or computed is not known more closely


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


def speed_up(heat: Heat, solver: str = OURS, over: str = BASELINE, coarse: bool = False) -> float | None:
    pairs = zip(heat.scores[over], heat.scores[solver], strict=True) if over in heat.scores else ()
    return _mean_ratio((a.coarse_rounds, b.coarse_rounds) if coarse else (a.rounds, b.rounds) for a, b in pairs)


def rounds_after_target(scores: Iterable[Score]) -> list[int]:
    return [score.total_rounds - score.rounds for score in scores if score.rounds]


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


def speeds(heats: Sequence[Heat]) -> str:
    """Our speed-up over each of the two baselines, to the set's own target and to 0.1% of the gap."""

    def row(heat: Heat) -> list[object]:
        counts = (len(solved(heat.scores[s])) if s in heat.scores else "–" for s in (OURS, BASELINE, BATCHED))
        ratios = (speed_up(heat, OURS, over, coarse) for coarse in (False, True) for over in (BASELINE, BATCHED))
        return [f"{heat.set_name}, {len(heat.cases)}", heat.width, " / ".join(map(str, counts)), *map(_times, ratios)]

    baselines = f"over {BASELINE}", f"over {BATCHED}"
    return markdown(["set", "width", "solved", *baselines, *(f"to 0.1%, {b}" for b in baselines)], map(row, heats))


def endings(heats: Sequence[Heat]) -> str:
    """What our runs cost, and how they end."""

    def row(heat: Heat) -> list[object]:
        scores = heat.scores[OURS]
        pairs = zip(scores, heat.scores.get(BASELINE) or heat.scores[BATCHED], strict=True)
        return [
            heat.set_name,
            heat.width,
            _median(score.rounds for score in scores),
            _median(rounds_after_target(scores)),
            _times(_mean_ratio((a.evaluations, b.evaluations) for a, b in pairs)),
            f"{sum(score.success for score in solved(scores))} of {len(solved(scores))}",
            sum(score.success and score.gap > 1 for score in scores),
        ]

    header = "set", "width", "to the target", "after it", "evaluations", "report success", "success off target"
    return markdown(header, map(row, heats))


def run_length(heat: Heat) -> float:
    """With `tolerance`: the median run's rounds, as a multiple of its rounds to the target."""
    return statistics.median([s.total_rounds / s.rounds for s in heat.scores[PROMPT] if s.rounds] or [math.nan])


def is_covered(case: Case, score: Score) -> bool:
    """Whether the true gap is within three times `remaining`, as far as the minimum itself is known."""
    return score.gap * case.slack <= 3 * (score.remaining or 0) + UNCERTAIN * case.slack


def promptness(heats: Sequence[Heat]) -> str:
    """How runs end when `tolerance` is set to the target."""

    def row(heat: Heat) -> list[object]:
        successes = [pair for pair in zip(heat.cases, heat.scores[PROMPT], strict=True) if pair[1].success]
        return [
            heat.set_name,
            heat.width,
            _times(run_length(heat)),
            f"{len(successes)} of {len(heat.cases)}",
            sum(score.gap <= 1 for _, score in successes),
            sum(is_covered(*pair) for pair in successes),
        ]

    header = "set", "width", "length", "successes", "within the tolerance", "within 3 × remaining"
    return markdown(header, (row(heat) for heat in heats if PROMPT in heat.scores))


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
    """One set, run by run: our rounds to the target + those to stop, then the baselines' in brackets."""

    def cell(heat: Heat, i: int) -> str:
        ours, theirs = heat.scores[OURS][i], (heat.scores[s][i] for s in (BASELINE, BATCHED) if s in heat.scores)
        cost = f"{ours.rounds}+{ours.total_rounds - ours.rounds}" if ours.rounds else f"missed, {ours.total_rounds}"
        return f"{cost} ({', '.join(str(score.rounds or '–') for score in theirs)})"

    rows = ([case.name, len(case.x0), *(cell(heat, i) for heat in heats)] for i, case in enumerate(heats[0].cases))
    return markdown([heats[0].set_name, "n", *(f"width {heat.width}" for heat in heats)], rows)


def losses(heats: Sequence[Heat]) -> str:
    """How many runs a peer solves in fewer rounds than we do, or solves where we miss, and the worst of them."""

    def row(heat: Heat) -> list[object]:
        ours = heat.scores[OURS]
        lost = [
            ((ours[i].rounds or math.inf) / theirs.rounds, i, solver)
            for solver, scores in heat.scores.items()
            for i, theirs in enumerate(scores)
            if solver != PROMPT and theirs.rounds and theirs.rounds < (ours[i].rounds or math.inf)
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
