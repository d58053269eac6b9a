"""Every change of a job's state. The store applies this table atomically, and nothing else changes a state."""

from typing import Literal, get_args

State = Literal["queued", "running", "paused", "finished", "failed", "cancelled"]

STATES: tuple[State, ...] = get_args(State)
ACTIVE: tuple[State, ...] = ("queued", "running")
ENDED: tuple[State, ...] = ("finished", "failed", "cancelled")
UNFINISHED: tuple[State, ...] = (*ACTIVE, "paused")

# change: (the states that it applies to, the state that it leads to). In any other state it does nothing.
CHANGES: dict[str, tuple[tuple[State, ...], State]] = {
    "start": (("queued",), "running"),
    "requeue": (("running",), "queued"),  # its worker stopped, or died
    "pause": (ACTIVE, "paused"),
    "continue": (("paused",), "running"),  # a worker still has it: the objective is back, or a pause was brief
    "resume": (("paused", *ENDED), "queued"),
    "finish": (UNFINISHED, "finished"),
    "fail": (UNFINISHED, "failed"),
    "cancel": (UNFINISHED, "cancelled"),
}
