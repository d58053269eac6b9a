"""The connection to the store, its scripts, and what its failures mean."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from functools import cache
from importlib.resources import files
from typing import Any, TypeVar

from pydantic_core import to_json
from redis import exceptions
from redis.asyncio import BlockingConnectionPool, Redis

from vf04.jobs.states import CHANGES, ENDED, UNFINISHED
from vf04.store.keys import FORMAT, TEMPLATES, key
from vf04.store.metrics import BUCKETS

T = TypeVar("T")
Blob = bytes | memoryview | int | str
log = logging.getLogger(__name__)

RETRY_SECONDS = 0.25
_CONNECTIONS = 32
_SOCKET_SECONDS = 20  # time enough for the largest checkpoint
# When memory runs out these two are refused whole. The rest write little, and keep paid-for answers or free space.
_GROWING_SCRIPTS = ("create", "commit")


class StoreFormatError(Exception):
    pass


def is_full(error: BaseException) -> bool:
    return isinstance(error, exceptions.OutOfMemoryError) or (
        isinstance(error, exceptions.ResponseError) and any(word in str(error) for word in ("OOM", "MISCONF"))
    )


def is_outage(error: BaseException) -> bool:
    """Whether the store may yet do what it has just failed to do."""
    away = (exceptions.ConnectionError, exceptions.TimeoutError, exceptions.ReadOnlyError)
    return isinstance(error, away) or is_full(error) or str(error).startswith("BUSY")


async def patiently(operation: Callable[[], Awaitable[T]]) -> T:
    """Repeats an operation until the store is back. It must be harmless to repeat."""
    warned = False
    while True:
        try:
            return await operation()
        except exceptions.RedisError as error:
            if not is_outage(error):
                raise
            if not warned:
                log.warning("waiting for the store: %s", error)
            warned = True
        await asyncio.sleep(RETRY_SECONDS)


class Store:
    def __init__(self, url: str) -> None:
        self.url = url
        pool = BlockingConnectionPool.from_url(
            url,
            protocol=2,
            max_connections=_CONNECTIONS,
            timeout=_SOCKET_SECONDS,
            socket_timeout=_SOCKET_SECONDS,
            socket_connect_timeout=2,
        )
        self.redis: Any = Redis.from_pool(pool)  # its replies are typed as unions of every mode's
        self._scripts: dict[str, Any] = {}

    async def close(self) -> None:
        await self.redis.aclose()

    async def check(self) -> None:
        """Raises unless the store answers, and is in a format that this version knows."""
        stored = int(await self.redis.get(key("format")) or FORMAT)
        if stored > FORMAT:
            raise StoreFormatError(
                f"the store is in format {stored}, but this version of vf04 reads only up to format {FORMAT}. "
                "Nothing was changed; upgrade vf04."
            )

    async def risk(self) -> str | None:
        """How the server's own settings could lose what it has acknowledged, if they could."""
        try:
            info = await self.redis.info()
        except exceptions.ResponseError:  # a managed server may not say
            return None
        if info.get("maxmemory") and str(info.get("maxmemory_policy")).startswith("allkeys"):
            return "the store may evict jobs when it is full; set its maxmemory-policy to noeviction"
        return None if info.get("aof_enabled", 1) else "the store's appendonly is off, so a restart of it loses answers"

    async def run(self, script: str, blobs: Sequence[Blob] = (), /, **arguments: Any) -> Any:
        """Runs lua/<script>.lua. It sees `arguments` as `args`, less those that are None, and `blobs` in turn."""
        if script not in self._scripts:
            self._scripts[script] = self.redis.register_script(_source(script))
        given = {name: value for name, value in arguments.items() if value is not None}
        return await self._scripts[script](args=[to_json(given), *blobs])

    async def listen(self, channel: str) -> AsyncIterator[str | None]:
        """A channel's messages for ever, and None whenever some may have been missed."""
        while True:
            try:
                async with self.redis.pubsub() as subscription:
                    await subscription.subscribe(key(channel))
                    while True:
                        if message := await subscription.get_message(timeout=_SOCKET_SECONDS / 2):
                            yield message["data"].decode() if message["type"] == "message" else None
            except exceptions.RedisError:
                await asyncio.sleep(RETRY_SECONDS)


@cache
def _source(script: str) -> str:
    constants = {"FORMAT": FORMAT, "CHANGES": CHANGES, "ENDED": ENDED, "UNFINISHED": UNFINISHED, "BUCKETS": BUCKETS}
    folder = files(__package__) / "lua"
    return "\n".join(
        [
            "#!lua" if script in _GROWING_SCRIPTS else "#!lua flags=allow-oom",
            *(f"local {name} = {_lua(value)}" for name, value in constants.items()),
            "local key = {}",
            *(f"key.{name} = {_lua_key(template)}" for name, template in TEMPLATES.items()),
            (folder / "common.lua").read_text("utf-8"),
            (folder / f"{script}.lua").read_text("utf-8"),
        ]
    )


def _lua(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"[{name!r}] = {_lua(item)}" for name, item in value.items()) + "}"
    return "{" + ", ".join(map(_lua, value)) + "}" if isinstance(value, tuple) else repr(value)


def _lua_key(template: str) -> str:
    return f"function(...) return string.format({template!r}, ...) end" if "%s" in template else repr(template)
