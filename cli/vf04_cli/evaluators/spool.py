"""Answers on disk, from the end of their runs until the service has them."""

import json
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from vf04_cli.conventions import say


class Spool:
    """A file for each answer, so that evaluators can share the folder with no lock. An answer may be told twice."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._has_warned = folder, False

    def keep(self, point_id: int, answer: dict[str, Any]) -> None:
        partial = self._folder / f"{point_id}.{os.getpid()}.partial"
        try:
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            partial.write_text(json.dumps({"id": point_id, **answer}))
            partial.replace(self._path(point_id))
        except OSError as error:
            if not self._has_warned:
                say(f"warning: answers are held only in memory, as {self._folder} can't be written: {error.strerror}")
            self._has_warned = True

    def recall(self, point_id: int) -> dict[str, Any] | None:
        """None also for a file that a crash of the machine has torn."""
        try:
            answer = json.loads(self._path(point_id).read_bytes())
        except (OSError, ValueError):
            return None
        return answer if isinstance(answer, dict) and answer.pop("id", None) == point_id else None

    def waiting(self) -> list[dict[str, Any]]:
        ids = sorted(int(path.stem) for path in self._folder.glob("*.json") if path.stem.isdecimal())
        return [{"id": point_id, **answer} for point_id in ids if (answer := self.recall(point_id))]

    def forget(self, ids: Iterable[int]) -> None:
        for point_id in ids:
            with suppress(OSError):
                self._path(point_id).unlink()

    def close(self) -> None:
        with suppress(OSError):  # it still holds answers
            self._folder.rmdir()

    def _path(self, point_id: int) -> Path:
        return self._folder / f"{point_id}.json"
