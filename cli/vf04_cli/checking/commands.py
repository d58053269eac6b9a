"""The command."""

from pathlib import Path
from typing import Annotated

import typer

from vf04.library.display.printing import printable
from vf04_cli.conventions import ApiKey, Json, ObjectiveError, Url, exit_on_signals, print_json, reporting
from vf04_cli.evaluators.flags import Keep, Workers


def check(
    job_file: Annotated[Path, typer.Argument(metavar="JOBFILE", help="A job with a `program`.", show_default=False)],
    workers: Workers = None,
    keep: Keep = None,
    as_json: Json = False,
    url: Url = None,
    api_key: ApiKey = None,
) -> None:
    """Try a job without searching: show what its program is given and what is read, and warn of mistakes."""
    from vf04.library.evaluation.workers import count_workers
    from vf04_cli.checking import report
    from vf04_cli.checking.trial import try_job
    from vf04_cli.running.session import Session, usual_folder

    exit_on_signals()
    with reporting():
        with Session(usual_folder(job_file), url, 0, api_key) as session:  # only a warm start needs the service
            file = session.load(job_file)
        if not file.simulator:
            raise ValueError(f"{job_file}: it has no `program` to try, since the service evaluates its objective")
        trial = try_job(file, file.simulator, workers or count_workers(-1), keep)
        if as_json:
            print_json(report.as_json(file.simulator, trial))
        else:
            print("\n".join(map(printable, report.as_lines(file, file.simulator, trial))), flush=True)
        if trial.failure:
            error = ObjectiveError(f"the job can't run, since the run at x0 fails: {trial.failure.cause}")
            for note in getattr(trial.failure.error, "__notes__", ()):
                error.add_note(note)
            raise error
