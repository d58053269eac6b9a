"""The share of runs solved against rounds, with a panel for each heat."""

import math
from collections.abc import Sequence
from pathlib import Path

from benchmarks.measure import BASELINE, BATCHED, OTHERS, OURS, Heat
from benchmarks.meter import SERIAL_ROUND_LIMIT

COLUMNS = 4
SOLVERS = OURS, BASELINE, BATCHED, *OTHERS
# Okabe and Ito's colours, which the colour-blind can tell apart, and dashes for print.
COLOURS = "#d55e00", "#0072b2", "#009e73", "#e69f00", "#cc79a7", "#555555"
DASHES = "-", "-.", "--", "-", "-.", ":"


def draw(heats: Sequence[Heat], path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import PercentFormatter, StrMethodFormatter

    columns, rows = min(COLUMNS, len(heats)), math.ceil(len(heats) / COLUMNS)
    figure, lines = Figure(figsize=(1 + 3 * columns, 0.5 + 2.7 * rows), layout="constrained"), {}
    for place, heat in enumerate(heats):
        axes = figure.add_subplot(rows, columns, place + 1)
        for solver, colour, dashes in zip(SOLVERS, COLOURS, DASHES, strict=True):
            if solver in heat.scores:
                rounds = sorted(score.rounds for score in heat.scores[solver] if score.rounds)
                shares = [count / len(heat.cases) for count in (*range(len(rounds) + 1), len(rounds))]
                steps, weight = [1, *rounds, SERIAL_ROUND_LIMIT], 2.4 if solver == OURS else 1.4
                (lines[solver],) = axes.step(steps, shares, dashes, where="post", color=colour, linewidth=weight)
        axes.set(xscale="log", xlim=(1, SERIAL_ROUND_LIMIT), ylim=(0, 1.03))
        axes.set_title(f"{heat.set_name}, {len(heat.cases)} runs, width {heat.width}", fontsize=10)
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    figure.supxlabel("rounds", fontsize=11)
    figure.supylabel("runs solved", fontsize=11)
    figure.legend(lines.values(), lines.keys(), loc="outside upper center", ncols=len(lines), frameon=False)
    figure.savefig(path, dpi=130)
