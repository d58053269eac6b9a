"""A model behind UM-Bridge 1.0.

Its outputs are joined in order. From `output` on they hold f, or a fit's outputs, and then the constraints' values.
"""

import asyncio
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, chain, pairwise
from typing import Any, TypeVar

from vf04.jobs.answers import AnswerReader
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
    rows: range  # which of the joined outputs are f, or the fit's
    by_columns: bool = False  # their derivatives come from ApplyJacobian, and not from Gradient

    @property
    def parts(self) -> list[tuple[int, slice]]:
        """Each output vector that holds some of `rows`, and which of its entries they are."""
        spans = pairwise(accumulate(self.output_sizes, initial=0))
        overlaps = [(start, max(start, self.rows.start), min(stop, self.rows.stop)) for start, stop in spans]
        return [(i, slice(low - start, high - start)) for i, (start, low, high) in enumerate(overlaps) if low < high]


class UMBridgeProtocol:
    batch_size = 1

    def __init__(self, work: Work, objective: UMBridge, endpoint: Endpoint) -> None:
        self._work, self._objective, self._endpoint = work, objective, endpoint
        self._problem = problem = work.run.problem
        self._value_reader = AnswerReader(
            replace(problem, options=replace(problem.options, gradient=False)), work.shape
        )
        self._model: _Model | None = None
        self._introduction = asyncio.Lock()

    async def request(self, points: Mapping[int, Array]) -> list[Array]:
        async with self._introduction:
            model = self._model = self._model or await self._introduce()
        ((point_id, x),) = points.items()
        point = self._work.shape.dress(x)
        joined = list(point.values()) if isinstance(point, dict) else point
        inputs = [joined[start:stop] for start, stop in pairwise(accumulate(model.input_sizes, initial=0))]
        body = {"name": model.name, "input": inputs, "config": self._objective.config}
        answer = await self._call("Evaluate", body, point_id, lambda reply: self._values(reply, model))
        try:
            if self._problem.options.gradient and not math.isnan(self._value_reader.read(answer)[0]):
                slopes = await (self._by_columns if model.by_columns else self._by_rows)(body, point_id, model)
                answer |= {"jacobian": slopes} if self._problem.fit else {"gradient": slopes[0]}
            return [self._work.reader.read(answer)]
        except ValueError as error:
            raise RequestError("fatal", f"the model's output can't be read: {error}") from None

    async def _introduce(self) -> _Model:
        objective, problem = self._objective, self._problem
        models = await self._call("Info", None, 0, lambda reply: [str(name) for name in _listed(reply, "models")])
        name = objective.model or (models[0] if len(models) == 1 else "")
        if name not in models:
            unknown = f"the server has no model {excerpt(name)}; {suggest(name, models)}"
            unnamed = f"name one of the server's models; it has {excerpt(', '.join(models), 200)}"
            raise RequestError("fatal", f"objective.model: {unknown if name else unnamed}")
        body = {"name": name, "config": objective.config}
        inputs = await self._call("InputSizes", body, 0, lambda reply: _sizes(reply, "inputSizes"))
        outputs = await self._call("OutputSizes", body, 0, lambda reply: _sizes(reply, "outputSizes"))
        if sum(inputs) != len(problem.x0):
            sizes = f"{sum(inputs)} inputs, in vectors of {inputs[:20]}"
            raise RequestError("fatal", f"x0 has {len(problem.x0)} variables, but the model takes {sizes}")
        model = _Model(name, inputs, outputs, self._rows(sum(outputs)))
        if problem.fit and problem.options.gradient:
            return replace(model, by_columns=await self._prefers_columns(model))
        return model

    def _rows(self, total: int) -> range:
        first, fit, constraints = self._objective.output, self._problem.fit, self._problem.nonlinear_count
        if (needed := first + 1 + constraints) > total:
            raise RequestError("fatal", f"objective.output: the model has {total} outputs, and the job needs {needed}")
        rows = range(first, total - constraints if fit else first + 1)
        if fit and fit.data is not None and len(rows) != len(fit.data):
            rest = ", besides those before `output` and the constraints' values" * (len(rows) < total)
            found = f"the model has {len(rows)} outputs{rest}"
            raise RequestError("fatal", f"the fit has {len(fit.data)} measurements, but {found}")
        return rows

    async def _prefers_columns(self, model: _Model) -> bool:
        """Of the two ways to a Jacobian that the model may offer, the one with fewer calls."""
        calls = {
            "ApplyJacobian": sum(model.input_sizes) * len(model.parts),
            "Gradient": len(model.input_sizes) * len(model.rows),
        }
        support = await self._call("ModelInfo", {"name": model.name}, 0, _support)
        if not (offered := [route for route in calls if support.get(route)]):
            raise RequestError("fatal", "options.gradient: the model supports neither ApplyJacobian nor Gradient")
        return min(offered, key=calls.__getitem__) == "ApplyJacobian"

    def _values(self, reply: Any, model: _Model) -> dict[str, Any]:
        vectors = _listed(reply, "output")
        if [len(vector) if isinstance(vector, list) else None for vector in vectors] != model.output_sizes:
            raise ValueError(f"its output does not have the sizes {model.output_sizes[:20]}")
        joined, start, stop = list(chain.from_iterable(vectors)), model.rows.start, model.rows.stop
        values = {"outputs": joined[start:stop]} if self._problem.fit else {"f": joined[start]}
        return values | {"c": joined[stop : stop + self._problem.nonlinear_count]}

    async def _by_rows(self, body: dict[str, Any], point_id: int, model: _Model) -> list[list[Any]]:
        """Gradient gives one input vector's share of the gradient of `sens` · one output vector."""
        rows = []
        for vector, entries in model.parts:
            for entry in range(entries.start, entries.stop):
                asked, row = body | {"outWrt": vector, "sens": _unit(model.output_sizes[vector], entry)}, []
                for wrt, size in enumerate(model.input_sizes):
                    name = f"{point_id}_{vector}_{entry}_{wrt}"
                    row += await self._call("Gradient", asked | {"inWrt": wrt}, name, partial(_output, size=size))
                rows.append(row)
        return rows

    async def _by_columns(self, body: dict[str, Any], point_id: int, model: _Model) -> list[list[Any]]:
        """ApplyJacobian gives one output vector's slopes along `vec`, a direction within one input vector."""
        columns = []
        for wrt, size in enumerate(model.input_sizes):
            for entry in range(size):
                asked, column = body | {"inWrt": wrt, "vec": _unit(size, entry)}, []
                for vector, entries in model.parts:
                    name, read = f"{point_id}_{wrt}_{entry}_{vector}", partial(_output, size=model.output_sizes[vector])
                    column += (await self._call("ApplyJacobian", asked | {"outWrt": vector}, name, read))[entries]
                columns.append(column)
        return list(map(list, zip(*columns, strict=True)))

    async def _call(self, route: str, body: Any, name: int | str, interpret: Callable[[Any], T]) -> T:
        """`name` tells this call from the job's others on its route, as a receiver may drop an id that it has seen."""
        endpoint, work = self._endpoint, self._work
        message_id = f"msg_{work.lease.job_id}_{name}_{route}"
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


def _output(reply: Any, size: int) -> list[Any]:
    if len(output := _listed(reply, "output")) != size:
        raise ValueError(f"it has {len(output)} derivatives, where the model's sizes call for {size}")
    return output


def _support(reply: Any) -> dict[str, Any]:
    if not isinstance(reply, dict) or not isinstance(support := reply.get("support"), dict):
        raise ValueError('UM-Bridge would have an object under "support"')
    return support


def _unit(size: int, entry: int) -> list[float]:
    return [float(i == entry) for i in range(size)]
