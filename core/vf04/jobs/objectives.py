"""The kinds of objective, as a job describes them."""

import re
from base64 import b64decode
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, JsonValue, Tag, model_validator
from yarl import URL

from vf04.jobs.fields import FAIL_FAST, Count, Input, Name, Positive, PositiveCount
from vf04.jobs.text import excerpt, suggest

_HEADER_NAME = re.compile(r"[-!#$%&'*+.^_`|~0-9A-Za-z]+")
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0a-\x1f\x7f]")
_SHORTEST_SAFE_KEY = 24  # bytes, as Standard Webhooks asks
_FRAMING_HEADERS = {"content-length", "transfer-encoding", "connection", "upgrade", "expect", "content-encoding"}


def _check_url(text: str) -> str:
    text = text.strip()
    try:
        url = URL(text)
        usable = url.scheme in ("http", "https") and url.host and url.port and not re.search(r"\s", url.host)
        (url.raw_host or "").encode("idna")
    except ValueError:
        usable = False
    if not usable or _CONTROL_CHARACTER.search(text):
        raise ValueError("expected a URL such as http://host:9000/path, starting with http:// or https://")
    return text


def _check_headers(headers: dict[str, str]) -> dict[str, str]:
    for name, value in headers.items():
        if not _HEADER_NAME.fullmatch(name):
            raise ValueError(f"{excerpt(name)} is not a header's name")
        if name.lower() in _FRAMING_HEADERS:
            raise ValueError(f"{name} is set by the worker, and can't be given")
        if _CONTROL_CHARACTER.search(value.strip()):
            raise ValueError(f"the value of {name} holds a line break or another control character")
    return {name: value.strip() for name, value in headers.items()}


def signing_key(secret: str) -> bytes:
    """The bytes that a secret spells. Versions of `standardwebhooks` differ in which spellings they take."""
    with suppress(ValueError):
        if key := b64decode(secret.strip().removeprefix("whsec_") + "=="):
            return key
    raise ValueError("expected whsec_ and then base64, as from `openssl rand -base64 32`")


def secret_warning(secret: str | None) -> str | None:
    if secret is None or (size := len(signing_key(secret))) >= _SHORTEST_SAFE_KEY:
        return None
    return (
        f"The secret has only {size} bytes, and one of under {_SHORTEST_SAFE_KEY} bytes may be guessed. "
        "Make a longer one with `openssl rand -base64 32`."
    )


def _check_secret(secret: str) -> str:
    signing_key(secret)
    return secret.strip()


Url = Annotated[str, Field(max_length=8192), AfterValidator(_check_url)]
HeaderValue = Annotated[str, Field(max_length=16384, coerce_numbers_to_str=True)]
Headers = Annotated[dict[str, HeaderValue], FAIL_FAST, Field(max_length=100), AfterValidator(_check_headers)]
Secret = Annotated[str, Field(min_length=1), AfterValidator(_check_secret)]
Seconds = Annotated[Positive, Field(le=10 * 365 * 86400)]


class _Objective(Input):
    secret: Secret | None = Field(None, description="Signs requests, and `notify`, as Standard Webhooks do.")


class Builtin(_Objective):
    """A function registered with the workers. `GET /v1/functions` lists them."""

    type: Literal["builtin"]
    name: Name
    n: PositiveCount | None = Field(None, description="The number of variables, where the function scales.")

    @property
    def width(self) -> int:
        return 1


class Remote(_Objective):
    url: Url
    concurrency: PositiveCount = Field(8, description="Requests in flight.")
    timeout: Seconds = Field(3600.0, description="Seconds that one request may take.")
    retries: Annotated[Count, Field(le=1000)] = 3
    headers: Headers = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check_credentials(self) -> Self:
        if "@" in URL(self.url).raw_authority and "authorization" in map(str.lower, self.headers):
            raise ValueError("give credentials in the url or in an Authorization header, not in both")
        return self

    @property
    def width(self) -> int:
        return self.concurrency


class Callback(Remote):
    """A URL that is sent points, and answers with values."""

    type: Literal["callback"]
    batch_size: PositiveCount | None = Field(None, description="Points in one request.")
    context: JsonValue = Field(None, description="Sent with each request.")

    @property
    def width(self) -> int:
        return self.concurrency * (self.batch_size or 1)


class UMBridge(Remote):
    """A model on a UM-Bridge server. `x` is its input vectors, joined in order."""

    type: Literal["umbridge"]
    model: Name | None = Field(None, description="May be left out if the server has only one.")
    config: dict[str, JsonValue] = Field(default_factory=dict)
    output: Count = Field(0, description="Which of the model's outputs, joined in order, is f or a fit's first.")


class External(_Objective):
    """Evaluators pull the points with `ask`, and answer with `tell`."""

    type: Literal["external"]
    lease: Seconds = Field(3600.0, description="Seconds before an unanswered point is handed out again.")
    fingerprint: Name | None = Field(
        None,
        description="Names what is evaluated. `vf04 run` finds its job by it, "
        "and `vf04 evaluate` refuses files that have another.",
    )

    @property
    def width(self) -> int:
        return 8


# Ids from here on belong to no point of a job: they are given to witnesses. They fit in 32 bits, for servers' sake.
WITNESS_IDS = range(2_000_000_000, 2**31)
TYPES = ("builtin", "callback", "umbridge", "external")


def _check_type(objective: Any) -> Any:
    if isinstance(objective, _Objective):
        return objective
    if not isinstance(objective, Mapping) or not isinstance(kind := objective.get("type"), str):
        raise ValueError(f"expected an object whose `type` is one of {', '.join(TYPES)}")
    if (known := kind.strip().lower()) not in TYPES:
        raise ValueError(f"unknown type {excerpt(kind)}; {suggest(kind, TYPES)}")
    return {**objective, "type": known}


Objective = Annotated[
    Annotated[Builtin, Tag("<builtin>")]
    | Annotated[Callback, Tag("<callback>")]
    | Annotated[UMBridge, Tag("<umbridge>")]
    | Annotated[External, Tag("<external>")],
    Discriminator(lambda objective: f"<{objective['type'] if isinstance(objective, Mapping) else objective.type}>"),
    BeforeValidator(_check_type),
]
