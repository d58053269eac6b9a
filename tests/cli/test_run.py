"""`vf04 run`, and the other commands on a job file with a `program`."""

import json
import re
import socket
import threading
import uuid
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support.processes import ROOT, eventually
from tests.support.simulator import assert_is_best_run, assert_is_calibrated, copy_example, edit, runs
from vf04_cli.jobs.job_file import load_job

# A line through (0, a) with the slope b, from a deck.
LINE = """echo run >> "${0%/*}/runs"
awk '{ v[$1] = $2 } END {
    print "t y z"
    for (t = 0; t < 4; t++) printf "%d %.17g %.17g\\n", t, v["a"] + v["b"] * t, v["b"]
}' deck > out"""


@pytest.fixture
def study(tmp_path, script):
    """Writes a job file, with these keys in place of its own. Its deck is like no other test's."""
    script(LINE)
    (tmp_path / "deck.tpl").write_text(f"a {{a}}\nb {{b}}\nid {uuid.uuid4()}\n")
    (tmp_path / "data.csv").write_text("t,y,z\n2.5,6,2\n0,1,2\n1,3,\n")
    (tmp_path / "mesh").write_text("coarse")

    def write(program=None, **keys):
        read = {"file": "out", "at": "t", "column": "y"}
        program = {"command": ["./simulate"], "templates": {"deck": "deck.tpl"}, "copy": "mesh", "read": read} | (
            program or {}
        )
        job = {"x0": {"a": 0, "b": 1}, "fit": {"file": "data.csv", "at": "t", "data": "y"}, "program": program}
        Path("job.json").write_text(json.dumps(job | keys))
        return "job.json"

    return write


@pytest.fixture
def run(cli):
    def run(job_file, *flags, code=0):
        done = cli("run", job_file, "--json", "--workers", "4", *flags)
        assert done.exit_code == code, done.stderr
        return json.loads(done.stdout)

    return run


def test_a_rerun_goes_on_under_new_limits_and_then_costs_nothing(run, study, tmp_path):
    read = {"file": "out", "at": "t", "column": ["Y", 2]}
    fit = {"file": "data.csv", "at": "t", "data": ["y", "z"]}
    short = run(study({"read": read}, fit=fit, options={"max_evaluations": 3}), code=3)
    assert runs(tmp_path / "runs") == 3
    full = run(study({"read": read, "timeout": 99}, fit=fit), "--workers", "3")
    assert (full["id"], full["spec"]["options"]["width"]) == (short["id"], 3)
    assert full["result"]["x"] == pytest.approx({"a": 1, "b": 2})
    assert run("job.json")["result"] == full["result"]
    assert runs(tmp_path / "runs") == full["result"]["evaluations"]
    assert f"b {full['result']['x']['b']!r}\n" in (tmp_path / "job.vf04/best/deck").read_text()
    assert {path.name for path in (tmp_path / "job.vf04").glob("*") if path.is_file() or any(path.iterdir())} == {
        "best",
        "report.html",
    }


def test_old_answers_are_never_mixed_with_new(cli, study, tmp_path):
    def fingerprint(job_file):
        job = json.loads(cli("submit", job_file, "--json").stdout)
        cli("delete", job["id"])
        return job["spec"]["objective"]["fingerprint"]

    seen = [fingerprint(study())]
    (tmp_path / "data.csv").write_text("Saved again\nT;Y\n0;1\n1;3\n2,5;6\n")
    assert fingerprint(study(name="renamed", options={"width": 2})) == seen[0]
    for name, old, new in [
        ("deck.tpl", "id", "ID"),
        ("mesh", "coarse", "fine"),
        ("simulate", "4", "5"),
        ("data.csv", "3", "4"),
    ]:
        edit(tmp_path / name, old, new)
        seen.append(fingerprint(study()))
    seen += [fingerprint(study(x0={"b": 1, "a": 0})), fingerprint(study(bounds={"a": [0, 9]}))]
    assert len(set(seen)) == len(seen)


def test_a_job_keeps_its_fingerprint_from_version_to_version():
    """Otherwise an upgrade would start every stopped calibration again."""
    job = load_job(ROOT / "tests/cli/pinned/job.yaml", best_point=None)
    problem, _, programs = job.document["objective"]["fingerprint"].partition("+")
    assert (problem, len(programs)) == ("51727a4e10fa89bdb2308f9d58f0c784b85903bdb5cb31051f4e9119f92e936a", 16)


def test_a_changed_file_starts_a_new_job_which_may_start_warm(cli, run, study, tmp_path):
    first = run(study())
    edit(tmp_path / "data.csv", "0,1,2", "0,1.5,2")
    refused = cli("evaluate", first["id"], "job.json")
    assert (refused.exit_code, "another version of job.json" in refused.stderr) == (2, True)
    second = run(study(x0=None, warm_start=first["id"]))
    assert second["spec"]["x0"] == first["result"]["x"] != second["result"]["x"]


def test_a_file_that_changes_under_a_running_job_stops_it(cli, study, script, service, tmp_path):
    script(f'{LINE}\n[ "$(wc -l < "{tmp_path}/runs")" = 2 ] && echo fine > "{tmp_path}/mesh"; true')
    job_id = cli("submit", study()).stdout.strip()
    stopped = cli("evaluate", job_id, "job.json", "--workers", "1")
    assert (stopped.exit_code, "mesh has changed while" in stopped.stderr) == (1, True)
    assert service.act(job_id, "cancel")["result"]["evaluations"] == 1


def test_submit_and_evaluate_take_the_same_file(cli, tmp_path):
    job_file = str(copy_example(tmp_path / "study", tmp_path / "runs"))
    job_id = cli("submit", job_file).stdout.strip()
    job = json.loads(cli("evaluate", job_file, "--json", "--workers", "2").stdout)
    assert job["id"] == job_id
    assert_is_calibrated(job)
    report = cli("run", job_file)  # the best run was not its own, so it makes that one again
    assert re.search(r"lag += 4\.11\d+ +± 0\.\d+", report.stdout)
    assert runs(tmp_path / "runs") == job["result"]["evaluations"] + 1
    assert_is_best_run(tmp_path / "study/job.vf04/best", job)


@pytest.mark.parametrize("form", [".2f", "9.3e"])
def test_a_format_that_rounds_does_not_stall_the_search(cli, study, tmp_path, form):
    (tmp_path / "deck.tpl").write_text(f"a {{a:{form}}}\nb {{b:{form}}}\n")
    done = cli("run", study(x0={"a": 0.37, "b": 0.81}), "--json", "--workers", "4")
    assert json.loads(done.stdout)["result"]["x"] == pytest.approx({"a": 1, "b": 2}, abs=0.02)


def test_an_integer_is_written_as_one(run, study, script, tmp_path):
    script('echo "$1" >> "${0%/*}/runs"; echo $((($1 - 7) * ($1 - 7)))')
    program = {"command": "./simulate {n}", "templates": None, "read": None}
    assert run(study(program, x0={"n": 2}, integers=["n"], fit=None))["result"]["x"] == {"n": 7}
    assert all(word.lstrip("-").isdecimal() for word in (tmp_path / "runs").read_text().split())


def test_a_whole_box_needs_no_start(run, study):
    box = {"x0": None, "bounds": {"a": [-5, 5], "b": [0, 9]}, "options": {"global_search": True, "f_target": 1e-12}}
    assert run(study(**box))["result"]["x"] == pytest.approx({"a": 1, "b": 2}, abs=1e-5)


def test_an_objective_that_the_service_evaluates_needs_no_program(run, tmp_path):
    (tmp_path / "wood.yaml").write_text(f"name: {uuid.uuid4()}\nobjective: {{type: builtin, name: wood}}")
    first = run("wood.yaml")
    assert run("wood.yaml")["id"] == first["id"] != run("wood.yaml", "--fresh")["id"]


def test_a_missing_table_shows_the_programs_own_errors(cli, study, script, tmp_path):
    script("echo 'ERROR 12: no such card'")
    (tmp_path / "out").write_text("t y\n0 1\n9 1\n")  # from a run by hand
    failed = cli("run", study({"copy": ["out", "me*"]}))
    assert failed.exit_code == 1
    assert "it wrote no out (its folder holds deck, mesh); its last words were 'ERROR 12" in failed.stderr


@pytest.mark.parametrize(
    ("program", "keys", "cause"),
    [
        ({}, {"x0": {"a": 0, "B": 1}}, "uses the variable 'B'"),
        ({}, {"x0": {"a": 0, "B": 1}}, "has {b}, which is left as it is"),
        ({"templates": {"deck": "deck.tlp"}}, {}, "the nearest is 'deck.tpl'"),
        ({"templates": {"../deck": "deck.tpl"}}, {}, "inside the run's own folder"),
        ({"copy": "."}, {}, "holds the job itself"),
        ({"coppy": []}, {}, "program: unknown key 'coppy'; the nearest is 'copy'"),
        ({"timeout": -1}, {}, "program.timeout: "),
        ({"command": "./simulate > out"}, {}, "no shell reads it"),
        ({"command": ["./missing"]}, {}, "neither a program"),
        ({"read": {"column": ["y", "z"]}}, {"fit": None}, "it names 2 columns, but needs one for f"),
        ({"read": {"column": "y"}}, {}, "its rows are not in the order of t"),
        ({}, {"fit": {"file": "data.csv", "data": "flow"}}, "fit.file: data.csv: there is no column 'flow'"),
        ({}, {"objective": {"type": "builtin", "name": "wood"}}, "can't have a builtin one"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(cli, study, tmp_path, program, keys, cause):
    refused = cli("run", study(program, **keys), VF04_URL=None)
    assert refused.exit_code == 2
    assert cause in refused.stderr
    assert not (tmp_path / "runs").exists() and not (tmp_path / "job.vf04").exists()


def test_the_service_refuses_a_command_and_a_file(service):
    job = {"objective": {"type": "external"}, "x0": [1]}
    for part in ({"program": {"command": ["true"]}}, {"fit": {"file": "data.csv"}}):
        refusal = service.request("POST", "/v1/jobs", json=job | part)
        assert (refusal.status_code, "only by the command line" in refusal.text) == (422, True)


class Relay:
    """A way to the service that can be cut."""

    def __init__(self, port):
        self._listener, self._sockets, self._port = socket.create_server(("127.0.0.1", 0)), [], port
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                ends = [self._listener.accept()[0], socket.create_connection(("127.0.0.1", self._port))]
                self._sockets += ends
                for pair in (ends, ends[::-1]):
                    threading.Thread(target=self._copy, args=pair, daemon=True).start()

    def _copy(self, source, target):
        with suppress(OSError):
            while data := source.recv(65536):
                target.sendall(data)
            target.shutdown(socket.SHUT_WR)

    def cut(self):
        for end in (self._listener, *self._sockets):
            with suppress(OSError), end:
                end.shutdown(socket.SHUT_RDWR)


def test_an_evaluator_that_is_cut_off_and_killed_loses_no_finished_answer(
    cli, study, script, launch, service, tmp_path
):
    script(f'{LINE}\nuntil [ -e "{tmp_path}/go" ]; do sleep 0.05; done')
    job_id = cli("submit", study(objective={"type": "external", "lease": 2})).stdout.strip()
    relay = Relay(service.port)
    evaluator = launch("evaluate", job_id, "job.json", "--workers", "1", url=relay.url)
    eventually((tmp_path / "runs").exists)
    relay.cut()
    (tmp_path / "go").touch()
    eventually(lambda: list(tmp_path.glob("state/**/1.json")))
    evaluator.kill()

    done = cli("evaluate", job_id, "job.json", "--json")
    assert "kept on disk are now delivered: 1" in done.stderr
    assert runs(tmp_path / "runs") == json.loads(done.stdout)["result"]["evaluations"]
    assert list(tmp_path.glob("state/**/*.json")) == []
