"""The functions that a `builtin` objective can name: the test problems here, and those that an operator registers."""

from vf04.functions.function import Function
from vf04.functions.plugins import lookup, registry

__all__ = ["Function", "lookup", "registry"]
