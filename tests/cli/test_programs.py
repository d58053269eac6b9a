"""How a program is run for one point, which `evaluate` and `expose` share."""

import math
import sys
from pathlib import Path

import psutil
import pytest

from tests.support.processes import eventually, is_alive
from vf04_cli.evaluators.objectives import open_objective
from vf04_cli.programs.answers import Printed

X = {"span": 0.1 + 0.2, "sweep": -1e-7}


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words, x=X, form="arguments", timeout=None, retries=0, keep=Path("kept"), output=None):
        with open_objective(list(words), 1, form, timeout, keep, retries, output) as pool:
            return pool.submit(7, x).result()

    return run


def printed(tmp_path):
    (output,) = tmp_path.glob("kept/000007-*/stdout")
    return output.read_text().splitlines()


def has_ended(pid):
    try:
        return not is_alive(psutil.Process(pid))
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("arguments", "form", "received"),
    [
        (["-v"], "arguments", ["-v", "0.30000000000000004", "-1e-07"]),
        (["--b={sweep}", "{0}", "{print $1}"], "arguments", ["--b=-1e-07", "0.30000000000000004", "{print $1}"]),
        (["$(touch hacked); *"], "lines", ["$(touch hacked); *", "0.30000000000000004", "-1e-07"]),
        (["-v"], "json", ["-v", '{"id": 7, "x": {"span": 0.30000000000000004, "sweep": -1e-07}}']),
    ],
)
def test_values_arrive_exactly_and_through_no_shell(run, script, tmp_path, arguments, form, received):
    assert run(script('printf "%s\\n" "$@"; cat; echo 1'), *arguments, form=form) == {"f": 1}
    assert printed(tmp_path)[:-1] == received


def test_a_run_has_an_empty_folder_and_still_finds_its_script_and_inputs(run, tmp_path):
    (tmp_path / "model.sh").write_text('ls; echo mine > "$2"; cat "$1"')
    (tmp_path / "mesh.dat").write_text("2.5")
    (tmp_path / "out.dat").write_text("from a run by hand")
    assert run("sh", "model.sh", "./mesh.dat", "out.dat") == {"f": 2.5}
    assert printed(tmp_path) == ["2.5"]
    assert (tmp_path / "out.dat").read_text() == "from a run by hand"
    assert [path.read_text() for path in tmp_path.glob("kept/*/scratch/out.dat")] == ["mine\n"]


def test_the_advice_names_the_file_that_was_missed(run, tmp_path):
    for name in ("wrap.sh", "sim", "deck.tpl"):
        (tmp_path / name).write_text('cat "$2"')
    advice = run("sh", "wrap.sh", "sim", "deck.tpl").error.__notes__[-1]
    assert ("write ./deck.tpl" in advice, "./sim" in advice) == (True, False)


def test_a_batch_jobs_number_is_not_taken_for_f_without_a_word(run, script, capsys):
    with pytest.raises(ValueError, match=r"sbatch prints a job's number.*--slurm"):
        run(script("echo 4711", "sbatch"), "--parsable", "run.sh")
    run("sh", "./sbatch")
    assert "warning: sbatch may print a job's number" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("printed", "output", "answer"),
    [
        (r"2 steps\n1.5\n\n-2D0\n3", Printed(True, 3), {"outputs": [1.5, -2, 3]}),
        (r"7\nflow\n1.5, -2\n3", Printed(True), {"outputs": [1.5, -2, 3]}),
        ('{"outputs": [1, 2], "c": [3]}', Printed(True, 2), {"outputs": [1, 2], "c": [3]}),
        (r"1\n2", Printed(None), {"f": 2, "outputs": [1, 2]}),
        (r"1\n2", Printed(False), {"f": 2}),
    ],
)
def test_a_fits_outputs_are_the_numbers_that_it_prints_last(run, printed, output, answer):
    assert run("printf", printed, form="lines", output=output) == answer


def test_a_list_of_the_wrong_length_or_for_the_wrong_job_is_named(run):
    assert "printed 2 numbers, but the fit has 3" in run("echo", output=Printed(True, 3)).cause
    assert "needs `fit`" in run("echo", "1").cause


def test_a_program_is_not_given_our_key(run, script, monkeypatch):
    monkeypatch.setenv("VF04_API_KEY", "1")
    assert run(script('echo "${VF04_API_KEY:-2}"')) == {"f": 2}


@pytest.mark.parametrize(
    ("body", "answer"),
    [
        (r"printf 'step 1\n  1.5D-03 \r\n\n'", {"f": 0.0015}),
        (r"printf 'temp\351rature\n50%%\r7'", {"f": 7}),
        ("""echo '{"f": 1, "c": [2], "gradient": [3, 4], "note": 5}'""", {"f": 1, "c": [2], "gradient": [3, 4]}),
        ("yes log | head -n 1000000; echo 3; echo 4 >&2", {"f": 3}),
        ("echo -inf", {"f": -math.inf}),
    ],
)
def test_the_answer_is_the_last_line(run, script, body, answer):
    assert run(script(body)) == answer


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("echo 1; echo no licence >&2; exit 3", "it exited with status 3; its last words were 'no licence'"),
        ("true", "it printed nothing"),
        ("echo 1; echo Done.", "'Done.' is not a number"),
        ("echo 1,5", "decimal comma"),
        ("kill -9 $$", "killed by signal 9"),
    ],
)
def test_a_failure_names_its_cause(run, script, body, cause):
    assert cause in run(script(body)).cause


@pytest.mark.parametrize(("ending", "retries", "runs"), [("exit 1", 0, 1), ("exit 1", 2, 3), ("kill -9 $$", 0, 2)])
def test_a_failed_run_is_repeated_as_asked_and_a_killed_one_at_least_once(run, script, tmp_path, ending, retries, runs):
    run(script(ending), retries=retries)
    assert len(list(tmp_path.glob("kept/*"))) == runs


def test_under_slurm_a_run_that_ends_well_as_the_job_is_stopped_is_no_answer(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SLURM_JOB_ID", "1")
    monkeypatch.setattr("vf04_cli.programs.runner._EVICTION_SECONDS", {"answer": 60})  # whatever the load
    with open_objective([script(f'echo $$ > "{tmp_path}/pid"; echo 1')], 1, "arguments", None, None, 0) as pool:
        run = pool.submit(7, X)
        pid = eventually(lambda: (tmp_path / "pid").exists() and (tmp_path / "pid").read_text().strip())
        eventually(lambda: not psutil.pid_exists(int(pid)))
    assert "Slurm job was being stopped" in run.result().cause


def test_a_run_that_overstays_is_ended(run, script):
    assert run(script("sleep 600"), timeout=0.05).cause == "it timed out after 0.05 s"


DAEMON = "setsid -f sh -c 'echo $$ > pid; exec sleep 60'; until [ -s pid ]; do sleep 0.01; done; cat pid"
ON_LINUX = pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows which run a process came from")


@pytest.mark.parametrize("body", ["sleep 600 & echo $!", pytest.param(DAEMON, marks=ON_LINUX)])
def test_what_a_run_leaves_behind_is_ended(run, script, body):
    child = int(run(script(body))["f"])
    assert eventually(lambda: has_ended(child), 20)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["no-such-simulator"], "neither a program"),
        (["echo 1"], "give each argument apart"),
        (["model.py"], "not executable"),
        (["echo", "{swep}"], "names no variable; the nearest is 'sweep'"),
        (["model.py:dragg"], "the nearest is 'drag'"),
        (["model:drag", "extra"], "is a function"),
    ],
)
def test_a_mistaken_objective_is_named(run, tmp_path, monkeypatch, words, cause):
    monkeypatch.syspath_prepend(tmp_path)  # so that the path is restored
    (tmp_path / "model.py").write_text("def drag(x): ...")
    with pytest.raises(ValueError, match=cause):
        run(*words, keep=None)


def test_a_function_that_hangs_or_exits_fails_only_its_own_point(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "moody.py").write_text("import sys, time\ndef f(x): return time.sleep(x[0]) or x[1] or sys.exit(4)")
    with open_objective(["moody:f"], 1, "arguments", 2, None, 0) as pool:
        hung, exited, sound = (pool.submit(2, x).result() for x in ([600, 1], [0, 0], [0, 1]))
    assert (hung.cause, exited.cause, sound) == ("it timed out after 2 s", "it called sys.exit(4)", {"f": 1})
