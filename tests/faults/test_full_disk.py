"""`vf04 run` goes on through a full disk and the death of its service, and says only the real cause when it stops."""

import json
import signal
import time

import pytest

from tests.support.disk import full_disk
from tests.support.processes import VF04, Process, environment, eventually
from tests.support.simulator import runs

PROGRAM = """#!/bin/sh
echo run >> "${0%/*}/runs"; sleep 0.05
awk "BEGIN { printf \\"%.17g\\", ($1 - 1) ^ 2 + 10 * ($2 - ($1) ^ 2) ^ 2 }"
"""


@pytest.fixture
def start(own, tmp_path):
    def start(program=PROGRAM):
        (tmp_path / "simulate").write_text(program)
        (tmp_path / "runs").touch()
        (tmp_path / "simulate").chmod(0o755)
        job = {"x0": [-1, 1], "program": {"command": ["./simulate"]}, "options": {"max_evaluations": 40}}
        (tmp_path / "job.json").write_text(json.dumps(job))
        return own(Process([VF04, "run", "job.json", "--workers", "2"], tmp_path / "log", environment(), tmp_path))

    return start


def test_a_full_disk_and_a_killed_service_cost_no_point(start, tmp_path):
    command = start()
    eventually(lambda: runs(tmp_path / "runs") > 6)
    with full_disk(command):
        time.sleep(3)
    before = runs(tmp_path / "runs")
    eventually(lambda: runs(tmp_path / "runs") > before + 4)
    command.children("hosting.private")[0].kill()
    assert command.popen.wait(120) == 3, command.log
    assert "40 evaluations" in command.log
    assert "failed" not in command.log
    assert runs(tmp_path / "runs") <= 40 + 4


@pytest.mark.parametrize("fault", ["exit 7", "sleep 600"])
def test_a_failure_at_the_start_or_ctrl_c_is_not_blamed_on_the_service(start, fault):
    command = start(f"#!/bin/sh\nsleep 0.5; {fault}\n")
    if fault == "sleep 600":
        eventually(lambda: command.children("sleep 600"))
        command.popen.send_signal(signal.SIGINT)
    assert command.popen.wait(60)
    assert ("status 7" in command.log) == (fault == "exit 7")
    assert "can't be reached" not in command.log
