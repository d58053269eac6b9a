"""Requests to the service. The standard library's HTTP honours the proxy variables that users behind firewalls set."""

import json
import logging
import math
import random
import re
import ssl
import time
import urllib.request
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from http.client import HTTPException, HTTPResponse
from typing import Any, Literal, TypeVar
from urllib.error import HTTPError
from urllib.parse import urlencode, urlsplit

from vf04.client.errors import ServiceError, is_outage
from vf04.jobs.addresses import is_loopback
from vf04.jobs.text import excerpt
from vf04.network import BUSY, THROTTLED, retry_after

T = TypeVar("T")
log = logging.getLogger("vf04")

FOREVER = math.inf
LONG_POLL = 20.0  # under the idle limit of common proxies and load balancers
_BRIEFLY = 5.0  # enough for a restart
_THROTTLED_SECONDS = 120.0  # a limit on the rate of requests is most often by the minute
_OWN_LIMIT = "VF04_MAX_UNFINISHED_JOBS"  # named by the service's own 429, which is a refusal
_REPLY_SECONDS = 30.0
_FIRST_DELAY, _LONGEST_DELAY = 0.1, 2.0


class _SendAgainError(ServiceError):
    """A proxy, or the service, asks for the same request later."""

    retry_after = 0.0


class Transport:
    def __init__(self, url: str, api_key: str | None) -> None:
        self.url = _checked(url)
        if api_key and not re.fullmatch(r"[!-~]+", api_key := api_key.strip()):
            raise ValueError("api_key: a key is ASCII, with no spaces")
        self._headers = {"Authorization": f"Bearer {api_key}"} if api_key else {}
        self._is_local = is_loopback(urlsplit(self.url).hostname or "")
        self._has_answered = False
        proxies = urllib.request.ProxyHandler({} if self._is_local else None)
        self._opener = urllib.request.build_opener(proxies, _NoRedirects)

    def request(
        self,
        method: str,
        path: str,
        body: Any = None,
        *,
        query: Mapping[str, Any] | None = None,
        headers: Mapping[str, str] | None = None,
        patience: float | None = None,
    ) -> Any:
        """The reply's JSON. Through an outage it is sent again for `patience` seconds, so it must be safe to repeat."""

        def exchange() -> bytes:
            with self._attempt(method, path, body, query, headers) as reply:
                return reply.read()

        data = self._insist(exchange, patience)
        try:
            return json.loads(data) if data else None
        except ValueError:
            raise ServiceError(f"{self.url} is not a vf04 service: it answered {_beginning(data)}", 200) from None

    @contextmanager
    def open(self, method: str, path: str, *, query: Mapping[str, Any] | None = None) -> Iterator[HTTPResponse]:
        """A reply to read piece by piece. Do nothing else in the block: any OSError is taken for the connection's."""
        with ExitStack() as stack:
            yield self._insist(lambda: stack.enter_context(self._attempt(method, path, None, query, None)), None)

    def _insist(self, attempt: Callable[[], T], patience: float | None) -> T:
        began, delay, is_reported = time.monotonic(), _FIRST_DELAY, False
        while True:
            try:
                return attempt()
            except ServiceError as error:
                is_asked = isinstance(error, _SendAgainError)
                usual = _THROTTLED_SECONDS if error.status in THROTTLED else _BRIEFLY
                limit = usual if patience is None else patience
                left = began + limit - time.monotonic()
                # Silence from a service that has never answered is more likely a wrong URL than an outage.
                if left <= 0 or not (is_asked or (is_outage(error) and self._has_answered)):
                    raise
                if limit > _BRIEFLY and not is_reported:
                    log.warning("Waiting for the service, with nothing lost: %s", error)
                    is_reported = True
                rest = error.retry_after if isinstance(error, _SendAgainError) else 0.0
            rest += delay * random.uniform(0.5, 1.0)  # the jitter keeps evaluators from returning all at once
            time.sleep(min(rest, left))
            delay = min(2 * delay, _LONGEST_DELAY)

    @contextmanager
    def _attempt(
        self, method: str, path: str, body: Any, query: Mapping[str, Any] | None, headers: Mapping[str, str] | None
    ) -> Iterator[HTTPResponse]:
        given = urlencode({name: value for name, value in (query or {}).items() if value is not None})
        request = urllib.request.Request(
            f"{self.url}/v1{path}{'?' * bool(given)}{given}",
            None if body is None else json.dumps(body).encode(),
            {"User-Agent": "vf04", "Content-Type": "application/json", **self._headers, **(headers or {})},
            method=method,
        )
        try:
            with self._opener.open(request, timeout=_REPLY_SECONDS + LONG_POLL) as reply:
                self._has_answered = True
                yield reply
        except HTTPError as refusal:
            raise self._refusal(refusal) from None
        except (OSError, HTTPException) as error:
            raise self._silence(getattr(error, "reason", None) or error) from None

    def messages(self, path: str) -> Iterator[Any]:
        """A websocket's messages, to its orderly end. Any other end raises ConnectionError."""
        from websockets.exceptions import WebSocketException
        from websockets.sync.client import connect

        url = f"ws{self.url.removeprefix('http')}/v1{path}"
        proxy: Literal[True] | None = None if self._is_local else True
        try:
            with connect(url, additional_headers=self._headers, proxy=proxy, max_size=None, close_timeout=1) as socket:
                yield from map(json.loads, socket)
                if socket.close_code == 1000:
                    return
        except (OSError, ImportError, WebSocketException):  # a SOCKS proxy needs a package that may be missing
            pass
        raise ConnectionError

    def _refusal(self, refusal: HTTPError) -> ServiceError:
        data, body = b"", None
        try:
            with refusal:
                data = refusal.read()
            detail = str((body := json.loads(data))["detail"])
        except (OSError, HTTPException, ValueError, LookupError, TypeError):
            body, moved = None, refusal.headers.get("Location")
            cause = f"it redirects to {excerpt(moved, 200)}" if moved else _beginning(data)
            detail = f"{self.url} answered {refusal.code}: {cause}"
        if refusal.code == 401 and not self._headers:
            detail = f"{self.url} needs an API key: set VF04_API_KEY"
        if refusal.code not in THROTTLED | BUSY or _OWN_LIMIT in detail:
            return ServiceError(detail, refusal.code, body)
        error = _SendAgainError(detail, refusal.code, body)
        error.retry_after = retry_after(refusal.headers.get)
        return error

    def _silence(self, cause: object) -> ServiceError:
        words = getattr(cause, "strerror", None) or str(cause) or type(cause).__name__
        is_unknown = not self._has_answered and not isinstance(cause, ssl.SSLError)
        advice = ". Start it with `vf04 serve`, or give its address in VF04_URL" * is_unknown
        return ServiceError(f"the service at {self.url} can't be reached ({words}){advice}")


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """Following one would turn a POST into a GET, and take the key along."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


def _checked(url: str) -> str:
    url = url.strip()
    try:
        parts = urlsplit(url if "://" in url else f"http://{url}")
        is_usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_usable = False
    if not is_usable or not re.fullmatch(r"[!-~]+", url) or parts.username:
        raise ValueError("url: expected an address such as http://127.0.0.1:8000, with any key given apart from it")
    return f"{parts.scheme}://{parts.netloc}{parts.path.rstrip('/')}"


def _beginning(data: bytes) -> str:
    return excerpt(data[:200].decode(errors="replace").strip())
