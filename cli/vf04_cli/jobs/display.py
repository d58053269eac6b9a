"""Jobs as the terminal shows them. Whatever a user wrote goes through `printable`, and is never read as markup."""

from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any, NoReturn

import typer

from vf04.library.display.printing import describe, lay_out, number, printable, sentences
from vf04_cli.conventions import Exit, print_json

if TYPE_CHECKING:
    from vf04 import Job

COLOURS = {"running": "cyan", "paused": "yellow", "finished": "green", "failed": "red"}
_LONGEST_NAME = 60


def print_job(job: "Job", as_json: bool) -> None:
    document = job.to_dict()
    if as_json:
        return print_json(document)
    objective = job.spec["objective"]
    heading = {
        "job": [job.id],
        "name": [job.name] if job.name else [],
        "objective": [f"{objective['type']} {objective.get('url') or objective.get('name') or ''}"],
        "state": [job.state],
        "error": sentences(job.error),
        "notice": sentences(document.get("notice")),
    }
    fields = describe(document["result"] or document["progress"], job.spec.get("fit"))
    return print(lay_out({"warnings": fields["warnings"]} | heading | fields))


def conclude(job: "Job", as_json: bool) -> NoReturn:
    """Shows a job that has ended, and exits with its code."""
    print_job(job, as_json)
    raise typer.Exit(exit_code(job))


def exit_code(job: "Job") -> Exit:
    result = job.result
    return Exit.FAILED if result is None else Exit.SUCCESS if result.success else Exit.NO_MINIMUM


def print_table(jobs: Sequence["Job"]) -> None:
    """One line a job however narrow the terminal, so that `grep` works and an id is never cut."""
    from rich.console import Console
    from rich.text import Text

    rows = [["ID", "STATE", "F", "ROUNDS", "CREATED", "NAME"], *(_row(job.to_dict()) for job in jobs)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    console = Console(soft_wrap=True)
    for row, job in zip(rows, [None, *jobs], strict=True):
        cells = [Text(cell.ljust(width)) for cell, width in zip(row, widths, strict=True)]
        cells[1].stylize(_colour(job) if job else "")
        line = Text("  ", style="" if job else "bold").join(cells)
        line.rstrip()
        console.print(line)


def _colour(job: "Job") -> str:
    return "yellow" if job.result and not job.result.success else COLOURS.get(job.state, "")


def _row(job: dict[str, Any]) -> list[str]:
    progress, name = job["result"] or job["progress"], job["name"] or ""
    created = datetime.fromisoformat(job["created_at"]).astimezone().strftime("%Y-%m-%d %H:%M")
    state = f"finished: {progress['reason']}" if job["state"] == "finished" else job["state"]
    name = name[:_LONGEST_NAME] + "..." * (len(name) > _LONGEST_NAME)
    return list(map(printable, [job["id"], state, number(progress["f"], 6), str(progress["rounds"]), created, name]))
