"""A whole job as it is submitted, changed on resuming, and shown without its secrets."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import ConfigDict, Field, JsonValue, model_validator
from yarl import URL

from vf04.jobs.fields import Input
from vf04.jobs.objectives import Builtin, Objective, UMBridge, Url
from vf04.jobs.problem import Confidence, Draws, LimitsSpec, OptionsSpec, ProblemSpec, Profile
from vf04.jobs.text import excerpt

HIDDEN = "********"


class ResumeLimits(LimitsSpec):
    confidence: Confidence = None
    profile: Profile = None
    draws: Draws = None

    @classmethod
    def unknown_key(cls, key: str) -> str:
        if key in OptionsSpec.model_fields:
            return f"{excerpt(key)} can't change once a job has started; only {', '.join(cls.model_fields)} can"
        return super().unknown_key(key)


class Resume(Input):
    """Changes to merge in. A key that is left out stays as it is, and `null` restores its default."""

    options: ResumeLimits = ResumeLimits()
    objective: dict[str, JsonValue] = Field({}, description="Any of the objective's keys. `headers` merge by name.")


def _x0_is_optional(schema: dict[str, Any]) -> None:
    schema["required"].remove("x0")  # a built-in function, a warm start or a global search brings its own


class JobSpec(ProblemSpec):
    model_config = ConfigDict(json_schema_extra=_x0_is_optional)

    name: str | None = Field(None, max_length=1000, coerce_numbers_to_str=True)
    objective: Objective
    notify: Url | None = Field(None, description="Is sent the job when it ends.")

    @classmethod
    def unknown_key(cls, key: str) -> str:
        if key == "program":
            return (
                "`program` is read only by the command line, since the service never runs a command that a job names. "
                "Use `vf04 run`, or `vf04 submit` and then `vf04 evaluate`"
            )
        return super().unknown_key(key)

    @model_validator(mode="after")
    def _check_constraint_values(self) -> Self:
        if isinstance(self.objective, Builtin) and any(spec.coefficients is None for spec in self.constraints):
            raise ValueError("constraints: a builtin function gives no `c`, so each constraint needs `coefficients`")
        if isinstance(self.objective, Builtin | UMBridge) and self.x0 and (texts := self.shape.texts):
            name = self.shape.names[texts[0]]
            raise ValueError(f"choices: those of {name} are texts, but a {self.objective.type} objective takes numbers")
        return self

    def shown(self) -> dict[str, Any]:
        shown = self.model_dump(mode="json")
        objective = shown["objective"]
        objective["secret"] = objective["secret"] and HIDDEN
        if "url" in objective:
            objective["url"] = hide_password(objective["url"])
            objective["headers"] = dict.fromkeys(objective["headers"], HIDDEN)
        shown["notify"] = self.notify and hide_password(self.notify)
        if self.integers or self.choices:
            shown["x0"] = (shape := self.shape).dress(shape.undress(self.x0))
        return shown

    def brief(self) -> dict[str, Any]:
        """As `shown`, less whatever grows with the problem."""
        brief = self.shown()
        for key in ("x0", "bounds", "constraints", "integers", "log", "choices", "priors"):
            del brief[key]
        del brief["options"]["scale"], brief["options"]["profile"]
        if not isinstance(self.warm_start, str | None):
            del brief["warm_start"]
        if self.fit:
            del brief["fit"]["data"], brief["fit"]["sigma"], brief["fit"]["at"], brief["fit"]["groups"]
        brief["objective"].pop("context", None)
        brief["objective"].pop("config", None)
        return brief

    def changed(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """This spec with a `Resume` merged in, yet to be validated."""
        given = Resume.model_validate(changes).objective
        spec, shown = self.model_dump(), self.shown()["objective"]
        objective = spec["objective"]
        if isinstance(kind := given.get("type"), str):
            given = given | {"type": kind.strip().casefold()}
        for key in ("type", "name", "n"):
            if key in objective and given.get(key, objective[key]) != objective[key]:
                raise ValueError(f"objective.{key}: can't change once a job has started")
        # A client may send back the spec that it was shown, where secrets are hidden.
        given = {key: value for key, value in given.items() if key not in shown or value != shown[key]}
        if isinstance(headers := given.get("headers"), dict):
            given["headers"] = _merge_headers(objective.get("headers", {}), headers)
        return spec | {"objective": objective | given, "options": spec["options"] | (changes.get("options") or {})}


def hide_password(url: str) -> str:
    parsed = URL(url)
    return str(parsed.with_password(HIDDEN)) if parsed.password else url


def _merge_headers(old: Mapping[str, str], changes: Mapping[str, JsonValue]) -> dict[str, JsonValue]:
    new = {name: value for name, value in changes.items() if value != HIDDEN}
    replaced = {name.lower() for name in new}
    kept: dict[str, JsonValue] = {name: value for name, value in old.items() if name.lower() not in replaced}
    return kept | {name: value for name, value in new.items() if value is not None}
