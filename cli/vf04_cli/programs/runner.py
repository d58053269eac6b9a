"""Runs programs: one run for each point, in a folder and a process group of its own."""

import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from vf04.jobs.text import excerpt
from vf04.library.evaluation.calls import Failure, Reply, RunError
from vf04.library.evaluation.pools import KilledError
from vf04_cli.programs import reaper
from vf04_cli.programs.answers import Extracted, last_lines
from vf04_cli.programs.program import Program

_GRACE_SECONDS = 3.0  # between being asked to stop and being killed: time to give a licence back
# At a time limit Slurm signals a program and us, in any order. The program may then fail, or end well with a part of
# its output. So its reply is held for this long, to see whether we are next.
_EVICTION_SECONDS = {"failure": 1.0, "answer": 0.5}
_SHORT_RUN_SECONDS = 1.0  # in so short a time, process ids do not come full circle
_ERROR_LINES = 12
_OUR_SECRETS = ("VF04_API_KEY", "VF04_API_KEYS", "VF04_SECRET")
_KILLED_CHILD = (137, 143)  # a shell's status when SIGKILL or SIGTERM has ended its command

# Is given each run as it ends: its point's id, x, its reply, and its folder, which it may move away.
Collector = Callable[[int, Any, Reply, Path], None]


class Runner:
    """A run's folder holds `stdin`, `stdout`, `stderr`, and `scratch`, where the program starts."""

    def __init__(self, parent: Path | None = None) -> None:
        self._root = Path(tempfile.mkdtemp(prefix="vf04-", dir=parent))
        self._environment = {name: value for name, value in os.environ.items() if name not in _OUR_SECRETS}
        self._runs: dict[_Run, int] = {}  # with their points' ids
        self._unwanted: set[int] = set()
        self._closed = threading.Event()
        self._lock = threading.Lock()
        self._reaper = subprocess.Popen(
            [sys.executable, "-I", "-S", reaper.__file__, self._root],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            bufsize=0,
            start_new_session=True,
        )

    def run(self, program: Program, point_id: int, x: Any, collect: Collector) -> Reply:
        folder = Path(tempfile.mkdtemp(prefix=f"{point_id:06}-", dir=self._root))
        try:
            reply = self._reply(program, point_id, x, folder)
            if "SLURM_JOB_ID" in self._environment:
                reply = self._unless_evicted(reply, point_id)
            collect(point_id, x, reply, folder)
            return reply
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def stop(self, point_id: int) -> None:
        """Ends the point's run, or keeps it from starting. It does not wait."""
        with self._lock:
            self._unwanted.add(point_id)
            for run in (run for run, its_id in self._runs.items() if its_id == point_id):
                run.stop("it is no longer wanted")

    def stop_all(self) -> None:
        with self._lock:
            self._closed.set()
            for run in self._runs:
                run.stop("the evaluator is stopping")

    def close(self) -> None:
        """Once every `run` has returned."""
        self._reaper.communicate()

    def _unless_evicted(self, reply: Reply, point_id: int) -> Reply:
        self._closed.wait(_EVICTION_SECONDS["failure" if isinstance(reply, Failure) else "answer"])
        is_evicted = self._closed.is_set() or point_id in self._unwanted
        return Failure(KilledError("it ended as its Slurm job was being stopped")) if is_evicted else reply

    def _reply(self, program: Program, point_id: int, x: Any, folder: Path) -> Reply:
        (scratch := folder / "scratch").mkdir()  # apart from the three files, which a program might tidy away
        (folder / "stdin").write_bytes(program.invocation.input(point_id, x))
        command, started, newest = None, time.monotonic(), reaper.newest_process()
        try:
            commands = program.prepare(scratch, x)
            if program.stdin:
                shutil.copyfile(scratch / program.stdin, folder / "stdin")
            for index, command in enumerate(commands):
                word = program.invocations[index].words[0]
                if index and os.path.dirname(word) and (scratch / word).exists():  # an earlier command has built it
                    command[0] = word
                self._execute(command, point_id, folder, program.timeout, time.monotonic() - started)
            return program.output.answer(scratch, folder / "stdout", program.operands(x))
        except RunError as error:
            return Failure(_explained(error, program, command, folder) if command else error)
        finally:
            reaper.end_marked(str(folder), newest if time.monotonic() - started < _SHORT_RUN_SECONDS else 0)

    def _execute(self, command: list[str], point_id: int, folder: Path, timeout: float | None, spent: float) -> None:
        with self._lock:
            if self._closed.is_set() or point_id in self._unwanted:
                raise RunError("it is no longer wanted")
            run = _Run(command, folder, self._environment)
            self._runs[run] = point_id
            self._tell_reaper(run.group)
        try:
            run.finish(timeout, spent)
        finally:
            with self._lock:
                del self._runs[run]
                self._tell_reaper(-run.group)

    def _tell_reaper(self, group: int) -> None:
        with suppress(OSError):
            if self._reaper.stdin:
                self._reaper.stdin.write(b"%d\n" % group)


class _Run:
    """Output goes to files, so that no amount of it fills our memory or blocks the program."""

    def __init__(self, command: list[str], folder: Path, environment: dict[str, str]) -> None:
        with (
            (folder / "stdin").open("rb") as stdin,
            (folder / "stdout").open("ab") as stdout,
            (folder / "stderr").open("ab") as stderr,
        ):
            try:
                self._process = subprocess.Popen(
                    command,
                    stdin=stdin,
                    stdout=stdout,
                    stderr=stderr,
                    cwd=folder / "scratch",
                    env=environment | {"PWD": str(folder / "scratch"), reaper.MARK: str(folder)},
                    start_new_session=True,
                )
            except OSError as error:  # no fault of the point's
                if not os.path.isabs(command[0]) and not (folder / "scratch" / command[0]).exists():
                    raise RunError(f"{command[0]} is not in the job's folder, and no earlier command made it") from None
                error.add_note(
                    "A script's first line must name its interpreter, as in #!/bin/sh, with a Unix line end."
                )
                raise
        self.group = self._process.pid
        self._has_ended = threading.Event()
        self._why_stopped: str | None = None

    def finish(self, timeout: float | None, spent: float) -> None:
        """Raises RunError unless it ends well. `wait` with a timeout would poll, and be up to 50 ms late."""
        if timeout is not None:
            self._unless_ended(timeout - spent, lambda: self.stop(f"it timed out after {timeout:g} s"))
        try:
            status = self._process.wait()
        finally:
            self._has_ended.set()
            reaper.end_group(self.group)  # whatever it has left running
        if self._why_stopped:  # even with status 0, its output may be only a part
            raise RunError(self._why_stopped)
        if status < 0:
            raise KilledError(f"it was killed by signal {-status} ({signal.strsignal(-status)})")
        if status > 0:
            raise (KilledError if status in _KILLED_CHILD else RunError)(f"it exited with status {status}")

    def stop(self, why: str) -> None:
        if not (self._why_stopped or self._has_ended.is_set()):
            self._why_stopped = why
            reaper.end_group(self.group, politely=True)
            self._unless_ended(_GRACE_SECONDS, lambda: reaper.end_group(self.group))

    def _unless_ended(self, seconds: float, action: Callable[[], None]) -> None:
        def wait() -> None:
            if not self._has_ended.wait(seconds):
                action()

        threading.Thread(target=wait, daemon=True).start()


def _explained(error: RunError, program: Program, command: list[str], folder: Path) -> RunError:
    """With the program's own errors. One that writes its answer to a file often prints them on standard output."""
    streams = ["stderr", "stdout"] if isinstance(program.output, Extracted) and program.output.files else ["stderr"]
    tails = [last_lines(folder / name)[-_ERROR_LINES:] for name in streams if (folder / name).exists()]
    if last_words := next((tail[-1] for tail in tails if tail), None):
        error.args = (f"{error}; its last words were {excerpt(last_words.strip(), 200)}",)
    complaints = [line for tail in reversed(tails) for line in tail]
    for note in (f"$ {shlex.join(command)}", *complaints, program.advice(complaints)):
        error.add_note(note[:1000])
    return error
