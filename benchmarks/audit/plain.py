"""A problem as it really is: smooth, in units of about 1, and with nothing in the way. Only the judge sees it so."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from benchmarks.audit.models import SHAPES, SLOPPY, WELL_POSED, Model
from vf04.solver import Array

HUBER = 1.5  # the scale of the robust loss, in standard deviations


@dataclass(frozen=True)
class Limit:
    """value(p) ≤ upper. A linear one has `coefficients`."""

    value: Callable[[Array], float]
    upper: float
    coefficients: Array | None = None


@dataclass(frozen=True)
class Plain:
    """A fit has `outputs`, `data` and `sigma`. Any other problem has only `scalar`."""

    name: str
    truth: Array
    x0: Array
    lower: Array
    upper: Array
    linear: tuple[int, ...] = ()
    is_sloppy: bool = False
    scalar: Callable[[Array], float] | None = None
    error_def: float | None = None
    outputs: Callable[[Array], Array] | None = None
    data: Array = field(default_factory=lambda: np.zeros(0))  # NaN for a prediction
    sigma: float = 1.0
    states_sigma: bool = True
    is_robust: bool = False
    limit: Limit | None = None
    integers: tuple[int, ...] = ()
    prior: tuple[Array, Array] | None = None  # a mean and a deviation for each variable
    groups: Array | None = None  # a label for each measurement. Each group's sigma is to be estimated.

    def misfits(self, p: Array) -> Array:
        """Of the measurements, in standard deviations."""
        assert self.outputs
        return np.asarray((self.outputs(p) - self.data)[~np.isnan(self.data)] / self.sigma)

    def weights(self, p: Array) -> Array:
        """They make the sum of squares the geometric mean of the groups' own, which the likelihood falls with."""
        r = self.misfits(p)
        if self.groups is None:
            return np.ones(len(r))
        variances = (np.bincount(self.groups, r**2) / np.bincount(self.groups))[self.groups]
        return np.asarray(np.sqrt(np.exp(np.mean(np.log(variances))) / variances))

    def beliefs(self, p: Array) -> Array:
        return np.zeros(0) if self.prior is None else (p - self.prior[0]) / self.prior[1]

    def residuals(self, p: Array) -> Array:
        """Their squares sum to f."""
        r = self.misfits(p) if self.groups is None else self.misfits(p) * self.weights(p)
        if self.is_robust:
            r = np.where(abs(r) > HUBER, np.sign(r) * np.sqrt(abs(2 * HUBER * abs(r) - HUBER**2)), r)
        return np.append(r, self.beliefs(p))

    def f(self, p: Array) -> float:
        return self.scalar(p) if self.scalar else float(np.sum(self.residuals(p) ** 2))


def draw(rng: np.random.Generator, needs_fit: bool = False) -> Plain:
    kind = rng.choice(
        ["fit", "sloppy", "likelihood", "shape"], p=[0.7, 0.3, 0, 0] if needs_fit else [0.5, 0.2, 0.1, 0.2]
    )
    if kind == "shape":
        plain = _shape(rng)
    else:
        models = SLOPPY if kind == "sloppy" else WELL_POSED
        plain = _fit(rng, models[rng.integers(len(models))])
        if kind == "likelihood":
            plain = _as_scalar(plain)
    extra = rng.choice(["none", "box", "tight box", "limit", "integer"], p=[0.4, 0.25, 0.12, 0.15, 0.08])
    if extra in ("box", "tight box"):
        return _boxed(rng, plain, extra == "tight box")
    if extra == "limit":
        return _limited(rng, plain)
    return with_an_integer(plain) if extra == "integer" else plain


def _fit(rng: np.random.Generator, model: Model) -> Plain:
    n = len(model.truth)
    truth = np.array(model.truth) * np.exp(0.1 * rng.normal(size=n))
    t = np.linspace(*model.span, int(rng.integers(4 * n + 4, 60)))
    sigma = model.sigma * 10 ** rng.uniform(-0.7, 0.1)
    data = model.outputs(truth, t) + sigma * rng.normal(size=len(t))
    if is_robust := not model.is_sloppy and len(t) > 30 and rng.random() < 0.15:
        data[rng.choice(len(t), 3, replace=False)] += 30 * sigma * rng.choice([-1, 1], 3)
    if rng.random() < 0.3:
        data[-2:] = np.nan
    x0, free = truth * np.exp(0.2 * rng.normal(size=n)), np.full(n, np.inf)
    return Plain(
        model.name + ", robust" * is_robust, truth, x0, -free, free, model.linear, model.is_sloppy,
        outputs=lambda p: model.outputs(p, t), data=data, sigma=sigma, states_sigma=rng.random() < 0.75,
        is_robust=is_robust,
    )  # fmt: skip


def _as_scalar(fit: Plain) -> Plain:
    """Minus the logarithm of the likelihood, as a user of MINUIT writes it."""
    fit = replace(fit, is_robust=False)
    scalar = replace(fit, name=f"likelihood of {fit.name}", outputs=None, states_sigma=True)
    return replace(scalar, scalar=lambda p: fit.f(p) / 2, error_def=0.5)


def _shape(rng: np.random.Generator) -> Plain:
    shape, n = SHAPES[rng.integers(len(SHAPES))], int(rng.integers(2, 6))
    centre, free = rng.uniform(1, 3, n), np.full(n, np.inf)
    return Plain(
        shape.__name__, centre, centre + 0.5 * rng.normal(size=n), -free, free, tuple(range(n)),
        scalar=shape(rng, centre), error_def=1.0 if rng.random() < 0.5 else None,
    )  # fmt: skip


def _boxed(rng: np.random.Generator, plain: Plain, is_tight: bool) -> Plain:
    """A tight box has one bound near the truth, so that it cuts off the minimum or an interval."""
    n, size = len(plain.x0), abs(plain.truth)
    lower, upper = plain.truth - size * rng.uniform(0.5, 0.99, n), plain.truth + size * 10 ** rng.uniform(0, 1.5, n)
    if is_tight:
        i = rng.integers(n)
        (lower if rng.random() < 0.5 else upper)[i] = plain.truth[i] + 0.02 * size[i] * rng.normal()
    name = f"{plain.name}, {'tight ' * is_tight}box"
    return replace(plain, name=name, lower=lower, upper=upper, x0=np.clip(plain.x0, lower, upper))


def _limited(rng: np.random.Generator, plain: Plain) -> Plain:
    """One constraint on two variables, which passes near the truth."""
    weights = np.zeros(len(plain.x0))
    weights[rng.choice(len(weights), 2, replace=False)] = rng.uniform(0.5, 1.5, 2)
    weights /= plain.truth
    is_linear = rng.random() < 0.5

    def value(p: Array) -> float:
        return float(weights @ p if is_linear else np.sum((weights * p) ** 2))

    limit = Limit(value, value(plain.truth) * rng.uniform(0.96, 1.02), weights if is_linear else None)
    return replace(plain, name=f"{plain.name}, {'linear' if is_linear else 'curved'} limit", limit=limit)


def with_an_integer(plain: Plain) -> Plain:
    """The largest variable, so that a step of 1 leaves the model sensible."""
    i, x0 = int(np.argmax(plain.truth)), plain.x0.copy()
    x0[i] = max(round(x0[i]), 1)
    return replace(plain, name=f"{plain.name}, integer", x0=x0, integers=(i,))
