"""A large checkpoint in pieces, so that a job that saves it at every hand-out writes only what has changed.

Cuts are placed by content, at a pair of bytes that floats hold by chance. So they fall in the same places again when an
array before them has grown.
"""

from collections.abc import Mapping
from hashlib import sha256

from pydantic_core import from_json

_MARK = b"\x5a\xa5"  # one in every 65 kB of measured numbers
_SHORTEST, _LONGEST = 2**12, 2**18


def cut(state: bytes) -> list[tuple[str, memoryview]]:
    """Each piece with its name, which follows from its content. None at all if the state is small."""
    pieces, start = [], 0
    while start < len(state) > _LONGEST:
        found = state.find(_MARK, start + _SHORTEST, start + _LONGEST)
        piece = memoryview(state)[start : found if found > 0 else start + _LONGEST]
        pieces.append((sha256(piece).hexdigest()[:32], piece))
        start += len(piece)
    return pieces


def join(stored: Mapping[bytes, bytes]) -> bytes:
    return b"".join(stored[name.encode()] for name in from_json(stored[b"order"]))
