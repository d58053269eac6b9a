"""A job's progress, on standard error: redrawn in place in a terminal, and a line for each event elsewhere."""

from collections import deque
from collections.abc import Iterable
from typing import Self

from rich.console import Console, Group
from rich.live import Live
from rich.spinner import Spinner
from rich.text import Text

from vf04 import Event, Job
from vf04.library.printing import describe, number, printable
from vf04_cli.conventions import say
from vf04_cli.jobs.display import COLOURS

_HEADER = f"{'iteration':>9} {'rounds':>7} {'evaluations':>12}  f"
_ITERATIONS_SHOWN = 8
_VARIABLES_SHOWN = 8


class ProgressDisplay:
    def __init__(self, job: Job) -> None:
        self._title = printable(f"job {job.id}" + f" ({job.name})" * bool(job.name))
        self._id, self._state, self._has_header = job.id, job.state, False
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
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if self._live:
            self._live.stop()
        if kind is KeyboardInterrupt:
            say(f"The job is not cancelled. To end it with its best point: vf04 cancel {self._id}")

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

    def _note_iteration(self, event: Event) -> None:
        self._iterations.append(event)
        if self._live is None:
            if not self._has_header:
                say(_HEADER)
                self._has_header = True
            say(_line(event))

    def _note(self, message: str) -> None:
        if self._live:
            self._live.console.print(Text(printable(message), style="yellow"))
        else:
            say(message)

    def _render(self) -> Group:
        iterations = list(self._iterations)
        self._spinner.update(text=Text(printable(self._state), style=COLOURS.get(self._state, "")))
        if not iterations:
            return Group(self._spinner)
        variables = describe(iterations[-1].to_dict())["x"]
        if (more := len(variables) - _VARIABLES_SHOWN) > 0:
            variables[_VARIABLES_SHOWN:] = [f"and {more} more"]
        table = [Text(_HEADER, style="bold"), *(Text(_line(event)) for event in iterations)]
        return Group(*table, Text(), *(Text(f"  {line}") for line in variables), Text(), self._spinner)


def _line(event: Event) -> str:
    return f"{event.iterations:9} {event.rounds:7} {event.evaluations:12}  {number(event.f, 12)}"
