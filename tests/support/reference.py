"""What a job must come to: the same solver, driven here with no service and no faults."""

from vf04.jobs.results import Result
from vf04.jobs.spec import JobSpec
from vf04.solver import Run


def undisturbed(spec, function):
    job = JobSpec.model_validate(spec)
    run = Run(job.problem(job.objective.width))
    while run.outcome is None:
        for point_id in run.unanswered():
            run.record(point_id, function(run.batch.points[point_id - run.batch.first_id].copy()))
        run.advance()
    return Result.of_outcome(run.outcome, run.problem, job.shape).model_dump(mode="json", exclude_unset=True)


def assert_orderly(events):
    """No gap and no repeat, and each run ends with its one result."""
    assert [event["seq"] for event in events] == list(range(1, len(events) + 1))
    last_of_each_run = {event["run"]: event for event in events}
    assert list(last_of_each_run) == list(range(1, len(last_of_each_run) + 1))
    assert [event for event in events if event["type"] == "result"] == list(last_of_each_run.values())
    iterations = [event["iterations"] for event in events if event["type"] == "iteration"]
    assert iterations == sorted(set(iterations))
