"""A service for one command's own use. It is a child process, so it stops in order however that command ends."""

import asyncio
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from vf04_cli.hosting.errors import FolderInUseError, StartError

_STOPPING_SECONDS = 10.0  # the service of a command that was killed a moment ago may still hold the folder
_LOG = "service.log"


@contextmanager
def private_service(data: Path, port: int, api_key: str | None) -> Iterator[str]:
    """Gives its URL. It listens on loopback, and asks for `api_key` if there is one."""
    if sys.platform == "win32":
        raise StartError("the service runs on Linux and macOS; on Windows, use WSL, or give a service's --url")
    settings = {"DATA": str(data), "PORT": str(port), "HOST": "127.0.0.1", "WORKERS": "1", "DEMO": "0", "REDIS": ""}
    settings["API_KEYS"] = f"default:{api_key}" if api_key else ""
    data.mkdir(mode=0o700, parents=True, exist_ok=True)
    with (data / _LOG).open("ab") as log:
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env=os.environ | {f"VF04_{name}": value for name, value in settings.items()},
            start_new_session=True,  # Ctrl-C must not stop it before the last answers have been told
            text=True,
        )
    try:
        assert child.stdout
        if not (report := child.stdout.readline().strip()).startswith("http://"):
            raise StartError(report or f"the service did not start; see {data / _LOG}")
        yield report
    finally:
        child.communicate()  # it stops when its input closes


def _serve() -> None:
    """Its one line of output is its URL, or why it has none."""
    from vf04.settings import Settings
    from vf04_cli.hosting.supervisor import supervise

    with open(os.dup(sys.stdout.fileno()), "w") as parent:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

        def report(line: object) -> None:
            with suppress(BrokenPipeError):
                print(" ".join(str(line).split()), file=parent, flush=True)

        deadline = time.monotonic() + _STOPPING_SECONDS
        while True:
            try:
                return asyncio.run(supervise(Settings(), report_to_parent=report))
            except (StartError, ValueError) as error:
                if not isinstance(error, FolderInUseError) or time.monotonic() > deadline:
                    return report(error)
            time.sleep(0.1)


if __name__ == "__main__":
    _serve()
