"""Several searches that share each round. Their points form one queue, which is sent in whole rounds."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, Protocol, TypeVar

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.records import Array, Mask
from vf04.solver.search.late import Needs
from vf04.solver.task import Task


class Member(Protocol):
    def ask(self, task: Task, width: int) -> tuple[Array, Mask]: ...

    def needs(self, task: Task, values: Array, answered: Mask) -> Needs: ...

    def tell(self, task: Task, rows: Array, answered: Mask) -> list[str]: ...


M = TypeVar("M", bound=Member)


@saved
@dataclass
class Pool(Generic[M]):
    running: list[M]
    unsent: Array
    unsent_is_probe: Mask
    held: Array  # the answers so far of the first running member, if only some of its points were sent
    asked: list[int] = field(default_factory=list)  # how many points each of the first running members has queued
    warned: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, task: Task, members: list[M]) -> "Pool[M]":
        return cls(members, np.empty((0, task.n)), np.empty(0, bool), np.empty((0, task.row_size)))

    def ask(
        self, task: Task, width: int, share: int, recruit: Callable[[], M | None] = lambda: None
    ) -> tuple[Array, Mask]:
        """Each member plans for a round of `share` points. While there is room left, `recruit` may add members."""
        points, is_probe = [self.unsent], [self.unsent_is_probe]
        while sum(self.asked) - len(self.held) < width:
            if len(self.asked) == len(self.running):
                if (member := recruit()) is None:
                    break
                self.running.append(member)
            wanted, probes = self.running[len(self.asked)].ask(task, share)
            points.append(wanted)
            is_probe.append(probes)
            self.asked.append(len(wanted))
        queue, marks = np.vstack(points), np.concatenate(is_probe)
        cut = len(queue) - len(queue) % width or len(queue)
        self.unsent, self.unsent_is_probe = queue[cut:], marks[cut:]
        return queue[:cut], marks[:cut]

    def needs(self, task: Task, values: Array, answered: Mask) -> Needs:
        """A member whose points are split over two batches must have them all."""
        required, awaited, start = ~answered, ~answered, -len(self.held)
        for member, count in zip(self.running, self.asked, strict=False):
            if start >= 0 and start + count <= len(values) and not answered[own := slice(start, start + count)].all():
                required[own], awaited[own] = member.needs(task, values[own], answered[own])
            start += count
        return Needs(required, awaited)

    def tell(self, task: Task, rows: Array, answered: Mask) -> tuple[list[M], list[str]]:
        """Returns the members that now have all their answers, which leave the pool, and any new warnings."""
        answered, told = np.concatenate([np.ones(len(self.held), bool), answered]), []
        self.held, warned = np.vstack([self.held, rows]), len(self.warned)
        while self.asked and self.asked[0] <= len(self.held):
            member, count = self.running.pop(0), self.asked.pop(0)
            warnings = member.tell(task, self.held[:count], answered[:count])
            self.warned += [warning for warning in warnings if warning not in self.warned]
            self.held, answered = self.held[count:], answered[count:]
            told.append(member)
        return told, self.warned[warned:]

    def readmit(self, members: list[M]) -> None:
        """They go before those that have not had a turn, so that searches are finished before more are begun."""
        self.running[len(self.asked) : len(self.asked)] = members

    def admit(self, members: list[M]) -> None:
        """They go last."""
        self.running += members
