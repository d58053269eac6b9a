"""A run is stored as a state and the steps since. A replay gives the same run, or else keeps every answer."""

from dataclasses import replace

import numpy as np
import pytest

import vf04
from tests.python.problems import START, Counted, rosenbrock
from vf04 import transcript as module
from vf04.library.persistence import checkpoint, journal
from vf04.library.steering import read_problem
from vf04.solver import Run
from vf04.solver.run import checkpoint as states
from vf04.transcript import Step, Stored, Transcript


def stored_midway(monkeypatch, asynchronous):
    """A run with some points still out, what it has stored, and the lowest f that it was told."""
    monkeypatch.setattr(module, "_STATE_BYTES_A_PAID_BYTE", 0)
    problem = read_problem({"x0": START, "options": {"asynchronous": asynchronous}}).problem(8)
    transcript, rng, out, lowest = Transcript(Run(problem)), np.random.default_rng(0), {}, np.inf
    state, steps = transcript.update()
    for _ in range(100):
        while transcript.run.is_ready:
            transcript.advance()
        batch = transcript.issue(8 - len(out))
        out |= dict(enumerate(batch.points, batch.first_id))
        steps += (update := transcript.update()).steps
        assert update.state is None
        point_id = rng.choice(list(out)).item()
        lowest = min(lowest, f := rosenbrock(out.pop(point_id)))
        transcript.record(point_id, np.array([f]))
    return transcript.run, Stored(state, list(Step.all_in(steps + transcript.update().steps))), out, lowest


def finish(run, out):
    for point_id, x in out.items():
        run.record(point_id, rosenbrock(x))
    while not run.outcome:
        run.issue(8)
        for point_id in run.unanswered():
            run.record(point_id, rosenbrock(run.point(point_id)))
        if run.is_ready:
            run.advance()
    return run.outcome


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_replay_gives_the_same_run(monkeypatch, asynchronous):
    run, stored, out, _ = stored_midway(monkeypatch, asynchronous)
    restored = Transcript.restore(run.problem, stored)
    assert restored.update().state is None
    ours, theirs = finish(run, out).progress, finish(restored.run, out).progress
    assert (ours.x.tolist(), ours.evaluations) == (theirs.x.tolist(), theirs.evaluations)


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("change", ["records", "path"])
def test_a_solver_that_asks_for_other_points_keeps_every_answer(monkeypatch, asynchronous, change):
    run, stored, out, lowest = stored_midway(monkeypatch, asynchronous)
    if change == "records":
        monkeypatch.setattr(states, "SEARCH_VERSION", states.SEARCH_VERSION + 1)
    else:
        stored.steps[0] = Step.options(asynchronous=asynchronous, width=3)
    restored = Transcript.restore(run.problem, stored)
    now, then = restored.run.progress, run.progress
    assert (now.f, now.evaluations, now.iterations) == (lowest, then.evaluations, then.iterations)
    assert all(np.array_equal(restored.run.point(point_id), x) for point_id, x in out.items())
    assert restored.update().state is not None
    outcome = finish(restored.run, out)
    assert (outcome.reason, outcome.progress.x) == ("converged", pytest.approx([1, 1], abs=1e-4))


@pytest.mark.parametrize("asynchronous", [False, True])
def test_steps_are_replayed_under_the_limits_of_their_time(monkeypatch, asynchronous):
    run, stored, _, lowest = stored_midway(monkeypatch, asynchronous)
    options = replace(run.problem.options, width=1, asynchronous=not asynchronous, max_evaluations=5)
    restored = Transcript.restore(replace(run.problem, options=options), stored).run
    assert (restored.problem.options.width, restored.progress.f) == (1, lowest)


@pytest.mark.parametrize("options", [{"asynchronous": True}, {"confidence": 0.95}])
def test_a_checkpoint_writes_at_most_ten_times_the_points_and_answers(tmp_path, monkeypatch, options):
    written, write, n = [], journal.Writer._write, 12
    monkeypatch.setattr(journal.Writer, "_write", lambda self, data: (written.append(len(data)), write(self, data)))
    matrix = np.random.default_rng(0).normal(size=(2 * n, n))
    problem = {"data": np.tanh(matrix.sum(axis=1) / n), "sigma": 0.01, "width": 16, "checkpoint": tmp_path / "fit"}
    result = vf04.fit(lambda x: np.tanh(matrix @ x / n), np.full(n, 0.5), **problem, **options)
    assert sum(written) <= 10 * result.evaluations * 8 * (3 * n + 1)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_compacted_file_that_is_cut_as_the_error_advises_goes_on(tmp_path, monkeypatch, asynchronous):
    monkeypatch.setattr(checkpoint, "_LEAST_WASTE", 0)
    monkeypatch.setattr(module, "_STATE_BYTES_A_PAID_BYTE", 100)
    problem = {"x0": START, "width": 4, "asynchronous": asynchronous, "checkpoint": (path := tmp_path / "search")}
    whole = vf04.minimize(rosenbrock, **problem).history()
    data = path.read_bytes()
    path.write_bytes(data[:2000] + b"??" + data[2002:])
    with pytest.raises(ValueError, match="damaged at byte") as raised:
        vf04.minimize(rosenbrock, **problem)
    path.write_bytes(data[: int(str(raised.value).split("byte ")[1].split(".")[0].replace(",", ""))])
    result = vf04.minimize(counted := Counted(rosenbrock), **problem)
    assert result.success
    assert (kept := len(result.history()) - len(counted.points) + 1) > 20
    assert result.history()[:kept] == whole[:kept]
