"""Which cluster the flags ask for."""

import shlex
from contextlib import AbstractContextManager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Self

from vf04.library.evaluation.pools import Supervised
from vf04_cli.programs.inputs import Inputs
from vf04_cli.programs.pool import Folders
from vf04_cli.programs.program import Program

if TYPE_CHECKING:
    from vf04_cli.clusters.pool import Connection


@dataclass(frozen=True)
class Cluster:
    address: str | None  # of a Dask scheduler. Without one, we start a scheduler here and its workers through Slurm.
    slurm_options: tuple[str, ...]
    interface: str | None
    data: Path
    width: int | None  # the job's, if it is known

    @classmethod
    def of_flags(
        cls, dask: str | None, slurm: bool, options: str | None, interface: str | None, data: Path, width: int | None
    ) -> Self | None:
        if dask is not None and slurm:
            raise ValueError("--dask and --slurm each choose where the runs go; give one of them")
        if (options or interface) and not slurm:
            raise ValueError("--slurm-options and --interface need --slurm")
        if dask is None and not slurm:
            return None
        for package in ("distributed", *(("dask_jobqueue", "cryptography") if slurm else ())):
            if not find_spec(package):
                raise ValueError(f"a cluster needs the package {package}; install vf04 with its extra, as vf04[dask]")
        return cls(dask, tuple(shlex.split(options or "")), interface, data, width)

    def open_program(
        self, program: Program, inputs: Inputs, folders: Folders, workers: int | None, retries: int
    ) -> Supervised:
        from vf04_cli.clusters.pool import DaskPool
        from vf04_cli.clusters.tasks import Files, ProgramTask

        files = Files.of(program.files(), program.folders())
        task = ProgramTask(program, files, folders.workplace is not None, folders.keep is not None)
        return DaskPool(self._connect(workers), task, inputs, folders, retries)

    def open_function(self, module: str, function: str, workers: int | None, retries: int) -> Supervised:
        from vf04_cli.clusters.pool import DaskPool
        from vf04_cli.clusters.tasks import FunctionTask

        return DaskPool(self._connect(workers), FunctionTask.of(module, function), Inputs(()), Folders(), retries)

    def _connect(self, workers: int | None) -> AbstractContextManager["Connection"]:
        if self.address is not None:
            from vf04_cli.clusters.pool import connect

            return connect(self.address, workers, self.width)
        from vf04_cli.clusters.slurm import start_workers

        return start_workers(workers, self.width, self.slurm_options, self.interface, self.data / "slurm")
