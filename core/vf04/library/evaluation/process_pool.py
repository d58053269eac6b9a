"""A Python function in processes of our own. loky sends lambdas and notebook functions, and forks no threads."""

import os
import signal
import threading
import time
from multiprocessing import resource_tracker
from typing import Any

from loky import ProcessPoolExecutor, cpu_count
from loky.process_executor import TerminatedWorkerError

from vf04.library.evaluation.calls import Call, Failure, Reply, RunError
from vf04.library.evaluation.pools import KilledError, Supervised

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_ORPHAN_SECONDS = 0.5
_USUAL_START_SECONDS = 1.0

_call: Call | None = None  # in a process of the pool. It is sent once, as it may hold a lot of data.


class Processes(Supervised):
    def __init__(self, call: Call, size: int, timeout: float | None = None, retries: int = 0) -> None:
        super().__init__(size, timeout, retries)
        self._call = call
        self._idle: list[ProcessPoolExecutor] = []  # each has one process
        self._busy: dict[ProcessPoolExecutor, int] = {}  # with each one's point
        self._start_seconds = _USUAL_START_SECONDS
        self._lock = threading.Lock()
        # Otherwise each process would start a thread for every core.
        is_chosen = any(name in os.environ for name in _THREAD_LIMITS)
        self._environment = {} if is_chosen else dict.fromkeys(_THREAD_LIMITS, str(max(cpu_count() // size, 1)))

    def attempt(self, point_id: int, x: Any) -> Reply:
        executor, is_new = self._take(point_id)
        is_sound = False
        try:
            reply: Reply | None = None if is_new else executor.submit(_evaluate, x).result(self.timeout)
            while reply is None:  # loky replaces a process that leaks memory
                self._send_call(executor)
                reply = executor.submit(_evaluate, x).result(self.timeout)
            is_sound = True
            return reply
        except TerminatedWorkerError:
            return Failure(KilledError("its process died, as from a crash in compiled code or a lack of memory"))
        except TimeoutError:
            return Failure(RunError(f"it timed out after {self.timeout:g} s"))
        finally:
            self._give_back(executor, is_sound)

    def _send_call(self, executor: ProcessPoolExecutor) -> None:
        if os.name == "posix":  # a new process inherits this thread's mask, until it has its own handler
            resource_tracker.ensure_running()  # first, as its start clears the mask
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        began = time.monotonic()
        try:
            executor.submit(_keep_call, self._call).result()
            self._start_seconds = time.monotonic() - began
        except Exception as error:
            error.add_note("fun could not be sent to another process. Threads need not: workers=ThreadPoolExecutor(n)")
            raise

    def _take(self, point_id: int) -> tuple[ProcessPoolExecutor, bool]:
        with self._lock:
            if self.closed:
                raise RuntimeError("the pool is closed")
            if is_new := not self._idle:
                settle = {"initializer": _settle_in, "initargs": (os.getpid(),)}
                self._idle.append(ProcessPoolExecutor(1, env=self._environment, **settle))
            executor = self._idle.pop()
            self._busy[executor] = point_id
            return executor, is_new

    def _give_back(self, executor: ProcessPoolExecutor, is_sound: bool) -> None:
        with self._lock:
            if self._busy.pop(executor, None) is None:  # it has been ended
                return
            if is_sound:
                self._idle.append(executor)
                return
        executor.shutdown(kill_workers=True)

    def end_process(self, point_id: int) -> None:
        """A run first gets as long as a new process takes to start, so a short one is not ended at a loss."""
        timer = threading.Timer(self._start_seconds, self._kill, (point_id,))
        timer.daemon = True
        timer.start()

    def _kill(self, point_id: int) -> None:
        with self._lock:
            executor = next((executor for executor, its_id in self._busy.items() if its_id == point_id), None)
            if executor is None or point_id not in self.abandoned:
                return
            del self._busy[executor]
        executor.shutdown(kill_workers=True)

    def end_processes(self) -> None:
        """One that is idle exits in order, so that its files are flushed."""
        with self._lock:
            idle, busy, self._idle, self._busy = self._idle, self._busy, [], {}
        for executor in busy:
            executor.shutdown(kill_workers=True)
        for executor in idle:
            executor.shutdown()


def _settle_in(parent: int) -> None:
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C reaches every process, but is the parent's to act on
    if os.name == "posix":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    while os.name != "posix" or os.getppid() == parent:
        time.sleep(_ORPHAN_SECONDS)
    os._exit(1)


def _keep_call(call: Call) -> None:
    global _call
    _call = call


def _evaluate(x: Any) -> Reply | None:
    """None if this process does not have the function yet."""
    try:
        return _call(x) if _call else None
    except SystemExit as leaving:
        return Failure(RunError(f"it called sys.exit({leaving.code!r})"))
    finally:
        print(end="", flush=True)  # what the function printed, in case this process is killed
