"""A job's evaluations or its report, a piece at a time, so that a large job needs little memory."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from vf04.client.transport import Transport, log

FORMATS = ("csv", "json", "html")
_CHUNK = 2**16


def evaluations(transport: Transport, path: str, *, outputs: bool = True) -> Iterator[dict[str, Any]]:
    page: Any = {"next": None}
    while True:
        page = transport.request(
            "GET", f"{path}/evaluations", query={"cursor": page["next"], "outputs": None if outputs else "false"}
        )
        yield from page["evaluations"]
        if not page["next"]:
            break
    if page.get("notice"):
        log.warning("%s", page["notice"])


def as_bytes(transport: Transport, path: str, form: str) -> Iterator[bytes]:
    """The service's own CSV or report, or a JSON array with one evaluation on each line."""
    if form != "json":
        route, query = ("report", {}) if form == "html" else ("evaluations", {"format": "csv"})
        with transport.open("GET", f"{path}/{route}", query=query) as reply:
            while chunk := reply.read(_CHUNK):
                yield chunk
        return
    yield b"["
    for index, evaluation in enumerate(evaluations(transport, path)):
        yield f"{',' * bool(index)}\n{json.dumps(evaluation)}".encode()
    yield b"\n]\n"


def save(chunks: Iterator[bytes], path: Path) -> None:
    """An export that is cut short neither passes for a whole one nor replaces one."""
    if path.exists() and not path.is_file():  # a pipe or a device can't be replaced
        return _write(chunks, path)
    partial = Path(f"{path.resolve()}.partial")
    try:
        _write(chunks, partial)
        partial.replace(path.resolve())
    finally:
        partial.unlink(missing_ok=True)
    return None


def _write(chunks: Iterator[bytes], path: Path) -> None:
    with path.open("wb") as file:
        file.writelines(chunks)
