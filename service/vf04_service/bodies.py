"""Request bodies. They are read as JSON whatever their content type, since `curl -d` claims that they are a form."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from fastapi import HTTPException, Request
from starlette.requests import ClientDisconnect

from vf04.jobs.fields import explain
from vf04.jobs.text import JsonLimits, decode, parse_json
from vf04.settings import Settings

T = TypeVar("T")

_QUICK_BYTES = 2**13  # a longer body is read on a thread, so that other requests go on
_DRAIN_SECONDS = 1.0


async def read_body(request: Request, settings: Settings, interpret: Callable[[dict[str, Any]], T]) -> T:
    """An empty body is an empty object. A ValueError from `interpret` becomes the refusal."""
    data = await receive(request, settings.max_body_bytes)

    def read() -> T:
        try:
            return interpret(_object(data, settings.json_limits))
        except ValueError as error:
            raise HTTPException(422, explain(error)) from None

    return read() if len(data) < _QUICK_BYTES else await asyncio.to_thread(read)


async def receive(request: Request, limit: int) -> bytes:
    if request.headers.get("content-encoding", "identity").lower() != "identity":
        raise HTTPException(415, "Content-Encoding: send the body uncompressed")
    data, chunks = bytearray(), request.stream()
    try:
        if int(request.headers.get("content-length", 0)) <= limit:
            while len(data) <= limit:
                if (chunk := await anext(chunks, None)) is None:
                    return bytes(data)
                data += chunk
        if request.headers.get("connection", "").lower() == "close" and "expect" not in request.headers:
            with suppress(TimeoutError):  # closing on an unread body would reset the connection, and lose the refusal
                async with asyncio.timeout(_DRAIN_SECONDS):
                    async for _ in chunks:
                        pass
    except ClientDisconnect:
        raise HTTPException(400, "body: the connection closed before its end") from None
    raise HTTPException(413, f"body: larger than the limit of {limit:,} bytes (VF04_MAX_BODY_BYTES)")


def _object(data: bytes, limits: JsonLimits) -> dict[str, Any]:
    try:
        body = parse_json(decode(data).strip() or "{}", limits)
    except ValueError as error:
        raise ValueError(f"body: {error}") from None
    if not isinstance(body, dict):
        raise ValueError("body: expected a JSON object, {…}")
    return body
