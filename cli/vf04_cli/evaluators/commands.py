"""The two commands."""

from pathlib import Path
from typing import Annotated

import typer

import vf04
from vf04_cli.conventions import ApiKey, Json, Url, exit_on_signals, reporting
from vf04_cli.evaluators.flags import (
    OBJECTIVE,
    Dask,
    Input,
    InputForm,
    Interface,
    Keep,
    Slurm,
    SlurmOptions,
    Timeout,
    Workers,
)
from vf04_cli.jobs.display import conclude

_WORDS = "After --, a program with its arguments, or a Python module:function."
Words = Annotated[list[str], typer.Argument(metavar="OBJECTIVE", help=_WORDS)]


def evaluate(
    job: Annotated[str, typer.Argument(metavar="JOB", help="The job's id, or its file if that has a `program`.")],
    objective: Annotated[
        list[str] | None, typer.Argument(metavar="OBJECTIVE", help=f"{_WORDS} Or the job's file.")
    ] = None,
    workers: Workers = None,
    input_form: Input = InputForm.ARGUMENTS,
    timeout: Timeout = None,
    retries: Annotated[
        int,
        typer.Option(min=0, metavar="N", help="Repeats of a run that fails.", rich_help_panel=OBJECTIVE),
    ] = 0,
    keep: Keep = None,
    data: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Answers wait here for the service.", show_default="your state folder"),
    ] = None,
    dask: Dask = None,
    slurm: Slurm = False,
    slurm_options: SlurmOptions = None,
    interface: Interface = None,
    as_json: Json = False,
    url: Url = None,
    api_key: ApiKey = None,
) -> None:
    """Fetch an external job's points, and run a program or a function on them. It needs no open port."""
    from platformdirs import user_state_path

    from vf04_cli.clusters.choice import Cluster
    from vf04_cli.evaluators.assignment import Assignment

    exit_on_signals()
    data = data or user_state_path("vf04", appauthor=False)
    with reporting():
        task = Assignment.of(vf04.Client(url, api_key), job, objective or [])
        cluster = Cluster.of_flags(dask, slurm, slurm_options, interface, data, task.job.spec["options"]["width"])
        task.evaluate(data, lambda: task.open_pool(workers, input_form, timeout, keep, retries, cluster))
        conclude(task.job.refresh(), as_json)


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
    input_form: Input = InputForm.ARGUMENTS,
    timeout: Timeout = None,
    keep: Keep = None,
) -> None:
    """Serve a program or a function as a callback objective."""
    from vf04_cli.evaluators.callback import serve_callback
    from vf04_cli.evaluators.objectives import open_objective
    from vf04_cli.programs.answers import Printed

    exit_on_signals()
    with reporting(), open_objective(objective, workers, input_form, timeout, keep, 0, Printed(is_fit=None)) as pool:
        serve_callback(pool, host, port, secret)  # the service does the retries
