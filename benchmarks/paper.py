"""Print vf04-classic's results beside Tables 4.1 and 4.2 of Coope (1989)."""

from dataclasses import replace

import numpy as np

from benchmarks.ours import solve
from benchmarks.problems.standard import PAPER, registered
from benchmarks.tables import markdown
from vf04.functions import lookup
from vf04.solver.records import Options, Scaling
from vf04.solver.results import Progress

ACCURACY = 1e-14
# Iterations and evaluations of VF04AD, then of VA10AD.
TABLE_4_2 = {
    "rosenbrock": (25, 142, 36, 177),
    "helix": (27, 146, 28, 164),
    "hilbert": (13, 264, 20, 220),
    "wood": (73, 548, 50, 347),
    "powell": (34, 249, 37, 313),
    "f55": (23, 1868, 51, 4139),
}
# A value of F55, and the iterations that reach it without scaling and with it.
TABLE_4_1 = {
    1.197264928395396: (10, 12),
    0.160549957009795: (20, 16),
    0.132662338268089: (30, 21),
    0.132480234631059: (40, 22),
    0.132470104997354: (50, 26),
    0.132470103795027: (60, 28),
    0.132470103792991: (70, 30),
    0.132470103792989: (76, 31),
}
PRINTED_TO = 1e-15  # Table 4.1's last digit


def _classic(name: str, options: Options) -> Progress | None:
    """The cost of reaching the options' target, or None if the run ends short of it."""
    problem = replace(registered(name, PAPER[name], ACCURACY).problem(options), method="vf04-classic")
    outcome = solve(lookup(name), problem)
    return outcome.progress if outcome.reason == "target" else None


def cost_of_full_accuracy(name: str) -> Progress | None:
    return _classic(name, Options(f_target=registered(name, PAPER[name], ACCURACY).minimum + ACCURACY))


def f55_iterations(level: float, scaling: Scaling, *, gradient: bool) -> int | None:
    """From the appendix's S₀ = 0.1·I."""
    options = Options(f_target=level + PRINTED_TO, scale=np.full(55, 0.1), scaling=scaling, gradient=gradient)
    progress = _classic("f55", options)
    return progress.iterations if progress else None


def table_4_2() -> str:
    rows: list[list[object]] = []
    costs = {name: cost_of_full_accuracy(name) for name in TABLE_4_2}
    for name, cost in costs.items():
        ours = f"{cost.iterations} / {cost.evaluations}" if cost else "missed"
        rows.append([name, PAPER[name], ours, *("{} / {}".format(*TABLE_4_2[name][i : i + 2]) for i in (0, 2))])
    total = sum(cost.evaluations for cost in costs.values() if cost) if all(costs.values()) else "–"
    rows.append(["evaluations", "", total, *(sum(row[i] for row in TABLE_4_2.values()) for i in (1, 3))])
    return markdown(["problem", "n", "vf04-classic", "VF04AD", "VA10AD"], rows)


def table_4_1() -> str:
    def ours(level: float, gradient: bool) -> str:
        without, scaled = (f55_iterations(level, scaling, gradient=gradient) for scaling in ("off", "always"))
        return f"{without or '–'} / {scaled or '–'}"

    rows = (
        [f"{level:.15f}", f"{without} / {scaled}", ours(level, gradient=True), ours(level, gradient=False)]
        for level, (without, scaled) in TABLE_4_1.items()
    )
    return markdown(["f ≤", "the paper", "analytic gradient", "differences"], rows)


if __name__ == "__main__":
    print(f"Table 4.2: iterations / evaluations to f − f* < {ACCURACY}\n\n{table_4_2()}\n")
    print(f"Table 4.1: iterations on F55, without scaling / with it\n\n{table_4_1()}")
