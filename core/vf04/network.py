"""What proxies and load balancers do to a request, for the worker, the API and the client alike."""

import socket
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

# Statuses that ask for the same request again later. The first kind is about the rate of requests, and never about
# what one holds. 520 to 530 are a content delivery network's words for a server that it can't reach.
THROTTLED = frozenset({425, 429})
BUSY = frozenset({408, 502, 503, 504, *range(520, 531)})

_LONGEST_RETRY_AFTER = 3600.0
# Seconds of silence before a probe, seconds between probes, and unanswered probes before the peer counts as gone.
# That takes five minutes, as a shorter break in the network must not cost the answer that is on its way.
_KEEP_ALIVE = {"TCP_KEEPIDLE": 30, "TCP_KEEPALIVE": 30, "TCP_KEEPINTVL": 15, "TCP_KEEPCNT": 18}


def keep_alive(connection: socket.socket) -> None:
    """A load balancer drops a flow that is silent for a few minutes, and the system's first probe comes after hours."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in _KEEP_ALIVE.items():
        with suppress(AttributeError, OSError):  # each system has only some of them
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


def retry_after(header: Callable[[str], str | None]) -> float:
    """The seconds that a reply asks us to wait, given its headers' `get`. A date is read by the server's own clock."""
    asked = header("Retry-After") or ""
    try:
        seconds = float(asked)
    except ValueError:
        if (then := _date(asked)) is None:
            return 0.0
        seconds = (then - (_date(header("Date") or "") or datetime.now(UTC))).total_seconds()
    return min(seconds, _LONGEST_RETRY_AFTER) if seconds > 0 else 0.0


def _date(text: str) -> datetime | None:
    try:
        date = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return date if date.tzinfo else date.replace(tzinfo=UTC)  # the asctime form names no zone
