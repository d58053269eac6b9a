"""Who may ask: keys where there are some, and where there are none, a guard against other people's web pages."""

import hmac
from urllib.parse import urlsplit

from fastapi import HTTPException
from fastapi.requests import HTTPConnection
from fastapi.responses import JSONResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from vf04.jobs.addresses import is_loopback
from vf04.jobs.text import excerpt
from vf04.settings import DEFAULT_OWNER, Settings

SUBPROTOCOL = "vf04"
_KEY_SUBPROTOCOL = "bearer."


def owner_of(connection: HTTPConnection, settings: Settings) -> str:
    if not settings.api_keys:
        return DEFAULT_OWNER
    offered = _offered_key(connection).encode()
    owners = [owner for key, owner in settings.owners.items() if hmac.compare_digest(key.encode(), offered)]
    if not owners:
        cause = "the key is not known" if offered else "send `Authorization: Bearer KEY`"
        raise HTTPException(401, f"Authorization: {cause}", {"WWW-Authenticate": "Bearer"})
    return owners[0]


def _offered_key(connection: HTTPConnection) -> str:
    scheme, _, key = connection.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return key.strip()
    offers: list[str] = connection.scope.get("subprotocols", [])
    return next((offer.removeprefix(_KEY_SUBPROTOCOL) for offer in offers if offer.startswith(_KEY_SUBPROTOCOL)), "")


class OpenServiceGuard:
    """Any page in the user's browser can send to loopback, directly or by pointing its own name there."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._hosts = {_host_name(host) for host in settings.allowed_hosts}
        self._origins = set(allowed_origins(settings))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        is_exempt = (
            scope["type"] == "lifespan" or scope["path"] == "/healthz"
        )  # it holds no secret, and changes nothing
        refusal = None if is_exempt else self._refusal(HTTPConnection(scope))
        await (JSONResponse({"detail": refusal}, 403) if refusal else self._app)(scope, receive, send)

    def _refusal(self, connection: HTTPConnection) -> str | None:
        host, origin = connection.headers.get("host", "").lower(), connection.headers.get("origin", "").lower()
        # A page can point only a name at us, so the address that was dialled is as safe as loopback's.
        name, (dialled, *_) = _host_name(host), connection.scope.get("server") or [None]
        if not (is_loopback(name) or name == dialled or self._hosts & {name, "*"}):
            return f"Host: {excerpt(host)} is not this service's name; the operator can add it to VF04_ALLOWED_HOSTS"
        if origin and origin not in (f"http://{host}", f"https://{host}") and not self._origins & {origin, "*"}:
            return f"Origin: {excerpt(origin)} is foreign; the operator can add it to VF04_ALLOWED_ORIGINS"
        return None


def allowed_origins(settings: Settings) -> list[str]:
    return [origin.lower().rstrip("/") for origin in settings.allowed_origins]


def _host_name(host: str) -> str:
    try:
        return urlsplit(host if "://" in host else f"//{host}").hostname or ""
    except ValueError:
        return ""
