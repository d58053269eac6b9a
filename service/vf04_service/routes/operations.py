"""The service itself: its functions, its health and its metrics."""

import asyncio
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate

from fastapi import APIRouter, Response
from prometheus_client import Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector
from pydantic import BaseModel, Field

from vf04.functions import registry
from vf04.jobs.states import STATES
from vf04.store.metrics import BUCKETS, FAILURE_KINDS
from vf04_service.context import Owner, TheService

router = APIRouter(tags=["service"])

_HEALTH_SECONDS = 2
_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class FunctionInfo(BaseModel):
    name: str
    description: str
    n: int | None = Field(description="The default number of variables. Null if a job must give `x0`.")
    scalable: bool
    x0: list[float] | None
    minimum: float | None
    gradient: bool


class FunctionList(BaseModel):
    functions: list[FunctionInfo]


class Health(BaseModel):
    status: str


@router.get("/v1/functions")
async def list_functions(_: Owner) -> FunctionList:
    """What a `builtin` objective can name."""
    return FunctionList(
        functions=[
            FunctionInfo(
                name=name,
                description=function.description,
                n=function.default_n,
                scalable=function.scalable,
                x0=list(function.start(function.default_n)) if function.default_n else None,
                minimum=function.minimum,
                gradient=function.gradient is not None,
            )
            for name, function in registry().items()
        ]
    )


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", openapi_extra={"security": []})
async def check_health(service: TheService) -> Health:
    """200 if the store answers and is a primary that takes writes, else 503."""
    await asyncio.wait_for(service.store.ping(), _HEALTH_SECONDS)
    return Health(status="ok")


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
async def read_metrics(_: Owner, service: TheService) -> Response:
    """For Prometheus. The figures are the whole service's, whichever API process answers."""
    return Response(generate_latest(_Figures(*await service.scheduler.census())), media_type=_METRICS_TYPE)


@dataclass
class _Figures(Collector):
    counters: dict[str, float]
    slots: dict[str, int]

    def collect(self) -> Iterator[Metric]:
        jobs = GaugeMetricFamily("vf04_jobs", "Stored jobs.", labels=["state"])
        for state in STATES:
            jobs.add_metric([state], self._get(f"jobs:{state}"))
        failures = CounterMetricFamily("vf04_objective_failures", "Requests that gave no answer.", labels=["kind"])
        for kind in FAILURE_KINDS:
            failures.add_metric([kind], self._get(f"failures:{kind}"))
        yield from (jobs, failures)
        yield GaugeMetricFamily("vf04_workers", "Live worker processes.", len(self.slots))
        yield GaugeMetricFamily("vf04_slots", "Jobs that the live workers can hold at once.", sum(self.slots.values()))
        yield CounterMetricFamily("vf04_evaluations", "Points answered.", self._get("evaluations"))
        yield CounterMetricFamily("vf04_takeovers", "Jobs taken from a dead worker.", self._get("takeovers"))
        yield self._histogram("queue_wait", "vf04_queue_wait_seconds", "From wanting a slot to having a worker.")
        yield self._histogram("objective", "vf04_objective_latency_seconds", "From a request to its answer.")

    def _get(self, name: str) -> float:
        return self.counters.get(name, 0)

    def _histogram(self, counter: str, name: str, description: str) -> Metric:
        edges = [*(str(float(edge)) for edge in BUCKETS), "+Inf"]
        counts = accumulate(self._get(f"{counter}:{bucket}") for bucket in range(len(edges)))
        return HistogramMetricFamily(
            name, description, list(zip(edges, counts, strict=True)), self._get(f"{counter}:sum")
        )
