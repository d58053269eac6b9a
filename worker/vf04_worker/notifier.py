"""Tells a job's `notify` URL that it has ended."""

import logging
from http import HTTPStatus

from vf04.jobs.states import ENDED
from vf04.logs import current_job
from vf04.settings import Settings
from vf04.store import outbox
from vf04.store.connection import Store
from vf04.store.jobs import Jobs
from vf04_worker.http import Endpoint, RequestError

log = logging.getLogger(__name__)


async def notify(store: Store, job_id: str, settings: Settings) -> None:
    """One attempt. The outbox keeps the job until one succeeds, or is answered 410."""
    current_job.set(job_id)
    jobs = Jobs(store)
    stored, job = await jobs.spec(job_id), await jobs.document(job_id)
    if stored is None or job is None or job["state"] not in ENDED:
        return None
    spec, rule = stored
    # The objective's headers are not sent: they hold credentials for another host.
    async with Endpoint(spec.notify or "", rule, {}, spec.objective.secret, settings.max_reply_bytes) as endpoint:
        try:
            await endpoint.send(job, f"msg_{job_id}_end_{job['run']}", outbox.SEND_SECONDS, lambda _: None)
        except RequestError as error:
            if error.status != HTTPStatus.GONE:
                log.warning("the notify URL did not take the job: %s", error)
                return await outbox.postpone(store, job_id, job["run"], error.retry_after)
            log.warning("the notify URL is gone, and is not tried again: %s", error)
    return await outbox.settle(store, job_id, job["run"])
