"""A job's report: one HTML file that holds the dashboard's own modules and styles, and the replies that they draw."""

import base64
import hashlib
import html
import json
import posixpath
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from string import Template

_STATIC = Path(__file__).with_name("static")
_ENTRY = "js/report.js"
_IMPORT = re.compile(r'^(import [^;"]*from ")(\.[^"]*)";', re.MULTILINE)
_STYLE_SHEET = re.compile(r'rel="stylesheet" href="static/([^"]*)"')


def report_page(title: str, summary: str, replies: Mapping[str, bytes]) -> str:
    """Each reply is JSON. `summary` is plain text, for a viewer that runs no scripts."""
    joined = b",".join(b'"%s":%s' % (name.encode(), reply) for name, reply in replies.items()).decode()
    return Template(_read("report.html")).substitute(
        _fixed_parts(),
        title=html.escape(title),
        summary=html.escape(summary),
        replies="{" + joined.replace("<", "\\u003c") + "}",  # so that no text can end the element that holds them
    )


@cache
def _fixed_parts() -> dict[str, str]:
    """The policy lets only these very scripts and styles run, and lets the page load nothing."""
    styles = "".join(map(_read, _STYLE_SHEET.findall(_read("index.html"))))
    imports = json.dumps({"imports": {name: _as_url(text, "text/javascript") for name, text in _modules().items()}})
    start = f'import "{_ENTRY}";'
    return {
        "styles": styles,
        "imports": imports,
        "start": start,
        "icon": _as_url(_read("icon.svg"), "image/svg+xml"),
        "licence": _read("vendor/uplot/LICENSE"),
        "policy": f"default-src 'none'; script-src data: {_hash(imports)} {_hash(start)}; style-src {_hash(styles)}; "
        "img-src data:; base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'; trusted-types 'none'",
    }


def _modules() -> dict[str, str]:
    """All that the entry imports, by path. A module in a URL has no folder, so its imports get their whole paths."""
    modules: dict[str, str] = {}

    def add(path: str) -> str:
        if path not in modules:
            modules[path], folder = "", posixpath.dirname(path)
            modules[path] = _IMPORT.sub(
                lambda found: f'{found[1]}{add(posixpath.normpath(f"{folder}/{found[2]}"))}";', _read(path)
            )
        return path

    add(_ENTRY)
    return modules


def _read(path: str) -> str:
    return (_STATIC / path).read_text(encoding="utf-8")


def _as_url(text: str, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(text.encode()).decode()}"


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
