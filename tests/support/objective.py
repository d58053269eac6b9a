"""A real HTTP objective on loopback, whose behaviour a test can change and whose requests it can count."""

import asyncio
import inspect
import json
import socket
import threading
from collections import Counter
from dataclasses import dataclass

import numpy as np
from aiohttp import web

from vf04.functions import lookup
from vf04.jobs.states import ENDED

SECRET = "whsec_c2VjcmV0c2VjcmV0c2VjcmV0c2VjcmV0"


def rosenbrock(x):
    return lookup("rosenbrock").evaluate(x)


def as_array(x):
    return np.array(list(x.values()) if isinstance(x, dict) else x)


def answer_pulled(api, job_id, count):
    """One ask and tell of Rosenbrock's function. Gives the job's state."""
    handed = api.act(job_id, "ask", count=count, wait=5)
    answers = [{"id": point["id"], "f": rosenbrock(as_array(point["x"]))} for point in handed["points"]]
    api.request("POST", f"/v1/jobs/{job_id}/tell", data=json.dumps({"answers": answers})).raise_for_status()
    return handed["state"]


def pull(api, job_id, count=16):
    while answer_pulled(api, job_id, count) not in ENDED:
        pass


def decay(x, count=12):
    """A model to fit, as the UM-Bridge server has it too. Gives its outputs and its Jacobian."""
    t = np.linspace(0, 4, count)
    shape = np.exp(-x[1] * t)
    return x[0] * shape, np.column_stack([shape, -x[0] * t * shape])


@dataclass
class Call:
    body: dict
    raw: bytes
    request: web.Request

    @property
    def ids(self):
        return self.body.get("ids") or [self.body["id"]]

    @property
    def points(self):
        return [as_array(x) for x in self.body.get("points") or [self.body["x"]]]

    def drop(self):
        self.request.transport.abort()
        return web.Response()


class Objective:
    """`interfere(call)`, sync or async, may return a response to send in place of the function's values."""

    def __init__(self, function=rosenbrock, delay=0.0, interfere=None, on_arrival=lambda call: None):
        self.function, self.delay, self.interfere, self.on_arrival = function, delay, interfere, on_arrival
        self.calls = []
        self.answered = Counter()  # by job and point
        self.in_flight = self.peak = 0
        self.hold_from = None  # requests from this point's id on stay in flight, until it is None again
        self.port = 0
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self.start()
        self.url = f"http://127.0.0.1:{self.port}/"

    def spec(self, x0=(-1.2, 1.0), options=None, **settings):
        x0 = x0 if isinstance(x0, dict) else [float(value) for value in x0]
        return {"objective": {"type": "callback", "url": self.url, **settings}, "x0": x0, "options": options or {}}

    def asked(self, job_id):
        """How often each of a job's points was asked for."""
        return Counter(i for call in list(self.calls) if call.body.get("job_id") == job_id for i in call.ids)

    def asked_twice(self, job_id):
        return {point_id for point_id, times in self.asked(job_id).items() if times > 1}

    def start(self):
        async def start():
            app = web.Application(client_max_size=2**30)
            app.router.add_post("/{path:.*}", self._handle)
            self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.01, handler_cancellation=True)
            await self._runner.setup()
            listener = socket.create_server(("127.0.0.1", self.port))
            self.port = listener.getsockname()[1]
            await web.SockSite(self._runner, listener, backlog=2048).start()

        asyncio.run_coroutine_threadsafe(start(), self._loop).result()

    def stop(self):
        asyncio.run_coroutine_threadsafe(self._runner.cleanup(), self._loop).result()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _handle(self, request):
        raw = await request.read()
        call = Call(json.loads(raw), raw, request)
        self.calls.append(call)
        self.on_arrival(call)
        self.in_flight += 1
        self.peak = max(self.peak, self.in_flight)
        try:
            while self.hold_from and call.ids[0] >= self.hold_from:
                await asyncio.sleep(0.01)
            await asyncio.sleep(self.delay)
            response = self.interfere and self.interfere(call)
            response = await response if inspect.isawaitable(response) else response
            if isinstance(response, web.StreamResponse):
                return response
            values = [self.function(x) for x in call.points]
            self.answered.update((call.body["job_id"], point_id) for point_id in call.ids)
            return web.json_response({"values": values} if "ids" in call.body else values[0])
        finally:
            self.in_flight -= 1
