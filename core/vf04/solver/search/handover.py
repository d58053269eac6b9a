"""A search that hands over to long probes where f is rough, and takes back its short ones where f is smooth after all.

short probes ──▶ `Detection` finds roughness ──▶ `RoughStage` ──▶ verdict
      ▲                                               │
      └─────────────── f is smooth here ──────────────┘
"""

from dataclasses import dataclass, replace

import numpy as np

from vf04.solver.codec import saved
from vf04.solver.convergence import termination
from vf04.solver.model.regression.detection import Detection
from vf04.solver.model.regression.stage import Dips, RoughStage
from vf04.solver.model.regression.verdicts import AMONG_DIPS
from vf04.solver.records import Array, Mask
from vf04.solver.search.late import Needs
from vf04.solver.search.search import Search
from vf04.solver.state import Point, Verdict
from vf04.solver.task import Task


@saved
@dataclass
class AdaptiveSearch(Search):
    """Without a `detection`, it takes to long probes only if it is told to `hand_over`."""

    detection: Detection | None = None
    rough: RoughStage | None = None
    held: Verdict | None = None  # a verdict that waits for the detection's last look
    dips: Dips | None = None  # what long probes saw, before short ones took over again

    def hand_over(self, task: Task, S: Array, errors: Array, polishes: bool = False) -> None:
        """Go on with long probes along S. `errors` are those of f and the constraints, or 0 where not known."""
        start = self.trail.lowest or Point(self.iterate.x, self.iterate.row)
        again = self.detection is not None and self.detection.hand_overs > 1
        self.rough = RoughStage.at(self.state(task), start, S, errors, polishes, stays=again)
        self.verdict, self.held, self.restoring = None, None, None
        self._enter("survey")

    def remaining(self, task: Task) -> float | None:
        if self.rough:
            return self.rough.regression.remaining
        remaining = super().remaining(task)
        return remaining and max(remaining, self._depth_of_dips())

    def covariance(self, task: Task) -> Array | None:
        return None if self.rough else super().covariance(task)

    def believed(self) -> Point | None:
        return self.rough.believed() if self.rough else super().believed()

    def ask(self, task: Task, width: int) -> tuple[Array, Mask]:
        if self.rough:
            return self.rough.ask(task, width)
        if not self.detection or self.restoring:
            return super().ask(task, width)
        if self.detection.due:
            looks = self.detection.alone(self.state(task))
            return looks, np.ones(len(looks), bool)
        points, is_probe = super().ask(task, width)
        looks = self.detection.beside(self.state(task), self.trials[0], -len(points) % width)
        if len(looks) and not self.trail.evaluations:  # they go in the very first round, and the survey's rest waits
            room = width - len(looks)
            points, is_probe, self.sent = points[:room], is_probe[:room], [self.sent[0][:room]]
        return np.vstack([points, looks]), np.append(is_probe, np.ones(len(looks), bool))

    def needs(self, task: Task, values: Array, answered: Mask) -> Needs:
        if self.rough:
            return Needs.with_quorum(self.rough.required(len(answered)), np.ones(len(answered), bool), answered)
        if self.detection and len(self.detection.points(task)):
            return Needs.all_of(answered)
        return super().needs(task, values, answered)

    def tell(self, task: Task, rows: Array, answered: Mask) -> None:
        if self.rough:
            self._after_long_probes(task, self.rough, rows, answered)
        elif self.detection and not self.restoring:
            self._after_short_probes(task, self.detection, rows, answered)
        else:
            super().tell(task, rows, answered)

    def reopen(self, task: Task, afresh: bool = False) -> None:
        if self.rough and not afresh:
            self.verdict = None
            self.rough.reopen()
            return
        if self.rough:  # its best answer may have been a lucky one, or have come from an f that is mended now
            self.trail, self.rough = replace(self.trail, lowest=None), None
            self.iterate = replace(self.iterate, row=np.full_like(self.iterate.row, np.nan))
        if self.detection and afresh:
            self.detection, self.dips = Detection(), None
        super().reopen(task, afresh)

    def _depth_of_dips(self) -> float:
        return self.dips.depth_at(self.iterate.f) if self.dips and not self.rough else 0.0

    def _end(self, verdict: Verdict) -> None:
        if verdict.reason == "converged" and 0 < (depth := self._depth_of_dips()) < abs(self.iterate.f):
            verdict = replace(verdict, message=f"{verdict.message} {AMONG_DIPS.format(depth=depth)}")
        super()._end(verdict)

    def _plan(self, task: Task) -> None:
        super()._plan(task)
        if self.detection and not self.trail.evaluations:
            self.detection.make_room(self.trials[0], self.width)

    def _after_short_probes(self, task: Task, detection: Detection, rows: Array, answered: Mask) -> None:
        """The batch had the search's own points, and then the detection's."""
        points, count = detection.points(task), len(rows) - len(detection.points(task))
        own, looks = rows[:count], rows[count:]
        detection.note_answers(self.state(task), looks, own)
        self.trail.count(evaluations=len(looks))
        for x, row in zip(points, looks, strict=True):
            self.note_late(task, x, row)
        if count and detection.found:
            self.trail.count(evaluations=count)
            self.trail.note_first_row(own[0])
        elif count:
            super().tell(task, own, answered[:count])
            detection.note_search(self.state(task), missed=self.phase == "step" and self.line.misses > 0)
        elif self.held and not detection.found and (lower := termination.lower_point(self.state(task))):
            self.held = None
            self._jump(task, lower.x, lower.row)
        if verdict := self.verdict or self.held:
            allowed = not detection.found and detection.allows(self.state(task), verdict.reason, self.evidence.kinked)
            self.verdict, self.held = (verdict, None) if allowed else (None, verdict)
        if found := detection.found:
            detection.note_hand_over()
            self.hand_over(task, found.S, found.errors)

    def _after_long_probes(self, task: Task, stage: RoughStage, rows: Array, answered: Mask) -> None:
        before = stage.regression.iterations
        stage.tell(task, rows, answered)
        self.trail.count(iterations=stage.regression.iterations - before, evaluations=len(rows))
        self.iterate, self.unscaled = stage.iterate(task, self.iterate), False
        self.scales = replace(self.scales, noise=stage.errors, feasible_within=stage.regression.feasible_within)
        if stage.verdict:
            self._end(stage.verdict)
        elif stage.hands_back:
            if stage.polishes and self.detection:
                self.detection.stand_down()
            self.dips = stage.dips()
            self.rough, self.scales = None, self.scales.without_errors(task)
            self.recovery.reopen()
            self._jump(task, self.iterate.x, None)
