"""The simulator example, calibrated by one command that starts its own service."""

import signal

import psutil
import requests

from tests.support.processes import VF04, Process, environment, eventually, is_alive
from tests.support.simulator import assert_is_best_run, assert_is_calibrated, copy_example, edit, printed_job, runs

MISHAPS = """
[ $n = 6 ] && { echo 'no licence' >&2; exit 1; }
[ $n = 7 ] && kill -SEGV $$
[ $n = 9 ] && exec sleep 600
[ $n = 14 ] && exec sleep 601
"""


def test_it_survives_crashes_a_hang_and_ctrl_c_and_leaves_nothing_running(tmp_path, own):
    log = tmp_path / "runs"
    job_file = copy_example(tmp_path / "a study", log, MISHAPS)
    edit(job_file, "timeout: 60", "timeout: 4")

    def start(name):
        command = [VF04, "run", job_file, "--workers", "4", "--json"]
        return own(Process(command, tmp_path / name, environment(), cwd=tmp_path))

    first = start("first.log")
    address, job_id = first.wait_for_log(r"The dashboard is at (\S+)/#/jobs/(\w+)").groups()
    assert requests.get(address, timeout=60).ok
    eventually(lambda: first.children("sleep 601"))
    family = first.children()
    first.signal_group(signal.SIGINT)
    assert first.popen.wait(60) == 130
    assert [process for process in family if is_alive(process)] == []
    for words in ("flow (measured)", "q (read)", "'no licence'", "timed out after 4 s", "The same command goes on"):
        assert words in first.log

    second = start("second.log")
    assert second.popen.wait(120) == 0, second.log
    job = printed_job(second.log)
    assert job["id"] == job_id
    assert_is_calibrated(job)
    assert_is_best_run(job_file.with_name("job.vf04") / "best", job)
    assert runs(log) <= job["result"]["evaluations"] + 1 + 4  # the killed run is repeated, as are those in flight
    assert "Traceback" not in first.log + second.log


def test_a_killed_command_takes_its_service_and_its_programs_with_it(tmp_path, own):
    job_file = copy_example(tmp_path / "study", tmp_path / "runs", "exec sleep 600")
    command = own(Process([VF04, "run", job_file, "--data", tmp_path / "data"], tmp_path / "log", environment()))
    eventually(lambda: command.children("sleep 600"))
    family = command.children()
    psutil.Process(command.popen.pid).kill()
    assert eventually(lambda: not any(map(is_alive, family)))
