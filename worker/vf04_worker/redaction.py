"""An objective's reply is quoted in errors, and may repeat the credentials that it was sent."""

from base64 import b64encode
from collections.abc import Mapping
from itertools import groupby
from urllib.parse import quote

from pydantic_core import to_json
from yarl import URL

from vf04.jobs.spec import HIDDEN

_PIECE = 8  # a quote may be cut anywhere, so any piece of a secret this long is hidden
_SHORTEST = 4  # any shorter is in every sentence


class Redactor:
    def __init__(self, url: URL, headers: Mapping[str, str], secret: str | None) -> None:
        secrets = [*headers.values(), secret or "", url.password or ""]
        secrets += [word for value in secrets for word in value.split()[1:]]  # the token that follows "Bearer"
        if url.password:
            secrets.append(b64encode(f"{url.user}:{url.password}".encode()).decode())
        self._secrets = secrets

    def __call__(self, text: str) -> str:
        forms = {form for secret in self._secrets for form in _forms(secret) if len(form) >= _SHORTEST}
        hidden = [False] * len(text)
        for form in forms:
            size = min(len(form), _PIECE)
            for start in range(len(text) - size + 1):
                if text[start : start + size] in form:
                    hidden[start : start + size] = [True] * size
        runs = groupby(zip(hidden, text, strict=True), key=lambda pair: pair[0])
        return "".join(HIDDEN if is_hidden else "".join(char for _, char in run) for is_hidden, run in runs)


def _forms(secret: str) -> tuple[str, ...]:
    """As it is, in a URL, in JSON, in PHP's JSON, and in that once Python has quoted it."""
    in_json = to_json(secret, ensure_ascii=True).decode()[1:-1]
    return secret, quote(secret, safe=""), in_json, in_json.replace("/", "\\/"), in_json.replace("/", "\\\\/")
