"""The commands, gathered."""

import typer

from vf04_cli.hosting.commands import serve, worker

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command(rich_help_panel="Run the service")(serve)
app.command(rich_help_panel="Run the service")(worker)


def main() -> None:
    app()
