"""Ways to state a plain problem, and things that may befall its run. None of them changes the right answer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from benchmarks.audit import plain as plains
from benchmarks.audit import truth
from benchmarks.audit.plain import HUBER, Plain
from vf04.solver import Array

Rng = np.random.Generator
WIDTHS = (1, 3, 8, 8, 16, 64)


@dataclass
class Case:
    """The user's variable k is `offset + units · p` of the plain variable `order[k]`."""

    seed: int
    disguise: str
    plain: Plain
    order: Any
    units: Array
    offset: Array
    options: dict[str, Any]
    output_unit: float = 1.0
    output_offset: Array | float = 0.0
    mixing: Array | None = None  # of the outputs, which correlates their errors
    hides_bounds: bool = False  # f is undefined beyond them instead
    spoil: Callable[[Array, Array], Array] = lambda p, values: values  # a fit's outputs, or f alone
    error: float = 0.0  # the size of what `spoil` adds
    failure_rate: float = 0.0
    dies_after: float = np.inf
    first_part: dict[str, Any] | None = None  # the options with which it runs before it is resumed
    fit: dict[str, Any] = field(default_factory=dict)  # what the disguise adds to the fit

    @property
    def is_cut_short(self) -> bool:
        return self.disguise in ("dead", "budget")

    @property
    def f_unit(self) -> float:
        """The user's f over the plain one, but for an offset."""
        if self.plain.scalar:
            return self.output_unit
        return 1.0 if self.plain.states_sigma else (self.plain.sigma * self.output_unit) ** 2

    def dressed(self, p: Array) -> Array:
        return np.asarray((self.offset + self.units * p)[self.order])

    def in_plain_order(self, entries: Any) -> Any:
        return np.asarray(entries)[np.argsort(self.order)]

    def bare(self, x: Array) -> Array:
        return np.asarray((self.in_plain_order(x) - self.offset) / self.units)

    def shown(self, values: Array) -> Array:
        return self.output_offset + self.output_unit * (values if self.mixing is None else self.mixing @ values)

    def objective(self) -> Callable[[Array], Any]:
        plain, rng, calls = self.plain, np.random.default_rng([self.seed, 1]), [0]

        def answer(x: Array) -> Any:
            calls[0] += 1
            if calls[0] > self.dies_after or (calls[0] > 1 and rng.random() < self.failure_rate):
                return None
            p = self.bare(x)
            if self.hides_bounds and not np.all((plain.lower <= p) & (p <= plain.upper)):
                return None
            values = self.shown(self.spoil(p, plain.outputs(p) if plain.outputs else np.array([plain.f(p)])))
            c = {"c": [plain.limit.value(p)]} if plain.limit and plain.limit.coefficients is None else {}
            if self.options.get("gradient"):
                c["jacobian" if plain.outputs else "gradient"] = truth.slopes(plain, plain.outputs or plain.f, p)
            return ({"outputs": values} if plain.outputs else {"f": values[0]}) | c

        return answer

    def arguments(self) -> dict[str, Any]:
        """Those of `vf04.Solver`."""
        plain = self.plain
        ends = np.sort([self.dressed(plain.lower), self.dressed(plain.upper)], axis=0).T
        stated = {"x0": self.dressed(plain.x0)}
        if not self.hides_bounds:
            stated["bounds"] = np.where(np.isfinite(ends), ends, None).tolist()
        if plain.integers and "choices" not in self.options:
            stated["integers"] = [int(np.argsort(self.order)[i]) for i in plain.integers]
        if limit := plain.limit:
            stated["constraints"] = [{"name": "limit", "upper": limit.upper}]
            if limit.coefficients is not None:
                row = limit.coefficients / self.units
                stated["constraints"][0] |= {"upper": limit.upper + row @ self.offset, "coefficients": row[self.order]}
        if plain.error_def:
            stated["error_def"] = plain.error_def * self.output_unit
        if plain.outputs:
            sigma = plain.sigma * self.output_unit
            fit = {"data": self.shown(plain.data)}
            fit |= {"sigma": sigma} if plain.states_sigma else {}
            fit |= (
                {"loss": "huber", "loss_scale": HUBER * (1 if plain.states_sigma else sigma)} if plain.is_robust else {}
            )
            stated["fit"] = fit | self.fit
        return stated | self.options


def _real(case: Case) -> Array:
    """1 for each variable that need not be whole, and 0 for the others."""
    return 1.0 - np.isin(np.arange(len(case.units)), case.plain.integers)


def _deviation(case: Case) -> float:
    """The size of an error that matters: a measurement's, or the rise of f at one standard error."""
    return case.plain.sigma if case.plain.outputs else case.plain.error_def or 1.0


def plain(case: Case, rng: Rng) -> None:
    pass


def units(case: Case, rng: Rng) -> None:
    n = len(case.units)
    case.units = np.where(_real(case), rng.choice([-1, 1, 1], n) * 10 ** rng.uniform(-9, 9, n), 1.0)
    case.output_unit = 10 ** rng.uniform(-9, 9)


def offsets(case: Case, rng: Rng) -> None:
    """Such as a time given as a Julian date, or a pressure above the atmosphere's."""
    n = len(case.units)
    case.offset = np.round(10 ** rng.uniform(2, 6, n)) * (rng.random(n) < 0.5)
    case.output_offset = _deviation(case) * 10 ** rng.uniform(0, 6)


def order(case: Case, rng: Rng) -> None:
    case.order = rng.permutation(len(case.order))


def tiny_start(case: Case, rng: Rng) -> None:
    """The origin is moved so that some variables start at 1e-16 or the like, as an earlier result may hold."""
    moved = _real(case) * (rng.random(len(case.units)) < 0.6)
    case.offset = -case.plain.x0 * moved * (1 - rng.choice([2e-16, 1e-13, 1e-9]))


def zero_start(case: Case, rng: Rng) -> None:
    x0 = case.plain.x0.copy()
    x0[[i for i in case.plain.linear if rng.random() < 0.7]] = 0.0
    case.plain = replace(case.plain, x0=np.clip(x0, case.plain.lower, case.plain.upper))


def exact_data(case: Case, rng: Rng) -> None:
    assert case.plain.outputs
    data = case.plain.outputs(case.plain.truth) + 0 * case.plain.data
    case.plain = replace(case.plain, data=data, states_sigma=True, is_robust=False)


def zero_data(case: Case, rng: Rng) -> None:
    """The data are all zero, and so is every variable at the minimum."""
    exact_data(case, rng)
    outputs, data = case.plain.outputs, case.plain.data
    assert outputs
    case.plain = replace(case.plain, outputs=lambda p: outputs(p) - np.nan_to_num(data), data=0 * data)
    case.offset = -case.plain.truth * _real(case)


def rounding(case: Case, rng: Rng) -> None:
    step = _deviation(case) * 10 ** rng.uniform(-5, -0.7)
    case.spoil, case.error = (lambda p, values: np.round(values / step) * step), step / np.sqrt(12)


def ripples(case: Case, rng: Rng) -> None:
    count, size = max(len(case.plain.data), 1) if case.plain.outputs else 1, case.plain.truth
    waves = rng.normal(size=(count, len(size))) / abs(size) * 10 ** rng.uniform(4, 8)
    phases, case.error = rng.uniform(0, 7, count), _deviation(case) * rng.choice([1e-4, 0.01, 0.05, 0.2])
    case.spoil = lambda p, values: values + case.error * np.sqrt(2) * np.sin(waves @ p + phases)


def noise(case: Case, rng: Rng) -> None:
    case.error = _deviation(case) * rng.choice([1e-4, 0.01, 0.05, 0.2])
    case.spoil = lambda p, values: values + case.error * rng.normal(size=len(values))


def failures(case: Case, rng: Rng) -> None:
    case.failure_rate = rng.uniform(0.02, 0.15)


def _moment(case: Case, rng: Rng) -> int:
    """A count of evaluations, anywhere in a run of the usual length."""
    return int(len(case.units) * max(case.options["width"], 8) ** 0.5 * 10 ** rng.uniform(0, 1.5))


def dead(case: Case, rng: Rng) -> None:
    case.dies_after = _moment(case, rng)


def budget(case: Case, rng: Rng) -> None:
    case.options["max_evaluations"] = _moment(case, rng)


def resume(case: Case, rng: Rng) -> None:
    """It is stopped at some moment, or else ends without its intervals."""
    case.options["asynchronous"] = False
    case.first_part = {"max_evaluations": _moment(case, rng)} if rng.random() < 0.6 else {"confidence": None}


def many_starts(case: Case, rng: Rng) -> None:
    size = abs(case.plain.truth)
    lower = np.maximum(case.plain.lower, np.minimum(case.plain.truth - 0.7 * size, case.plain.x0))
    upper = np.minimum(case.plain.upper, np.maximum(case.plain.truth + size, case.plain.x0))
    case.plain = replace(case.plain, lower=lower, upper=upper)
    case.options |= {"starts": 4} if rng.random() < 0.7 else {"global_search": True}
    case.options["max_evaluations"] *= 2


def derivatives(case: Case, rng: Rng) -> None:
    case.options["gradient"] = True


def edge(case: Case, rng: Rng) -> None:
    """The objective has no value beyond a place that lies about one standard error from the minimum."""
    plain, free = case.plain, np.full(len(case.units), np.inf)
    plain = replace(plain, lower=-free, upper=free.copy())
    minimum, i = (
        truth.polish(plain, np.where(_real(case), plain.truth, plain.x0)).p,
        int(rng.choice(np.flatnonzero(_real(case)))),
    )
    reach = min(float(np.linalg.norm(truth.spread(plain, minimum)[i])), abs(minimum[i])) * rng.uniform(0.7, 1.5)
    side = 1 if plain.x0[i] < minimum[i] else -1
    (plain.upper if side > 0 else plain.lower)[i] = minimum[i] + side * reach
    case.plain, case.hides_bounds = plain, True


def logarithms(case: Case, rng: Rng) -> None:
    plain = case.plain
    logged = (plain.truth > 0) & (plain.x0 > 0) & (rng.random(len(plain.x0)) < 0.7) & (_real(case) > 0)
    case.plain = replace(plain, lower=np.where(logged, np.maximum(plain.lower, 0.0), plain.lower))
    case.options["log"] = np.flatnonzero(logged).tolist()
    case.units = np.where(_real(case), 10 ** rng.uniform(-9, 9, len(plain.x0)), 1.0)


def choices(case: Case, rng: Rng) -> None:
    plain = case.plain if case.plain.integers else plains.with_an_integer(case.plain)
    (i,), lower, upper = plain.integers, plain.lower.copy(), plain.upper.copy()
    lower[i], upper[i] = max(plain.x0[i] - 8, 1), plain.x0[i] + 8
    case.plain, case.units[i] = replace(plain, lower=lower, upper=upper), 0.25
    case.options["choices"] = {i: (0.25 * np.arange(lower[i], upper[i] + 1)).tolist()}


def priors(case: Case, rng: Rng) -> None:
    plain = case.plain
    sd = abs(plain.truth) * 10 ** rng.uniform(-2, 0, len(plain.x0))
    mean = plain.truth + sd * rng.normal(size=len(sd))
    case.plain = replace(plain, prior=(mean, sd), states_sigma=True)
    case.options["priors"] = [{"mean": mean.tolist(), "sd": sd.tolist()}]


def groups(case: Case, rng: Rng) -> None:
    """Two gauges, whose sigmas are stated wrongly."""
    plain = case.plain
    assert plain.outputs
    labels, data = np.arange(len(plain.data)) % 2, plain.data.copy()
    data[labels == 1] += 3 * plain.sigma * rng.normal(size=np.count_nonzero(labels))
    case.plain = replace(plain, data=data, groups=labels[~np.isnan(data)], states_sigma=False, is_robust=False)
    case.fit = {"groups": labels.tolist(), "estimate_sigma": True, "sigma": 10 ** rng.uniform(-2, 2)}


def sigmas(case: Case, rng: Rng) -> None:
    """The same errors, stated as a share of each measurement or as a covariance matrix."""
    plain, count = case.plain, len(case.plain.data)
    assert plain.outputs
    data = np.where(np.isnan(plain.data), plain.outputs(plain.truth), plain.data)
    case.plain = replace(plain, data=data, states_sigma=True, is_robust=False)
    if rng.random() < 0.5:
        case.output_offset, case.fit = 50 * plain.sigma - data, {"sigma": "2%"}
    else:
        case.mixing = np.linalg.cholesky(0.8 ** abs(np.arange(count)[:, None] - np.arange(count)))
        case.fit = {"sigma": plain.sigma**2 * case.mixing @ case.mixing.T}


DISGUISES = (
    *(plain, units, offsets, order, tiny_start, zero_start, exact_data, zero_data),
    *(rounding, ripples, noise, failures, dead, budget, resume, many_starts),
    *(derivatives, edge, logarithms, choices, priors, groups, sigmas),
)
FOR_FITS = (exact_data, zero_data, priors, groups, sigmas)


def name_of(disguise: Callable[[Case, Rng], None]) -> str:
    return disguise.__name__.replace("_", " ")


def draw(seed: int, names: Sequence[str] = ()) -> Case:
    """The seeds take the named disguises in turn, or else all. The seed decides all the rest."""
    wanted = [disguise for disguise in DISGUISES if name_of(disguise) in names or not names]
    rng, disguise = np.random.default_rng(seed), wanted[seed % len(wanted)]
    problem = plains.draw(rng, needs_fit=disguise in FOR_FITS)
    n, width = len(problem.x0), int(rng.choice(WIDTHS))
    options = {"width": width, "asynchronous": width > 1 and rng.random() < 0.2, "max_evaluations": 4000 + 60 * width}
    if (problem.outputs or problem.error_def) and rng.random() < 0.7:
        options["confidence"] = float(rng.choice([0.68, 0.95, 0.95, 0.99]))
    case = Case(seed, name_of(disguise), problem, np.arange(n), np.ones(n), np.zeros(n), options)
    disguise(case, rng)
    return case
