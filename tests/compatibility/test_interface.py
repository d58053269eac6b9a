import json

import pytest

from tests.compatibility.interface import RELEASED, breaks, current

JOB = "POST /v1/jobs > body"
NOW = current()


def test_nothing_that_was_released_is_removed_or_narrowed():
    assert breaks(json.loads(RELEASED.read_text()), NOW) == []


def test_every_name_is_recorded():
    assert NOW.keys() - json.loads(RELEASED.read_text()).keys() == set(), "run python -m tests.compatibility.interface"


@pytest.mark.parametrize(
    "name", ["WS /v1/jobs/{id}/ws", f"{JOB} > options > seed", "vf04 serve > --demo", "vf04.Job.watch"]
)
def test_the_guard_sees_a_removal(name):
    assert breaks(NOW, {other: traits for other, traits in NOW.items() if other != name}) == [f"{name} is gone"]


@pytest.mark.parametrize(
    ("name", "change", "is_a_break"),
    [
        (f"{JOB} > name", {"required": True}, True),
        (f"{JOB} > name", {"maxLength": 10}, True),
        (f"{JOB} > name", {"maxLength": 10**6}, False),
        (f"{JOB} > x0", {"takes": ["array"]}, True),
        (f"{JOB} > objective > callback > retries", {"default": 0}, True),
        (f"{JOB} > colour", {"required": True}, True),
        (f"{JOB} > colour", {}, False),
        ("GET /v1/jobs/{id} > 200 > application/json > id", {"gives": ["null", "string"]}, True),
        ("GET /v1/jobs/{id} > 200 > application/json > id", {"always": False}, True),
        ("vf04.minimize > x0", {"position": 2}, True),
    ],
)
def test_the_guard_tells_narrowing_from_widening(name, change, is_a_break):
    assert bool(breaks(NOW, NOW | {name: NOW.get(name, {}) | change})) == is_a_break
