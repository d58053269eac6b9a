"""Ends an evaluator's programs, and removes their folders, even if the evaluator is killed with no warning.

It runs as a script. Each line of its input is a process group that has started, or the negative of one that has ended.
The input closes when the evaluator dies.
"""

import os
import shutil
import signal
import sys
from contextlib import suppress


def end_group(group: int, *, politely: bool = False) -> None:
    with suppress(OSError):  # it has ended already
        if sys.platform == "win32":
            os.kill(group, signal.SIGTERM)
        else:
            os.killpg(group, signal.SIGTERM if politely else signal.SIGKILL)


def _reap(folders: list[str]) -> None:
    groups: set[int] = set()
    for group in map(int, sys.stdin):
        groups = groups | {group} if group > 0 else groups - {-group}
    for group in groups:
        end_group(group)
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _reap(sys.argv[1:])
