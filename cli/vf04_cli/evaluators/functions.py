"""A Python function that is named on the command line."""

import os
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from operator import attrgetter
from pathlib import Path
from typing import Any

from vf04.jobs.text import suggest
from vf04.library.evaluation.calls import users_frames
from vf04_cli.conventions import ObjectiveError

REFERENCE = re.compile(r"(?P<module>.+\.py|[\w.-]+):(?P<function>[\w.]+)")


@dataclass(frozen=True)
class Function:
    """Each process imports the function for itself, so nothing of the user's has to be pickled."""

    module: str
    function: str

    def __call__(self, x: Any) -> Any:
        return load(self.module, self.function)(x)

    def __reduce__(self) -> tuple[Any, ...]:
        """It is imported as it arrives, so that a slow import does not count towards --timeout."""
        return _arrive, (self.module, self.function)


def _arrive(module_name: str, function_name: str) -> Callable[[Any], Any]:
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what it prints is no part of our output
    return load(module_name, function_name)


def load(module_name: str, function_name: str) -> Callable[[Any], Any]:
    folder, name = Path.cwd(), module_name
    if module_name.endswith(".py"):
        path = Path(module_name).resolve(strict=True)
        folder, name = path.parent, path.stem
    sys.path.insert(0, str(folder))
    if (folder / f"{name}.py").is_file():
        sys.modules.pop(name, None)  # the user's file wins over a module of the same name that we have loaded
    try:
        module = import_module(name)
    except (Exception, SystemExit) as cause:
        error = ObjectiveError(f"{module_name} can't be imported: {type(cause).__name__}: {cause}")
        error.add_note(users_frames(cause))
        raise error from None
    try:
        function: object = attrgetter(function_name)(module)
    except AttributeError:
        function = None
    if not callable(function):
        known = [name for name, value in vars(module).items() if callable(value)]
        raise ValueError(f"{module_name} has no function {function_name!r}; {suggest(function_name, known)}")
    return function
