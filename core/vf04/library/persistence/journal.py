"""A file of records that only grows at its end, so that a write which is cut short spoils nothing before it.

The first line is "vf04 checkpoint" and the format's number. Each record is then a mark of four bytes, a letter for its
kind, its content's length in eight bytes, a CRC-32 of the kind and the content in four, and the content. Numbers are
little-endian. A reader passes over a kind that it does not know.
"""

import mmap
import os
import re
import shutil
import struct
import time
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

FORMAT = 2  # Format 1 has a state for each round, and no steps.

_FIRST_LINE = b"vf04 checkpoint %d\n" % FORMAT
_MARK = b"\xf0vf4"
_HEAD = struct.Struct("<4scQI")
_SYNC_SECONDS = 0.05  # a power cut costs no evaluation that took longer than this
_CHUNK = 2**20

Bytes = bytes | mmap.mmap


class Entry(NamedTuple):
    """Where a record lies in the file."""

    kind: bytes
    start: int
    end: int

    def content(self, data: Bytes) -> bytes:
        return data[self.start + _HEAD.size : self.end]


@contextmanager
def mapped(path: Path) -> Iterator[Bytes]:
    """The file's bytes, which may be more than fit in memory."""
    with path.open("rb") as file:
        if not os.fstat(file.fileno()).st_size:
            yield b""
            return
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            yield data


def entries(data: Bytes) -> list[Entry]:
    """The whole records. Raises ValueError for another kind of file, or for damage that no torn write explains."""
    if len(data) < len(_FIRST_LINE) and _FIRST_LINE.startswith(data[:]):
        return []
    if not (first_line := re.match(rb"vf04 checkpoint (\d{1,9})\n", data[:32])):
        raise ValueError("it is not a checkpoint of vf04's, so it is left as it is. Choose another path")
    if int(first_line[1]) > FORMAT:
        raise ValueError(f"it has format {int(first_line[1])}, and this version reads up to {FORMAT}: upgrade vf04")
    found, end = [], first_line.end()
    while entry := _entry_at(data, end):
        found.append(entry)
        end = entry.end
    later = end
    while (later := data.find(_MARK, later + 1)) > 0:
        if _entry_at(data, later):
            raise ValueError(f"it is damaged at byte {end:,}. Cut a copy to that length to go on from what is before")
    return found


def _entry_at(data: Bytes, start: int) -> Entry | None:
    if start + _HEAD.size > len(data):
        return None
    mark, kind, length, checksum = _HEAD.unpack_from(data, start)
    entry = Entry(kind, start, start + _HEAD.size + length)
    is_whole = mark == _MARK and entry.end <= len(data) and _checksum(kind, entry.content(data)) == checksum
    return entry if is_whole else None


def _checksum(kind: bytes, content: bytes) -> int:
    return zlib.crc32(content, zlib.crc32(kind))


class Writer:
    """Adds to the file after its first `size` bytes. The caller holds the lock."""

    def __init__(self, path: Path, size: int) -> None:
        self._path, self._file = path, _open(path)
        self._synced, self._is_synced = 0.0, True
        self.size = size
        self.cut(size)
        if not size:
            self._write(_FIRST_LINE)
            _sync_folder(path)
        else:
            with path.open("r+b") as file:  # an older version would misread what is added from now on
                file.write(_FIRST_LINE)

    def append(self, kind: bytes, content: bytes) -> Entry:
        start = self.size
        self._write(_HEAD.pack(_MARK, kind, len(content), _checksum(kind, content)) + content)
        return Entry(kind, start, self.size)

    def _write(self, data: bytes) -> None:
        end, rest = self.size + len(data), memoryview(data)
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
            self.size, self._is_synced = end, False
        except BaseException:  # a full disk, or Ctrl-C: a later record must not follow half of this one
            self.cut(self.size)
            raise

    def cut(self, size: int) -> None:
        self._file.truncate(size)
        self.size = size

    def sync(self, *, at_once: bool = False) -> None:
        """A record survives a kill as soon as it is appended, and a power cut after this."""
        if not self._is_synced and (at_once or time.monotonic() - self._synced > _SYNC_SECONDS):
            os.fsync(self._file.fileno())
            self._synced, self._is_synced = time.monotonic(), True

    def remove(self, unwanted: Collection[Entry]) -> None:
        """Copies the other records to a new file, which takes the old one's place only when it is whole."""
        partial = Path(f"{self._path}.partial")
        try:
            with mapped(self._path) as data, partial.open("wb") as copy:
                shutil.copymode(self._path, partial)
                starts, ends = [0, *(entry.end for entry in unwanted)], [entry.start for entry in unwanted]
                for start, end in zip(starts, [*ends, self.size], strict=True):
                    copy.writelines(data[place : min(place + _CHUNK, end)] for place in range(start, end, _CHUNK))
                copy.flush()
                os.fsync(copy.fileno())
            self._file.close()  # Windows replaces no file that is open
            partial.replace(self._path)
            _sync_folder(self._path)
        finally:
            partial.unlink(missing_ok=True)
            if self._file.closed:
                self._file = _open(self._path)
                self.size = self._path.stat().st_size

    def close(self) -> None:
        with self._file:
            self.sync(at_once=True)


def _open(path: Path) -> BinaryIO:
    return path.open("ab", buffering=0)


def _sync_folder(path: Path) -> None:
    with suppress(OSError):  # not every system can
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
