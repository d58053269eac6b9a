"""The public interface as a flat table of names and their traits. Run this module to record additions to it."""

import inspect
import json
import sys
from enum import EnumType
from pathlib import Path
from typing import get_args

import typer

import vf04
from vf04.functions import registry
from vf04.settings import Settings
from vf04.solver import Reason
from vf04_cli.main import app as commands
from vf04_service.app import create_app
from vf04_service.context import Service
from vf04_service.routes import events

RELEASED = Path(__file__).with_name("interface.json")
FLOORS = ("minimum", "exclusiveMinimum", "minLength", "minItems")
CEILINGS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems")
FIXED = ("default", "position", "pattern", "variable")


def current():
    names = [*_http(), *_commands(typer.main.get_command(commands), "vf04"), *_python()]
    names += [(f"reason > {reason}", {}) for reason in get_args(Reason)]
    names += [(f"builtin > {name}", {}) for name in registry()]
    for name, schema in Settings.model_json_schema()["properties"].items():
        names += _schema(f"VF04_{name.upper()}", schema | ({"default": None} if name == "data" else {}), {}, "takes")
    return json.loads(json.dumps(dict(names)))


def breaks(released, now):
    """What a program written against `released` could trip over."""
    found = [f"{name} is gone" for name in released if name not in now]
    for name, new in now.items():
        old = released.get(name)
        if old is None:
            found += [f"{name} is new and required"] * (
                new.get("required", False) and name.rpartition(" > ")[0] in released
            )
            continue
        narrowed = {
            "required": new.get("required") and not old.get("required"),
            "always": old.get("always") and not new.get("always"),
            "takes": "any" not in new.get("takes", ()) and not set(old.get("takes", ())) <= set(new.get("takes", ())),
            "gives": "any" not in old.get("gives", ()) and not set(new.get("gives", ())) <= set(old.get("gives", ())),
        }
        narrowed |= {end: end in new and (end not in old or new[end] > old[end]) for end in FLOORS}
        narrowed |= {end: end in new and (end not in old or new[end] < old[end]) for end in CEILINGS}
        narrowed |= {trait: trait in old and new.get(trait) != old[trait] for trait in FIXED}
        found += [f"{name}: {trait} was {old.get(trait)}, is {new.get(trait)}" for trait in narrowed if narrowed[trait]]
    return found


def _http():
    document = create_app(Service.of(Settings(redis="unix:///never/opened"))).openapi()
    models = document["components"]["schemas"]
    yield from ((f"WS /v1{route.path}", {}) for route in events.router.routes if not hasattr(route, "methods"))
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            yield (route := f"{method.upper()} {path}"), {}
            for given in operation.get("parameters", ()):
                yield from _schema(f"{route} > {given['name']}", given["schema"], models, "takes", given["required"])
            if body := operation.get("requestBody"):
                schema = body["content"]["application/json"]["schema"]
                yield from _schema(f"{route} > body", schema, models, "takes", body["required"])
            for status, reply in operation["responses"].items():
                if status.startswith("2"):
                    yield f"{route} > {status}", {}
                    for form, content in reply.get("content", {}).items():
                        yield from _schema(f"{route} > {status} > {form}", content.get("schema", {}), models, "gives")


def _schema(name, schema, models, direction, required=False, seen=()):
    traits = {"required" if direction == "takes" else "always": True} if required else {}
    types = set()
    for branch, model in _branches(schema, models):
        types.add(branch.get("type", "any"))
        if direction == "takes":
            traits |= {trait: branch[trait] for trait in (*FLOORS, *CEILINGS, "pattern") if trait in branch}
        yield from ((f"{name} > {value!r}", {}) for value in branch.get("enum", ()))
        if model in seen:  # JSON of any depth
            continue
        fields, inner = branch.get("properties", {}), (*seen, model) if model else seen
        kind = fields.get("type", {}).get("const")
        if kind:
            yield (name_of_kind := f"{name} > {kind}"), {}
        for field, part in fields.items():
            needed = field in branch.get("required", ())
            yield from _schema(f"{name_of_kind if kind else name} > {field}", part, models, direction, needed, inner)
        for mark, entry in (("[]", branch.get("items")), ("{}", branch.get("additionalProperties"))):
            if isinstance(entry, dict):
                yield from _schema(f"{name} > {mark}", entry, models, direction, seen=inner)
    if direction == "takes" and not isinstance(schema.get("default"), dict | None):
        traits["default"] = schema["default"]
    yield name, traits | {direction: sorted(types)}


def _branches(schema, models, model=None):
    if "$ref" in schema:
        model = schema["$ref"].rpartition("/")[2]
        yield from _branches(models[model], models, model)
    elif choices := schema.get("anyOf") or schema.get("oneOf"):
        for choice in choices:
            yield from _branches(choice, models, model)
    else:
        yield schema, model


def _commands(command, name):
    yield name, {}
    arguments = [given for given in command.params if given.param_type_name == "argument"]
    for given in command.params:
        traits = {"required": given.required} | ({"variable": given.envvar} if given.envvar else {})
        traits |= {} if given.default is None else {"default": str(given.default)}
        for flag in [f"argument {arguments.index(given) + 1}"] if given in arguments else given.opts:
            yield f"{name} > {flag}", traits
            kind = given.type_descriptor.annotation
            enums = [part for part in (kind, *get_args(kind)) if isinstance(part, EnumType)]
            choices = [*get_args(kind), *(member.value for enum in enums for member in enum)]
            yield from ((f"{name} > {flag} > {choice}", {}) for choice in choices if isinstance(choice, str))
    for word, inner in getattr(command, "commands", {}).items():
        yield from _commands(inner, f"{name} {word}")


def _python():
    for name in vf04.__all__:
        thing = getattr(vf04, name)
        yield from _callable(f"vf04.{name}", thing)
        for ours in (base for base in getattr(thing, "__mro__", ()) if base.__module__.startswith("vf04")):
            for member in (*inspect.get_annotations(ours), *vars(ours)):
                if not member.startswith("_"):
                    yield from _callable(f"vf04.{name}.{member}", getattr(thing, member, None))


def _callable(name, thing):
    yield name, {}
    function = thing.__init__ if inspect.isclass(thing) else thing
    parameters = inspect.signature(function).parameters.values() if inspect.isfunction(function) else ()
    for position, given in enumerate(parameters):
        if given.kind in (given.VAR_POSITIONAL, given.VAR_KEYWORD):
            yield f"{name} > {given.kind.description}", {}
        elif given.name != "self":
            traits = {"required": True} if given.default is given.empty else {"default": repr(given.default)}
            yield (
                f"{name} > {given.name}",
                traits | ({} if given.kind == given.KEYWORD_ONLY else {"position": position}),
            )


if __name__ == "__main__":
    interface = current()
    if RELEASED.exists() and (broken := breaks(json.loads(RELEASED.read_text()), interface)):
        sys.exit("\n".join(broken))
    lines = (f"{json.dumps(name)}: {json.dumps(traits)}" for name, traits in sorted(interface.items()))
    RELEASED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
