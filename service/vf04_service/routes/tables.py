"""Reads tables for the dashboard's form. These routes change with the form, so they are no part of the API."""

import asyncio

from fastapi import APIRouter, HTTPException, Request, Response

from vf04.tables.text import decode
from vf04_service.bodies import read_body, receive
from vf04_service.context import Owner, TheService, json_reply
from vf04_service.pasting.reading import Paste, understand

router = APIRouter(include_in_schema=False)


@router.post("/tables")
async def read_pasted_table(request: Request, _: Owner, service: TheService) -> Response:
    paste = await read_body(request, service.settings, Paste.model_validate)
    return json_reply(await asyncio.to_thread(understand, paste, service.settings.max_outputs))


@router.post("/tables/text")
async def decode_file(request: Request, _: Owner, service: TheService) -> Response:
    """The body is a file as it was saved, in any encoding."""
    content = await receive(request, service.settings.max_body_bytes)
    try:
        return json_reply({"text": await asyncio.to_thread(decode, content)})
    except ValueError as error:
        raise HTTPException(422, str(error)) from None
