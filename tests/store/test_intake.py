import asyncio

import pytest
from rq import Queue, SimpleWorker

from vf04.jobs.addresses import AddressRule
from vf04.jobs.spec import JobSpec
from vf04.settings import Settings
from vf04.store.jobs import Jobs
from vf04_worker.worker import Worker

SPEC = JobSpec.model_validate({"objective": {"type": "external"}, "x0": [0]})


@pytest.mark.parametrize("step", [(SimpleWorker, "register_birth"), (Queue, "dequeue_any")])
def test_a_worker_that_cannot_take_jobs_says_so_and_recovers(on_store, monkeypatch, caplog, step):
    def fail(*_, **__):
        raise KeyError("addr")

    @on_store
    async def _(store):
        async def until(look):
            async with asyncio.timeout(60):
                while not look(await jobs.document(job_id)):
                    await asyncio.sleep(0.02)

        monkeypatch.setattr(*step, fail)
        jobs, stop = Jobs(store), asyncio.Event()
        _, job_id = await jobs.create("ada", SPEC, AddressRule(), 10, None)
        running = asyncio.create_task(Worker(store, Settings(lease_seconds=2), "worker", 1).run(stop))
        await until(lambda job: "KeyError: 'addr'" in caplog.text and "No worker" in (job["notice"] or ""))
        monkeypatch.undo()
        await until(lambda job: job["state"] == "running")
        stop.set()
        await running
        assert caplog.text.count("can't take jobs") == 1
