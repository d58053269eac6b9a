"""The examples on ngspice and CalculiX, and what the guide shows of them."""

import json
import re
import shutil

import pytest
from typer.testing import CliRunner

from tests.support.processes import ROOT
from tests.support.simulator import edit
from tests.support.system import program
from vf04_cli.main import app

GUIDE = (ROOT / "docs/guides/simulator.md").read_text()


@pytest.fixture
def vf04(service, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)  # they are pytest's

    def vf04(*words):
        done = CliRunner().invoke(app, [*map(str, words), "--workers", "2", "--url", service.url])
        assert done.exit_code == 0, done.stderr
        assert "warning" not in done.stderr
        return done.stdout

    return vf04


def copied(name, tmp_path):
    return shutil.copytree(ROOT / "examples" / name, tmp_path / name, ignore=shutil.ignore_patterns("*.vf04"))


def assert_guide_shows_only(real_texts, section):
    real = {" ".join(line.split()) for text in real_texts for line in text.splitlines()} | {"..."}
    shown = "".join(re.findall(r"^```(?:text|yaml)\n(.*?)^```", section, re.MULTILINE | re.DOTALL)).splitlines()
    assert shown and [line for line in shown if " ".join(line.split()) not in real] == []


def texts_in(folder):
    return [path.read_text(errors="replace") for path in folder.rglob("*") if path.is_file()]


def test_ngspice_recovers_the_diode_behind_the_measurements(vf04, tmp_path):
    program("ngspice")
    folder = copied("diode", tmp_path)
    checked = vf04("check", folder / "job.yaml", "--keep", folder / "runs")
    assert_guide_shows_only([checked, *texts_in(folder)], GUIDE.partition("## A design")[0])
    edit(folder / "job.yaml", "confidence: 0.95", "tolerance: 0.01")  # intervals would take as many runs again
    result = json.loads(vf04("run", folder / "job.yaml", "--json"))["result"]
    assert result["x"] == pytest.approx({"IS": 2.5e-14, "N": 1.08, "RS": 0.9, "EG": 1.15}, rel=0.03, abs=0)


def test_calculix_finds_the_lightest_beam(vf04, tmp_path):
    program("ccx")
    folder = copied("beam", tmp_path)
    vf04("check", folder / "job.yaml", "--keep", folder / "runs")
    assert_guide_shows_only(texts_in(folder), GUIDE.partition("## A design")[2])
    edit(folder / "job.yaml", "width: 8", "width: 8, f_target: 5.7")  # the minimum is 5.63
    result = json.loads(vf04("run", folder / "job.yaml", "--json"))["result"]
    assert 5.62 < result["f"] <= 5.7
    assert result["constraints"][0]["value"] == pytest.approx(5, rel=0.05)
