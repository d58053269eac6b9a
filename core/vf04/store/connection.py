"""The connection to the store, its scripts, and what its failures mean."""

import asyncio
import logging
import re
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import suppress
from functools import cache
from importlib.resources import files
from typing import Any, TypeVar

from pydantic_core import to_json
from redis import exceptions
from redis.asyncio import BlockingConnectionPool, Redis

from vf04.jobs.states import CHANGES, ENDED, UNFINISHED
from vf04.store import requirements
from vf04.store.keys import FORMAT, JOB_PARTS, TEMPLATES, key
from vf04.store.metrics import BUCKETS

T = TypeVar("T")
Blob = bytes | memoryview | int | str
log = logging.getLogger(__name__)

RETRY_SECONDS = 0.25
_CONNECTIONS = 32
SOCKET_SECONDS = 20  # time enough for the largest checkpoint
CONNECT_SECONDS = 2
_QUIET_SECONDS = 5  # a listener that hears nothing for this long makes sure that it is still on the primary
# When memory runs out, `create` and `commit` are refused whole. The scripts that are not listed write little, and keep
# paid-for answers or free space.
_FLAGS = {"create": "", "commit": "", "permissions": "no-writes", "waits": "no-writes"}

# Errors that pass. redis-py has a class for only some, and puts its own words before an error in a pipeline.
_FULL = re.compile(r"\b(OOM|MISCONF)\b")
_AWAY = re.compile(r"\b(BUSY|NOREPLICAS|MASTERDOWN|LOADING|READONLY|UNBLOCKED|TRYAGAIN|Script killed)\b")
_AWAY_ERRORS = (
    exceptions.ConnectionError,  # LOADING, and too many clients, among them
    exceptions.TimeoutError,
    exceptions.ReadOnlyError,
    exceptions.MasterDownError,
    exceptions.TryAgainError,
    exceptions.NoScriptError,  # the server changed, or forgot its scripts, between loading one and running it
)


class UnusableStoreError(Exception):
    """Waiting will not help. Its text tells the operator what to do."""


def is_full(error: BaseException) -> bool:
    return isinstance(error, exceptions.OutOfMemoryError) or _says(error, _FULL)


def is_outage(error: BaseException) -> bool:
    """Whether the store may yet do what it has just failed to do."""
    return isinstance(error, _AWAY_ERRORS) or _says(error, _AWAY) or is_full(error)


def _says(error: BaseException, words: re.Pattern[str]) -> bool:
    return isinstance(error, exceptions.ResponseError) and bool(words.search(str(error).split("caused error:")[-1]))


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
        self.redis = _connect(url)
        self._scripts: dict[tuple[str, str], Any] = {}
        self._closing: set[asyncio.Task[None]] = set()

    async def close(self) -> None:
        await self.redis.aclose()

    async def check(self) -> None:
        """For the start. Raises UnusableStoreError for a server that will never do, and RedisError in an outage."""
        try:
            if cause := requirements.unfitness(await self._info()):
                raise UnusableStoreError(cause)
            if refused := await self.run("permissions", permissions=requirements.PERMISSIONS):
                command, rule = (words.decode() for words in refused)
                raise UnusableStoreError(f"the store's user may not run {command}. Add `{rule}` to its ACL rules.")
            await self.ping()
        except exceptions.RedisError as error:
            if is_outage(error) and not isinstance(error, exceptions.AuthenticationError):
                raise
            needs = "vf04 needs a single primary of Redis 7 or later, or Valkey, that lets it run scripts."
            raise UnusableStoreError(f"the store refuses this service: {str(error).rstrip('.')}. {needs}") from None

    async def ping(self) -> None:
        """Raises unless the store would take a write, and is in a format that this version knows."""
        if (stored := await self.run("format")) > FORMAT:
            raise UnusableStoreError(
                f"the store is in format {stored}, but this version of vf04 reads only up to format {FORMAT}. "
                "Nothing was changed; upgrade vf04."
            )

    async def risk(self) -> str | None:
        return requirements.risk(await self._info())

    async def run(self, script: str, blobs: Sequence[Blob] = (), /, **arguments: Any) -> Any:
        """Runs lua/<script>.lua. It sees `arguments` as `args`, less those that are None, and `blobs` in turn."""
        given = {name: value for name, value in arguments.items() if value is not None}
        return await self._evaluate(script, _FLAGS.get(script, "allow-oom"), [to_json(given), *blobs])

    async def read(self, *commands: Sequence[str | int], on_primary: bool = False) -> list[Any]:
        """The raw replies to several reads, made at one instant. A demoted server may lag, unless `on_primary`."""
        words = [[str(word) for word in command] for command in commands]
        flags = "allow-oom" if on_primary else "no-writes"
        replies: list[Any] = await self._evaluate("read", flags, [to_json({"commands": words})])
        return replies

    async def listen(self, channel: str) -> AsyncIterator[str | None]:
        """A channel's messages for ever, and None whenever some may have been missed."""
        while True:
            redis = self.redis
            try:
                async with redis.pubsub() as subscription:
                    await subscription.subscribe(key(channel))
                    while redis is self.redis:
                        if message := await subscription.get_message(timeout=_QUIET_SECONDS):
                            yield message["data"].decode() if message["type"] == "message" else None
                        else:
                            await self.run("format")
            except exceptions.RedisError:
                await asyncio.sleep(RETRY_SECONDS)

    async def _info(self) -> dict[str, Any]:
        try:
            return dict(await self.redis.info())
        except exceptions.ResponseError as error:
            if is_outage(error):
                raise
            return {}  # a managed server may not say

    async def _evaluate(self, script: str, flags: str, arguments: list[Blob]) -> Any:
        redis = self.redis
        if (script, flags) not in self._scripts:
            self._scripts[script, flags] = redis.register_script(_source(script, flags))
        try:
            return await self._scripts[script, flags](args=arguments, client=redis)
        except (exceptions.ReadOnlyError, exceptions.MasterDownError):  # it was refused whole
            self._leave(redis)
            return await self._scripts[script, flags](args=arguments, client=self.redis)

    def _leave(self, demoted: Any) -> None:
        """After a failover the address leads to the new primary, but open connections stay with the old one."""

        async def close() -> None:
            with suppress(exceptions.RedisError):
                await demoted.connection_pool.disconnect(inuse_connections=False)
                await asyncio.sleep(SOCKET_SECONDS)  # for the commands that are under way
                await demoted.aclose()

        if demoted is self.redis:
            self.redis = _connect(self.url)
            self._closing.add(task := asyncio.create_task(close()))
            task.add_done_callback(self._closing.discard)


def as_dict(flat: Sequence[bytes]) -> dict[bytes, bytes]:
    """A raw reply in which names and values alternate."""
    return dict(zip(flat[::2], flat[1::2], strict=True))


def _connect(url: str) -> Any:  # the client's replies are typed as unions of every mode's
    pool = BlockingConnectionPool.from_url(
        url,
        protocol=2,
        max_connections=_CONNECTIONS,
        timeout=SOCKET_SECONDS,
        socket_timeout=SOCKET_SECONDS,
        socket_connect_timeout=CONNECT_SECONDS,
    )
    return Redis.from_pool(pool)


@cache
def _source(script: str, flags: str) -> str:
    constants = {"FORMAT": FORMAT, "CHANGES": CHANGES, "ENDED": ENDED, "UNFINISHED": UNFINISHED, "BUCKETS": BUCKETS}
    constants["JOB_PARTS"] = JOB_PARTS
    folder = files(__package__) / "lua"
    return "\n".join(
        [
            f"#!lua flags={flags}" if flags else "#!lua",
            *(f"local {name} = {_lua(value)}" for name, value in constants.items()),
            "local key = {}",
            *(f"key.{name} = {_lua_key(template)}" for name, template in TEMPLATES.items()),
            *((folder / f"{name}.lua").read_text("utf-8") for name in ("common", "points", script)),
        ]
    )


def _lua(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"[{name!r}] = {_lua(item)}" for name, item in value.items()) + "}"
    return "{" + ", ".join(map(_lua, value)) + "}" if isinstance(value, tuple) else repr(value)


def _lua_key(template: str) -> str:
    return f"function(...) return string.format({template!r}, ...) end" if "%s" in template else repr(template)
