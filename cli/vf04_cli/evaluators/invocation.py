"""A program's arguments and input for one point. No shell ever reads them."""

import json
import os
import re
import shutil
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from vf04.jobs.text import excerpt

_PLACEHOLDER = re.compile(r"\{([^{}]+)\}")
_RELATIVE = re.compile(r"(-[\w-]+=)?(\.\.?[/\\].*)", re.DOTALL)
# An existing file of any other kind may be the last run's output, which runs must not share.
_SCRIPTS = {".awk", ".bash", ".cjs", ".exe", ".jar", ".jl", ".js", ".lua", ".m", ".mjs", ".php", ".pl", ".ps1", ".py"}
_SCRIPTS |= {".r", ".rb", ".sh", ".tcl", ".ts", ".wls"}


class Invocation:
    """Each run starts in a scratch folder, so what is meant to be found here is given by its full path."""

    def __init__(self, words: list[str], input_form: str) -> None:
        self._program, self._input_form = _find_program(words[0]), input_form
        self._arguments = words[1:]

    def arguments(self, x: Any) -> list[str]:
        """Raises ValueError for a placeholder that is misspelt, which a program might silently read as 0."""
        values, is_placed = _as_text(x), False
        by_place = {str(index): value for index, value in enumerate(values.values())} | values

        def fill(match: re.Match[str]) -> str:
            nonlocal is_placed
            if match[1] in by_place:
                is_placed = True
                return by_place[match[1]]
            if near := get_close_matches(match[1].casefold(), map(str.casefold, values), n=1, cutoff=0.75):
                raise ValueError(f"the argument {match[0]} names no variable; the nearest is {excerpt(near[0])}")
            return match[0]  # the program's own braces, as in awk's

        arguments = [_anchored(_PLACEHOLDER.sub(fill, argument)) for argument in self._arguments]
        is_appended = self._input_form == "arguments" and not is_placed
        return [self._program, *arguments, *(values.values() if is_appended else ())]

    def input(self, point_id: int, x: Any) -> bytes:
        if self._input_form == "json":
            return json.dumps({"id": point_id, "x": x}).encode() + b"\n"
        return "".join(f"{value}\n" for value in _as_text(x).values() if self._input_form == "lines").encode()

    def advice(self) -> str:
        """The likeliest cause of a first failure."""
        local = [word for word in self._arguments if os.path.exists(word) and not os.path.isabs(_anchored(word))]
        return f"Each run starts in an empty folder. To read {local[0]} here, write ./{local[0]}." if local else ""


def _as_text(x: Any) -> dict[str, str]:
    """Each value with every digit that it needs to be read back exactly."""
    entries = x.items() if isinstance(x, Mapping) else enumerate(x)
    return {str(name): repr(float(value)) for name, value in entries}


def _find_program(word: str) -> str:
    if found := shutil.which(word) or shutil.which(os.path.join(os.curdir, word)):
        return os.path.abspath(found)
    if os.path.isfile(word):
        advice = f"python {word}, or name a function, as in {word}:f" if word.endswith(".py") else f"sh {word}"
        raise ValueError(f"{word} is not executable. Use chmod +x, or put its interpreter first, as in {advice}")
    advice = ". No shell reads it, so give each argument apart, with no quotes round them all" * (" " in word.strip())
    raise ValueError(f"{excerpt(word)} is neither a program that can be found nor a module:function{advice}")


def _anchored(argument: str) -> str:
    if relative := _RELATIVE.fullmatch(argument):
        return (relative[1] or "") + os.path.join(os.getcwd(), relative[2].removeprefix("./"))
    is_script = Path(argument).suffix.lower() in _SCRIPTS and os.path.isfile(argument)
    return os.path.abspath(argument) if is_script else argument
