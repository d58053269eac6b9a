"""Paths as clients write them, and as they look from the far side of a proxy."""

import re

from fastapi.responses import RedirectResponse
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_PREFIX = re.compile(r"(/[\w.~%@:+=-]+)+", re.ASCII)


class PublicPaths:
    """A closing slash is ignored. A redirect would have to guess the scheme, host and prefix that the client used.

    A proxy that serves us under a prefix names it in `X-Forwarded-Prefix`, and `Location` then begins with it.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        path, prefix = scope["path"], _prefix(scope)
        if path == "/docs/" and scope["type"] == "http":  # the page's own links are relative, so its address matters
            return await RedirectResponse("../docs")(scope, receive, send)
        if path.startswith(f"{prefix}/v1/"):  # from a program that adds `Location` to a URL that ends in the prefix
            path = path.removeprefix(prefix)

        async def send_with_prefix(message: Message) -> None:
            if message["type"] == "http.response.start" and "location" in (headers := MutableHeaders(scope=message)):
                headers["location"] = prefix + headers["location"]
            await send(message)

        return await self._app(
            {**scope, "path": path.rstrip("/") or "/"}, receive, send_with_prefix if prefix else send
        )


def _prefix(scope: Scope) -> str:
    """Each proxy of a chain may add its own, after a comma. Anything but a plain path is ignored."""
    given = Headers(scope=scope).get("x-forwarded-prefix", "")
    prefix = "".join(part.strip().rstrip("/") for part in given.split(","))
    return prefix if _PREFIX.fullmatch(prefix) else ""
