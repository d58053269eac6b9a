"""What the client's commands share: their options, their exit codes, and how they report an error."""

import json
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import IntEnum
from typing import Annotated, Any, NoReturn

import typer

from vf04.client.errors import JobFailedError, ServiceError, is_outage
from vf04.library.display.printing import printable

_SERVICE = "The service"
JobId = Annotated[str, typer.Argument(metavar="JOB", help="The job's id.", show_default=False)]
Url = Annotated[
    str | None,
    typer.Option(metavar="URL", envvar="VF04_URL", show_default="http://127.0.0.1:8000", rich_help_panel=_SERVICE),
]
ApiKey = Annotated[str | None, typer.Option(metavar="KEY", envvar="VF04_API_KEY", rich_help_panel=_SERVICE)]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]


class Exit(IntEnum):
    SUCCESS = 0
    FAILED = 1  # the job has failed, or the objective does not work
    REFUSED = 2  # as for a mistyped flag
    NO_MINIMUM = 3  # the job has ended without success
    UNREACHABLE = 4


class ObjectiveError(Exception):
    """The user's program or function can't be evaluated here."""


def say(text: str) -> None:
    """A line for people. Standard output is kept for what a script would read."""
    with suppress(OSError):  # a log on a full disk must not end the work
        print(printable(text), file=sys.stderr, flush=True)


def print_json(value: Any) -> None:
    print(json.dumps(value), flush=True)


@contextmanager
def reporting() -> Iterator[None]:
    try:
        yield
    except ServiceError as error:
        _leave(error, Exit.UNREACHABLE if is_outage(error) else Exit.REFUSED)
    except (JobFailedError, ObjectiveError) as error:
        _leave(error, Exit.FAILED)
    except BrokenPipeError:  # as from `| head`, which Typer ends quietly
        raise
    except (ValueError, OSError) as error:
        _leave(error, Exit.REFUSED)
    except KeyboardInterrupt:
        raise typer.Exit(128 + signal.SIGINT) from None


def _leave(error: Exception, code: Exit) -> NoReturn:
    cause = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else error
    say(f"vf04: {cause}")
    for note in getattr(error, "__notes__", ()):
        for line in note.splitlines():
            say(f"  {line}")
    raise typer.Exit(code) from None


def exit_on_signals() -> None:
    """In order, as on Ctrl-C, so that programs are ended and their points go back."""
    for name in ("SIGTERM", "SIGHUP"):
        if (number := getattr(signal, name, None)) and signal.getsignal(number) != signal.SIG_IGN:  # nohup's choice
            signal.signal(number, lambda number, _: sys.exit(128 + number))
