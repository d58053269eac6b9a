"""The registry: the built-in functions, and those that installed packages name in an entry point."""

import dataclasses
import inspect
import logging
from collections.abc import Mapping
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from types import MappingProxyType

from vf04.functions import paper, scalable
from vf04.functions.function import Function
from vf04.jobs.text import excerpt, suggest

ENTRY_POINT_GROUP = "vf04.functions"

logger = logging.getLogger(__name__)


@cache
def registry() -> Mapping[str, Function]:
    """Every function by its name. One that is broken, or whose name is taken, is logged and left out."""
    functions = {function.name: function for function in (*paper.FUNCTIONS, *scalable.FUNCTIONS)}
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        if entry.name in functions:
            logger.warning("Skipped the function %r from %s: the name is taken", entry.name, entry.value)
            continue
        try:
            functions[entry.name] = _load(entry)
        except (Exception, SystemExit) as error:  # Importing runs the plug-in's code, which may do anything.
            logger.warning("Skipped the function %r from %s: %r", entry.name, entry.value, error)
    return MappingProxyType(functions)


def lookup(name: str) -> Function:
    functions = registry()
    if name not in functions:
        raise ValueError(f"no function is named {excerpt(name)}; {suggest(name, functions)}")
    return functions[name]


def _load(entry: EntryPoint) -> Function:
    """An entry point names a Function or a plain callable. Jobs know it by the entry point's own name."""
    target = entry.load()
    if isinstance(target, Function):
        return dataclasses.replace(target, name=entry.name)
    if not callable(target):
        raise TypeError(f"a {type(target).__name__} is neither callable nor a Function")
    return Function(entry.name, (inspect.getdoc(target) or "").partition("\n")[0], target)
