"""A user's program as an objective: one run for each point, in a folder and a process group of its own."""

import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from vf04.jobs.answers import parse_reply
from vf04.jobs.text import decode, excerpt
from vf04.library.calls import Failure, Reply, RunError
from vf04.library.pools import KilledError, Supervised
from vf04.library.values import plain_answer
from vf04_cli.evaluators import reaper
from vf04_cli.evaluators.invocation import Invocation

_GRACE_SECONDS = 3.0  # between being asked to stop and being killed: time to give a licence back
_LONGEST_ANSWER = 2**20  # bytes read from the end of the output
_ERROR_LINES = 12
_OUR_SECRETS = ("VF04_API_KEY", "VF04_SECRET")


class Programs(Supervised):
    def __init__(
        self, invocation: Invocation, size: int, timeout: float | None, retries: int, keep: Path | None
    ) -> None:
        super().__init__(size, timeout, retries)
        self._invocation, self._keeps = invocation, keep is not None
        if keep:
            keep.mkdir(parents=True, exist_ok=True)
        self._root = keep.resolve() if keep else Path(tempfile.mkdtemp(prefix="vf04-"))
        self._environment = {name: value for name, value in os.environ.items() if name not in _OUR_SECRETS}
        self._processes: set[subprocess.Popen[bytes]] = set()
        self._lock = threading.Lock()
        self._reaper = subprocess.Popen(
            [sys.executable, "-I", "-S", reaper.__file__, *([] if keep else [self._root])],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            bufsize=0,
            start_new_session=True,
        )

    def attempt(self, point_id: int, x: Any) -> Reply:
        arguments = self._invocation.arguments(x)
        folder = Path(tempfile.mkdtemp(prefix=f"{point_id:06}-", dir=self._root))
        try:
            (folder / "scratch").mkdir()
            (folder / "stdin").write_bytes(self._invocation.input(point_id, x))
            self._run(arguments, folder)
            return _answer(_last_lines(folder / "stdout"))
        except RunError as error:
            complaints = _last_lines(folder / "stderr")[-_ERROR_LINES:]
            if complaints:
                error.args = (f"{error}; its last words were {excerpt(complaints[-1], 200)}",)
            for note in (f"$ {shlex.join(arguments)[:1000]}", *complaints, self._invocation.advice()):
                error.add_note(note[:1000])
            return Failure(error)
        finally:
            if not self._keeps:
                shutil.rmtree(folder, ignore_errors=True)

    def _run(self, arguments: list[str], folder: Path) -> None:
        process = self._start(arguments, folder)
        try:
            status = process.wait(self.timeout)
        except subprocess.TimeoutExpired:
            _stop([process])
            raise RunError(f"it timed out after {self.timeout:g} s") from None
        finally:
            reaper.end_group(process.pid)  # whatever it has left running
            with self._lock:
                self._processes.discard(process)
                self._tell_reaper(-process.pid)
        if status < 0:
            raise KilledError(f"it was killed by signal {-status} ({signal.strsignal(-status)})")
        if status > 0:
            raise RunError(f"it exited with status {status}")

    def _start(self, arguments: list[str], folder: Path) -> subprocess.Popen[bytes]:
        """Output goes to files, so that no amount of it fills our memory or blocks the program."""
        with (
            self._lock,
            (folder / "stdin").open("rb") as stdin,
            (folder / "stdout").open("wb") as stdout,
            (folder / "stderr").open("wb") as stderr,
        ):
            if self.closed:
                raise RunError("the evaluator is stopping")
            try:
                process = subprocess.Popen(
                    arguments,
                    stdin=stdin,
                    stdout=stdout,
                    stderr=stderr,
                    cwd=folder / "scratch",  # apart from the three files, which a program might tidy away
                    env=self._environment | {"PWD": str(folder / "scratch")},
                    start_new_session=True,
                )
            except OSError as error:  # no fault of the point's
                error.add_note(
                    "A script's first line must name its interpreter, as in #!/bin/sh, with a Unix line end."
                )
                raise
            self._processes.add(process)
            self._tell_reaper(process.pid)
        return process

    def _tell_reaper(self, group: int) -> None:
        with suppress(OSError):
            if self._reaper.stdin:
                self._reaper.stdin.write(b"%d\n" % group)

    def end_processes(self) -> None:
        with self._lock:
            processes = list(self._processes)
        _stop(processes)

    def close(self) -> None:
        super().close()
        self._reaper.communicate()


def _stop(processes: list[subprocess.Popen[bytes]]) -> None:
    for process in processes:
        reaper.end_group(process.pid, politely=True)
    deadline = time.monotonic() + _GRACE_SECONDS
    for process in processes:
        with suppress(subprocess.TimeoutExpired):
            process.wait(max(deadline - time.monotonic(), 0))
        reaper.end_group(process.pid)
        process.wait()


def _last_lines(path: Path) -> list[str]:
    """A log may be in any code page, but its answer is ASCII or JSON."""
    with path.open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - _LONGEST_ANSWER, 0))
        data = file.read()
    try:
        text = decode(data)
    except ValueError:
        text = data.decode(errors="replace")
    return [line for line in text.splitlines() if line.strip()]


def _answer(lines: list[str]) -> Reply:
    if not lines:
        raise RunError("it printed nothing")
    try:
        return plain_answer(parse_reply(lines[-1]))
    except (TypeError, ValueError) as error:
        raise RunError(f"the last line that it printed is no answer: {error}") from None
