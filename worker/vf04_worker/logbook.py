"""A job's answers on their way from the journal to its stored evaluations, within the job's limit on bytes."""

import numpy as np

from vf04.solver import Array, Batch
from vf04.store.answers import Timed
from vf04.store.evaluations import Block
from vf04.store.lease import Filing
from vf04.store.snapshot import Snapshot

_OUTPUTS_SHARE = 0.75  # of the limit. Outputs stop there, and leave the rest to coordinates, which are far smaller


class Logbook:
    def __init__(self, snapshot: Snapshot, byte_limit: int) -> None:
        self.answers: dict[int, Timed] = dict(snapshot.journal)  # until they are filed
        self._unjournalled: set[int] = set()
        self._probe_bytes: dict[int, int] = {}  # of single points that have no answer yet
        self._filing = Filing()
        self._head = snapshot.problem.answer_size
        self._bytes, self._byte_limit = snapshot.coordinate_bytes, byte_limit
        self._thinned: dict[str, int] = {}

    @property
    def fields(self) -> dict[str, int]:
        """For the job's hash."""
        return {"coordinate_bytes": self._bytes, **self._thinned}

    def note(self, point_id: int, answer: Timed, *, journalled: bool) -> None:
        self.answers.setdefault(point_id, answer)
        if not journalled:
            self._unjournalled.add(point_id)

    def close(self, batch: Batch) -> Block:
        """Files a batch that has all its answers."""
        answers = [self._file(batch.first_id + row) for row in range(len(batch.points))]
        kept = np.ones(len(answers), bool)
        if self._bytes + batch.points.nbytes > self._byte_limit and batch.is_probe.any():
            kept, self._thinned["thinned"] = ~batch.is_probe, 1
        rows, timings = np.array([answer.row for answer in answers]), np.array([answer[1:] for answer in answers])
        block = Block(batch.first_id, rows, timings, kept, batch.points[kept])
        self._bytes += block.x.nbytes
        self._filing.blocks.append(block)
        return block

    def issue(self, batch: Batch) -> None:
        """Files points singly, ahead of their answers."""
        for row, (x, is_probe) in enumerate(zip(batch.points, batch.is_probe, strict=True)):
            self._filing.issued[batch.first_id + row] = x
            if is_probe:
                self._probe_bytes[batch.first_id + row] = x.nbytes
        self._bytes += batch.points.nbytes

    def take(self, first_pending: int) -> Filing:
        """All that is new since the last time. An answer from before the pending batch is a single point's."""
        filing = self._filing
        for point_id in [point_id for point_id in self.answers if point_id < first_pending]:
            filing.singles[point_id] = self._file(point_id)
            if (size := self._probe_bytes.pop(point_id, 0)) and self._bytes > self._byte_limit:
                filing.issued[point_id], self._thinned["thinned"] = np.empty(0), 1
                self._bytes -= size
        filing.journal = {point_id: self.answers[point_id] for point_id in self._unjournalled}
        self._filing, self._unjournalled = Filing(), set()
        return filing

    def _file(self, point_id: int) -> Timed:
        """Gives the answer without its outputs, which are filed apart."""
        answer = self.answers.pop(point_id)
        self._unjournalled.discard(point_id)
        outputs: Array = answer.row[self._head :]
        if not len(outputs):
            return answer
        if self._bytes + outputs.nbytes > _OUTPUTS_SHARE * self._byte_limit:
            self._thinned["outputs_thinned"] = 1
        else:
            self._filing.outputs[point_id] = outputs
            self._bytes += outputs.nbytes
        return answer._replace(row=answer.row[: self._head])
