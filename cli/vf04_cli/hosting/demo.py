"""One example job, sent as any client would send it, with a real callback as its objective."""

import asyncio
import json
import socket
from functools import partial

import aiohttp
from aiohttp import web

_SIMULATION_SECONDS = 0.05
say = partial(print, flush=True)


async def _valley(request: web.Request) -> web.Response:
    x = (await request.json())["x"]
    await asyncio.sleep(_SIMULATION_SECONDS)
    return web.json_response(100 * (x["b"] - x["a"] * x["a"]) ** 2 + (1 - x["a"]) ** 2)


async def run_demo(url: str) -> None:
    async with aiohttp.ClientSession(url, raise_for_status=True) as service:
        async with service.get("/v1/jobs?limit=1") as reply:
            if (await reply.json())["jobs"]:
                return say(f"The store has jobs already, so the demo is skipped. They are at {url}/")
        app = web.Application()
        app.router.add_post("/", _valley)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.1)
        await runner.setup()
        try:
            listener = socket.create_server(("127.0.0.1", 0))
            await web.SockSite(runner, listener).start()
            await _follow(service, url, f"http://127.0.0.1:{listener.getsockname()[1]}/")
        finally:
            await runner.cleanup()
    return say(f"\nThe dashboard is at {url}/ and the API at {url}/docs. Ctrl-C stops the service.")


async def _follow(service: aiohttp.ClientSession, url: str, callback: str) -> None:
    spec = {
        "name": "demo: Rosenbrock's valley",
        "objective": {"type": "callback", "url": callback, "concurrency": 32},
        "x0": {"a": -1.2, "b": 1.0},
    }
    say(f"\nPOST {url}/v1/jobs\n{json.dumps(spec)}\n\n{'iteration':>9} {'rounds':>7} {'evaluations':>12}  f")
    async with service.post("/v1/jobs", json=spec) as reply:
        job_id = (await reply.json())["id"]
    async with service.ws_connect(f"/v1/jobs/{job_id}/ws") as events:
        async for message in events:
            event = message.json()
            if event["type"] == "iteration":
                say(f"{event['iterations']:9} {event['rounds']:7} {event['evaluations']:12}  {event['f']:.6g}")
            elif event["type"] == "result" and (result := event["result"]):
                say(f"\nThe job has {event['state']}: {result['reason']}")
                say(f"f = {result['f']} at x = {json.dumps(result['x'])}")
                say(result["message"])
            elif event["type"] == "result":
                say(f"\nThe job has failed: {event['error']}")
