"""Admission and fencing, on a real store with no worker in the way."""

from collections import Counter

import numpy as np
import pytest

from vf04.jobs.addresses import AddressRule
from vf04.jobs.spec import JobSpec
from vf04.store import events
from vf04.store.answers import Timed
from vf04.store.jobs import Jobs
from vf04.store.keys import key
from vf04.store.lease import Lease, LeaseLostError
from vf04.store.scheduler import Scheduler, open_queue

SPEC = JobSpec.model_validate({"objective": {"type": "external"}, "x0": [0]})
LEASE_SECONDS = 600


class Lab:
    def __init__(self, store, slots):
        self.store, self.slots = store, slots
        self.jobs, self.scheduler, self.queue = Jobs(store), Scheduler(store, LEASE_SECONDS), open_queue(store.url)

    async def submit(self, owner, count=1):
        return [(await self.jobs.create(owner, SPEC, AddressRule(), 1000, None))[1] for _ in range(count)]

    async def tickets(self):
        await self.scheduler.tick("worker", self.slots, [])
        await self.scheduler.dispatch()
        tickets = [task.args for task in self.queue.jobs]
        self.queue.empty()
        return tickets

    async def admitted(self):
        return Counter([(await self.jobs.status(job_id)).owner for job_id, _ in await self.tickets()])

    async def claim(self, ticket, worker="worker"):
        return await Lease.claim(self.store, *ticket, worker, LEASE_SECONDS, None)


def test_a_crowd_leaves_slots_for_those_who_come_later(on_store):
    @on_store
    async def _(store):
        lab = Lab(store, slots=32)
        await lab.submit("crowd", 100)
        assert await lab.admitted() == {"crowd": 28}
        await lab.submit("ada", 10)
        await lab.submit("bob")
        assert await lab.admitted() == {"ada": 1, "bob": 1}


def test_free_slots_are_shared_evenly_and_each_owners_jobs_go_in_order(on_store):
    @on_store
    async def _(store):
        lab = Lab(store, slots=16)
        crowd, ada = await lab.submit("crowd", 50), await lab.submit("ada", 50)
        assert [job_id for job_id, _ in await lab.tickets()] == [
            i for pair in zip(crowd, ada, strict=True) for i in pair
        ][:14]


def test_a_ticket_gives_one_lease_and_a_takeover_fences_it_off(on_store):
    @on_store
    async def _(store):
        lab = Lab(store, slots=1)
        await lab.submit("ada")
        (ticket,) = await lab.tickets()
        old = await lab.claim(ticket)
        assert await lab.claim(ticket, "rival") == "stale"

        await lab.scheduler.retire("worker", "it was killed")
        new = await lab.claim(*await lab.tickets(), "heir")
        with pytest.raises(LeaseLostError):
            await old.journal({1: Timed(np.array([1.0]))})
        await old.fail("a late word", None)
        await new.journal({2: Timed(np.array([2.0]))})
        assert await store.redis.hkeys(key("journal", new.job_id)) == [b"2"]
        assert (await lab.jobs.status(new.job_id)).state == "running"


def test_a_ticket_lapses_only_once_it_has_left_the_queue(on_store):
    @on_store
    async def _(store):
        lab = Lab(store, slots=1)
        (job_id,) = await lab.submit("ada")
        await lab.scheduler.tick("worker", 1, [])
        await lab.scheduler.dispatch()

        async def lapses():
            await store.redis.pipeline().zadd(key("leases"), {job_id: 0}).hset(key("clock"), "grace", 0).execute()
            return (await lab.scheduler.tick("worker", 1, [])).jobs_wait

        assert not await lapses()
        lab.queue.empty()  # as a frozen worker would swallow it
        assert await lapses()


def test_a_write_that_is_sent_again_counts_once(on_store):
    @on_store
    async def _(store):
        lab = Lab(store, slots=1)
        await lab.submit("ada")
        lease = await lab.claim(*await lab.tickets())
        before = (await lab.jobs.status(lease.job_id)).seq
        write = {"id": lease.job_id, "token": lease.token, "write": 1, "ids": [], "promised": []}
        for _ in range(2):
            await store.run("journal", **write, counts={"evaluations": 1}, events=[events.warning("once")])
        assert (await lab.jobs.status(lease.job_id)).seq == before + 1
        assert (await lab.scheduler.census())[0]["evaluations"] == 1
