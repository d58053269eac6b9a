"""Puts measured figures into the pages of docs/, so that none is copied by hand."""

import argparse
import platform
import re
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def machine(*packages: str) -> str:
    details = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", details.read_text()) if details.exists() else None
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", *packages))
    return (
        f"Measured on {model[1] if model else platform.processor()} ({platform.machine()}, {platform.system()}), with "
        f"Python {platform.python_version()},\n{versions}."
    )


def fill(page: str, figures: Mapping[str, str]) -> str:
    """Put each figure between its `<!-- name -->` and `<!-- end -->`. The rest of the page is left alone."""
    for name, text in figures.items():
        before, start, rest = page.partition(f"<!-- {name} -->")
        _, end, after = rest.partition("<!-- end -->")
        if not end:
            raise ValueError(f"The page has no place for {name!r}")
        page = f"{before}{start}\n\n{text}\n\n{end}{after}"
    return page


def write(page: Path, figures: Mapping[str, str]) -> None:
    page.write_text(fill(page.read_text(encoding="utf-8"), figures), encoding="utf-8")


def add_write_argument(parser: argparse.ArgumentParser, page: Path) -> None:
    parser.add_argument("--write", action="store_true", help=f"put the figures into docs/{page.name}")
