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
# Their words stay as they are written: 1e3 is not 1000.0, and 010 is not 10.
_COMMANDS = (("program", "command"), ("program", "commands"))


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
        advice += '; put quotes round a word that holds braces, as in "--k={k}"' * ("got '{'" in str(error.problem))
        raise ValueError(
            f"not YAML{place}: {', '.join(filter(None, [error.context, error.problem]))}{advice}"
        ) from None
    except yaml.YAMLError as error:
        raise ValueError(f"not YAML: {str(error).splitlines()[0]}") from None
    return root and _value(root)


def _value(node: yaml.Node, path: tuple[str, ...] = ()) -> Any:
    if isinstance(node, yaml.MappingNode):
        _check_commas([part for pair in node.value for part in pair])
        return _mapping(node, path)
    if isinstance(node, yaml.SequenceNode):
        return [_value(entry, path) for entry in node.value]
    text: str = node.value
    if node.tag != _PLAIN or path in _COMMANDS:
        return text
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    return float(text.replace(".", "")) if _NOT_FINITE.fullmatch(text) else _WORDS.get(text.lower(), text)


def _check_commas(parts: list[yaml.Node]) -> None:
    """In {a: 1,5, b: 2}, YAML sees a = 1 and then a key 5 with no value."""
    for value, key, its_value in zip(parts[1::2], parts[2::2], parts[3::2], strict=False):
        is_bare = all(part.tag == _PLAIN for part in (value, key, its_value)) and not its_value.value
        if is_bare and _INTEGER.fullmatch(value.value) and _FLOAT.fullmatch(key.value):
            raise ValueError(
                f"line {key.start_mark.line + 1}: the comma in {value.value},{key.value} separates two entries; "
                f"write a decimal point, as in {value.value}.{key.value}"
            )


def _mapping(node: yaml.MappingNode, path: tuple[str, ...]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    merged: dict[str, Any] = {}
    for key, value_node in node.value:
        line, value = key.start_mark.line + 1, _value(value_node, (*path, str(key.value))[:3])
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
