"""`vf04 expose`: a pool behind the callback protocol."""

import asyncio
import json
import math
import re
import socket
from collections import OrderedDict
from typing import Any

from aiohttp import web
from pydantic import TypeAdapter
from standardwebhooks import Webhook, WebhookVerificationError

from vf04.jobs.addresses import is_loopback
from vf04.jobs.fields import explain
from vf04.jobs.objectives import Secret, secret_warning, signing_key
from vf04.jobs.text import decode, parse_json
from vf04.library.evaluation.calls import Failure, Reply
from vf04.library.evaluation.pools import Pool
from vf04_cli.conventions import say

_PLAIN_WORD = re.compile(r"\w[\w.+-]*")
_ANSWERS_KEPT = 10_000  # more than the widest round
_LARGEST_REQUEST = 2**28


def serve_callback(pool: Pool, host: str, port: int, secret: str | None) -> None:
    """Until it is interrupted."""
    if not secret and not is_loopback(host):
        raise ValueError(f"--host {host} would let anyone run your objective; add --secret, and put it in the job too")
    try:
        verifier = Webhook(signing_key(TypeAdapter(Secret).validate_python(secret))) if secret else None
    except ValueError as error:
        raise ValueError(f"--secret: {explain(error)}") from None
    if warning := secret_warning(secret or None):
        say(f"warning: {warning}")
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=4096)
    except OSError as error:
        raise ValueError(f"can't listen on {host}:{port}: {error.strerror}. Choose another --port or --host") from None
    name = socket.gethostname() if host in ("", "0.0.0.0", "::") else f"[{host}]" if ":" in host else host
    url = f"http://{name}:{listener.getsockname()[1]}/"
    app = web.Application(client_max_size=_LARGEST_REQUEST)
    app.router.add_post("/{path:.*}", _Handler(pool, verifier).answer)
    print(url, flush=True)
    say(f"Give a job {json.dumps({'objective': {'type': 'callback', 'url': url, 'concurrency': pool.size}})}")
    # Requests in flight are dropped on the way out, which the service takes for an outage and not for failed points.
    web.run_app(app, sock=listener, backlog=4096, print=None, access_log=None, shutdown_timeout=0.01)


class _Handler:
    def __init__(self, pool: Pool, verifier: Webhook | None) -> None:
        self._pool, self._verifier = pool, verifier
        self._replies: OrderedDict[tuple[str, int, int], asyncio.Future[Reply]] = OrderedDict()

    async def answer(self, request: web.Request) -> web.Response:
        if "Origin" in request.headers:  # any page in the user's browser can send to loopback
            return web.Response(status=403, text="a web page may not call this objective")
        data = await request.read()
        try:
            if self._verifier:
                self._verifier.verify(data, dict(request.headers))
        except (WebhookVerificationError, ValueError) as error:
            return web.Response(status=401, text=f"the request is not signed with this objective's secret: {error}")
        try:
            body = parse_json(decode(data))
            points = _points(body, is_signed=self._verifier is not None)
            job_id = body.get("job_id")
            replies = await asyncio.shield(asyncio.gather(*(self._reply(job_id, *point) for point in points)))
        except (ValueError, OSError) as error:  # the same would happen at every point, so the job is to fail
            say(f"A request is refused: {error}")
            return web.Response(status=400, text=str(error))
        if failure := next((reply for reply in replies if isinstance(reply, Failure)), None):
            return web.Response(status=500, body=failure.cause.encode(errors="replace"), content_type="text/plain")
        return web.json_response({"values": replies} if "points" in body else replies[0])

    def _reply(self, job_id: Any, point_id: int, x: Any) -> "asyncio.Future[Reply]":
        """A point that is asked for again, after a split batch or a takeover, is not paid for again."""
        key = (str(job_id), point_id, hash(repr(x)))
        if job_id is not None and key in self._replies:
            return self._replies[key]
        self._replies[key] = future = asyncio.wrap_future(self._pool.submit(point_id, x))
        future.add_done_callback(lambda _: self._forget_failure(key, future))
        if len(self._replies) > _ANSWERS_KEPT:
            self._replies.popitem(last=False)
        return future

    def _forget_failure(self, key: tuple[str, int, int], future: "asyncio.Future[Reply]") -> None:
        reply = None if future.cancelled() or future.exception() else future.result()
        if not isinstance(reply, dict):
            self._replies.pop(key, None)
        if isinstance(reply, Failure):
            say(f"Point {key[1]} failed: {reply.cause}")
            for line in "\n".join(getattr(reply.error, "__notes__", ())).splitlines() if key[1] == 1 else ():
                say(f"  {line}")


def _points(body: Any, *, is_signed: bool) -> list[tuple[int, Any]]:
    """Values may become a program's arguments. So from a stranger, no text may pass for an option, a path or code."""
    if not isinstance(body, dict) or not isinstance(xs := body.get("points", [body.get("x")]), list):
        raise ValueError('expected {"x": [numbers]}, or {"points": [x, ...]}')
    ids = body.get("ids", [body.get("id", 0)] * len(xs))
    if not isinstance(ids, list) or len(ids) != len(xs) or not all(type(point_id) is int for point_id in ids):
        raise ValueError("expected a whole number as each point's id")
    for x in xs:
        values = list(x.values()) if isinstance(x, dict) else x
        texts = [value for value in values if isinstance(value, str)] if isinstance(x, dict) else []
        if not (isinstance(values, list) and values and sum(map(_is_number, values)) + len(texts) == len(values)):
            raise ValueError("x: expected a list of numbers, or an object of named numbers and texts")
        if not (is_signed or all(map(_PLAIN_WORD.fullmatch, texts))):
            raise ValueError("x: without --secret, a text must be one word of letters, digits and . + - _")
    if not isinstance(integers := body.get("integers", []), list):
        raise ValueError("integers: expected a list of names or positions")
    return [(point_id, _typed(x, integers)) for point_id, x in zip(ids, xs, strict=True)]


def _typed(x: Any, integers: list[Any]) -> Any:
    """JSON does not tell 3 from 3.0, but a program may."""

    def typed(name: str | int, value: float | str) -> float | str:
        if isinstance(value, str):
            return value
        return int(value) if name in integers and value == int(value) else float(value)

    if isinstance(x, dict):
        return {name: typed(name, value) for name, value in x.items()}
    return [typed(position, value) for position, value in enumerate(x)]


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)
