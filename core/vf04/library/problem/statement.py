"""A problem as Python states it, turned into the document that a job takes."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import vf04
from vf04.jobs.fields import explain
from vf04.jobs.problem import OptionsSpec, ProblemSpec
from vf04.library.forms import Form, names_in
from vf04.library.persistence.checkpoint import best_in
from vf04.library.problem.values import bound_pairs, leaves, plain
from vf04.library.records import Progress
from vf04.library.steering import Steering, read_problem
from vf04.solver import WarmStart

Variables = Any  # numbers in a list, an array or a pandas Series, or a dict of numbers and arrays
Constraints = Mapping[str, Any] | Iterable[Mapping[str, Any]]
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
        fit: Mapping[str, Any] | None = None,
        warm_start: WarmStartFrom = None,
        **options: Any,
    ) -> None:
        self.earlier = None if warm_start is None else _earlier_search(warm_start)
        with _field("x0"):
            self.form = Form.of(x0) if x0 is not None else self.earlier._form if self.earlier else names_in(bounds)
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
        with _field("integers"):
            if members := self._variables(integers):
                self.document["integers"] = members
        if fit is not None:
            self.document["fit"] = _fit(fit)
        if options.get("profile") is not None:
            with _field("profile"):
                options["profile"] = self._variables(options["profile"])
        for name, value in options.items():
            with _field(name):
                self.document["options"][name] = self.form.spread(value) if name == "scale" else _option(name, value)
        if x0 is None and self.earlier:
            with _field(None):
                self.document["x0"] = ProblemSpec.starting_from(self.document | {"x0": None}, start).x0

    def _variables(self, given: Any) -> list[Any]:
        listed = leaves(plain(sorted(given, key=str) if isinstance(given, set) else given))
        return [member for entry in listed if entry is not None for member in self.form.members(entry)]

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
    if "options" in job:
        job["options"] = _with_spread(job["options"], "scale", form)
    return plain(job)


def _with_spread(given: Any, key: str, form: Form) -> Any:
    return {**given, key: form.spread(given[key])} if isinstance(given, Mapping) and key in given else given


def _fit(fit: Any) -> Any:
    """Measurements in an array of any shape are taken row by row, as the model's outputs are."""
    if not isinstance(fit, Mapping):
        raise ValueError('fit: expected a dict such as {"data": [...]}, or {} if the outputs are the residuals')
    document = {}
    for key, value in fit.items():
        with _field(f"fit.{key}"):
            document[key] = leaves(given) if isinstance(given := plain(value), list) else given
    return document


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
