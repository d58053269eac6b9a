"""Parents and children among the service's processes.

A child reads its settings from standard input, where no `ps` shows them, and stops when that pipe closes. So it does
not outlive its parent, however the parent dies.
"""

import asyncio
import logging
import os
import resource
import secrets
import signal
import socket
import sys
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from typing import Self

from vf04.settings import Settings

log = logging.getLogger(__name__)

_STOP_SECONDS = 8.0
_AGAIN_SECONDS = 1.0


def new_worker_id() -> str:
    return f"{socket.gethostname()}-{secrets.token_hex(4)}"


def is_on_this_host(worker_id: str) -> bool:
    return worker_id.rpartition("-")[0] == socket.gethostname()


def describe_exit(code: int) -> str:
    return (
        f"it exited with status {code}" if code >= 0 else f"it was killed by signal {-code} ({signal.strsignal(-code)})"
    )


def prepare_process() -> None:
    """A wide round, or a thousand websockets, takes more files than the usual soft limit."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2**16 if hard < 0 else min(hard, 2**20)), hard))


def settings_from_parent() -> Settings:
    if not (line := sys.stdin.buffer.readline()):
        sys.exit(0)
    return Settings.model_validate_json(line)


def when_parent_dies(callback: Callable[[], object]) -> None:
    loop = asyncio.get_running_loop()

    def closed() -> None:
        loop.remove_reader(sys.stdin)
        callback()

    loop.add_reader(sys.stdin, closed)


def stop_event(*, is_child: bool) -> asyncio.Event:
    """Is set when this process should end."""
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN or number == signal.SIGINT:  # nohup keeps its meaning
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
    if is_child:
        when_parent_dies(stop.set)
    return stop


async def supervised(name: str, task: Callable[[], Awaitable[None]]) -> None:
    """Runs a background task to its end. If it fails, that is logged, and it starts again."""
    while True:
        try:
            return await task()
        except Exception:
            log.exception("%s has failed, and starts again", name)
        await asyncio.sleep(_AGAIN_SECONDS)


class Child:
    def __init__(self, process: asyncio.subprocess.Process) -> None:
        self.process = process

    @classmethod
    async def start(cls, command: Sequence[str], settings: Settings | None, pass_fds: Sequence[int] = ()) -> Self:
        # Ctrl-C reaches the whole group, but children are stopped by their parent, in order. They inherit the mask.
        process = await asyncio.create_subprocess_exec(
            *command,
            stdin=asyncio.subprocess.PIPE,
            pass_fds=pass_fds,
            preexec_fn=lambda: signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT}),
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        if settings and process.stdin:
            process.stdin.write(settings.model_dump_json().encode() + b"\n")
        return cls(process)

    async def wait_or_stop(self, stop: asyncio.Event) -> int | None:
        """The exit code if it ends by itself. If `stop` comes first, it is stopped."""
        waits = [asyncio.create_task(self.process.wait()), asyncio.create_task(stop.wait())]
        try:
            await asyncio.wait(waits, return_when=asyncio.FIRST_COMPLETED)
            return self.process.returncode
        finally:
            waits[1].cancel()
            await self.stop()

    async def stop(self) -> None:
        with suppress(ProcessLookupError):
            self.process.terminate()
            try:
                await asyncio.wait_for(self.process.wait(), _STOP_SECONDS)
            except TimeoutError:
                self.process.kill()
        await self.process.wait()
