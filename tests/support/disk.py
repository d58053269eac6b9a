"""A full disk for one family of processes: a limit of no bytes on the files that they write."""

import resource
from contextlib import contextmanager, suppress

import psutil


def _limit(process, size):
    for member in (parent := psutil.Process(process.popen.pid), *parent.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            member.rlimit(psutil.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


@contextmanager
def full_disk(process):
    _limit(process, 0)
    try:
        yield
    finally:
        _limit(process, resource.RLIM_INFINITY)
