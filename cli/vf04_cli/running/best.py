"""The best run's folder. Only the search knows which run that is, so a folder waits until it is judged or beaten."""

import hashlib
import json
import shutil
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from vf04 import Event
from vf04.library.evaluation.calls import Reply
from vf04_cli.jobs.job_file import Simulator
from vf04_cli.programs.pool import NO_POINT, Folders
from vf04_cli.running.ranking import Rank, Ranking

_LABEL = "vf04.json"


class BestFolder(Folders):
    """Waiting folders are named for their points, so a later command can take up those that an earlier one left."""

    def __init__(self, data: Path, simulator: Simulator, fingerprint: str, keep: Path | None) -> None:
        super().__init__(keep)
        self.path, self._program, self._fingerprint = data / "best", simulator.program, fingerprint
        if self.path.exists() and not (self.path / _LABEL).exists():
            raise ValueError(f"{self.path} is not a folder that vf04 made, so it will not be replaced; see --data")
        self._waiting = data.resolve() / "runs"
        self._waiting.mkdir(parents=True, exist_ok=True)
        self.workplace = self.keep or self._waiting
        self._judged = 0  # points that the search had seen at its last iteration
        self._reported = ""  # the mark of its best point then
        self._ranking, self._ranks = Ranking(simulator.spec), dict[Path, Rank]()
        self._lock = threading.Lock()

    def collect(self, point_id: int, x: Any, reply: Reply, folder: Path) -> None:
        place = self._waiting / f"{folder.name}.{self._mark(x)}"
        with self._lock:
            rank = self._ranking.add(x, reply) if isinstance(reply, dict) else None
            is_wanted = rank and (point_id == NO_POINT or not self._ranking.is_beaten(rank))
        if rank and is_wanted:
            with suppress(OSError):  # it can be made again at the end
                if self.keep:
                    shutil.copytree(folder, place, symlinks=True)
                else:
                    folder.rename(place)
            with self._lock:
                beaten = [other for other, its_rank in self._ranks.items() if self._ranking.is_beaten(its_rank)]
                self._ranks |= {place: rank} if point_id != NO_POINT else {}
            self._remove(beaten)
        super().collect(point_id, x, reply, folder)

    def note(self, event: Event) -> None:
        """It lags by an iteration, since an answer may be on its way while a later one has been counted."""
        if event.type == "iteration":
            self._reported = self._mark(event.to_dict()["x"])
            waiting = self._waiting.glob("[0-9]*.*")
            self._remove([folder for folder in waiting if int(folder.name.partition("-")[0]) <= self._judged])
            self._judged = event.evaluations

    def _remove(self, folders: list[Path]) -> None:
        for folder in folders:
            if folder.suffix != f".{self._reported}":
                with self._lock:
                    self._ranks.pop(folder, None)
                shutil.rmtree(folder, ignore_errors=True)

    def settle(self, x: Any) -> bool:
        """Makes `path` the folder of the run at x. False if that run's folder is not here."""
        label = json.dumps({"x": x, "fingerprint": self._fingerprint})
        with suppress(OSError):
            if (self.path / _LABEL).read_text() == label:
                return True
        if not (found := sorted(self._waiting.glob(f"*.{self._mark(x)}"), key=lambda path: path.stat().st_mtime)):
            return False
        scratch = found[-1] / "scratch"
        scratch.mkdir(exist_ok=True)
        logs = {name: found[-1] / name for name in ("stdout", "stderr")}
        for name, source in {**logs, **self._program.copies}.items():  # a cluster does not send the copies back
            if source.exists() and not (scratch / name).exists():
                (scratch / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(source, scratch / name)
        (scratch / _LABEL).write_text(label)
        self._replace_with(scratch)
        shutil.rmtree(found[-1], ignore_errors=True)
        return True

    def tidy(self) -> None:
        """Once the job has ended."""
        for folder in self._waiting.glob("[0-9]*.*"):
            shutil.rmtree(folder, ignore_errors=True)
        with suppress(OSError):
            self._waiting.rmdir()

    def _replace_with(self, folder: Path) -> None:
        with tempfile.TemporaryDirectory(prefix="vf04-", dir=self._waiting) as old:
            with suppress(FileNotFoundError):
                self.path.rename(Path(old, "best"))
            folder.rename(self.path)

    def _mark(self, x: Any) -> str:
        return hashlib.sha256(json.dumps([self._fingerprint, x], sort_keys=True).encode()).hexdigest()[:16]
