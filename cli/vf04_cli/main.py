"""The commands, gathered. Each imports what it needs only when it runs, so that all of them start quickly."""

import io
import sys
from typing import Annotated

import typer

from vf04_cli.checking.commands import check
from vf04_cli.evaluators.commands import evaluate, expose
from vf04_cli.hosting.commands import serve, worker
from vf04_cli.jobs import commands as jobs
from vf04_cli.running.commands import run

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (serve, worker):
    app.command(rich_help_panel="Run the service")(command)
for job_command in jobs.COMMANDS:
    app.command(job_command.__name__.removesuffix("_jobs"), rich_help_panel="Work with jobs")(job_command)
for evaluator in (check, run, evaluate, expose):
    app.command(rich_help_panel="Run your objective")(evaluator)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"vf04 {version('vf04')}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Minimise a slow function in few rounds of parallel evaluations."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may be outside the terminal's code page
    app()
