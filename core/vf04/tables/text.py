"""A file's bytes, and its text in whichever encoding it was saved."""

import json
import os
import re
from pathlib import Path
from typing import BinaryIO

LARGEST_FILE = 32 * 2**20
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel or Word file",
    b"\x1f\x8b": "compressed",
    b"\x89HDF": "an HDF5 file",
}
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(0x80, 0x100)}


def read_file(path: Path) -> bytes:
    with path.open("rb") as file:
        return read_stream(file, os.fstat(file.fileno()).st_size)


def read_stream(file: BinaryIO, known_size: int = 0) -> bytes:
    """A pipe or a device has no size to go by, so it is read as far as the limit."""
    if known_size > LARGEST_FILE or len(data := file.read(LARGEST_FILE + 1)) > LARGEST_FILE:
        raise ValueError(f"it is larger than the limit of {LARGEST_FILE // 2**20} MB")
    return data


def decode(data: bytes) -> str:
    """UTF-8, -16 or -32, or else Windows-1252. Every line end becomes a line feed."""
    for mark, kind in _NOT_TEXT.items():
        if data.startswith(mark):
            raise ValueError(f"it is {kind}, not text; save it as plain text or CSV")
    encoding = json.detect_encoding(data)
    try:
        text = data.decode(encoding)
        text.encode()
    except UnicodeError:
        if not encoding.startswith("utf-8"):
            raise ValueError(f"it starts as {encoding.upper()} but does not go on so; save it as UTF-8") from None
        text = data.decode("utf-8-sig", errors="surrogateescape").translate(_WINDOWS_1252)  # it may hold some of each
    return re.sub(r"\r++\n?", "\n", text).rstrip("\x1a\0")  # DOS marked the end of a file with the first


def check_code_page(data: bytes) -> None:
    """For a file whose words are kept. Western languages seldom have three accents in a row; other scripts do."""
    if json.detect_encoding(data) != "utf-8":
        return
    text = data.decode(errors="surrogateescape")
    for run in re.finditer("[^\\0-\\x7f]{3,}+", text):
        if any(ord(mark) in _WINDOWS_1252 for mark in run[0]):
            line = text.count("\n", 0, run.start()) + 1
            raise ValueError(f"line {line} is in neither UTF-8 nor Windows-1252; save the file as UTF-8")
