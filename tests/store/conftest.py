import asyncio

import pytest

from tests.support.processes import Valkey
from vf04.store.connection import Store


@pytest.fixture(scope="module")
def valkey(tmp_path_factory):
    with Valkey(tmp_path_factory.mktemp("store")) as running:
        yield running


@pytest.fixture
def on_store(valkey):
    """Runs an async function of an empty store."""

    async def run(test):
        store = Store(valkey.url)
        try:
            await store.redis.flushall()
            await test(store)
        finally:
            await store.close()

    return lambda test: asyncio.run(run(test))
