"""A job's progress, on standard error: redrawn in place in a terminal, and a line for each event elsewhere."""

import re
import threading
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from copy import copy
from typing import Self

from rich.console import Console, Group
from rich.live import Live
from rich.spinner import Spinner
from rich.text import Text

from vf04 import Event, Job, ServiceError
from vf04.library.display.printing import describe, number, printable
from vf04_cli.conventions import say
from vf04_cli.jobs.display import COLOURS

_HEADER = f"{'iteration':>9} {'rounds':>7} {'evaluations':>12}  f"
_DURATION = re.compile(r"[\d.,]+ ?(?:ms|s|min|h|seconds?|minutes?|hours?|days?|times)\b")
_ITERATIONS_SHOWN = 8
_VARIABLES_SHOWN = 8
_NOTICE_SECONDS = 5.0  # a notice is no event, so the job is read this often while it is quiet


class ProgressDisplay:
    def __init__(self, job: Job, on_interrupt: str | None = None) -> None:
        self._job = copy(job)  # for a thread of our own to refresh
        self._on_interrupt = on_interrupt or (
            f"The job is not cancelled. To end it with its best point: vf04 cancel {job.id}"
        )
        self._notice, self._closed = "", threading.Event()
        self._title = printable(f"job {job.id}" + f" ({job.name})" * bool(job.name))
        self._state, self._has_header = job.state, False
        self._iterations: deque[Event] = deque(maxlen=_ITERATIONS_SHOWN)
        self._spinner = Spinner("line")
        console = Console(stderr=True)
        self._live: Live | None = None
        if console.is_interactive:
            self._live = Live(console=console, get_renderable=self._render, transient=True, redirect_stdout=False)

    def __enter__(self) -> Self:
        say(f"Following {self._title}")
        if self._live:
            self._live.start(refresh=True)
        threading.Thread(target=self._watch_notices, daemon=True).start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._closed.set()
        if self._live:
            self._live.stop()
        if kind is KeyboardInterrupt:
            say(self._on_interrupt)

    def follow(self, events: Iterable[Event]) -> None:
        """An event of a type that this version does not know is passed over."""
        for event in events:
            if event.type == "iteration":
                self._note_iteration(event)
            elif event.type == "warning":
                self._note(f"warning: {event.message}")
            elif event.type == "state":
                self._state = event.state
                if event.state == "paused":
                    self._note(f"paused: {event.error or '`vf04 resume` goes on'}")

    def show(self, lines: Iterable[str], style: str = "") -> None:
        """Lines that stay, above the part that is redrawn."""
        for line in lines:
            if self._live:
                self._live.console.print(Text(printable(line), style=style), soft_wrap=True)
            else:
                say(line)

    def _watch_notices(self) -> None:
        """A log gets a notice once, and not again each time that the duration in it has grown."""
        last_gist = ""
        while not self._closed.wait(_NOTICE_SECONDS):
            with suppress(ServiceError):
                self._notice = self._job.refresh().to_dict()["notice"] or ""
            gist = _DURATION.sub("", self._notice)
            if gist and gist != last_gist and not (self._live or self._closed.is_set()):
                say(f"notice: {self._notice}")
            last_gist = gist

    def _note_iteration(self, event: Event) -> None:
        self._iterations.append(event)
        self._notice = ""
        if self._live is None:
            if not self._has_header:
                say(_HEADER)
                self._has_header = True
            say(_line(event))

    def _note(self, message: str) -> None:
        self.show([message], "yellow")

    def _render(self) -> Group:
        iterations = list(self._iterations)
        self._spinner.update(text=Text(printable(self._state), style=COLOURS.get(self._state, "")))
        status = Group(self._spinner, *[Text(printable(self._notice), style="yellow")] * bool(self._notice))
        if not iterations:
            return status
        variables = describe(iterations[-1].to_dict())["x"]
        if (more := len(variables) - _VARIABLES_SHOWN) > 0:
            variables[_VARIABLES_SHOWN:] = [f"and {more} more"]
        table = [Text(_HEADER, style="bold"), *(Text(_line(event)) for event in iterations)]
        return Group(*table, Text(), *(Text(f"  {line}") for line in variables), Text(), status)


def _line(event: Event) -> str:
    counts = f"{event.iterations:9} {event.rounds:7} {event.evaluations:12}"
    remaining = "" if event.get("remaining") is None else f"remaining {number(event.remaining, 2)}"
    return f"{counts}  {number(event.f, 12):<19} {remaining}".rstrip()
