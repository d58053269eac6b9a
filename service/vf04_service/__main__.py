"""The API as the child of `vf04 serve`, which passes it the listening socket's descriptor."""

import asyncio
import socket
import sys
from contextlib import AbstractContextManager, nullcontext

import uvicorn

from vf04 import logs
from vf04.network import keep_alive
from vf04.processes import prepare_process, settings_from_parent, stop_event
from vf04.settings import Settings
from vf04_service.app import create_app
from vf04_service.context import Service


class _Server(uvicorn.Server):
    def capture_signals(self) -> AbstractContextManager[None]:  # type: ignore[override]  # typed as its decorator makes it
        return nullcontext()  # `serve` has them, so that it can first release the requests that wait


async def serve(settings: Settings, listener: socket.socket, stop: asyncio.Event | None = None) -> None:
    """With no `stop`, it has the process to itself, and ends with its parent."""
    stop, service = stop or stop_event(is_child=True), Service.of(settings)
    config = uvicorn.Config(
        create_app(service),
        log_config=None,
        access_log=False,
        server_header=False,
        backlog=4096,
        timeout_keep_alive=75,  # longer than a proxy's usual 60 s, so that the proxy closes first
        timeout_graceful_shutdown=2,
        ws_max_size=4096,  # clients have nothing to say
        ws_per_message_deflate=False,  # it would cost each socket its own buffers, and each event a pass for each
    )
    server = _Server(config)

    async def stop_when_told() -> None:
        await stop.wait()
        service.feeds.close()
        server.should_exit = True

    stopping = asyncio.create_task(stop_when_told())
    keep_alive(listener)  # each connection inherits it, for the sake of a client's long `wait`
    await server.serve([listener])
    stopping.cancel()


if __name__ == "__main__":
    given = settings_from_parent()
    logs.configure(given.log_format)
    prepare_process()
    asyncio.run(serve(given, socket.socket(fileno=int(sys.argv[1]))))
