"""Arithmetic on numbers and whole columns. A formula can reach nothing but the numbers that it is given."""

import ast
import keyword
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import pairwise
from typing import Any

import numpy as np
from simpleeval import SimpleEval

from vf04.jobs.text import excerpt

_LONGEST = 2000  # characters, which bounds the work
_DEEPEST = 200  # operations within each other, well inside Python's own limit
_LARGEST_EXPONENT = 1e6  # no model means a larger one
_ALLOWED = "numbers, names, arithmetic, comparisons, indexing and functions"
# A variable may well be called lambda, or an output yield.
_KEYWORD = re.compile(rf"\b(?:{'|'.join(sorted(set(keyword.kwlist) - {'and', 'or', 'not', 'if', 'else', 'for'}))})\b")
_KEYWORD_MARK = "__vf04"


def _on_floats(function: Callable[..., Any]) -> Callable[..., Any]:
    """Floats overflow at once, where integers would grow without end. A comparison counts as 0 or 1."""
    return lambda *operands: function(*(np.asarray(operand, float) for operand in operands))


def _extreme(pairwise_extreme: np.ufunc) -> Callable[..., Any]:
    """Of one column's rows, or else of several operands row by row."""
    return lambda *some: reduce(pairwise_extreme, some) if some[1:] else pairwise_extreme.reduce(np.ravel(some[0]))


_FUNCTIONS: dict[str, Callable[..., Any]] = {"abs": np.abs, "sqrt": np.sqrt, "exp": np.exp, "log": np.log}
_FUNCTIONS |= {"log10": np.log10, "min": _extreme(np.minimum), "max": _extreme(np.maximum), "sum": np.sum}
_FUNCTIONS |= {"mean": lambda column: np.sum(column) / np.size(column)}
_OPERATORS: dict[type[ast.AST], np.ufunc] = {ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply}
_OPERATORS |= {ast.Div: np.divide, ast.FloorDiv: np.floor_divide, ast.Mod: np.mod, ast.Pow: np.power}
_OPERATORS |= {ast.USub: np.negative, ast.UAdd: np.positive, ast.Eq: np.equal, ast.NotEq: np.not_equal}
_OPERATORS |= {ast.Lt: np.less, ast.LtE: np.less_equal, ast.Gt: np.greater, ast.GtE: np.greater_equal}
_NODES = (ast.Constant, ast.Name, ast.Load, ast.UnaryOp, ast.BinOp, ast.Compare, ast.Call, ast.Subscript, ast.Slice)
_NOT_WHOLE = ("sqrt", "exp", "log", "log10", "mean")


@dataclass(frozen=True)
class Formula:
    """Raises ValueError for a text that is no formula."""

    text: str

    def __post_init__(self) -> None:
        _parse(self.text)

    @property
    def names(self) -> list[str]:
        return _names(_parse(self.text))

    def value(self, values: Mapping[str, Any]) -> Any:
        """A column, or an array of no dimensions. `values` has each of `names`. Raises ValueError."""
        try:
            return _evaluate(_parse(self.text), values)
        except (ValueError, IndexError, TypeError) as error:
            sizes = ", ".join(f"{name} has {np.size(value)} rows" for name, value in values.items() if np.ndim(value))
            cause = "its columns differ in length" if "broadcast" in str(error) else error
            raise ValueError(f"{excerpt(self.text)} has no value: {cause}" + f" ({sizes})" * bool(sizes)) from None

    def is_whole(self, values: Mapping[str, Any]) -> bool:
        """Whether it is an integer at every point, so that a deck should get it with no decimal point."""
        return _is_whole(_parse(self.text), values)


def spelt(word: str, names: Iterable[str]) -> str | None:
    """The name that a formula's word stands for. Python spells some letters, such as µ, in its own way."""
    return next((name for name in names if unicodedata.normalize("NFKC", name) == word), None)


class _Evaluator(SimpleEval):  # type: ignore[misc]
    """simpleeval's own comparisons and indexes take one number at a time."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        super().__init__(
            {kind: _on_floats(function) for kind, function in _OPERATORS.items()},
            {name: _on_floats(function) for name, function in _FUNCTIONS.items()},
            lambda node: values[node.id.removesuffix(_KEYWORD_MARK)],
        )
        self.nodes |= {ast.Compare: self._compare, ast.Subscript: self._rows}

    def _compare(self, node: ast.Compare) -> Any:
        pairs = pairwise(self.eval("", side) for side in (node.left, *node.comparators))
        return reduce(
            np.logical_and, (self.operators[type(op)](*pair) for op, pair in zip(node.ops, pairs, strict=True))
        )

    def _rows(self, node: ast.Subscript) -> Any:
        column, rows = np.atleast_1d(self.eval("", node.value)), self.eval("", node.slice)
        if isinstance(rows, slice):
            return column[slice(*(end if end is None else _index(end) for end in (rows.start, rows.stop, rows.step)))]
        return column[rows if np.asarray(rows).dtype == bool and np.ndim(rows) else _index(rows)]


def _index(value: Any) -> int:
    if np.ndim(value) or not float(value).is_integer():
        raise ValueError("an index must be a whole number, or a comparison of columns")
    return int(np.clip(value, -(2**53), 2**53))


def _evaluate(tree: ast.AST, values: Mapping[str, Any]) -> Any:
    with np.errstate(all="ignore"):
        return np.asarray(_Evaluator(values).eval("", tree), float)


@lru_cache(maxsize=4096)
def _parse(text: str) -> ast.expr:
    if len(text) > _LONGEST:
        raise ValueError(f"a formula may have {_LONGEST} characters; split it into several")
    python = _KEYWORD.sub(rf"\g<0>{_KEYWORD_MARK}", " ".join(text.split()).replace("^", "**").replace("−", "-"))
    try:
        if "#" in text:  # Python would drop the rest as a comment
            raise SyntaxError("a name with # in it needs an output of its own, with `column`")
        tree = ast.parse(python, mode="eval").body
        _check(tree, depth=0)
    except (SyntaxError, RecursionError, MemoryError, ValueError) as error:
        advice = "; write names without braces" * ("{" in text)
        raise ValueError(f"{excerpt(text)} is not a formula: {getattr(error, 'msg', error)}{advice}") from None
    return tree


def _check(node: ast.AST, depth: int) -> None:
    if depth > _DEEPEST:
        raise ValueError("it is too long; split it into several")
    is_other_constant = isinstance(node, ast.Constant) and type(node.value) not in (int, float)
    if is_other_constant or not isinstance(node, (*_NODES, *_OPERATORS)):
        raise ValueError(f"it may hold only {_ALLOWED}")
    if isinstance(node, ast.Call):
        if (name := getattr(node.func, "id", "")) not in _FUNCTIONS:
            known = f"the functions are {', '.join(_FUNCTIONS)}"
            raise ValueError(f"there is no function {excerpt(name)}; {known}" if name else known)
        if not node.args or (node.args[1:] and name not in ("min", "max")):
            raise ValueError(f"{name} takes one number or column")
    for child in ast.iter_child_nodes(node):
        _check(child, depth + 1)
    if isinstance(node, ast.Constant) and not abs(node.value) < 1e308:  # type: ignore[arg-type]
        raise ValueError("a number is too large")
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow) and not _names(node.right):
        is_huge = abs(_evaluate(node.right, {})) > _LARGEST_EXPONENT
        if is_huge or (not _names(node.left) and np.isinf(_evaluate(node, {}))):
            raise ValueError("a power is too large")


def _names(tree: ast.AST) -> list[str]:
    called = {node.func for node in ast.walk(tree) if isinstance(node, ast.Call)}
    names = (node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and node not in called)
    return list(dict.fromkeys(name.removesuffix(_KEYWORD_MARK) for name in names))


def _is_whole(node: ast.AST, values: Mapping[str, Any]) -> bool:
    match node:
        case ast.Compare() | ast.BinOp(op=ast.FloorDiv()):
            return True
        case ast.Constant(value):
            return isinstance(value, int)
        case ast.Name(name):
            return isinstance(values[name.removesuffix(_KEYWORD_MARK)], int)
        case ast.Call(func=ast.Name(name), args=operands):
            return name not in _NOT_WHOLE and all(_is_whole(operand, values) for operand in operands)
        case ast.BinOp(left, op, right):
            return not isinstance(op, ast.Div) and _is_whole(left, values) and _is_whole(right, values)
        case ast.Subscript(ast.Name(name), ast.Constant(int(row))):  # as x[0], of a list of variables
            return isinstance(values[name], list) and isinstance(values[name][row], int)
        case ast.UnaryOp(operand=operand):
            return _is_whole(operand, values)
    return False
