"""The data folder: one service at a time, and no process left from the last.

The kernel drops a lock when its holder dies, however it dies. So a pid file that is still locked names a live
process of ours, and never a stranger that was given the same pid.
"""

import asyncio
import fcntl
import logging
import os
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, BinaryIO

from vf04_cli.hosting.errors import FolderInUseError, StartError

log = logging.getLogger(__name__)

_PATIENCE_SECONDS = 6.0


class DataFolder:
    def __init__(self, path: Path) -> None:
        self.path = path.expanduser().resolve()
        self._pids = self.path / "pids"
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)  # it holds objectives' secrets
            self._pids.mkdir(exist_ok=True)
            self._lock = (self.path / "lock").open("a")
        except OSError as error:
            raise StartError(f"the data folder {self.path} can't be used: {error.strerror}") from None
        if not _try_lock(self._lock):
            raise FolderInUseError(
                f"another vf04 service is using the data folder {self.path}; stop it, or pass --data"
            )

    @contextmanager
    def pid_file(self, name: str) -> Iterator[BinaryIO]:
        """A locked file, for a child to inherit and for its pid to be written in.

        It is a new one, since whatever the last child started may still hold the old one's lock.
        """
        path = self._pids / f"{name}.pid"
        path.unlink(missing_ok=True)
        with path.open("wb", buffering=0) as file:
            _try_lock(file)
            yield file

    async def end_leftovers(self) -> None:
        """The store goes last, since the workers hand their jobs back to it."""
        others = [path for path in self._pids.glob("*.pid") if path.stem != "store"]
        await asyncio.gather(*map(_end, others))
        await asyncio.gather(*map(_end, self._pids.glob("store.pid")))


async def _end(pid_file: Path) -> None:
    with pid_file.open() as file:
        pid = file.read().strip()
        for signals in ((signal.SIGTERM, signal.SIGCONT), (signal.SIGKILL,)):
            if not pid.isdecimal() or _try_lock(file):
                break
            log.info("ending the %s process (%s) that the last service left behind", pid_file.stem, pid)
            with suppress(ProcessLookupError):
                for number in signals:
                    os.kill(int(pid), number)
            deadline = time.monotonic() + _PATIENCE_SECONDS
            while not _try_lock(file) and time.monotonic() < deadline:
                await asyncio.sleep(0.05)
    pid_file.unlink()


def _try_lock(file: IO[Any]) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
