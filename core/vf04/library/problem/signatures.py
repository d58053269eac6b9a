"""Each argument is declared once, where it is used. The functions that pass it on show it as their own."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])


def keywords_of(taker: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    parameters = inspect.signature(taker).parameters
    return {name: parameter for name, parameter in parameters.items() if parameter.kind == parameter.KEYWORD_ONLY}


def passes_on_to(*takers: Callable[..., Any], but: str = "") -> Callable[[F], F]:
    """For a function that ends in `**arguments`: `help` and a notebook's completion then list the takers' keywords."""

    def decorate(function: F) -> F:
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        passed = {name: given for taker in takers for name, given in keywords_of(taker).items()}
        added = [given for name, given in passed.items() if name not in signature.parameters and name != but]
        vars(function)["__signature__"] = signature.replace(parameters=[*own, *added, rest.replace(name="options")])
        return function

    return decorate
