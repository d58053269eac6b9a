"""One writer for a file. The system lets go of the lock when its holder dies, so none is ever stale."""

import errno
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from vf04.library.display.notices import warn

_TAKEN = (errno.EACCES, errno.EAGAIN, errno.EDEADLK)

# The system's lock belongs to the whole process. That keeps a forked child from holding it, but not a second thread.
_held: set[Path] = set()
_holding = threading.Lock()


class InUseError(ValueError):
    def __init__(self) -> None:
        super().__init__("another search is writing it. Wait for that one to end, or choose another path")


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """The lock is on a file of its own beside `path`, which may be read or replaced meanwhile."""
    beside = Path(f"{path}.lock")
    with _holding:
        if beside in _held:
            raise InUseError
        descriptor = _take(beside)
        _held.add(beside)
    try:
        yield
    finally:
        with _holding:
            with suppress(OSError):  # Windows removes no file that is open
                beside.unlink()
            os.close(descriptor)
            _held.remove(beside)


def _take(beside: Path) -> int:
    while True:
        descriptor = os.open(beside, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            _lock(descriptor)
        except OSError as error:
            if error.errno in _TAKEN:
                os.close(descriptor)
                raise InUseError from None
            warn(f"{beside} can't be locked ({error.strerror}), so take care that only one search uses its checkpoint.")
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), beside.stat()):
                return descriptor
        os.close(descriptor)  # the last holder removed that file just now


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
