"""What differs between remote objectives: how points are put in a request, and answers taken from its reply."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeVar

from vf04.jobs.answers import parse_reply
from vf04.jobs.text import JsonLimits, decode
from vf04.solver import Array
from vf04_worker.http import Endpoint, Reply, RequestError

T = TypeVar("T")


class WireProtocol(Protocol):
    batch_size: int

    async def request(self, points: Mapping[int, Array]) -> list[Array] | None:
        """An answer for each point, or None if they are to arrive by `tell`. Raises RequestError."""


def read_reply(endpoint: Endpoint, reply: Reply, limits: JsonLimits, interpret: Callable[[Any], T]) -> T:
    try:
        return interpret(parse_reply(decode(reply.body), limits))
    except ValueError as error:
        cause = endpoint.redact(str(error))
        why = f"it answered {reply.status}, but the reply can't be read: {cause}. It began {endpoint.quote(reply.body)}"
    del reply  # raised out here, the error keeps no hold on a long reply
    raise RequestError("fatal", why)
