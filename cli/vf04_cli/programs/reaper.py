"""Ends an evaluator's programs, and removes their folders, even if the evaluator is killed with no warning.

It runs as a script. Each line of its input is a process group that has started, or the negative of one that has ended.
The input closes when the evaluator dies.

A daemon leaves its process group. On Linux it is found by a variable that it has inherited from its run.
"""

import os
import shutil
import signal
import sys
from contextlib import suppress

MARK = "VF04_RUN"  # the variable, which holds the run's folder
_FEW_IDS = 200  # trying so many is quicker than listing all processes


def end_group(group: int, *, politely: bool = False) -> None:
    with suppress(OSError):  # it has ended already
        if sys.platform == "win32":
            os.kill(group, signal.SIGTERM)
        else:
            os.killpg(group, signal.SIGTERM if politely else signal.SIGKILL)


def newest_process() -> int:
    """The last id that was given out, or 0 if the system does not say."""
    try:
        with open("/proc/loadavg", "rb", buffering=0) as file:
            return int(file.read(200).split()[-1])
    except (OSError, ValueError, IndexError):
        return 0


def end_marked(folder: str, since: int = 0) -> None:
    """Ends what the runs in or under this folder have left. `since` is `newest_process` from before they started."""
    if sys.platform != "linux":
        return
    marks = [os.fsencode(f"\0{MARK}={folder}{end}") for end in "\0/"]
    ended: set[int] = set()
    while found := {pid for pid in _processes(since) if pid not in ended and _has_mark(pid, marks)}:
        for pid in found:  # one may have started another meanwhile, so the search is repeated
            with suppress(OSError):
                os.kill(pid, signal.SIGKILL)
        ended |= found


def _processes(since: int) -> list[int]:
    with suppress(OSError):
        if since and 0 <= (newest := newest_process()) - since < _FEW_IDS:
            return list(range(since + 1, newest + 1))
        return [int(name) for name in os.listdir("/proc") if name.isdigit()]
    return []


def _has_mark(pid: int, marks: list[bytes]) -> bool:
    try:
        with open(f"/proc/{pid}/environ", "rb", buffering=0) as file:
            variables = b"\0" + file.read()
    except OSError:  # it has ended, or is another user's
        return False
    return any(mark in variables for mark in marks)


def _reap(folders: list[str]) -> None:
    groups: set[int] = set()
    for group in map(int, sys.stdin):
        groups = groups | {group} if group > 0 else groups - {-group}
    for group in groups:
        end_group(group)
    for folder in folders:
        end_marked(folder)
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _reap(sys.argv[1:])
