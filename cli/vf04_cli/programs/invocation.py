"""A program's arguments and input for one point. No shell ever reads them."""

import json
import os
import re
import shutil
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePath
from typing import Any

from vf04.jobs.text import excerpt, nearest
from vf04_cli.reading.templates import Placeholder, Template, Values, values_of

_RELATIVE = re.compile(r"(-[\w-]+=)?(\.\.?[/\\].*)", re.DOTALL)
# An existing file of any other kind may be the last run's output, which runs must not share.
_SCRIPTS = {".awk", ".bash", ".cjs", ".exe", ".jar", ".jl", ".js", ".lua", ".m", ".mjs", ".php", ".pl", ".ps1", ".py"}
_SCRIPTS |= {".r", ".rb", ".sh", ".tcl", ".ts", ".wls"}
_SUBMITTER = re.compile(r"(?<![\w.-])(?:sbatch|qsub|bsub|condor_submit)(?![\w.-])")


@dataclass(frozen=True)
class Invocation:
    """Each run starts in a scratch folder, so what is meant to be found in `home` is given by its full path."""

    words: tuple[str, ...]
    home: Path
    input_form: str = "arguments"
    own_files: frozenset[str] = frozenset()  # those that each run has, or writes, in its own folder
    appends_values: bool = True  # if it has no placeholder either
    is_later: bool = False  # an earlier command may have built its program

    @cached_property
    def executable(self) -> str:
        """Raises ValueError if it can't be found."""
        word = self.words[0]
        if self._is_own(word):
            return os.path.join(os.curdir, os.path.normpath(word))
        local = os.path.join(self.home, word)
        if found := (not os.path.dirname(word) and shutil.which(word)) or shutil.which(local):
            return os.path.abspath(found)
        if self.is_later and os.path.dirname(word) and not (os.path.isabs(word) or os.path.exists(local)):
            return word
        if os.path.isfile(local):
            advice = f"python {word}, or name a function, as in {word}:f" if word.endswith(".py") else f"sh {word}"
            raise ValueError(f"{word} is not executable. Use chmod +x, or put its interpreter first, as in {advice}")
        advice = ". No shell reads it, so give each argument apart, with no quotes round them all"
        advice *= " " in word.strip()
        raise ValueError(f"{excerpt(word)} is neither a program that can be found nor a module:function{advice}")

    def command(self, x: Any, inputs: Values | None = None) -> list[str]:
        """Raises ValueError for a placeholder that is misspelt, which a program might silently read as 0."""
        values, inputs = values_of(x), dict(inputs or {})
        by_place = {str(index): value for index, value in enumerate(values.values())} | values | inputs
        templates = [Template.of_text(argument, by_place) for argument in self.words[1:]]
        for inside in (inside for template in templates for inside in template.other_braces()):
            if near := nearest(inside, values | inputs, 0.75):  # other braces are the program's own, as awk's are
                raise ValueError(f"the argument {{{inside}}} names no variable; the nearest is {excerpt(near)}")
        arguments = [self._anchored(template.argument(by_place)) for template in templates]
        is_appended = self.input_form == "arguments" and self.passes_every_value(values)
        return [self.executable, *arguments, *(map(str, values.values()) if is_appended else ())]

    def input(self, point_id: int, x: Any) -> bytes:
        if self.input_form == "json":
            return json.dumps({"id": point_id, "x": x}).encode() + b"\n"
        return "".join(f"{value}\n" for value in values_of(x).values() if self.input_form == "lines").encode()

    def placeholders(self, names: Collection[str]) -> list[Placeholder]:
        """Each under its variable's name, also where the argument gives a position."""
        by_place = {str(index): name for index, name in enumerate(names)} | {name: name for name in names}
        found = (part for word in self.words[1:] for part in Template.of_text(word, by_place).placeholders)
        return [Placeholder(by_place[part.name], part.form) for part in found]

    def passes_every_value(self, names: Collection[str]) -> bool:
        return self.input_form != "arguments" or (self.appends_values and not self.placeholders(names))

    def files(self) -> list[Path]:
        """Those that the command finds from `home`. They go with it to a machine that lacks them."""
        paths = [self._local_path(argument) for argument in self.words[1:]]
        if not os.path.isabs(word := self.words[0]) and self.executable == os.path.abspath(self.home / word):
            paths.append(self.executable)
        return [Path(os.path.normpath(path)) for path in paths if path and os.path.isfile(path)]

    def folders(self) -> list[Path]:
        """Likewise, the arguments that are folders."""
        paths = map(self._local_path, self.words[1:])
        return [Path(os.path.normpath(path)) for path in paths if path and os.path.isdir(path)]

    def installed_files(self) -> list[Path]:
        """The program and its scripts, where they are given by their full paths."""
        words = [self.words[0], *(word for word in self.words[1:] if PurePath(word).suffix.lower() in _SCRIPTS)]
        return [Path(word) for word in words if os.path.isabs(word) and os.path.isfile(word)]

    def found_on_path(self) -> list[Path]:
        """The program, if the PATH gave it."""
        word = self.words[0]
        return (
            [Path(self.executable)] if not (os.path.dirname(word) or self._is_own(word)) and shutil.which(word) else []
        )

    def missed_files(self, complaints: Sequence[str]) -> list[str]:
        """Arguments that name a file in `home`, which a run does not see. Those that it complains of are the ones."""
        local = [
            word
            for word in self.words[1:]
            if word and not (os.path.isabs(word) or self._local_path(word) or self._is_own(word))
            if os.path.exists(self.home / word)
        ]
        text = "\n".join(complaints)
        return [word for word in local if re.search(rf"(?<![\w.-]){re.escape(word)}(?![\w-]|\.\w)", text)] or local

    def submitter(self) -> str | None:
        """A batch system's command among the words. It prints a job's number, and returns before the job ends."""
        return next((found[0] for word in self.words if (found := _SUBMITTER.search(word))), None)

    def _anchored(self, argument: str) -> str:
        relative = _RELATIVE.fullmatch(argument)
        return ((relative and relative[1]) or "") + path if (path := self._local_path(argument)) else argument

    def _local_path(self, argument: str) -> str | None:
        relative = _RELATIVE.fullmatch(argument)
        if self._is_own(name := relative[2] if relative else argument) or os.path.isabs(name):
            return None
        path = os.path.join(self.home, name.removeprefix("./"))
        return path if relative or (PurePath(name).suffix.lower() in _SCRIPTS and os.path.isfile(path)) else None

    def _is_own(self, word: str) -> bool:
        return os.path.normpath(word) in self.own_files
