"""One function for each command."""

import sys
from collections.abc import Callable
from enum import StrEnum
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

import vf04
from vf04.jobs.states import STATES
from vf04.jobs.text import excerpt, parse_json
from vf04.library.display.printing import printable
from vf04_cli.conventions import ApiKey, JobId, Json, Url, print_json, reporting, say
from vf04_cli.jobs.display import conclude, exit_code, print_job, print_table

State = StrEnum("State", STATES)  # type: ignore[misc]  # older versions of Typer take no Literal
Watch = Annotated[bool, typer.Option("--watch", help="Then follow it to its end, as `watch` does.")]


def submit(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="JSON, YAML or TOML; - for standard input.")],
    watch: Watch = False,
    idempotency_key: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The same file with the same text gives the same job.")
    ] = None,
    as_json: Json = False,
    url: Url = None,
    api_key: ApiKey = None,
) -> None:
    """Start the job in a file, and print its id."""
    from vf04_cli.jobs.finding import best_point
    from vf04_cli.jobs.job_file import load_job

    with reporting():
        client = vf04.Client(url, api_key)
        loaded = load_job(file, partial(best_point, client))
        job = client.submit(loaded.document, idempotency_key=idempotency_key)
        is_pulled = job.spec["objective"]["type"] == "external"
        if is_pulled and (watch or sys.stdout.isatty()):
            say(f"It waits for an evaluator: vf04 evaluate {job.id} {file if loaded.simulator else '-- PROGRAM'}")
        if watch:
            _follow(job, as_json)
        elif as_json:
            print_json(job.to_dict())
        else:
            print(printable(job.id))


def list_jobs(
    state: Annotated[State | None, typer.Option(help="Only the jobs in this state.")] = None,
    limit: Annotated[int, typer.Option(min=1, metavar="N", help="The most to list.")] = 50,
    as_json: Json = False,
    url: Url = None,
    api_key: ApiKey = None,
) -> None:
    """List jobs, newest first."""
    with reporting():
        jobs = list(islice(vf04.Client(url, api_key).jobs(state), limit + 1))
        if as_json:
            print_json([job.to_dict() for job in jobs[:limit]])
        elif jobs:
            print_table(jobs[:limit])
        else:
            say(f"There are no {state} jobs." if state else "There are no jobs. `vf04 submit FILE` starts one.")
        if len(jobs) > limit:
            say("There are older jobs; a higher --limit lists them.")


def show(job_id: JobId, as_json: Json = False, url: Url = None, api_key: ApiKey = None) -> None:
    """Show a job, with its result or its best point so far."""
    with reporting():
        print_job(vf04.Client(url, api_key).job(job_id), as_json)


def watch(job_id: JobId, as_json: Json = False, url: Url = None, api_key: ApiKey = None) -> None:
    """Follow a job to its end. With --json, print each event on a line. Ctrl-C leaves the job running."""
    with reporting():
        job = vf04.Client(url, api_key).job(job_id)
        if not as_json:
            _follow(job, as_json)
        for event in job.watch():
            print_json(event.to_dict())
        raise typer.Exit(exit_code(job))


def cancel(job_id: JobId, as_json: Json = False, url: Url = None, api_key: ApiKey = None) -> None:
    """Stop a job, and keep its best point."""
    with reporting():
        job = vf04.Client(url, api_key).job(job_id)
        job.cancel()
        print_job(job, as_json)


def pause(job_id: JobId, as_json: Json = False, url: Url = None, api_key: ApiKey = None) -> None:
    """Send no new points until the job is resumed."""
    with reporting():
        print_job(vf04.Client(url, api_key).job(job_id).pause(), as_json)


def resume(
    job_id: JobId,
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="As in options.max_evaluations=5000 or objective.timeout=60."),
    ] = None,
    watch: Watch = False,
    as_json: Json = False,
    url: Url = None,
    api_key: ApiKey = None,
) -> None:
    """Go on from the checkpoint, after a pause or an end, with any new limits or settings."""
    with reporting():
        parts = _nested(changes or [])
        job = vf04.Client(url, api_key).job(job_id)
        seen = job.last_seq
        job.resume(objective=parts["objective"], **parts["options"])
        if watch:
            _follow(job, as_json, after=seen)
        print_job(job, as_json)


def export(
    job_id: JobId,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="In place of standard output.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="JSON, as for a FILE that ends in .json.")] = False,
    draws: Annotated[bool, typer.Option("--draws", help="The posterior's draws, and not the evaluations.")] = False,
    url: Url = None,
    api_key: ApiKey = None,
) -> None:
    """Write every evaluation, one row each, as CSV or JSON; or a report with plots, to a FILE that ends in .html."""
    from vf04.client.export import save
    from vf04.client.job import exported

    with reporting():
        ending = output.suffix.lower() if output else ""
        form = "json" if as_json else {".json": "json", ".html": "html", ".htm": "html"}.get(ending, "csv")
        if draws and form == "html":
            raise ValueError("--draws: they are written as CSV or JSON. A report plots them without this flag")
        chunks = exported(vf04.Client(url, api_key).job(job_id), form, draws=draws)
        if output and str(output) != "-":
            save(chunks, output)
        elif sys.stdout.isatty():
            print("\n".join(map(printable, b"".join(chunks).decode("utf-8-sig").splitlines())))
        else:
            sys.stdout.buffer.writelines(chunks)
            sys.stdout.buffer.flush()


def delete(job_id: JobId, url: Url = None, api_key: ApiKey = None) -> None:
    """Stop a job, and remove all its data."""
    with reporting():
        vf04.Client(url, api_key).job(job_id).delete()


COMMANDS: list[Callable[..., None]] = [submit, list_jobs, show, watch, cancel, pause, resume, export, delete]


def _follow(job: "vf04.Job", as_json: bool, after: int = 0) -> NoReturn:
    from vf04_cli.jobs.live import ProgressDisplay

    with ProgressDisplay(job) as display:
        display.follow(job.watch(after))
    conclude(job, as_json)


def _nested(changes: list[str]) -> dict[str, Any]:
    parts: dict[str, Any] = {"options": {}, "objective": {}}
    for change in changes:
        path, equals, text = change.partition("=")
        *parents, key = path.strip().split(".", 2)
        if not equals or not parents or parents[0] not in parts or (parents[0] == "options" and key == "objective"):
            raise ValueError(f"--set {excerpt(path)}: expected options.KEY=VALUE or objective.KEY=VALUE")
        place = parts
        for parent in parents:
            if not isinstance(place := place.setdefault(parent, {}), dict):
                raise ValueError(f"--set {excerpt(path)}: {parent} has been given a value already")
        try:
            place[key] = parse_json(text)
        except ValueError:
            place[key] = text
    return parts
