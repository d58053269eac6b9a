"""Request bodies. They are read as JSON whatever their content type, since `curl -d` claims that they are a form."""

import asyncio
from collections.abc import Callable
from typing import Any, TypeVar

from fastapi import HTTPException, Request
from starlette.requests import ClientDisconnect

from vf04.jobs.fields import explain
from vf04.jobs.text import JsonLimits, decode, parse_json
from vf04.settings import Settings

T = TypeVar("T")

_QUICK_BYTES = 2**13  # a longer body is read on a thread, so that other requests go on


async def read_body(request: Request, settings: Settings, interpret: Callable[[dict[str, Any]], T]) -> T:
    """An empty body is an empty object. A ValueError from `interpret` becomes the refusal."""
    data = await _receive(request, settings.max_body_bytes)

    def read() -> T:
        try:
            return interpret(_object(data, settings.json_limits))
        except ValueError as error:
            raise HTTPException(422, explain(error)) from None

    return read() if len(data) < _QUICK_BYTES else await asyncio.to_thread(read)


async def _receive(request: Request, limit: int) -> bytes:
    too_large = HTTPException(413, f"body: larger than the limit of {limit:,} bytes (VF04_MAX_BODY_BYTES)")
    if request.headers.get("content-encoding", "identity").lower() != "identity":
        raise HTTPException(415, "Content-Encoding: send the body uncompressed")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    data = bytearray()
    try:
        async for chunk in request.stream():
            data += chunk
            if len(data) > limit:
                raise too_large
    except ClientDisconnect:
        raise HTTPException(400, "body: the connection closed before its end") from None
    return bytes(data)


def _object(data: bytes, limits: JsonLimits) -> dict[str, Any]:
    try:
        body = parse_json(decode(data).strip() or "{}", limits)
    except ValueError as error:
        raise ValueError(f"body: {error}") from None
    if not isinstance(body, dict):
        raise ValueError("body: expected a JSON object, {…}")
    return body
