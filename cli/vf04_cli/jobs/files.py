"""A job file: JSON, YAML or TOML, however an editor saved it."""

import re
import sys
import tomllib
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import Any

from vf04.jobs.text import MAX_NESTING, excerpt, parse_json
from vf04.tables.text import check_code_page, decode, read_file, read_stream
from vf04_cli.jobs.yaml_text import parse_yaml

_LOOKS_LIKE_TOML = re.compile(r"""^\s*(\[+[\w."' -]+\]+\s*(#.*)?$|[\w."'-]+\s*=)""")
_TYPOGRAPHY = re.compile("[\u00a0\u200b\u2018\u2019\u201c\u201d]")
_COMMENT = re.compile(r"^\s*#.*$", re.MULTILINE)


def read_job(path: Path) -> dict[str, Any]:
    """Raises ValueError, naming the file and the cause."""
    is_piped = str(path) == "-"
    try:
        text = decode(data := read_stream(sys.stdin.buffer) if is_piped else read_file(path))
        check_code_page(data)
        if not text.strip():
            raise ValueError("it is empty")
        job = _parse(text, path.suffix.lower())
        if not isinstance(job, dict):
            raise ValueError(f"expected a job, with keys such as objective and x0, not {excerpt(text.strip())}")
        return {key: _as_json(value, depth=1) for key, value in job.items()}
    except RecursionError:
        cause = "it is nested too deeply"
    except ValueError as error:
        cause = str(error)
    raise ValueError(f"{'standard input' if is_piped else path}: {cause}")


def _parse(text: str, suffix: str) -> Any:
    try:
        return _parser(suffix, text)(text)
    except ValueError as error:
        if not (pasted := _TYPOGRAPHY.search(text)):
            raise
        line, mark = text.count("\n", 0, pasted.start()) + 1, unicodedata.name(pasted[0]).lower()
        raise ValueError(f"{error}. Line {line} has a {mark}, as a web page or a word processor leaves") from None


def _parser(suffix: str, text: str) -> Callable[[str], Any]:
    """With no suffix to go by, as in a pipe or after Notepad has added .txt, the first line tells."""
    by_suffix = {".json": parse_json, ".yaml": parse_yaml, ".yml": parse_yaml, ".toml": _parse_toml}
    if suffix in by_suffix:
        return by_suffix[suffix]
    first_line = _COMMENT.sub("", text).strip().partition("\n")[0]
    if re.match(r'\s*\{\s*"', text):
        return parse_json
    return _parse_toml if _LOOKS_LIKE_TOML.match(first_line) else parse_yaml


def _parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        advice = "; TOML has no null, so write inf or -inf for a free end" * bool(re.search(r"\bnull\b", text))
        raise ValueError(f"not TOML: {error}{advice}") from None


def _as_json(value: Any, depth: int) -> Any:
    """TOML has dates, and a YAML alias may hold itself."""
    if depth > MAX_NESTING:
        raise RecursionError
    if isinstance(value, dict):
        return {key: _as_json(entry, depth + 1) for key, entry in value.items()}
    if isinstance(value, list):
        return [_as_json(entry, depth + 1) for entry in value]
    return value.isoformat() if hasattr(value, "isoformat") else value
