"""What the docs show, works. A page's `sh` and `python` blocks run in order, against a live service."""

import os
import re
import shutil
import sys
from pathlib import Path

import pytest

from tests.support.processes import ROOT, Process, environment, free_port
from vf04.settings import Settings

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# One shell serves the whole page, so that its variables last from block to block.
PRELUDE = """
import os as _os, pathlib as _pathlib, subprocess as _subprocess
_done, _signal = _os.pipe()
_bash = _subprocess.Popen(["bash", "-eo", "pipefail"], stdin=_subprocess.PIPE, pass_fds=[_signal], text=True)
_os.close(_signal)
def _shell(block):
    _pathlib.Path(".block").write_text(block, encoding="utf-8")
    print(f"source ./.block </dev/null {_signal}>&-; echo >&{_signal}", file=_bash.stdin, flush=True)
    assert _os.read(_done, 1), block
"""


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(text_of(page))], ids=lambda page: page.name)
def test_a_pages_commands_and_code_run(tmp_path, own, service, page):
    text = text_of(page).replace("127.0.0.1:8000", f"127.0.0.1:{service.port}")
    text = re.sub(r"\b9000\b", str(free_port()), text)
    steps = [code if kind == "python" else f"_shell({code!r})\n" for kind, code in BLOCK.findall(text)]
    (tmp_path / "page.py").write_text(PRELUDE + "".join(steps), encoding="utf-8")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")  # `vf04 run` writes beside its job file
    (tmp_path / ".venv").symlink_to(sys.prefix)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    variables = environment(url=service.url) | {"PATH": path, "PYTHONDONTWRITEBYTECODE": "1"}
    known = {job["id"] for job in service.get("/v1/jobs", limit=1000)["jobs"]}

    reader = own(Process([sys.executable, "page.py"], tmp_path / ".log", variables, cwd=tmp_path))
    assert reader.popen.wait(240) == 0, reader.log
    assert '{"detail":' not in reader.log  # curl exits with 0 on a refusal
    assert [job for job in service.get("/v1/jobs", state="failed")["jobs"] if job["id"] not in known] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", text_of(page), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.+)", text_of(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_every_page_setting_and_route_is_listed(service):
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in text_of(PAGES[0])] == []
    listed = re.findall(r"^\| `VF04_(\w+)`", text_of(ROOT / "docs" / "settings.md"), re.MULTILINE)
    assert sorted(listed) == sorted(name.upper() for name in Settings.model_fields)
    api = text_of(ROOT / "docs" / "api.md")
    paths = service.get("/openapi.json")["paths"]
    assert [(method, path) for path in paths for method in paths[path] if f"`{method.upper()} {path}`" not in api] == []
