"""A problem as Python states it, turned into the document that a job takes."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import vf04
from vf04.jobs.fields import explain
from vf04.jobs.problem import OptionsSpec, ProblemSpec
from vf04.library.forms import Form, names_in
from vf04.library.persistence.checkpoint import best_in
from vf04.library.problem.measurements import AS_LISTED, Measurements
from vf04.library.problem.values import bound_pairs, leaves, plain
from vf04.library.records import Progress
from vf04.library.steering import Steering, read_problem
from vf04.solver import WarmStart

Variables = Any  # numbers in a list, an array or a pandas Series, or a dict of numbers and arrays
Constraints = Mapping[str, Any] | Iterable[Mapping[str, Any]]
Priors = Constraints
WarmStartFrom = Progress | str | os.PathLike[str] | None


class Statement:
    def __init__(
        self,
        x0: Variables = None,
        *,
        bounds: Any = None,
        constraints: Constraints = (),
        method: str = "vf04",
        integers: Iterable[str | int] = (),
        log: Iterable[str | int] = (),
        choices: Mapping[Any, Any] | Iterable[Any] | None = None,
        priors: Priors = (),
        fit: Mapping[str, Any] | None = None,
        warm_start: WarmStartFrom = None,
        **options: Any,
    ) -> None:
        self.earlier = None if warm_start is None else _earlier_search(warm_start)
        with _field("x0"):
            self.form = (
                Form.of(x0) if x0 is not None else self.earlier._form if self.earlier else names_in(bounds, choices)
            )
            start = self.form.spread(x0)
            start = [start] if isinstance(start, int | float) else start
            if x0 is None and self.earlier:
                start = self.earlier._document["x"]
                self.form = self.form if self.form.blocks else Form.of(start)
        self.document: dict[str, Any] = {"x0": start, "method": method, "options": {}}
        with _field("bounds"):
            if hasattr(bounds, "lb"):
                bounds = bound_pairs(bounds, None if start is None else len(start))
            self.document["bounds"] = self.form.spread(bounds, are_pairs=True)
        with _field("constraints"):
            self.document["constraints"] = [self._constraint(given) for given in _listed(constraints)]
        about_variables = {"integers": integers, "log": log, "choices": choices, "priors": priors}
        self.document |= {key: given for key, given in _about_variables(about_variables, self.form).items() if given}
        measurements = AS_LISTED
        if fit is not None:
            measurements, self.document["fit"] = _fit(fit)
        self.form = replace(self.form, measurements=measurements)
        if options.get("profile") is not None:
            with _field("profile"):
                options["profile"] = _variables(options["profile"], self.form)
        for name, value in options.items():
            with _field(name):
                self.document["options"][name] = self.form.spread(value) if name == "scale" else _option(name, value)
        if x0 is None and self.earlier:
            with _field(None):
                self.document["x0"] = ProblemSpec.starting_from(self.document | {"x0": None}, start).x0

    def _constraint(self, given: Any) -> Any:
        if hasattr(given, "lb") or (isinstance(given, Mapping) and "fun" in given):
            raise ValueError(
                'here each is {"lower", "upper"}, with "coefficients" or with its value in the answer\'s "c". '
                "SciPy's forms work in scipy.optimize.minimize(..., method=vf04.scipy_method)"
            )
        return plain(_with_spread(given, "coefficients", self.form))

    def learnt(self) -> WarmStart | None:
        """What the earlier search knew of f's shape, carried over to this one's variables."""
        origin = self.earlier._origin if self.earlier else None
        return origin.learnt(read_problem(self.document).shape.names) if origin else None

    def builder(self) -> Callable[[bytes | None, float], Steering]:
        """Makes the search: afresh, or from a saved state and the seconds that it has run."""
        return partial(Steering, self.document, form=self.form, warm_start=self.learnt())


def plain_job(spec: Mapping[str, Any]) -> Any:
    """A whole job as plain data. What it gives for each variable is read by label, as a Statement reads it."""
    if not isinstance(spec, Mapping) or spec.get("x0") is None:
        return plain(spec)
    with _field("x0"):
        form = Form.of(spec["x0"])
    job = {**spec, "x0": form.spread(spec["x0"])}
    if "bounds" in job:
        job["bounds"] = form.spread(job["bounds"], are_pairs=True)
    if isinstance(job.get("constraints"), list | tuple):
        job["constraints"] = [_with_spread(given, "coefficients", form) for given in job["constraints"]]
    job |= _about_variables(job, form)
    if "options" in job:
        job["options"] = _with_spread(job["options"], "scale", form)
    return plain(job)


def _with_spread(given: Any, key: str, form: Form) -> Any:
    return {**given, key: form.spread(given[key])} if isinstance(given, Mapping) and key in given else given


def _about_variables(job: Mapping[str, Any], form: Form) -> dict[str, Any]:
    """The keys that name variables. There the name of an array stands for all its entries."""
    document = {}
    for key, read in (("integers", _variables), ("log", _variables), ("choices", _choices), ("priors", _priors)):
        if job.get(key) is not None:
            with _field(key):
                document[key] = read(job[key], form)
    return document


def _variables(given: Any, form: Form) -> list[Any]:
    listed = leaves(_in_order(given))
    return [member for entry in listed if entry is not None for member in form.members(entry)]


def _choices(given: Any, form: Form) -> Any:
    if not isinstance(given, Mapping):
        return [_in_order(values) for values in given]
    return {str(member): _in_order(values) for key, values in given.items() for member in form.members(key)}


def _in_order(values: Any) -> Any:
    return plain(sorted(values, key=str) if isinstance(values, set | frozenset) else values)


def _priors(given: Any, form: Form) -> list[Any]:
    return [_prior(prior, form) if isinstance(prior, Mapping) else plain(prior) for prior in _listed(given)]


def _prior(given: Mapping[str, Any], form: Form) -> Any:
    prior = dict(given)
    if given.get("variables") is not None:
        prior["variables"] = _variables(given["variables"], form)
    for key in given.keys() & {"mean", "sd"}:
        value = form.spread(given[key]) if hasattr(given[key], "keys") else plain(given[key])
        prior[key] = leaves(value) if isinstance(value, list) else value
    if np.ndim(places := given.get("places", ())) > 2:  # laid out as the field is
        prior["places"] = np.reshape(places, (-1, np.shape(places)[-1]))
    return plain(prior)


def _fit(fit: Any) -> tuple[Measurements, dict[str, Any]]:
    if not isinstance(fit, Mapping):
        raise ValueError('fit: expected a dict such as {"data": [...]}, or {} if the outputs are the residuals')
    with _field("fit.data"):
        measurements = Measurements.of(data := fit.get("data"))
    document, mismatches = {}, []
    for key, value in {"groups": None, **fit}.items():
        with _field(f"fit.{key}"):
            if (column := measurements.column(key, value, data)) is not None or key != "groups":
                document[key] = column
        if key in ("sigma", "groups") and isinstance(column, list) and column and not isinstance(column[0], list):
            mismatches.append(measurements.mismatch(key, value))
    return replace(measurements, mismatches=tuple(filter(None, mismatches))), document


def _option(name: str, value: Any) -> Any:
    """One that is unknown is refused by its name, whatever its value."""

    return plain(value) if name in OptionsSpec.model_fields else True


def _listed(constraints: Constraints | None) -> list[Any]:
    return [constraints] if isinstance(constraints, Mapping) or hasattr(constraints, "lb") else list(constraints or ())


def _earlier_search(given: Any) -> Progress:
    if isinstance(given, os.PathLike) or (isinstance(given, str) and os.path.isfile(given)):
        given = best_in(given)
    elif isinstance(given, str):
        given = vf04.Client().job(given).progress  # as any program would ask
    if not isinstance(given, Progress):
        raise ValueError(f"warm_start: expected a Result, a job's id or a checkpoint, not a {type(given).__name__}")
    if given.x is None:
        raise ValueError("warm_start: that search has no point to start from")
    return given


@contextmanager
def _field(name: str | None) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError) as error:
        cause = explain(error) if isinstance(error, ValueError) else error
        raise ValueError(f"{name}: {cause}" if name else str(cause)) from None
