"""What a model says of the point where a search stands. It is evidence: the stopping rule and the verdict decide."""

from dataclasses import dataclass

from vf04.solver.codec import saved
from vf04.solver.records import Index
from vf04.solver.state import Point


@saved
@dataclass(frozen=True)
class Outlook:
    gain: float  # how much lower f is expected to get near the iterate
    remaining: float | None  # the same with room for the model to be wrong, or None if there is no telling
    doubt: float = 0.0  # the gain that the errors in the slopes could feign
    confirmed: bool = True  # Fresh probes bear these figures out. Until they do, the search goes on.
    checked: bool = False  # The model has made long moves of its own, so the point needs no survey and no scans.
    digits_are_dear: bool = False  # More digits of x would not come in a few rounds.
    averaged: bool = False  # The figures come from a regression of rough answers, which sees through their error.
    undetermined: Index | None = None  # the variables of its level directions, or None to leave that to the scans
    plateau: Index | None = None  # the same for those that have gone too far to matter
    merged: bool = False  # variables that had effects of their own have come to stand in for each other
    believed: Point | None = None  # if answers are random: the iterate, with the means of its answers
    answers: int = 1  # how many those are
    stuck: bool = False  # more probes would improve neither f nor what is known of it
    at_edge: bool = False  # its steps keep leading to where f is undefined
    exhausted: bool = False  # its probes have shrunk to the last digits of x, as they do around a kink
    smooth: bool = False  # long probes have found f smooth, so short ones can do the rest
