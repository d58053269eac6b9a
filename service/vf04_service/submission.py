"""From a request's body to a job that a worker is sure to be able to start, within the operator's limits."""

from typing import Any

from pydantic import BaseModel, ValidationError
from yarl import URL

from vf04.functions import Function, lookup
from vf04.jobs.objectives import Builtin, Objective, Remote
from vf04.jobs.problem import OptionsSpec
from vf04.jobs.shape import Point
from vf04.jobs.spec import JobSpec
from vf04.settings import Settings
from vf04.solver import check

_LIMITED = dict.fromkeys(("x0", "bounds", "choices"), "max_variables") | {"constraints": "max_constraints"}


class _Outline(BaseModel):
    objective: Objective
    options: OptionsSpec | None = None


def accept(body: dict[str, Any], settings: Settings, earlier: Point | None = None, is_new: bool = True) -> JobSpec:
    """Raises ValueError, naming the field. `earlier` is the best point of the job that `warm_start` names."""
    _check_sizes(body, settings)
    spec = JobSpec.starting_from(body, earlier) if earlier else JobSpec.model_validate(_with_start(body, settings))
    _check_limit("x0", len(spec.x0), settings, "max_variables")
    _check_limit("fit", (spec.fit and spec.fit.size) or 0, settings, "max_outputs")
    if is_new:  # one that was stored before there was this limit may still go on
        _check_limit(
            "fit: variables × outputs", len(spec.x0) * ((spec.fit and spec.fit.size) or 0), settings, "max_slopes"
        )
    objective, options = spec.objective, spec.options
    if isinstance(objective, Builtin):
        _check_function(objective, spec)
    if isinstance(objective, Remote):
        _check_address("objective.url", objective.url, settings)
        width = options.width or objective.width
        _check_limit("options.width, or else concurrency × batch_size", width, settings, "max_width")
        copies = min(objective.concurrency, width) * len(objective.model_dump_json())
        _check_limit("objective: its size, with its context, × concurrency", copies, settings, "max_context_bytes")
    if spec.notify:
        _check_address("notify", spec.notify, settings)
    _check_limit("options.width", options.width or 0, settings, "max_width")
    _check_limit("options.starts", options.starts or 0, settings, "max_starts")
    if (options.starts or 1) * len(spec.x0) ** 2 > settings.max_variables**2:  # each search has its own S
        raise ValueError(
            f"options.starts: starts × n² is over the limit of {settings.max_variables:,}² (VF04_MAX_VARIABLES)"
        )
    check(spec.problem(objective.width))
    return spec


def differences(old: JobSpec, new: JobSpec) -> list[str]:
    """The fields in which two jobs differ, such as `x0` or `options.width`."""
    found, others = [], new.model_dump()
    for field, value in old.model_dump().items():
        if field in ("options", "objective", "fit") and value and (other := others[field]):
            found += [f"{field}.{key}" for key in value | other if value.get(key) != other.get(key)]
        elif value != others[field]:
            found.append(field)
    return found


def _check_sizes(body: dict[str, Any], settings: Settings) -> None:
    """Before the entries are read, so that a refusal is quick."""
    for field, setting in _LIMITED.items():
        if isinstance(body.get(field), list | dict):
            _check_limit(field, len(body[field]), settings, setting)
    if isinstance(fit := body.get("fit"), dict) and isinstance(fit.get("data"), list):
        _check_limit("fit", len(fit["data"]), settings, "max_outputs")


def _with_start(body: dict[str, Any], settings: Settings) -> dict[str, Any]:
    """A built-in function's standard start is stored with the job, so no later change to the function can move it."""
    if body.get("x0") is not None:
        return body
    try:
        given = _Outline.model_validate(body)
    except ValidationError:
        JobSpec.model_validate(body)  # its account of the faults is the better one
        raise
    if not isinstance(builtin := given.objective, Builtin) or (given.options or OptionsSpec()).global_search:
        return body
    function = _function(builtin)
    n = builtin.n or function.default_n or 1
    _check_limit("objective.n", n, settings, "max_variables")
    try:
        return body | {"x0": [float(value) for value in function.start(n)]}
    except ValueError as error:
        raise ValueError(f"{'objective.n' if function.default_n else 'x0'}: {error}") from None


def _function(objective: Builtin) -> Function:
    try:
        return lookup(objective.name)
    except ValueError as error:
        raise ValueError(f"objective.name: {error}") from None


def _check_function(objective: Builtin, spec: JobSpec) -> None:
    function, n = _function(objective), len(spec.x0)
    if objective.n not in (None, n):
        raise ValueError(f"x0: has {n} variables, but objective.n is {objective.n}")
    if spec.options.gradient and function.gradient is None:
        raise ValueError(f"options.gradient: {function.name} has no gradient")
    if function.default_n:
        try:
            function.start(n)
        except ValueError as error:
            raise ValueError(f"x0: {error}") from None


def _check_address(field: str, url: str, settings: Settings) -> None:
    try:
        settings.address_rule.check_host(URL(url).host or "")
    except ValueError as error:
        raise ValueError(f"{field}: {error}") from None


def _check_limit(field: str, amount: int, settings: Settings, setting: str) -> None:
    if amount > (limit := getattr(settings, setting)):
        what = setting.removeprefix("max_")
        raise ValueError(f"{field}: {amount} is over the limit on {what}, which is {limit} (VF04_{setting.upper()})")
