"""The two commands."""

import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

import vf04
from vf04.client.errors import ServiceError
from vf04.jobs.states import ENDED
from vf04_cli.conventions import ApiKey, JobId, Json, ObjectiveError, Url, reporting
from vf04_cli.jobs.display import conclude

if TYPE_CHECKING:
    from vf04.library.pools import Pool

InputForm = Literal["arguments", "lines", "json"]

_OBJECTIVE = "The objective"
_LAST_EVENTS_SECONDS = 2.0
Words = Annotated[
    list[str],
    typer.Argument(metavar="OBJECTIVE", help="After --, a program with its arguments, or a Python module:function."),
]
Workers = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="Points at once.", show_default="one a core", rich_help_panel=_OBJECTIVE),
]
Input = Annotated[
    InputForm,
    typer.Option(
        "--input",
        help="How a program gets the values: as its last arguments (or in place of each {name}), or on standard input.",
        rich_help_panel=_OBJECTIVE,
    ),
]
Timeout = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="A run that takes longer is ended, and fails.", rich_help_panel=_OBJECTIVE),
]
Keep = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Keep each run's scratch folder and output here.", rich_help_panel=_OBJECTIVE),
]


def evaluate(
    job_id: JobId,
    objective: Words,
    workers: Workers = None,
    input_form: Input = "arguments",
    timeout: Timeout = None,
    retries: Annotated[
        int,
        typer.Option(min=0, metavar="N", help="Repeats of a run that fails.", rich_help_panel=_OBJECTIVE),
    ] = 0,
    keep: Keep = None,
    as_json: Json = False,
    url: Url = None,
    api_key: ApiKey = None,
) -> None:
    """Fetch an external job's points, and run a program or a function on them. It needs no open port."""
    from vf04_cli.evaluators.objectives import open_objective

    _exit_on_signals()
    with reporting():
        job = vf04.Client(url, api_key).job(job_id)
        if job.state not in ENDED:
            with open_objective(objective, workers, input_form, timeout, keep, retries) as pool:
                _pull_and_show(job, pool)
        conclude(job.refresh(), as_json)


def expose(
    objective: Words,
    host: Annotated[
        str, typer.Option(help="The address to listen on. Beyond loopback it needs --secret.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 9000,
    secret: Annotated[
        str | None, typer.Option(envvar="VF04_SECRET", help="Answer only requests signed with the job's `secret`.")
    ] = None,
    workers: Workers = None,
    input_form: Input = "arguments",
    timeout: Timeout = None,
    keep: Keep = None,
) -> None:
    """Serve a program or a function as a callback objective."""
    from vf04_cli.evaluators.callback import serve_callback
    from vf04_cli.evaluators.objectives import open_objective

    _exit_on_signals()
    with reporting(), open_objective(objective, workers, input_form, timeout, keep, retries=0) as pool:
        serve_callback(pool, host, port, secret)  # the service does the retries


def _pull_and_show(job: "vf04.Job", pool: "Pool") -> None:
    from vf04.client.job import pull
    from vf04.client.pulling import BrokenObjectiveError, UnusableAnswerError
    from vf04_cli.jobs.live import ProgressDisplay

    def follow(after: int) -> None:
        with suppress(ServiceError):  # the pulling loop meets the same, and reports it
            display.follow(job.watch(after))

    with ProgressDisplay(job) as display:
        follower = threading.Thread(target=follow, args=(job.last_seq,), daemon=True)
        follower.start()
        try:
            pull(job, pool, on_failure=lambda *_: None)  # each comes back as a warning
        except UnusableAnswerError as refusal:
            raise ObjectiveError(refusal) from None
        except BrokenObjectiveError as broken:
            error = ObjectiveError(f"the objective fails at {broken.where}: {broken.failure.cause}")
            for note in getattr(broken.failure.error, "__notes__", ()):
                error.add_note(note)
            error.add_note("The job has lost nothing. Mend that, and run this again.")
            raise error from None
        follower.join(_LAST_EVENTS_SECONDS)


def _exit_on_signals() -> None:
    """In order, as on Ctrl-C, so that programs are ended and their points go back."""
    for name in ("SIGTERM", "SIGHUP"):
        if (number := getattr(signal, name, None)) and signal.getsignal(number) != signal.SIG_IGN:  # nohup's choice
            signal.signal(number, lambda number, _: sys.exit(128 + number))
