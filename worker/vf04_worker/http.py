"""Requests to a user's URL: guarded, signed, bounded in size, and with each failure put in one of a few kinds."""

import asyncio
import socket
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from http import HTTPStatus
from typing import Any, Self, TypeVar

import aiohttp
from pydantic_core import to_json
from standardwebhooks import Webhook
from yarl import URL

from vf04.jobs.addresses import AddressRule, RefusedAddressError
from vf04.jobs.objectives import signing_key
from vf04.jobs.text import excerpt
from vf04.network import BUSY, THROTTLED, keep_alive, retry_after
from vf04.store.metrics import FailureKind
from vf04_worker.redaction import Redactor

T = TypeVar("T")

_CONNECT_SECONDS = 5
_KINDS: dict[int, FailureKind] = {500: "error", **dict.fromkeys(THROTTLED, "throttled"), **dict.fromkeys(BUSY, "busy")}
_QUOTED_BYTES = 4096
_CHUNK = 2**16


class RequestError(Exception):
    def __init__(self, kind: FailureKind, cause: str, status: int | None = None, retry_after: float = 0.0) -> None:
        super().__init__(cause)
        self.kind, self.status, self.retry_after = kind, status, retry_after


class TooLargeError(RequestError):
    """The request or its reply is. Fewer points at a time may do."""


@dataclass(frozen=True)
class Reply:
    status: int
    body: bytes


class Endpoint:
    def __init__(
        self, url: str, rule: AddressRule, headers: Mapping[str, str], secret: str | None, max_reply_bytes: int
    ) -> None:
        self.url = URL(url)
        self._rule, self._max_reply_bytes = rule, max_reply_bytes
        self._long_reply = asyncio.Lock()
        self._signer = Webhook(signing_key(secret)) if secret else None
        self.redact = Redactor(self.url, headers, secret)
        defaults = {"User-Agent": "vf04", "Content-Type": "application/json"}
        given = {name.lower() for name in headers}
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=0, socket_factory=self._guarded_socket),
            cookie_jar=aiohttp.DummyCookieJar(),
            headers={name: value for name, value in defaults.items() if name.lower() not in given} | dict(headers),
        )

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._session.close()

    async def send(
        self, body: Any, message_id: str, timeout: float, read: Callable[[Reply], T], url: URL | None = None
    ) -> T:
        """POSTs JSON, or GETs if there is no body. Returns what `read` makes of a 2xx reply, or raises RequestError."""
        data = None if body is None else to_json(body, inf_nan_mode="null")
        try:
            async with self._session.request(
                "GET" if data is None else "POST",
                url or self.url,
                data=data,
                headers=self._signature(message_id, data or b""),
                timeout=aiohttp.ClientTimeout(total=timeout, sock_connect=min(_CONNECT_SECONDS, timeout / 2)),
                allow_redirects=False,
            ) as response:
                if response.status >= 300:
                    raise self._refusal(response, await _beginning(response))
                return await self._read(response, read)
        except (aiohttp.ClientError, TimeoutError, ValueError) as error:
            raise self._failure(error, timeout) from None

    def quote(self, body: bytes) -> str:
        """How a reply began, without any secret that it repeats."""
        return excerpt(self.redact(body[:_QUOTED_BYTES].decode(errors="replace").strip()), 200)

    def _guarded_socket(self, address: Any) -> socket.socket:
        """The check is on the address that is about to be dialled, so no answer from DNS can slip past it."""
        family, kind, protocol, _, (ip, *_) = address
        self._rule.check(self.url.host or "", ip)
        keep_alive(connection := socket.socket(family, kind, protocol))
        return connection

    def _signature(self, message_id: str, data: bytes) -> dict[str, str] | None:
        if self._signer is None:
            return None
        now = datetime.now(UTC)
        return {
            "webhook-id": message_id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": self._signer.sign(message_id, now, data.decode()),
        }

    async def _read(self, response: aiohttp.ClientResponse, read: Callable[[Reply], T]) -> T:
        """Long replies take turns, so that a job holds the limit once, and not once for each request in flight."""
        body = bytearray()
        if await self._read_until(response, body, _CHUNK):
            return read(Reply(response.status, bytes(body)))
        async with self._long_reply:
            await self._read_until(response, body, self._max_reply_bytes)
            try:
                return await asyncio.to_thread(read, Reply(response.status, bytes(body)))
            finally:
                body.clear()

    async def _read_until(self, response: aiohttp.ClientResponse, body: bytearray, size: int) -> bool:
        """Says whether the reply has ended. Sizes are those once decompressed, which aiohttp does a piece at a time."""
        while len(body) <= size:
            if not (chunk := await response.content.read(_CHUNK)):
                return True
            body += chunk
            if max(len(body), response.content_length or 0) > self._max_reply_bytes:
                del body[_QUOTED_BYTES:]  # the error's traceback keeps it
                limit = f"the limit of {self._max_reply_bytes:,} bytes (VF04_MAX_REPLY_BYTES)"
                raise TooLargeError("fatal", f"its reply is larger than {limit}, and began {self.quote(bytes(body))}")
        return False

    def _refusal(self, response: aiohttp.ClientResponse, body: bytes) -> RequestError:
        cause = f"it answered {response.status}" + (f", beginning {self.quote(body)}" if body.strip() else "")
        if response.status < 400:
            cause += "; redirects are not followed, so give the final URL"
        error = TooLargeError if response.status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE else RequestError
        return error(_KINDS.get(response.status, "fatal"), cause, response.status, retry_after(response.headers.get))

    def _failure(self, error: Exception, timeout: float) -> RequestError:
        place = f"{self.url.host}:{self.url.port}"
        if isinstance(refused := error.__cause__ or error, RefusedAddressError):
            return RequestError("fatal", f"its address is refused: {refused}")
        if isinstance(error, aiohttp.ConnectionTimeoutError):
            return RequestError("unreachable", f"{place} can't be reached (the connection timed out)")
        if isinstance(error, aiohttp.ClientConnectorError):
            # In aiohttp 3.12 a certificate's error has no `os_error`.
            cause: Any = getattr(error, "certificate_error", None) or error.os_error
            reason = "connection refused" if isinstance(cause, ConnectionRefusedError) else cause.strerror or cause
            return RequestError("unreachable", f"{place} can't be reached ({reason})")
        if isinstance(error, TimeoutError):
            return RequestError("timeout", f"it timed out after {timeout:g} s")
        if isinstance(error, aiohttp.ClientConnectionError | aiohttp.ClientPayloadError):
            return RequestError("dropped", f"{place} dropped the connection")
        detail = error.message if isinstance(error, aiohttp.ClientResponseError) else str(error)
        return RequestError("fatal", f"the exchange with {place} is not valid HTTP: {self.quote(detail.encode())}")


async def _beginning(response: aiohttp.ClientResponse) -> bytes:
    try:
        return await response.content.read(_QUOTED_BYTES)
    except aiohttp.ClientError:
        return b""
