"""A job's events, by request or by websocket."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Query, Response, WebSocket, WebSocketDisconnect
from fastapi.responses import StreamingResponse

from vf04.jobs.documents import EventPage
from vf04.jobs.states import ENDED
from vf04.store import events
from vf04_service.access import SUBPROTOCOL
from vf04_service.context import OwnJob, TheService, found
from vf04_service.feeds import PAGE, Feed

router = APIRouter(tags=["events"])

After = Annotated[int, Query(ge=0, le=2**53, description="The `seq` of the last event already seen.")]
_ENDED, _DELETED = 1000, 4404


@router.get("/jobs/{id}/events", response_model=EventPage)
async def list_events(job_id: OwnJob, service: TheService, after: After = 0) -> Response:
    """`WS /v1/jobs/{id}/ws?after=SEQ` sends the same events, one a message, then live ones."""
    newest = found(await service.jobs.status(job_id)).seq

    async def body() -> AsyncIterator[str]:
        yield '{"events":['
        seen = after
        while seen < newest and (page := await events.read(service.store, job_id, seen, PAGE)):
            yield ("," if seen > after else "") + ",".join(event.json for event in page)
            seen = page[-1].seq
        yield "]}"

    return StreamingResponse(body(), media_type="application/json")


@router.websocket("/jobs/{id}/ws")
async def follow_events(socket: WebSocket, job_id: OwnJob, service: TheService, after: After = 0) -> None:
    async with service.feeds.follow(job_id) as feed:
        await socket.accept(SUBPROTOCOL if SUBPROTOCOL in socket.scope.get("subprotocols", ()) else None)
        # Only a receive notices that the client has gone, and a send to a stalled one never returns.
        async with asyncio.TaskGroup() as group:
            sending = group.create_task(_send_events(socket, feed, after))
            while (await socket.receive())["type"] != "websocket.disconnect":
                pass
            sending.cancel()


async def _send_events(socket: WebSocket, feed: Feed, seen: int) -> None:
    with suppress(WebSocketDisconnect, RuntimeError):  # the second is the server's word for a send after a close
        while status := feed.status:
            refresh = feed.next_refresh()
            if seen >= status.seq and status.state in ENDED:
                return await socket.close(_ENDED)
            page = await feed.events(seen) if seen < status.seq else []
            for event in page:
                await socket.send_text(event.json)
                seen = event.seq
            if not page:
                await refresh.wait()
        await socket.close(_DELETED, "the job was deleted")
    return None
