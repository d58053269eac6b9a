"""The simulator example on a real Slurm. `make test-slurm` runs this; `make test` does not."""

import re
import shutil
import sys
import tempfile
from pathlib import Path

import pytest

from tests.slurm.cluster import PROGRAMS, Slurm
from tests.support.processes import ROOT, VF04, Process, eventually
from tests.support.simulator import assert_is_best_run, assert_is_calibrated, copy_example, edit, printed_job, runs

ON_LOOPBACK = ["--interface", "lo"]


@pytest.fixture(scope="module")
def slurm():
    assert all(map(shutil.which, PROGRAMS)), "install Slurm: apt-get install slurmctld slurmd slurm-client munge"
    with tempfile.TemporaryDirectory(prefix="slurm-") as folder, Slurm(Path(folder)) as running:
        yield running


@pytest.fixture
def start(slurm, own, tmp_path):
    def start(*words, **variables):
        log = tmp_path / f"{len(list(tmp_path.glob('*.log')))}.log"
        variables |= {"PATH": f"{Path(sys.executable).parent}:{slurm.environment['PATH']}"}
        return own(Process(words, log, slurm.environment | variables, tmp_path / "study"))

    yield start
    slurm.empty()


def hang_once(tmp_path, ending="exit 1"):
    """The run then ends on SIGTERM, as many simulators do. That must not count for its point."""
    return f"""[ $n = 6 ] && {{ trap '{ending}' TERM; echo $SLURM_JOB_ID > "{tmp_path}/hung"; sleep 600 & wait; }}"""


def hung_job(tmp_path):
    return eventually(lambda: (tmp_path / "hung").exists() and (tmp_path / "hung").read_text().strip(), 120)


def test_from_a_login_node_a_worker_at_its_time_limit_loses_one_run_and_is_replaced(slurm, start, tmp_path):
    partly = hang_once(tmp_path, r'printf "time q\n0 0\n24 0\n" > flow.out; exit 0')
    edit(copy_example(tmp_path / "study", tmp_path / "runs", partly), "timeout: 60", "timeout: 600")
    options = ["--slurm-options", "--time=1 --partition=main"]
    command = start(VF04, "run", "job.yaml", "--slurm", "--workers", "1", *options, *ON_LOOPBACK, "--json")
    first = hung_job(tmp_path)
    assert command.popen.wait(280) == 0, command.log
    assert "JobState=TIMEOUT" in slurm.command("scontrol", "show", "job", first)
    job = printed_job(command.log)
    assert_is_calibrated(job)
    assert_is_best_run(tmp_path / "study/job.vf04/best", job)
    assert (runs(tmp_path / "runs"), "failed" in command.log) == (job["result"]["evaluations"] + 1, False)
    assert eventually(lambda: not slurm.jobs())


def test_the_guides_batch_script_runs_inside_its_allocation_and_goes_on_after_pre_emption(slurm, start, tmp_path):
    copy_example(tmp_path / "study", tmp_path / "runs", hang_once(tmp_path))
    script = re.search(r"#!/bin/sh\n#SBATCH.*?(?=```)", (ROOT / "docs/guides/cluster.md").read_text(), re.DOTALL)[0]
    (tmp_path / "study/calibrate.sh").write_text(f"{script.rstrip()} {' '.join(ON_LOOPBACK)} --json\n")

    def submit(output):
        return start("sbatch", "--wait", "--ntasks=3", f"--output={output}", "calibrate.sh")

    submit("first.out")
    slurm.command("scancel", hung_job(tmp_path))
    eventually(lambda: not slurm.jobs())
    status, output = submit("second.out").popen.wait(200), (tmp_path / "study/second.out").read_text()
    assert status == 0, output
    job = printed_job(output)
    assert "Going on with job" in output
    assert_is_calibrated(job)
    assert job["spec"]["options"]["width"] == 3
    assert runs(tmp_path / "runs") <= job["result"]["evaluations"] + 3
    assert "failed" not in output + (tmp_path / "study/first.out").read_text()


def test_a_program_may_call_srun_inside_an_allocation(start, service, tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study/job.yaml").write_text("{x0: [2], options: {f_target: 3}, program: {command: srun echo}}")
    run = f"{VF04} run job.yaml --slurm {' '.join(ON_LOOPBACK)} --json --url {service.url}"
    status = start("sbatch", "--wait", "--ntasks=2", "--output=out", "--wrap", run).popen.wait(120)
    assert status == 0, (tmp_path / "study/out").read_text()


def test_the_sites_directives_are_kept_beside_ours(slurm, start, service, tmp_path):
    copy_example(tmp_path / "study", tmp_path / "runs", f'echo $SLURM_JOB_ID > "{tmp_path}/hung"; exec sleep 600')
    words = [VF04, "run", "job.yaml", "--slurm", "--workers", "1", *ON_LOOPBACK, "--url", service.url]
    start(*words, "--slurm-options=--time=7", DASK_JOBQUEUE__SLURM__JOB_EXTRA_DIRECTIVES="['--comment=site']")
    shown = slurm.command("scontrol", "show", "job", hung_job(tmp_path))
    assert all(words in shown for words in ("Comment=site", "TimeLimit=00:07:00", "Requeue=0"))


def test_slurms_refusal_is_passed_on(start, service, tmp_path):
    copy_example(tmp_path / "study")
    options = ["--slurm-options", "--partition=absent"]
    command = start(VF04, "run", "job.yaml", "--slurm", "--workers", "2", *options, *ON_LOOPBACK, "--url", service.url)
    assert command.popen.wait(120) == 2
    assert "invalid partition" in command.log.lower()
    assert "Traceback" not in command.log


def test_workers_that_cannot_start_are_reported(start, service, tmp_path):
    copy_example(tmp_path / "study")
    words = [VF04, "run", "job.yaml", "--slurm", "--workers", "1", *ON_LOOPBACK, "--url", service.url]
    command = start(*words, DASK_JOBQUEUE__SLURM__PYTHON="/absent/python")
    assert command.popen.wait(120) == 1
    assert "/absent/python: No such file" in command.log
