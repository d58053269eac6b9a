"""Every setting of the service and its workers, each with its default. `port` is the variable `VF04_PORT`."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from platformdirs import user_data_path
from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveFloat, PositiveInt, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict
from redis.asyncio.connection import parse_url

from vf04.jobs.addresses import AddressRule, is_loopback
from vf04.jobs.text import USUAL_LIMITS, JsonLimits

DEFAULT_OWNER = "default"
_MEGABYTE = 2**20
_TOKEN = re.compile(r"[!-~]+")


def _split(value: Any) -> Any:
    return [item.strip() for item in value.split(",") if item.strip()] if isinstance(value, str) else value


CommaList = Annotated[list[str], NoDecode, BeforeValidator(_split)]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="VF04_", env_ignore_empty=True, hide_input_in_errors=True)

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    workers: NonNegativeInt = 2  # one goes on while the other is replaced
    data: Path = user_data_path("vf04", appauthor=False)
    redis: str | None = Field(None, repr=False)
    demo: bool = False

    slots: PositiveInt = 128  # jobs at once in one worker; most only wait, at about 0.3 MB each
    keep_days: PositiveFloat | None = None
    log_format: Literal["text", "json"] = "text"
    # A takeover comes within this time and a tick or two. Any shorter, and a busy worker would lose its jobs.
    lease_seconds: float = Field(8.0, ge=1)

    api_keys: CommaList = Field([], repr=False)
    open: bool = False
    allowed_hosts: CommaList = []
    allowed_origins: CommaList = []
    callback_allow: CommaList = []

    max_variables: PositiveInt = 2000  # S is then 32 MB
    max_width: PositiveInt = 4096
    max_body_bytes: PositiveInt = 8 * _MEGABYTE
    max_reply_bytes: PositiveInt = 32 * _MEGABYTE
    max_context_bytes: PositiveInt = 64 * _MEGABYTE  # each request in flight holds a copy
    max_nesting: int = Field(USUAL_LIMITS.nesting, ge=5, le=150)  # pydantic's own limit is a little higher
    max_containers: PositiveInt = USUAL_LIMITS.containers
    max_unfinished_jobs: PositiveInt = 1000
    max_coordinate_bytes: NonNegativeInt = 256 * _MEGABYTE
    max_constraints: NonNegativeInt = 4000
    max_starts: PositiveInt = 1000
    max_outputs: PositiveInt = 100_000
    max_slopes: PositiveInt = 25_000_000  # a fit's variables × outputs. Its Jacobian is then 200 MB.

    @field_validator("redis")
    @classmethod
    def _check_redis(cls, url: str | None) -> str | None:
        if url is not None and not url.startswith(("redis://", "rediss://", "unix://")):
            raise ValueError("expected a URL that starts with redis://, rediss:// or unix://")
        try:
            parse_url(url or "redis://")
        except ValueError:  # its own words may quote a password
            raise ValueError("the URL's port or one of its options can't be read") from None
        return url

    @field_validator("api_keys")
    @classmethod
    def _check_keys(cls, entries: list[str]) -> list[str]:
        owners: dict[str, str] = {}
        for number, (owner, key) in enumerate(map(_owner_and_key, entries), start=1):
            if not owner or not _TOKEN.fullmatch(key):
                raise ValueError(f"entry {number} is not `owner:key` or `key`, with a key of ASCII and no spaces")
            if owners.setdefault(key, owner) != owner:
                raise ValueError(f"entry {number} gives one key to a second owner")
        return entries

    @field_validator("callback_allow")
    @classmethod
    def _check_callback_allow(cls, entries: list[str]) -> list[str]:
        AddressRule(allow=tuple(entries))
        return entries

    @property
    def owners(self) -> dict[str, str]:
        """Each key's owner."""
        return {key: owner for owner, key in map(_owner_and_key, self.api_keys)}

    @property
    def is_private(self) -> bool:
        """Open, and on loopback: whoever can reach the service could already reach what it can."""
        return not self.api_keys and is_loopback(self.host)

    @property
    def json_limits(self) -> JsonLimits:
        return JsonLimits(self.max_nesting, self.max_containers)

    @property
    def address_rule(self) -> AddressRule:
        return AddressRule(allow_private=self.is_private, allow=tuple(self.callback_allow))


def _owner_and_key(entry: str) -> tuple[str, str]:
    owner, colon, key = entry.partition(":")
    return (owner.strip(), key.strip()) if colon else (DEFAULT_OWNER, entry)
