"""Points evaluated on a Dask cluster."""

import os
import pickle
import tempfile
import threading
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from distributed import Client, KilledWorker

from vf04.library.evaluation.calls import Failure, Reply, RunError
from vf04.library.evaluation.pools import Supervised
from vf04_cli.clusters.parcels import unpack
from vf04_cli.clusters.tasks import Outcome, Task, perform
from vf04_cli.conventions import ObjectiveError, say
from vf04_cli.programs.inputs import Inputs
from vf04_cli.programs.pool import Folders

_CONNECT_SECONDS = 20
_LOOK_SECONDS = 0.5
# Dask gives a task up after the death of a few workers in turn. Pre-emption can do that, so it is sent again.
_SUBMISSIONS = 3


class Connection(NamedTuple):
    client: Any
    size: int  # runs at once
    check: Callable[[], None] = lambda: None  # raises if there will never be a worker


def open_client(**where: Any) -> Any:
    return Client(**where, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]


@contextmanager
def connect(address: str, workers: int | None, width: int | None) -> Iterator[Connection]:
    """`address` may also be the file that `dask scheduler --scheduler-file` writes."""
    where = {"scheduler_file": address} if os.path.isfile(address) else {"address": address.strip()}
    try:
        if not address.strip():  # Dask would start a cluster of its own
            raise ValueError("the address is empty")
        client = open_client(**where)
    except (OSError, ValueError, TypeError) as error:
        raise ValueError(f"--dask: there is no Dask scheduler at {address}: {error}") from None
    with client:
        if not client.nthreads():
            say(f"Waiting for the first worker of the Dask cluster at {address}")
            client.wait_for_workers(1)
        yield Connection(client, workers or max(sum(client.nthreads().values()), width or 1))


def _sealed(call: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Dask searches a task's arguments for its own keys, and a worker dies of a task that it can't unpickle.

    So the call is unpickled only as it runs, by a function that Dask sends whole. A worker without vf04 then says so.
    """
    content = pickle.dumps(call)
    return lambda parcel: pickle.loads(content)(parcel)


class DaskPool(Supervised):
    """A thread waits for each point. When a worker is lost, Dask gives its points to the others."""

    def __init__(
        self, connecting: AbstractContextManager[Connection], task: Task, inputs: Inputs, folders: Folders, retries: int
    ) -> None:
        self._open = ExitStack()
        self._client, size, self._check_workers = self._open.enter_context(connecting)
        super().__init__(size, None, retries)
        self._task, self._inputs, self._folders = task, inputs, folders
        self._unwanted: set[int] = set()
        self._parcel: Any = None
        self._lock = threading.Lock()

    def attempt(self, point_id: int, x: Any) -> Reply:
        with self._inputs.unchanged():
            reply, parcel = self._outcome(point_id, x)
        if parcel:
            with tempfile.TemporaryDirectory(prefix="vf04-", dir=self._folders.workplace) as arrivals:
                unpack(parcel, folder := Path(tempfile.mkdtemp(prefix=f"{point_id:06}-", dir=arrivals)))
                self._folders.collect(point_id, x, reply, folder)
        return reply

    def _outcome(self, point_id: int, x: Any) -> Outcome:
        for _ in range(_SUBMISSIONS):
            with suppress(KilledWorker, CancelledError):
                outcome = self._perform(point_id, x, None) or self._perform(point_id, x, self._shared_parcel())
                assert outcome
                return outcome
            if self._is_unwanted(point_id):
                return Outcome(Failure(RunError("it is no longer wanted")))
            self._check_cluster()
            self._parcel = None  # it may have been given up too
        return Outcome(Failure(RunError("one Dask worker after another died while running it")))

    def _perform(self, point_id: int, x: Any, parcel: Any) -> Outcome | None:
        key, future = f"vf04-{uuid.uuid4().hex}", None
        try:
            future = self._client.submit(_sealed(partial(perform, self._task, key, point_id, x)), parcel, key=key)
            # A timeout in `result` would cancel the transfer, which all the results that are on their way share.
            is_done = threading.Event()
            future.add_done_callback(lambda _: is_done.set())
            while not self._is_unwanted(point_id):
                if is_done.wait(_LOOK_SECONDS):
                    outcome: Outcome | None = future.result()
                    return outcome
                self._check_cluster()
            raise CancelledError
        except (KilledWorker, CancelledError, ObjectiveError):
            raise
        except Exception as error:  # no fault of the point's
            self._check_cluster()
            refusal = ObjectiveError(f"the Dask cluster can't run the objective: {error}")
            refusal.add_note("Every worker needs this version of vf04, installed in the Python that runs it.")
            raise refusal from None
        finally:
            if future:
                future.release()  # the worker then ends the program, if it still runs

    def _shared_parcel(self) -> Any:
        """It crosses to the scheduler once, and Dask makes it again if its worker is lost."""
        with self._lock:
            parcel = self._parcel or self._client.submit(partial(dict, self._task.files.parcel()), pure=False)
            self._parcel = parcel
            return parcel

    def _check_cluster(self) -> None:
        self._check_workers()
        if self._client.status != "running":
            error = ObjectiveError("the Dask scheduler has gone")
            error.add_note("The job has lost only the runs in flight. Run this again when the scheduler is back.")
            raise error

    def _is_unwanted(self, point_id: int) -> bool:
        return self.closed or point_id in self._unwanted

    def end_process(self, point_id: int) -> None:
        self._unwanted.add(point_id)

    def end_processes(self) -> None:
        """Each point's thread sees that the pool is closed."""

    def close(self) -> None:
        with self._open:
            super().close()
