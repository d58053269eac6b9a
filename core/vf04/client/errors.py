"""What the client raises."""

from collections.abc import Mapping
from typing import Any


class ServiceError(Exception):
    """The service refused a request, or could not be reached.

    `status` is HTTP's, or None if no reply came. `refusal` is the JSON object that the service replied with, if any.
    """

    def __init__(self, message: str, status: int | None = None, refusal: Mapping[str, Any] | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.refusal = dict(refusal or {})


class JobFailedError(Exception):
    """The job has no result. Its `progress` holds the best point, and `resume` loses nothing."""


def is_outage(error: ServiceError) -> bool:
    """The same request may yet succeed."""
    return error.status is None or error.status >= 500
