"""A service for one command's own use. It is a child process, so it stops in order however that command ends.

Loading Python's modules is most of the wait for the first run. So the API and the worker share one process, and that
process may be started ahead, to load them while the command loads its own.
"""

import gc
import json
import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

from vf04_cli.hosting.errors import FolderInUseError, StartError

_STOPPING_SECONDS = 10.0  # the service of a command that was killed a moment ago may still hold the folder
_RESTART_SECONDS = 1.0
_LOG = "service.log"

_started_ahead: list["subprocess.Popen[str]"] = []


@contextmanager
def started_ahead() -> Iterator[None]:
    """Has a process ready for `private_service`. It touches nothing until then."""
    if sys.platform != "win32":
        _started_ahead.append(_launch())
    try:
        yield
    finally:
        while _started_ahead:
            with _started_ahead.pop() as unused:
                unused.kill()


@contextmanager
def private_service(data: Path, port: int, api_key: str | None) -> Iterator[str]:
    """Gives its URL. It listens on loopback, asks for `api_key` if there is one, and is replaced if it dies."""
    if sys.platform == "win32":
        raise StartError("the service runs on Linux and macOS; on Windows, use WSL, or give a service's --url")
    settings = {"DATA": str(data), "PORT": str(port), "HOST": "127.0.0.1", "DEMO": "0", "REDIS": ""}
    settings["API_KEYS"] = f"default:{api_key}" if api_key else ""
    data.mkdir(mode=0o700, parents=True, exist_ok=True)
    child = _started_ahead.pop() if _started_ahead else _launch()
    leaving, replacing = threading.Event(), threading.Lock()

    def keep() -> None:
        nonlocal child
        while child.wait() and not leaving.wait(_RESTART_SECONDS):
            with replacing, suppress(OSError):
                if not leaving.is_set():
                    _stop(child)
                    _begin(child := _launch(), settings)

    try:
        if not (report := _begin(child, settings)).startswith("http://"):
            raise StartError(report or f"the service did not start; see {data / _LOG}")
        settings["PORT"] = str(urlsplit(report).port)
        threading.Thread(target=keep, name="vf04-service", daemon=True).start()
        yield report
    finally:
        leaving.set()
        with replacing:
            _stop(child)


def _launch() -> "subprocess.Popen[str]":
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        start_new_session=True,  # Ctrl-C must not stop it before the last answers have been told
        text=True,
    )


def _begin(child: "subprocess.Popen[str]", settings: dict[str, str]) -> str:
    """The child's one line of output is its URL, or why it has none."""
    assert child.stdin and child.stdout
    with suppress(BrokenPipeError):
        print(json.dumps(settings), file=child.stdin, flush=True)
    return str(child.stdout.readline().strip())


def _stop(child: "subprocess.Popen[str]") -> None:
    with suppress(BrokenPipeError), child:  # it stops when its input closes
        pass


def _main() -> None:
    gc.disable()  # loading makes no garbage, and looking for some takes a twentieth of its time
    import asyncio

    from threadpoolctl import threadpool_limits

    from vf04.processes import new_worker_id, prepare_process
    from vf04.settings import Settings
    from vf04.store.connection import Store
    from vf04_cli.hosting.supervisor import Private, supervise
    from vf04_service.__main__ import serve
    from vf04_worker.worker import Worker

    async def serve_and_work(settings: Settings, listener: socket.socket, stop: asyncio.Event) -> None:
        worker = Worker(Store(settings.redis or ""), settings, new_worker_id(), settings.slots)
        await asyncio.gather(worker.run(stop), serve(settings, listener, stop))

    gc.freeze()
    gc.enable()
    if not (line := sys.stdin.readline()):
        return
    os.environ |= {f"VF04_{name}": value for name, value in json.loads(line).items()}
    prepare_process()
    threadpool_limits(1)
    parent = os.dup(sys.stdout.fileno())
    with suppress(OSError), Path(os.environ["VF04_DATA"], _LOG).open("ab") as log:
        os.dup2(log.fileno(), sys.stderr.fileno())
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    def report(line: object) -> None:
        with suppress(BrokenPipeError):
            os.write(parent, " ".join(str(line).split()).encode(errors="replace") + b"\n")

    async def run() -> None:
        await supervise(Settings(), Private(report, serve_and_work))
        os._exit(0)  # an ordinary exit would wait for a thread that is still inside the solver

    deadline = time.monotonic() + _STOPPING_SECONDS
    while True:
        try:
            asyncio.run(run())
        except (StartError, ValueError) as error:
            if not isinstance(error, FolderInUseError) or time.monotonic() > deadline:
                report(error)
                sys.exit(1)
        time.sleep(0.1)


if __name__ == "__main__":
    _main()
