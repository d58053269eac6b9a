"""Sitting out a full disk."""

import errno
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path

from vf04_cli.conventions import say

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_PROBE_BYTES = 2**16  # more than a run's empty folders take, which it gives back as it fails
_GLANCE = 0.25


class Room:
    """Runs are made in the data folder or the temporary one. It tries a write in each, since no count shows a quota."""

    def __init__(self, data: Path) -> None:
        self._folders = data, Path(tempfile.gettempdir())
        self._telling = threading.Lock()

    def wait(self, is_wanted: Callable[[], bool], error: OSError | None = None) -> bool:
        """Says whether a disk was full, and may have room now. `error` is what a run has just raised."""
        if not (full := self._full_folder()) and not (error and error.errno in (errno.ENOSPC, errno.EDQUOT)):
            return False
        if is_first := self._telling.acquire(blocking=False):
            say(f"warning: the disk is full{f' at {full}' * bool(full)}. Runs go on when it has room.")
        time.sleep(_GLANCE if full else 20 * _GLANCE)  # a run may need more room than the probe does
        while is_wanted() and self._full_folder():
            time.sleep(_GLANCE)
        if is_first:
            self._telling.release()
        return is_wanted()

    def _full_folder(self) -> Path | None:
        for folder in self._folders:
            try:
                with tempfile.TemporaryFile(dir=folder) as probe:
                    probe.write(bytes(_PROBE_BYTES))
            except OSError as error:
                if error.errno in _NO_ROOM:
                    return folder
        return None
