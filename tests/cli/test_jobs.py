import csv
import json
import signal

import pytest
from aiohttp import web

from tests.support.processes import VF04, Process, environment, free_port
from tests.support.reference import assert_orderly

HELIX = {"objective": {"type": "builtin", "name": "helix"}}
WAITING = {"objective": {"type": "external"}, "x0": [0.0]}
HOSTILE = "[bold]wing[/red] :smile: \x1b]0;title\x07\x9b2J"
TERMINAL = {"TTY_COMPATIBLE": "1", "TTY_INTERACTIVE": "1", "TERM": "xterm", "COLUMNS": "200"}


def test_submit_with_watch_shows_progress_apart_from_the_result(cli, tmp_path):
    (tmp_path / "job.yaml").write_text("objective: {type: builtin, name: helix}")
    done = cli("submit", "job.yaml", "--watch", "--json")
    assert done.exit_code == 0
    assert json.loads(done.stdout)["result"]["reason"] == "converged"
    assert "iteration  rounds  evaluations  f\n        1 " in done.stderr


def test_the_same_key_gives_the_same_job(cli, tmp_path):
    ids = [cli("submit", "-", "--idempotency-key", tmp_path.name, input=json.dumps(HELIX)).stdout for _ in range(2)]
    assert len(set(ids)) == 1
    assert cli("show", ids[0].strip()).exit_code == 0


def test_a_job_that_stops_short_is_resumed(cli, submit):
    job = submit(HELIX | {"options": {"max_iterations": 2}})
    assert cli("watch", job).exit_code == 3
    assert cli("resume", job, "--set", "options.max_iterations=1e3", "--watch").exit_code == 0
    watched = cli("watch", job, "--json")
    assert watched.exit_code == 0
    assert_orderly([json.loads(line) for line in watched.stdout.splitlines()])


def test_a_failed_job_exits_with_1_and_is_mended_by_resume(cli, submit, objective):
    objective.interfere = lambda call: None if "X-Key" in call.request.headers else web.Response(status=403)
    job = submit(objective.spec(options={"f_target": 20}))
    failed = cli("watch", job)
    assert (failed.exit_code, "403" in failed.stdout) == (1, True)
    assert cli("resume", job, "--set", "objective.headers.X-Key=a=b.c", "--watch").exit_code == 0
    assert objective.calls[-1].request.headers["X-Key"] == "a=b.c"


def test_a_job_is_paused_cancelled_listed_and_deleted(cli, submit):
    job = submit(WAITING)
    assert "state: paused" in cli("pause", job).stdout
    assert json.loads(cli("cancel", job, "--json").stdout)["result"]["reason"] == "cancelled"
    assert [row["id"] for row in json.loads(cli("list", "--state", "cancelled", "--limit", "1", "--json").stdout)] == [
        job
    ]
    assert cli("delete", job).exit_code == 0
    assert job not in cli("list").stdout


def test_export_writes_a_row_for_each_evaluation(cli, submit, service, tmp_path):
    job = submit(HELIX | {"options": {"max_evaluations": 9}})
    service.ended(job)
    for name in ("all.json", "all.csv"):
        assert cli("export", job, "-o", name).exit_code == 0
    assert json.loads((tmp_path / "all.json").read_text()) == service.evaluations(job)
    assert json.loads(cli("export", job, "--json").stdout) == service.evaluations(job)
    assert cli("export", job).stdout_bytes == (tmp_path / "all.csv").read_bytes()
    assert [row["id"] for row in csv.DictReader((tmp_path / "all.csv").open())] == list("123456789")


@pytest.mark.parametrize("variables", [{}, TERMINAL], ids=["piped", "terminal"])
def test_users_text_stays_text(cli, submit, variables):
    job = submit(HELIX | {"name": HOSTILE, "x0": {HOSTILE: -1, "b": 0, "c": 0}})
    for words in (["watch", job], ["show", job], ["list", "--limit", "1"], ["show", HOSTILE]):
        output = cli(*words, **variables).output
        assert r"[bold]wing[/red] :smile: \x1b]0;title\x07\x9b2J" in output
        assert not {"\x07", "\x9b"} & set(output)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["submit", "missing.yaml"], "missing.yaml: No such file"),
        (["submit", "-"], "the nearest is 'objective'"),
        (["show", "nonesuch"], "has no job 'nonesuch'"),
        (["show", "../../healthz"], "has no job"),
        (["show", ""], "id is empty"),
        (["resume", "any", "--set", "max_iterations=5"], "expected options.KEY=VALUE"),
        (["list", "--url", "not a url"], "url: expected"),
    ],
)
def test_a_refusal_exits_with_2_and_names_the_cause(cli, words, cause):
    refused = cli(*words, input="objectiv: {}")
    assert (refused.exit_code, refused.stdout) == (2, "")
    assert cause in refused.stderr


def test_with_no_service_the_exit_code_is_4(cli):
    assert cli("list", "--url", f"http://127.0.0.1:{free_port()}").exit_code == 4


def test_a_key_is_a_flag_or_a_variable(cli, keyed_service):
    url = ["--url", keyed_service.url]
    assert cli("list", *url).exit_code == 2
    assert (
        cli("list", *url, "--api-key", "bob-key").exit_code == cli("list", *url, VF04_API_KEY="bob-key").exit_code == 0
    )


def test_ctrl_c_leaves_a_watched_job_running(submit, launch, service):
    job = submit(WAITING)
    watcher = launch("watch", job, "--json")
    watcher.wait_for_log('"running"')
    assert watcher.stop(signal.SIGINT) == 130
    assert service.job(job)["state"] == "running"
    service.act(job, "cancel")


def test_a_name_outside_the_terminals_code_page_is_spelt_out(submit, service, own, tmp_path):
    job = submit(HELIX | {"name": "Flügel"})
    ascii_terminal = environment(url=service.url) | {"PYTHONIOENCODING": "ascii"}
    shown = own(Process([VF04, "show", job], tmp_path / "log", ascii_terminal))
    assert shown.popen.wait(60) == 0
    assert r"Fl\xfcgel" in shown.log
