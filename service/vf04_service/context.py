"""What every route is given."""

import logging
from dataclasses import dataclass
from typing import Annotated, Any, Self, TypeVar

from fastapi import Depends, HTTPException, Path, Response
from fastapi.requests import HTTPConnection
from pydantic_core import to_json
from redis import RedisError

from vf04.logs import current_job
from vf04.settings import Settings
from vf04.store.connection import Store
from vf04.store.jobs import Jobs
from vf04.store.scheduler import Scheduler
from vf04_service.access import owner_of
from vf04_service.feeds import Feeds

T = TypeVar("T")
log = logging.getLogger(__name__)

LONGEST_WAIT = 3600.0


@dataclass(frozen=True)
class Service:
    settings: Settings
    store: Store
    jobs: Jobs
    scheduler: Scheduler
    feeds: Feeds

    @classmethod
    def of(cls, settings: Settings) -> Self:
        store = Store(settings.redis or "")
        return cls(settings, store, Jobs(store), Scheduler(store, settings.lease_seconds), Feeds(store))

    async def dispatch(self) -> None:
        """The change that calls for this is stored already, and a worker's next tick would do it too."""
        try:
            await self.scheduler.dispatch()
        except RedisError as error:
            log.warning("left for a worker to start: %s", error)


async def _service(connection: HTTPConnection) -> Service:
    service: Service = connection.app.state.service
    return service


TheService = Annotated[Service, Depends(_service)]


async def _owner(connection: HTTPConnection, service: TheService) -> str:
    return owner_of(connection, service.settings)


Owner = Annotated[str, Depends(_owner)]


async def _own_job(job_id: Annotated[str, Path(alias="id")], owner: Owner, service: TheService) -> str:
    """Another owner's job is told apart from a missing one by nothing."""
    status = await service.jobs.status(job_id) if job_id.isalnum() else None
    found(status if status and status.owner == owner else None)
    current_job.set(job_id)
    return job_id


OwnJob = Annotated[str, Depends(_own_job)]


def found(value: T | None) -> T:
    """A job may be deleted between any two reads."""
    if value is None:
        raise HTTPException(404, "id: there is no such job")
    return value


def json_reply(document: Any, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(to_json(document, inf_nan_mode="null"), status, headers, "application/json")
