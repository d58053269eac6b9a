"""`vf04 serve`: starts the store, the API and the workers, replaces any that die, and ends them all in order."""

import asyncio
import errno
import logging
import socket
import sys
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from functools import partial
from typing import NamedTuple

from redis import AuthenticationError, RedisError

from vf04 import logs
from vf04.jobs.addresses import is_loopback
from vf04.processes import Child, describe_exit, new_worker_id, stop_event, supervised
from vf04.settings import Settings
from vf04.store.connection import Store, is_outage
from vf04.store.scheduler import Scheduler
from vf04_cli.hosting.embedded import EmbeddedStore
from vf04_cli.hosting.errors import StartError
from vf04_cli.hosting.folder import DataFolder

log = logging.getLogger(__name__)

_PYTHON = (sys.executable, "-P", "-m")
_PORT_SECONDS = 2.0  # an API whose supervisor was killed may still be letting go of the port
_RESTART_SECONDS = 1.0  # the least time between two starts of one child
_STARTS_OF_A_BROKEN_STORE = 3


class Private(NamedTuple):
    """For a service of one command's own. It ends when that does, and has its API and its worker in this process."""

    report: Callable[[str], None]  # is given the URL
    serve: Callable[[Settings, socket.socket, asyncio.Event], Awaitable[None]]


async def supervise(settings: Settings, private: Private | None = None) -> None:
    _check_exposure(settings)
    logs.configure(settings.log_format)
    stop = stop_event(is_child=private is not None)
    embedded = folder = None
    if not settings.redis:
        folder = DataFolder(settings.data)
        embedded = EmbeddedStore(folder.path)
        await folder.end_leftovers()
        settings = settings.model_copy(update={"redis": embedded.url})
    family = _Family(settings, folder)
    async with AsyncExitStack() as running:  # what starts last ends first
        running.push_async_callback(family.store.close)
        listener = running.enter_context(await _listen(settings))
        if embedded:
            await running.enter_async_context(family.keeping({"store": embedded.command}))
        store_is_ready = asyncio.create_task(family.wait_for_store(embedded))
        if not embedded:  # the API answers 503 until the store is there
            await asyncio.wait([store_is_ready], timeout=1)
        if embedded or store_is_ready.done():
            await _until(stop, store_is_ready)
        if private:
            private.report(_url(listener))
            await private.serve(settings, listener, stop)
            return
        workers = {f"worker-{number + 1}": [*_PYTHON, "vf04_worker"] for number in range(settings.workers)}
        api = {"api": [*_PYTHON, "vf04_service", str(listener.fileno())]}
        await running.enter_async_context(family.keeping(api | workers, listener))
        url = _url(listener)
        log.info("listening on %s%s", url, f", with the store at {embedded.url}" if embedded else "")
        await _until(stop, store_is_ready)
        if settings.demo and not stop.is_set():
            from vf04_cli.hosting.demo import run_demo

            await _until(stop, asyncio.create_task(run_demo(url)))
        await stop.wait()
        log.info("stopping")


class _Family:
    def __init__(self, settings: Settings, folder: DataFolder | None) -> None:
        self.store = Store(settings.redis or "")
        self._settings, self._folder = settings, folder
        self._store_deaths = 0

    @asynccontextmanager
    async def keeping(
        self, commands: dict[str, list[str]], listener: socket.socket | None = None
    ) -> AsyncIterator[None]:
        stop = asyncio.Event()
        keepers = []
        for name, command in commands.items():
            keep = partial(self._keep, name, command, [listener.fileno()] if listener and name == "api" else [], stop)
            keepers.append(asyncio.create_task(supervised(f"the keeper of the {name} process", keep)))
        try:
            yield
        finally:
            stop.set()
            await asyncio.gather(*keepers)

    async def wait_for_store(self, embedded: EmbeddedStore | None) -> None:
        warned = bool(embedded)
        while True:
            try:
                await self.store.check()
                if risk := await self.store.risk():
                    log.warning("%s", risk)
                return
            except RedisError as error:
                if isinstance(error, AuthenticationError) or not is_outage(error):
                    raise StartError(f"the store refuses this service: {error}") from None
                if embedded and self._store_deaths >= _STARTS_OF_A_BROKEN_STORE:
                    raise StartError(
                        f"the embedded store does not start; see {embedded.log}, or pass --redis"
                    ) from None
                if not warned:
                    log.warning("waiting for the store: %s", error)
                warned = True
            await asyncio.sleep(0.02 if embedded else 0.25)

    async def _keep(self, name: str, command: list[str], files: Sequence[int], stop: asyncio.Event) -> None:
        while not stop.is_set():
            started, worker_id = time.monotonic(), new_worker_id() if name.startswith("worker") else None
            child = await self._start(name, [*command, worker_id] if worker_id else command, files)
            if (code := await child.wait_or_stop(stop)) is None:
                return
            log.warning("replacing the %s process: %s", name, describe_exit(code))
            self._store_deaths += name == "store"
            if worker_id:
                with suppress(RedisError):  # its leases lapse anyway; this only spares the wait
                    await Scheduler(self.store, self._settings.lease_seconds).retire(worker_id, describe_exit(code))
            with suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), max(started + _RESTART_SECONDS - time.monotonic(), 0.05))

    async def _start(self, name: str, command: list[str], files: Sequence[int]) -> Child:
        settings = None if name == "store" else self._settings
        if self._folder is None:
            return await Child.start(command, settings, files)
        with self._folder.pid_file(name) as pid_file:
            child = await Child.start(command, settings, [*files, pid_file.fileno()])
            with suppress(OSError):  # a full disk must not leave the child with no keeper
                pid_file.write(b"%d\n" % child.process.pid)
        return child


def _check_exposure(settings: Settings) -> None:
    if not (settings.api_keys or settings.open or is_loopback(settings.host)):
        raise StartError(
            f"with no keys, anyone who can reach {settings.host} could run jobs and make this machine send requests. "
            "Set VF04_API_KEYS=owner:key, or VF04_OPEN=1 if something else keeps strangers out."
        )
    if settings.demo and not settings.is_private:
        raise StartError("--demo is only for an open service on loopback; drop it, or drop VF04_API_KEYS and --host")


async def _listen(settings: Settings) -> socket.socket:
    """The supervisor holds the socket, so clients wait through a restart of the API and are not refused."""
    deadline = time.monotonic() + _PORT_SECONDS
    host = settings.host.strip("[]")
    while True:
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            listener = socket.create_server((host, settings.port), family=family, backlog=4096)
        except OSError as error:
            if error.errno != errno.EADDRINUSE or time.monotonic() > deadline:
                cause = "it is in use" if error.errno == errno.EADDRINUSE else error.strerror
                raise StartError(
                    f"can't listen on {host} port {settings.port}: {cause}. See --host and --port"
                ) from None
            await asyncio.sleep(0.1)
        else:
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return listener


def _url(listener: socket.socket) -> str:
    host, port, *_ = listener.getsockname()
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


async def _until(stop: asyncio.Event, task: asyncio.Task[None]) -> None:
    """Waits for the task, and raises what it raises, unless `stop` comes first."""
    stopped = asyncio.create_task(stop.wait())
    await asyncio.wait([task, stopped], return_when=asyncio.FIRST_COMPLETED)
    stopped.cancel()
    if not task.cancel() and not task.cancelled():
        task.result()
