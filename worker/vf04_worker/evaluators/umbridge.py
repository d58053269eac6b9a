"""A model behind UM-Bridge 1.0. Its outputs, joined in order, hold f at `output`, and then the constraints' values."""

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, chain
from typing import Any, TypeVar

import numpy as np

from vf04.jobs.objectives import UMBridge
from vf04.jobs.text import excerpt, suggest
from vf04.solver import Array
from vf04_worker.evaluators.protocol import read_reply
from vf04_worker.http import Endpoint, RequestError
from vf04_worker.work import Work

T = TypeVar("T")


@dataclass(frozen=True)
class _Model:
    name: str
    input_sizes: list[int]
    output_sizes: list[int]


class UMBridgeProtocol:
    batch_size = 1

    def __init__(self, work: Work, objective: UMBridge, endpoint: Endpoint) -> None:
        self._work, self._objective, self._endpoint = work, objective, endpoint
        self._model: _Model | None = None
        self._introduction = asyncio.Lock()

    async def request(self, points: Mapping[int, Array]) -> list[Array]:
        async with self._introduction:
            model = self._model = self._model or await self._introduce()
        ((point_id, x),) = points.items()
        inputs = [part.tolist() for part in np.split(x, list(accumulate(model.input_sizes))[:-1])]
        body = {"name": model.name, "input": inputs, "config": self._objective.config}
        answer = await self._call("Evaluate", body, point_id, lambda reply: self._values(reply, model))
        if self._work.run.problem.options.gradient:
            answer["gradient"] = await self._gradient(body, point_id, model) if _is_defined(answer["f"]) else None
        try:
            return [self._work.reader.read(answer)]
        except ValueError as error:
            raise RequestError("fatal", f"the model's output can't be read: {error}") from None

    async def _introduce(self) -> _Model:
        objective, problem = self._objective, self._work.run.problem
        models = await self._call("Info", None, 0, lambda reply: [str(name) for name in _listed(reply, "models")])
        name = objective.model or (models[0] if len(models) == 1 else "")
        if name not in models:
            unknown = f"the server has no model {excerpt(name)}; {suggest(name, models)}"
            unnamed = f"name one of the server's models; it has {excerpt(', '.join(models), 200)}"
            raise RequestError("fatal", f"objective.model: {unknown if name else unnamed}")
        body = {"name": name, "config": objective.config}
        model = _Model(
            name,
            await self._call("InputSizes", body, 0, lambda reply: _sizes(reply, "inputSizes")),
            await self._call("OutputSizes", body, 0, lambda reply: _sizes(reply, "outputSizes")),
        )
        if sum(model.input_sizes) != len(problem.x0):
            sizes = f"{sum(model.input_sizes)} inputs, in vectors of {model.input_sizes[:20]}"
            raise RequestError("fatal", f"x0 has {len(problem.x0)} variables, but the model takes {sizes}")
        if (needed := objective.output + 1 + problem.nonlinear_count) > sum(model.output_sizes):
            outputs = f"the model has {sum(model.output_sizes)} outputs"
            raise RequestError("fatal", f"objective.output: {outputs}, and the job needs {needed}")
        return model

    def _values(self, reply: Any, model: _Model) -> dict[str, Any]:
        vectors = _listed(reply, "output")
        if [len(vector) if isinstance(vector, list) else None for vector in vectors] != model.output_sizes:
            raise ValueError(f"its output does not have the sizes {model.output_sizes[:20]}")
        f, *rest = list(chain.from_iterable(vectors))[self._objective.output :]
        return {"f": f, "c": rest[: self._work.run.problem.nonlinear_count]}

    async def _gradient(self, body: dict[str, Any], point_id: int, model: _Model) -> list[Any]:
        """UM-Bridge gives one input vector's share at a time, of the gradient of `sens` · one output vector."""
        vector, index = 0, self._objective.output
        while index >= model.output_sizes[vector]:
            vector, index = vector + 1, index - model.output_sizes[vector]
        body = body | {"outWrt": vector, "sens": [float(i == index) for i in range(model.output_sizes[vector])]}
        gradient = []
        for wrt in range(len(model.input_sizes)):
            gradient += await self._call("Gradient", body | {"inWrt": wrt}, point_id, lambda r: _listed(r, "output"))
        return gradient

    async def _call(self, route: str, body: Any, point_id: int, interpret: Callable[[Any], T]) -> T:
        endpoint, work = self._endpoint, self._work
        # A receiver drops a message whose id it has seen, so calls that differ must differ in it.
        vectors = [body[key] for key in ("outWrt", "inWrt") if key in (body or ())]
        message_id = "_".join(map(str, ["msg", work.lease.job_id, point_id, route, *vectors]))
        url = endpoint.url.with_path(f"{endpoint.url.raw_path.rstrip('/')}/{route}", encoded=True, keep_query=True)
        read = partial(read_reply, endpoint, limits=work.settings.json_limits, interpret=interpret)
        return await endpoint.send(body, message_id, self._objective.timeout, read, url)


def _listed(reply: Any, key: str) -> list[Any]:
    if not isinstance(reply, dict) or not isinstance(values := reply.get(key), list):
        raise ValueError(f'UM-Bridge would have a list under "{key}"')
    return values


def _sizes(reply: Any, key: str) -> list[int]:
    if not all(isinstance(size, int) and size >= 0 for size in _listed(reply, key)):
        raise ValueError(f'"{key}" is not a list of sizes')
    return _listed(reply, key)


def _is_defined(f: Any) -> bool:
    return f is not None and (not isinstance(f, float) or bool(np.isfinite(f)))
