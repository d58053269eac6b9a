"""A program's runs on this machine."""

import shutil
from pathlib import Path
from typing import Any

from vf04.library.evaluation.calls import Reply
from vf04.library.evaluation.pools import Supervised
from vf04_cli.programs.inputs import Inputs
from vf04_cli.programs.program import Program
from vf04_cli.programs.runner import Runner

NO_POINT = 0  # the id of a run that answers no point of the job


class Folders:
    """What becomes of each run's folder. All are kept in `keep`, if it is given."""

    def __init__(self, keep: Path | None = None) -> None:
        self.keep = keep.resolve() if keep else None
        self.workplace = self.keep  # where runs are made: beside their last place, so that no file need be copied
        if self.keep:
            self.keep.mkdir(parents=True, exist_ok=True)

    def collect(self, point_id: int, x: Any, reply: Reply, folder: Path) -> None:
        if self.keep:
            shutil.move(folder, self.keep)


class Programs(Supervised):
    def __init__(self, program: Program, inputs: Inputs, folders: Folders, size: int, retries: int) -> None:
        super().__init__(size, program.timeout, retries)
        self._program, self._inputs, self._folders = program, inputs, folders
        self._runner = Runner(folders.workplace)

    def attempt(self, point_id: int, x: Any) -> Reply:
        with self._inputs.unchanged():
            return self._runner.run(self._program, point_id, x, self._folders.collect)

    def end_process(self, point_id: int) -> None:
        self._runner.stop(point_id)

    def end_processes(self) -> None:
        self._runner.stop_all()

    def close(self) -> None:
        super().close()
        self._runner.close()
