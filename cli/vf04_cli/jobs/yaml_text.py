"""YAML as people mean it.

PyYAML reads version 1.1, where `1e-6` is text, `off` is false, `010` is eight and a repeated key silently wins. So only
its parser is used, and the values are read here, as version 1.2 would. A key is always text.
"""

import re
from typing import Any

import yaml

from vf04.jobs.text import excerpt

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_FLOAT = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?", re.IGNORECASE)
_NOT_FINITE = re.compile(r"[-+]?\.inf|\.nan", re.IGNORECASE)
_PLAIN = "?"  # the tag of a scalar with no quotes and no tag of its own


class _Composer(yaml.BaseLoader):
    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        return _PLAIN if kind is yaml.ScalarNode and implicit[0] else ""


def parse_yaml(text: str) -> Any:
    try:
        root = yaml.compose(text, _Composer)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        place = f" at line {mark.line + 1}, column {mark.column + 1}" if mark else ""
        advice = "; indent with spaces, not tabs" * ("'\\t'" in str(error.problem))
        raise ValueError(
            f"not YAML{place}: {', '.join(filter(None, [error.context, error.problem]))}{advice}"
        ) from None
    except yaml.YAMLError as error:
        raise ValueError(f"not YAML: {str(error).splitlines()[0]}") from None
    return root and _value(root)


def _value(node: yaml.Node) -> Any:
    if isinstance(node, yaml.MappingNode):
        return _mapping(node)
    if isinstance(node, yaml.SequenceNode):
        return [_value(entry) for entry in node.value]
    text: str = node.value
    if node.tag != _PLAIN:
        return text
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    return float(text.replace(".", "")) if _NOT_FINITE.fullmatch(text) else _WORDS.get(text.lower(), text)


def _mapping(node: yaml.MappingNode) -> dict[str, Any]:
    members: dict[str, Any] = {}
    merged: dict[str, Any] = {}
    for key, value_node in node.value:
        line, value = key.start_mark.line + 1, _value(value_node)
        if not isinstance(key, yaml.ScalarNode):
            raise ValueError(f"line {line}: a key must be text")
        if key.value in members:
            raise ValueError(f"line {line}: the key {excerpt(key.value)} is repeated, so it is unclear which is meant")
        if (key.tag, key.value) != (_PLAIN, "<<"):
            members[key.value] = value
            continue
        for source in value if isinstance(value, list) else [value]:
            if not isinstance(source, dict):
                raise ValueError(f"line {line}: << merges only mappings")
            merged = source | merged
    return merged | members
