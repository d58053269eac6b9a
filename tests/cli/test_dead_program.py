"""A program that stops working is soon given up with its own message, and the same command goes on when mended."""

import json
import uuid

import pytest

from tests.support.simulator import runs

# Each run takes a numbered ticket, and those after the twentieth fail until the file `mended` is there.
EXPIRING = """here="${0%/*}"; echo run >> "$here/runs"
ticket=1; while ! mkdir "$here/ticket$ticket" 2>/dev/null; do ticket=$((ticket + 1)); done
if [ $ticket -gt 20 ] && [ ! -e "$here/mended" ]; then FAULT; fi
awk "BEGIN { printf \\"%.17g\\", 100 * ($2 - ($1) ^ 2) ^ 2 + (1 - ($1)) ^ 2 }"
"""
FAULTS = [("echo 'the licence has run out' >&2; exit 1", "licence has run out"), ("echo nan; exit 0", "no value")]


@pytest.mark.parametrize(("fault", "words"), FAULTS)
@pytest.mark.parametrize("command", ["run", "evaluate"])
def test_it_is_run_at_most_45_times_and_then_goes_on(cli, submit, script, tmp_path, command, fault, words):
    program = script(EXPIRING.replace("FAULT", fault) + f"# {uuid.uuid4()}")
    job = {"x0": [-1.2, 1], "options": {"width": 4, "f_target": 2.5}}
    if command == "run":
        (tmp_path / "job.json").write_text(json.dumps(job | {"program": {"command": [program]}}))
        line = ["run", "job.json", "--json", "--workers", "4"]
    else:
        line = [
            "evaluate",
            submit(job | {"objective": {"type": "external"}}),
            "--json",
            "--workers",
            "4",
            "--",
            program,
        ]
    failed = cli(*line)
    assert failed.exit_code == 1
    assert words in failed.stderr.split("the objective fails at")[1]
    assert 20 < (before := runs(tmp_path / "runs")) <= 45
    (tmp_path / "mended").touch()
    result = json.loads(cli(*line).stdout)["result"]
    assert result["reason"] == "target"
    assert runs(tmp_path / "runs") - before <= result["evaluations"] - 20
