"""The files that runs read. Answers from two versions of them must never be mixed."""

import hashlib
import os
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from vf04_cli.conventions import ObjectiveError


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def under(root: Path, path: Path) -> Path:
    """Where an absolute path lies in a copy of the file system that starts at `root`."""
    return root / path.relative_to(path.anchor)


class Inputs:
    """Files as they were at first. A check costs a `stat`, unless one of them has been touched."""

    def __init__(self, paths: Iterable[Path], programs: Iterable[Path] = ()) -> None:
        """`programs` are those that were found on the PATH."""
        paths, programs = list(paths), list(programs)
        self._stamps = {path: _stamp(path) for path in (*paths, *programs)}
        self.digests = {path: digest(path) for path in paths}
        self.program_digests = {path: digest(path) for path in programs}
        self._lock = threading.Lock()

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """Raises ObjectiveError if one has changed before the block or during it."""
        self._check()
        yield
        self._check()

    def _check(self) -> None:
        with self._lock:
            for path, known in self._stamps.items():
                first = self.digests.get(path) or self.program_digests[path]
                if (stamp := _stamp(path)) != known and (stamp is None or digest(path) != first):
                    error = ObjectiveError(f"{path} has changed while the job was running")
                    error.add_note("No answer from the changed file was kept. Put it back to go on with this job.")
                    raise error
                self._stamps[path] = stamp


def _stamp(path: Path) -> tuple[int, int, int] | None:
    try:
        status = os.stat(path)
    except FileNotFoundError:
        return None
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns
