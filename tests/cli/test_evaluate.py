import json
import re
import signal
import subprocess
from pathlib import Path

import psutil
import pytest

import vf04
from tests.support.processes import VF04, environment, eventually, is_alive
from vf04_cli.jobs.live import ProgressDisplay

JOB = {"objective": {"type": "external"}, "x0": {"a": 3.0}, "options": {"width": 4}}
PARABOLA = """awk -v a="$1" 'BEGIN { printf "%.17g\\n", (a - 1) * (a - 1) }'"""


def test_a_broken_program_is_shown_and_costs_the_job_nothing(cli, submit, script, service, tmp_path):
    job = submit(JOB)
    (tmp_path / "mesh.dat").touch()
    broken = cli("evaluate", job, "--", script("cat $1"), "mesh.dat")
    assert broken.exit_code == 1
    assert "fails at x0: it exited with status 1" in broken.stderr
    assert "write ./mesh.dat" in broken.stderr
    assert cli("evaluate", job, "--", script(PARABOLA)).exit_code == 0
    assert None not in [row["f"] for row in service.evaluations(job)]


def test_an_answer_that_does_not_fit_the_job_exits_with_1(cli, submit, script):
    job = submit(JOB | {"options": {"gradient": True}})
    refused = cli("evaluate", job, "--", script(PARABOLA))
    assert (refused.exit_code, 'has no "gradient"' in refused.stderr) == (1, True)
    cli("delete", job)


def test_a_failure_at_some_points_is_a_warning(cli, submit, script, tmp_path):
    flaky = script(f'[ "$1" = 3.0 ] || ! mkdir "{tmp_path}/once" || exit 7\n{PARABOLA}')
    job = submit(JOB)
    done = cli("evaluate", job, "--json", "--", flaky)
    assert json.loads(done.stdout)["result"]["x"] == pytest.approx({"a": 1})
    assert "failed: it exited with status 7" in cli("watch", job).stderr


def test_what_a_function_prints_stays_out_of_the_json(submit, service, tmp_path):
    (tmp_path / "models").mkdir()
    (tmp_path / "models/wing.py").write_text(
        "print('loading')\ndef f(x):\n    print('step')\n    return (x['a'] - 1) ** 2"
    )
    command = [VF04, "evaluate", submit(JOB), "--workers", "1", "--json", "models/wing.py:f"]
    done = subprocess.run(command, capture_output=True, env=environment(url=service.url), cwd=tmp_path, check=True)
    assert json.loads(done.stdout)["result"]["x"] == pytest.approx({"a": 1})
    assert b"step" in done.stderr


@pytest.fixture
def busy(submit, launch, script):
    """Starts an evaluator whose programs hang. Gives the job, it, a program's child, and its scratch folder."""

    def start(lease):
        job = submit(JOB | {"objective": {"type": "external", "lease": lease}})
        evaluator = launch("evaluate", job, "--workers", "2", "--", script("sleep 600; :"))
        eventually(lambda: len(evaluator.children("sleep 600")) == 2)
        child = min(evaluator.children("sleep 600"), key=psutil.Process.ppid)  # the first has surely been booked
        return job, evaluator, child, Path(child.cwd())

    return start


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_evaluator_ends_its_programs_and_returns_its_points(busy, service, how):
    job, evaluator, child, folder = busy(lease=3600)
    assert evaluator.stop(how) == 128 + how
    assert 1 in [point["id"] for point in service.act(job, "ask", count=99)["points"]]
    assert eventually(lambda: not is_alive(child))
    assert not folder.exists()
    assert "Traceback" not in evaluator.log
    service.act(job, "cancel")


def test_a_killed_evaluator_leaves_no_program_and_another_finishes_the_job(busy, cli, script):
    job, evaluator, child, folder = busy(lease=0.5)
    evaluator.kill()
    assert eventually(lambda: not is_alive(child) and not folder.exists())
    assert cli("evaluate", job, "--", script(PARABOLA, "sound")).exit_code == 0


def test_cancelling_the_job_ends_the_evaluator_and_its_programs(busy, service):
    job, evaluator, child, _ = busy(lease=3600)
    service.act(job, "cancel")
    assert evaluator.popen.wait(60) == 3
    assert eventually(lambda: not is_alive(child))


def test_a_fit_takes_a_printed_column_and_ends_with_a_report(cli, submit, script):
    line = script("""awk -v a="$1" 'BEGIN { print "y"; for (t = 1; t < 4; t++) printf "%.17g\\n", a * t }'""")
    options = {"width": 4, "confidence": 0.95}
    done = cli("evaluate", submit(JOB | {"fit": {"data": [1, 2, 4], "sigma": 1}, "options": options}), "--", line)
    assert re.search(r"a = 1\.214 ± 0\.267", done.stdout)  # 17/14, and the root of 1/14
    assert re.search(r"0\.69 to 1\.738", done.stdout)
    assert "data (measured)" in done.stderr


def test_an_asynchronous_search_ends_the_program_that_it_no_longer_wants(cli, submit, script, tmp_path):
    hung = tmp_path / "hung"
    # The other runs go slowly until the hung one has gone, so that the job's own end can't be what ends it.
    stuck = script(
        f'''[ "$1" != 3.0 ] && mkdir "{hung}" && {{ trap 'touch "{hung}/ended"; exit' TERM; sleep 600 & wait; }}
[ -f "{hung}/ended" ] && touch "{tmp_path}/went-on" || sleep 0.2\n{PARABOLA}'''
    )
    done = cli("evaluate", submit(JOB | {"options": {"width": 4, "asynchronous": True}}), "--workers", "4", "--", stuck)
    assert (done.exit_code, (tmp_path / "went-on").exists(), "failed" in done.stderr) == (0, True, False)


def test_progress_shows_what_remains_and_why_the_job_waits(submit, service, capsys, monkeypatch):
    monkeypatch.setattr("vf04_cli.jobs.live._NOTICE_SECONDS", 0.05)
    job, said = vf04.Client(service.url).job(submit(JOB)), []
    with ProgressDisplay(job) as display:
        counts = {"iterations": 1, "rounds": 2, "evaluations": 3}
        display.follow([vf04.Event({"type": "iteration", "f": 5.0, "remaining": 0.0123, **counts})])
        eventually(lambda: said.append(capsys.readouterr().err) or "notice: No evaluator" in "".join(said))
    assert "remaining 0.012" in "".join(said)
    job.delete()
