"""The two commands. Server code is imported only once one is run, so that the client's commands start quickly."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from vf04_cli.hosting.errors import StartError

if TYPE_CHECKING:
    from vf04.settings import Settings

Redis = Annotated[str | None, typer.Option(metavar="URL", help="A Redis or Valkey server, version 7 or later.")]


def serve(
    host: Annotated[str | None, typer.Option(help="The address to listen on.", show_default="127.0.0.1")] = None,
    port: Annotated[int | None, typer.Option(help="0 picks a free one.", show_default="8000")] = None,
    workers: Annotated[int | None, typer.Option(help="Worker processes; 0 for none.", show_default="2")] = None,
    data: Annotated[
        Path | None, typer.Option(help="Where the embedded store keeps its files.", show_default="your data folder")
    ] = None,
    redis: Redis = None,
    demo: Annotated[bool, typer.Option("--demo", help="On an empty store, also run an example job.")] = False,
) -> None:
    """Run the API, its workers and, without --redis, a store. Each flag is also a variable, such as VF04_PORT."""
    with _refusing():
        import asyncio

        from vf04_cli.hosting.supervisor import supervise

        asyncio.run(
            supervise(_settings(host=host, port=port, workers=workers, data=data, redis=redis, demo=demo or None))
        )


def worker(redis: Redis = None) -> None:
    """Run one more worker for the service that uses this store."""
    with _refusing():
        from vf04.processes import new_worker_id
        from vf04_worker.main import run

        if not (settings := _settings(redis=redis)).redis:
            raise StartError("a worker needs the service's store: pass --redis URL, or set VF04_REDIS")
        run(settings, new_worker_id(), is_child=False)


def _settings(**flags: Any) -> "Settings":
    from pydantic import ValidationError

    from vf04.jobs.fields import explain_all
    from vf04.settings import Settings

    try:
        return Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        faults = [fault | {"loc": (_source(str(fault["loc"][0]), flags),)} for fault in error.errors()]
        raise StartError(explain_all(faults)) from None


def _source(setting: str, flags: dict[str, Any]) -> str:
    return f"VF04_{setting.upper()}" if flags.get(setting) is None else f"--{setting}"


@contextmanager
def _refusing() -> Iterator[None]:
    from vf04.store.connection import UnusableStoreError

    try:
        if sys.platform == "win32":
            raise StartError("the service runs on Linux and macOS; on Windows, use WSL or docker compose")
        yield
    except (StartError, UnusableStoreError) as error:
        typer.echo(f"vf04: {error}", err=True)
        raise typer.Exit(1) from None
