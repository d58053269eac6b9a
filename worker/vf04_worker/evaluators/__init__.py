"""One evaluator for each type of objective."""

from collections.abc import AsyncIterator
from contextlib import aclosing, asynccontextmanager
from typing import Protocol

from vf04.jobs.objectives import Builtin, Callback, External
from vf04_worker.evaluators.builtin import BuiltinEvaluator
from vf04_worker.evaluators.pulled import PulledEvaluator
from vf04_worker.work import Work


class Evaluator(Protocol):
    @property
    def is_busy(self) -> bool:
        """It has requests in flight, whose answers would be lost if the slice ended now."""

    async def evaluate(self) -> None:
        """Gets what answers it can for the run's unanswered points, and sends none unless `work.may_send`."""


@asynccontextmanager
async def open_evaluator(work: Work) -> AsyncIterator[Evaluator]:
    objective = work.spec.objective
    if isinstance(objective, Builtin):
        yield BuiltinEvaluator(work, objective)
    elif isinstance(objective, External):
        yield PulledEvaluator(work)
    else:
        # aiohttp is slow to load, and the service of `vf04 run` seldom needs it.
        from vf04_worker.evaluators.callback import CallbackProtocol
        from vf04_worker.evaluators.remote import AsynchronousEvaluator, BatchEvaluator
        from vf04_worker.evaluators.umbridge import UMBridgeProtocol
        from vf04_worker.http import Endpoint

        async with Endpoint(
            objective.url, work.rule, objective.headers, objective.secret, work.settings.max_reply_bytes
        ) as endpoint:
            protocol = (
                CallbackProtocol(work, objective, endpoint)
                if isinstance(objective, Callback)
                else UMBridgeProtocol(work, objective, endpoint)
            )
            if work.is_asynchronous:
                async with aclosing(AsynchronousEvaluator(work, objective, protocol)) as evaluator:
                    yield evaluator
            else:
                yield BatchEvaluator(work, objective, protocol)
