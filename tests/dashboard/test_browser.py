"""The step that `make test` runs first."""

import sys

import pytest

from tests.dashboard import browser


def python(code):
    return [sys.executable, "-c", code]


@pytest.mark.parametrize(("ci", "status", "words"), [("true", 1, "failure"), ("", 0, "SKIPPED")])
def test_no_browser_is_said_plainly_and_fails_only_ci(monkeypatch, capsys, ci, status, words):
    monkeypatch.setenv("CI", ci)
    assert browser.main(lambda: None, lambda: [[python("exit('no network')")]]) == status
    said = capsys.readouterr().out
    assert "It failed:\n    no network" in said
    assert words in said


def test_installers_are_tried_until_one_works(tmp_path):
    wanted, spare = tmp_path / "wanted", tmp_path / "spare"
    ways = [[python("exit(1)")], *([python(f"open({str(path)!r}, 'w')")] for path in (wanted, spare))]
    assert browser.main(wanted.exists, lambda: ways) == 0
    assert (wanted.exists(), spare.exists()) == (True, False)


def test_an_installer_that_hangs_is_stopped(capsys):
    browser.run(python("import signal; signal.pause()"), seconds=0.1)
    assert "stopped after" in capsys.readouterr().out
