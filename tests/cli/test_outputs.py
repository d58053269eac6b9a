"""Named outputs, inputs and several commands, as `vf04 check` shows them and `vf04 run` uses them."""

import json
import os
import uuid
from pathlib import Path

import pytest

from tests.support.simulator import edit, runs
from vf04_cli.jobs.job_file import load_job
from vf04_cli.running.best import BestFolder

# Two gauges in one report: A is a + b t, and B is a - b t, for t in hours from 23:00.
GAUGES = """echo run >> "${0%/*}/runs"
awk '{ v[$1] = $2 } END {
    for (g = 1; g > -2; g -= 2) {
        printf "\\nGauge %s\\n%35s\\nDate       Time  %18s\\n", (g > 0 ? "A" : "B"), "Flow  Depth", "l/s      m"
        printf "06/01/2024 23:00 %.12f 1.0\\n06/01/2024 24:00 %.12f 1.0\\n", v["a"], v["a"] + g * v["b"]
        printf "06/02/2024 01:00 %.12f 1.0\\n", v["a"] + 2 * g * v["b"]
    }
    printf "\\nVolume = %.12f\\n", 10 * v["a"]
}' deck > report"""
TABLE = {"file": "report", "at": ["Date", "Time"], "dates": "month first", "column": 2}
OUTPUTS = {"A": TABLE | {"after": "Gauge A"}, "B": TABLE | {"after": "Gauge B"}}
WIDE = {"file": "wide.csv", "at": "when", "data": ["B", "A"], "sigma": "1%"}


@pytest.fixture
def study(tmp_path, script, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script(GAUGES)
    (tmp_path / "deck.tpl").write_text(f"a {{a}}\nb {{b}}\nid {uuid.uuid4()}\n")
    (tmp_path / "wide.csv").write_text("when;A;B\n2.6.2024 0:30;8,0;2,0\n1.6.2024 23:30;6,0;4,0\n")

    def write(program=None, **keys):
        program = {"command": "./simulate", "templates": {"deck": "deck.tpl"}, "outputs": OUTPUTS} | (program or {})
        Path("job.json").write_text(json.dumps({"x0": {"a": 4, "b": 1}, "fit": WIDE, "program": program} | keys))
        return "job.json"

    return write


@pytest.fixture
def check(cli):
    def check(job_file, code=0):
        done = cli("check", job_file, "--json", "--workers", "2")
        assert done.exit_code == code, done.stderr
        return json.loads(done.stdout) if code == 0 else done.stderr

    return check


def test_check_shows_what_is_written_and_where_each_output_is_found(cli, check, study, tmp_path):
    found = check(study())
    assert (found["outputs"], found["answer"]) == ({"A": [4, 5, 6], "B": [4, 3, 2]}, {"outputs": [3.5, 2.5, 4.5, 5.5]})
    assert found["sources"]["B"] == {"file": "report", "line": 12, "last_line": 14, "rows": 3}
    assert (found["warnings"], found["repeats"], runs(tmp_path / "runs")) == ([], True, 4)
    assert not (tmp_path / "job.vf04").exists()
    shown = cli("check", "job.json").stdout
    for words in ("1: a 4.0", "report, lines 12 to 14", "2024-06-02T00:30:00", "B (measured)", "The job can run."):
        assert words in shown


def test_measurements_in_long_form_are_matched_by_name(cli, study, tmp_path):
    rows = "a,2024-06-01 23:30,6\nhalf,,25\nB,2024-06-02 00:30,2\nA,2024-06-02 01:00,\ndepth,,\n"
    (tmp_path / "long.csv").write_text(f"what,when,value\n{rows}")
    outputs = OUTPUTS | {"volume": {"file": "report", "label": "Volume"}, "half": "volume / 2", "depth": "A - B"}
    fit = {"file": "long.csv", "name": "what", "at": "when", "data": "value", "sigma": 0.1}
    job = json.loads(cli("run", study({"outputs": outputs}, fit=fit), "--json", "--workers", "4").stdout)
    assert job["result"]["fit"]["outputs"] == pytest.approx([6, 25, 2, 9, 8])
    assert job["spec"]["fit"]["groups"] == ["a", "half", "B", "A", "depth"]
    assert job["spec"]["fit"]["at"][:2] == ["2024-06-01T23:30:00", None]


def test_a_whole_table_gives_an_output_for_each_column(check, study, script):
    script('echo "day,W1,W2"; echo "20240601,$1,1"; echo "20240603,0,$2"')
    program = {
        "command": "./simulate {a} {b}",
        "templates": None,
        "outputs": {"heads": {"at": "day"}, "gap": "w1 - W2"},
    }
    fit = {"data": [1, 1], "groups": ["W1", "gap"], "at": ["2024-06-02", "2024-06-01"]}
    assert check(study(program, fit=fit))["answer"] == {"outputs": [2, 3]}


def test_commands_run_in_turn_with_inputs_and_texts(check, study, tmp_path):
    (tmp_path / "deck.tpl").write_text("#!/bin/sh\necho {metal} {cells} {k2}\necho size $1\n")
    program = {
        "command": None,
        "commands": [["install", "deck", "built"], ["./built", "{k2}"]],
        "inputs": {"k2": "10 * k", "cells": "2 * n"},
        "outputs": {"size": {"label": "size"}, "f": "size - k2 + n", "half": "size / 2"},
    }
    keys = {
        "x0": {"k": 0.5, "n": 3, "metal": "red brass"},
        "integers": ["n"],
        "choices": {"metal": ["tin", "red brass"]},
    }
    found = check(study(program, fit=None, constraints=[{"name": "half", "upper": 9}], **keys))
    assert found["decks"]["deck"] == [{"line": 2, "text": "echo red brass 6 5.0"}]
    assert found["answer"] == {"f": 3, "c": 2.5}
    assert [(each["code"], each["message"].split()[0]) for each in found["warnings"]] == [("idle_variable", "metal")]


@pytest.mark.parametrize(
    ("outputs", "deck", "code", "words"),
    [
        ({"B": OUTPUTS["A"]}, "", "same_outputs", "B and A are the same"),
        ({"B": OUTPUTS["B"] | {"column": 3}}, "", "constant_output", "B never moved"),
        ({"q": OUTPUTS["B"], "B": "-q"}, "", "far_start", "the sign of B is opposite"),
        ({"q": OUTPUTS["B"], "B": "1000 * q"}, "", "far_start", "B is 970 times the size"),
        ({}, "b 0.7654321987\n", "idle_variable", "b changes nothing"),
        ({}, "c {2*a}\n", "unfilled_braces", "deck.tpl, line 4: {2*a} is not filled in"),
    ],
)
def test_check_and_run_warn_of_the_same_mistakes(cli, check, study, tmp_path, outputs, deck, code, words):
    with (tmp_path / "deck.tpl").open("a") as template:
        template.write(deck)
    job_file = study(
        {"outputs": {"A": OUTPUTS["A"]} | (outputs or OUTPUTS)},
        x0={"a": 4.01234567, "b": 1},
        options={"max_evaluations": 5},
    )
    assert [(each["code"], words in each["message"]) for each in check(job_file)["warnings"]] == [(code, True)]
    (tmp_path / "runs").unlink()
    done = cli("run", job_file, "--json", "--workers", "5")
    assert words in done.stderr
    assert runs(tmp_path / "runs") == json.loads(done.stdout)["result"]["evaluations"] <= 5


def test_a_short_step_that_rounding_hides_is_no_ground_for_a_warning(cli, study, script):
    script("""awk '{ v[$1] = $2 } END { printf "gain %.2f loss %.9f", 1.23 * v["b"], v["a"] / 7 }' deck""")
    outputs = {"f": {"label": "gain"}, "loss": {"label": "loss"}}
    keys = {"constraints": [{"name": "loss", "upper": 9}], "options": {"max_evaluations": 5}}
    done = cli("run", study({"outputs": outputs}, fit=None, **keys), "--workers", "5")
    assert (done.exit_code, "warning" in done.stderr) == (3, False)


def test_only_the_few_best_runs_keep_their_folders(study, tmp_path):
    simulator = load_job(Path(study({"outputs": None}, fit=None)), None).simulator
    best = BestFolder(tmp_path / "data", simulator, "", keep=None)
    for point_id, f in enumerate([*range(20, 0, -1), *range(50, 70)], 1):
        (folder := best.workplace / f"{point_id:06}-run").mkdir()
        best.collect(point_id, {"a": f, "b": 0}, {"f": f}, folder)
    assert sorted(path.name[:6] for path in best.workplace.glob("*.*")) == ["000017", "000018", "000019", "000020"]
    assert best.settle({"a": 1, "b": 0})


def test_the_short_form_may_take_one_column_for_two_of_data(check, study):
    program = {"outputs": None, "read": {"file": "report", "after": "Gauge B", "column": [2, 2]}}
    assert check(study(program, fit={"data": [4, 3, 2] * 2}))["answer"] == {"outputs": [4, 3, 2] * 2}


def test_a_deck_may_go_to_standard_input(check, study):
    program = {"command": "cat", "stdin": "deck", "outputs": {"f": {"label": "a"}}}
    assert check(study(program, fit=None))["outputs"] == {"f": 4}


def test_check_says_that_a_program_does_not_repeat(check, study, script):
    script("echo $$")
    found = check(study({"outputs": None}, fit=None))
    assert (found["repeats"], found["warnings"][0]["code"]) == (False, "not_repeatable")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"after": "Gauge  C"}, "2: Gauge A"),
        ({"column": "Flwo"}, "there is no column 'Flwo'"),
        ({"dates": None}, "line 12, Date Time: '06/01/2024 23:00' may mean 6 January 2024 or 1 June 2024"),
        ({"dates": "day first"}, "Date Time runs from 2024-01-06 23:00 to 2024-02-06 01:00, but there is a"),
        ({"zone": "+02:00"}, "only its times have a zone"),
        ({"at": 3, "dates": None}, "holds numbers"),
    ],
)
def test_an_output_that_is_not_found_or_is_unclear_is_named(check, study, change, cause):
    refusal = check(study({"outputs": OUTPUTS | {"B": OUTPUTS["B"] | change}}), code=1)
    assert "output B, " in refusal and cause in refusal


def test_times_in_two_zones_are_matched(check, study):
    outputs = {name: output | {"zone": "+02:30"} for name, output in OUTPUTS.items()}
    found = check(study({"outputs": outputs}, fit=WIDE | {"zone": "Europe/Berlin"}))
    assert found["answer"] == {"outputs": [3, 2, 5, 6]}


@pytest.mark.parametrize(
    ("program", "keys", "cause"),
    [
        ({"outputs": {"A": OUTPUTS["A"]}}, {}, "'B' is measured: there is no output 'B'"),
        ({}, {"fit": None}, "'f' is minimised"),
        ({}, {"constraints": [{"upper": 1}]}, "needs a name"),
        ({"outputs": {"B": "2 * A", "A": OUTPUTS["A"]}}, {}, "program.outputs.B: nothing before it is named 'A'"),
        ({"outputs": OUTPUTS | {"c": "A.size"}}, {}, "program.outputs.c: 'A.size' is not a formula"),
        ({"inputs": {"c": "log(-a)"}}, {}, "at x0, input c"),
        ({"inputs": {"a": "2"}}, {}, "is a variable already"),
        ({"inputs": {"d": "2 * c"}}, {"x0": {"a": 1, "b": 1, "c": 1}}, "uses the variable 'c'"),
        ({"commands": ["true"]}, {}, "but not both"),
        ({"read": {"column": 0}}, {}, "only one of them"),
    ],
)
def test_a_mistake_in_the_outputs_is_named_before_anything_runs(check, study, tmp_path, program, keys, cause):
    assert cause in check(study(program, **keys), code=2)
    assert not (tmp_path / "runs").exists()


def test_a_file_with_too_many_rows_is_refused_by_name(cli, study):
    refused = cli("run", study(), VF04_URL=None, VF04_MAX_OUTPUTS="3")
    assert "wide.csv: it has 2 rows, and the limit is 1" in refused.stderr and "VF04_MAX_OUTPUTS" in refused.stderr


def test_a_program_on_the_path_is_part_of_the_job_but_an_older_job_goes_on(cli, study, tmp_path, monkeypatch):
    def run():
        return json.loads(cli("run", "job.json", "--json").stdout)

    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}")
    (tmp_path / "bin").mkdir()
    program = (tmp_path / "simulate").rename(tmp_path / "bin/gauges")
    study({"command": "gauges"}, options={"max_evaluations": 1})
    older = json.loads(cli("submit", "job.json", "--json").stdout)
    fingerprint = older["spec"]["objective"]["fingerprint"]
    cli("delete", older["id"])
    spec = older["spec"] | {"objective": {"type": "external", "fingerprint": fingerprint.partition("+")[0]}}
    older_id = cli("submit", "-", input=json.dumps(spec)).stdout.strip()
    assert run()["id"] == older_id
    edit(program, "Volume", "volume")
    assert run()["id"] != older_id


def test_intervals_may_be_asked_for_later(cli, study):
    first = json.loads(cli("run", study(), "--json", "--workers", "4").stdout)
    later = json.loads(cli("run", study(options={"confidence": 0.9}), "--json", "--workers", "4").stdout)
    assert (later["id"], set(later["result"]["intervals"])) == (first["id"], {"a", "b"})
