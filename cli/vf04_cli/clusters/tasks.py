"""What a Dask worker does for one point."""

import os
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, Self

from distributed import get_worker

from vf04.library.evaluation.calls import Call, Failure, Reply
from vf04_cli.clusters.parcels import Parcel, pack, unpack
from vf04_cli.evaluators.functions import load
from vf04_cli.programs.inputs import digest, under
from vf04_cli.programs.pool import NO_POINT
from vf04_cli.programs.program import Program
from vf04_cli.programs.runner import Runner

_LARGEST_PARCEL = 256 * 2**20
_USUAL_FOLDER = 8 * 2**20  # a larger one is not sent back just in case it is the best run's
_LOOK_SECONDS = 0.1

_unpacked: dict["Files", Path] = {}  # on this worker
_setting_up = threading.Lock()


class Outcome(NamedTuple):
    reply: Reply
    folder: Parcel | None = None


@dataclass(frozen=True)
class Files:
    """The files that a task reads, by their paths on the user's machine, each with its digest.

    A folder that is an argument may be large, or be written to. So a worker that has it is taken to share it.
    """

    digests: tuple[tuple[Path, str], ...]
    folders: tuple[Path, ...] = ()

    @classmethod
    def of(cls, paths: list[Path], folders: Sequence[Path] = ()) -> Self:
        return cls(tuple((path, digest(path)) for path in dict.fromkeys(paths)), tuple(folders))

    def parcel(self) -> Parcel:
        paths = [*(path for path, _ in self.digests), *(path for folder in self.folders for path in _files_in(folder))]
        if (parcel := pack(Path("/"), paths, _LARGEST_PARCEL)) is None:
            raise ValueError(
                f"a worker lacks the program's files, and they are too large to send (over {_LARGEST_PARCEL // 2**20} "
                "MB). Put the job's folder on a file system that the workers share"
            )
        return parcel

    def root(self, parcel: Parcel | None) -> Path | None:
        """The folder that stands for / on this worker. None if the files must be sent."""
        with _setting_up:
            if self in _unpacked and _unpacked[self].is_dir():
                return _unpacked[self]
            if all(_has(path, expected) for path, expected in self.digests) and all(map(Path.is_dir, self.folders)):
                return Path("/")
            if parcel is None:
                return None
            unpack(parcel, root := Path(tempfile.mkdtemp(prefix="vf04-", dir=get_worker().local_directory)))
            for folder in self.folders:  # it may be empty
                under(root, folder).mkdir(parents=True, exist_ok=True)
            _unpacked[self] = root
            return root


def _files_in(folder: Path) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder, followlinks=True):
        folders[:] = [name for name in folders if not name.endswith(".vf04")]  # the job's own store
        yield from filter(Path.is_file, (Path(parent, name) for name in names))


def _has(path: Path, expected: str) -> bool:
    try:
        status = path.stat()
        return _digest_at(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns) == expected
    except OSError:
        return False


@cache
def _digest_at(path: Path, *stamp: int) -> str:
    return digest(path)


@dataclass(frozen=True)
class ProgramTask:
    program: Program
    files: Files
    returns_folder: bool
    keeps_all: bool

    def run(self, root: Path, key: str, point_id: int, x: Any) -> Outcome:
        worker, has_ended = get_worker(), threading.Event()
        parcels: list[Parcel | None] = []

        def stop_if_cancelled() -> None:
            """Dask can't interrupt a task. It marks one that was cancelled, or whose client has gone."""
            while not has_ended.wait(_LOOK_SECONDS):
                task = worker.state.tasks.get(key)
                if task is None or task.state == "cancelled" or worker.status.name in ("closing", "closed"):
                    runner.stop(point_id)

        def collect(point_id: int, x: Any, reply: Reply, folder: Path) -> None:
            if self.keeps_all or (self.returns_folder and not isinstance(reply, Failure)):
                copies = {folder / "scratch" / name for name in self.program.copies}  # the user has those
                paths = {path for path in folder.rglob("*") if path.is_file() and not path.is_symlink()}
                limit = _LARGEST_PARCEL if self.keeps_all or point_id == NO_POINT else _USUAL_FOLDER
                parcels.append(pack(folder, paths - copies, limit))

        with closing(Runner(Path(worker.local_directory))) as runner:
            threading.Thread(target=stop_if_cancelled, daemon=True).start()
            try:
                return Outcome(runner.run(self.program.moved_under(root), point_id, x, collect), *parcels)
            finally:
                has_ended.set()


@dataclass(frozen=True)
class FunctionTask:
    module: str
    function: str
    files: Files

    @classmethod
    def of(cls, module: str, function: str) -> Self:
        """A module that is a file of the user's goes with the task. Any other must be installed on the workers."""
        path = Path(module if module.endswith(".py") else f"{module}.py").resolve()
        return cls(module, function, Files.of([path] if path.is_file() else []))

    def run(self, root: Path, key: str, point_id: int, x: Any) -> Outcome:
        with _setting_up:
            call = _loaded(self, root)
        return Outcome(call(x))


@cache
def _loaded(task: FunctionTask, root: Path) -> Call:
    module = next((str(under(root, path)) for path, _ in task.files.digests), task.module)
    return Call(load(module, task.function))


Task = ProgramTask | FunctionTask


def perform(task: Task, key: str, point_id: int, x: Any, parcel: Parcel | None) -> Outcome | None:
    """None asks for the parcel. So nothing is sent where the file system is shared."""
    root = task.files.root(parcel)
    return task.run(root, key, point_id, x) if root else None
