"""The registered functions behind a URL, in a process of their own. A request's `context` says which, and how slow.

`GET /{job_id}` gives when that job's requests came, on the monotonic clock that all of a machine's processes share.
"""

import asyncio
import json
import math
import random
import socket
import time
from collections import defaultdict
from typing import Any

import numpy as np
from aiohttp import web

from vf04.functions import lookup

seen: defaultdict[str, dict[str, float]] = defaultdict(dict)


async def evaluate(request: web.Request) -> web.Response:
    body: dict[str, Any] = json.loads(await request.read())
    context, times, arrived = body["context"], seen[body["job_id"]], time.monotonic()
    times.setdefault("first", arrived)
    f = lookup(context["function"]).evaluate(np.array(body["x"]))
    spread = context.get("spread", 0)  # the deviation of the time's logarithm; its mean stays as it is
    seconds = context["seconds"] * random.lognormvariate(-(spread**2) / 2, spread)
    await asyncio.sleep(arrived + seconds - time.monotonic())
    if f <= context.get("target", -math.inf):
        times.setdefault("on_target", time.monotonic())
    return web.json_response(f)


async def report(request: web.Request) -> web.Response:
    return web.json_response(seen.get(request.match_info["job_id"], {}))


if __name__ == "__main__":
    app = web.Application(client_max_size=2**26)
    app.add_routes([web.post("/", evaluate), web.get("/{job_id}", report)])
    listener = socket.create_server(("127.0.0.1", 0))
    print(f"http://127.0.0.1:{listener.getsockname()[1]}/", flush=True)
    web.run_app(app, sock=listener, backlog=4096, access_log=None, handler_cancellation=True, print=None)
