"""The steps of `Client.minimize`, where the service steers a job that this process alone evaluates."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

from vf04.client.errors import JobFailedError, ServiceError
from vf04.client.job import Job, evaluate_with
from vf04.jobs.answers import AnswerReader
from vf04.library.display.live import LiveLine
from vf04.library.display.notices import warn
from vf04.library.evaluation.pools import Pool
from vf04.library.persistence.changes import Witness
from vf04.library.problem.statement import Statement
from vf04.library.records import Result
from vf04.library.steering import read_problem

_PROGRESS_SECONDS = 1.0
_NOTICE_SECONDS = 10.0


def confirm_objective(job: Job, pool: Pool, statement: Statement) -> None:
    """Raises ValueError if the job has answers that this objective no longer gives. The job is left as it is."""
    if witness := Witness.choose(job.progress.to_dict(), partial(job._search.evaluations, outputs=False)):
        spec = read_problem(statement.document)
        remedy = f"give warm_start={job.id!r} and a new idempotency_key."
        witness.confirm(pool, AnswerReader(spec.problem(1), spec.shape), f"job {job.id}", remedy)


def evaluate_or_cancel(job: Job, pool: Pool) -> Result:
    """If this evaluator gives up, the job is cancelled. Otherwise it would wait for ever for another."""
    try:
        return evaluate_with(job, pool)
    except KeyboardInterrupt:
        if (result := job.cancel()).x is None:
            raise
        return result
    except (ServiceError, JobFailedError):
        raise
    except Exception as error:
        with suppress(ServiceError, JobFailedError):
            job.cancel()
        error.add_note(f"Job {job.id} has kept every answer so far, and can be resumed.")
        raise


@contextmanager
def following(job: Job, *, show_progress: bool) -> Iterator[None]:
    """Passes on the service's word of why the job is waiting, and shows its progress if that is asked for."""
    line, ended = LiveLine() if show_progress else None, threading.Event()

    def follow() -> None:
        was_waiting = False
        while not ended.wait(_PROGRESS_SECONDS if line else _NOTICE_SECONDS):
            with suppress(ServiceError):  # the pulling loop meets the same, and reports it
                view = job._transport.request("GET", job._path, query={"data": "false"})
                notice = view.get("notice")
                if notice and not was_waiting and not ended.is_set():
                    warn(notice)
                if line and line.is_due and not ended.is_set():
                    line.show(view["progress"])
                was_waiting = bool(notice)

    threading.Thread(target=follow, name="vf04-progress", daemon=True).start()
    try:
        yield
    finally:
        ended.set()
        if line:
            line.show(job.progress, is_last=True)
