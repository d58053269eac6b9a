"""A Python function in processes of our own. loky sends lambdas and notebook functions, and forks no threads."""

import os
import signal
import threading
import time
from typing import Any

from loky import ProcessPoolExecutor, cpu_count
from loky.process_executor import TerminatedWorkerError

from vf04.library.calls import Call, Failure, Reply, RunError
from vf04.library.pools import KilledError, Supervised

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_ORPHAN_SECONDS = 0.5

_call: Call  # in a process of the pool. It is sent once, as it may hold a lot of data.


class Processes(Supervised):
    def __init__(self, call: Call, size: int, timeout: float | None = None, retries: int = 0) -> None:
        super().__init__(size, timeout, retries)
        self._call = call
        self._executors: dict[int, ProcessPoolExecutor] = {}  # by thread, each with one process
        self._lock = threading.Lock()
        # Otherwise each process would start a thread for every core.
        is_chosen = any(name in os.environ for name in _THREAD_LIMITS)
        self._environment = {} if is_chosen else dict.fromkeys(_THREAD_LIMITS, str(max(cpu_count() // size, 1)))

    def attempt(self, point_id: int, x: Any) -> Reply:
        try:
            reply: Reply = self._executor().submit(_evaluate, x).result(self.timeout)
            return reply
        except TerminatedWorkerError:
            failure = Failure(KilledError("its process died, as from a crash in compiled code or a lack of memory"))
        except TimeoutError:
            failure = Failure(RunError(f"it timed out after {self.timeout:g} s"))
        with self._lock:
            executor = self._executors.pop(threading.get_ident(), None)
        if executor:
            executor.shutdown(kill_workers=True)
        return failure

    def _executor(self) -> ProcessPoolExecutor:
        with self._lock:
            if self.closed:
                raise RuntimeError("the pool is closed")
            if executor := self._executors.get(threading.get_ident()):
                return executor
            executor = self._executors[threading.get_ident()] = ProcessPoolExecutor(1, env=self._environment)
            ready = executor.submit(_settle_in, self._call, os.getpid())
        try:
            ready.result()
        except Exception as error:
            error.add_note("fun could not be sent to another process. Threads need not: workers=ThreadPoolExecutor(n)")
            raise
        return executor

    def end_processes(self) -> None:
        with self._lock:
            executors, self._executors = list(self._executors.values()), {}
        for executor in executors:
            executor.shutdown(kill_workers=True)


def _settle_in(call: Call, parent: int) -> None:
    global _call
    _call = call
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C reaches every process, but is the parent's to act on
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    while os.name != "posix" or os.getppid() == parent:
        time.sleep(_ORPHAN_SECONDS)
    os._exit(1)


def _evaluate(x: Any) -> Reply:
    try:
        return _call(x)
    finally:
        print(end="", flush=True)  # what the function printed, as this process ends by being killed
