import json

import pytest
from websockets.exceptions import ConnectionClosedError, InvalidStatus

from tests.support.reference import assert_orderly


def read_all(socket):
    with socket:
        events = [json.loads(message) for message in socket]
    assert socket.close_code == 1000
    return events


def test_early_late_and_reconnecting_sockets_get_the_same_events(service, objective):
    objective.hold_from = 30
    job_id = service.submit(objective.spec())
    early = service.socket(job_id)
    with service.socket(job_id) as broken:
        beginning = [json.loads(broken.recv()) for _ in range(3)]
    reconnected = service.socket(job_id, after=beginning[-1]["seq"])
    objective.hold_from = None
    events = read_all(early)
    assert_orderly(events)
    assert events == beginning + read_all(reconnected) == read_all(service.socket(job_id)) == service.events(job_id)
    assert [event["state"] for event in events if event["type"] == "state"] == ["queued", "running", "finished"]
    assert events[-1]["result"] == service.job(job_id)["result"]
    assert service.events(job_id, after=5) == events[5:]
    assert read_all(service.socket(job_id, after=len(events) + 7)) == []


def test_a_history_longer_than_the_shared_tail_arrives_whole(service):
    job_id = service.submit({"objective": {"type": "builtin", "name": "rosenbrock"}, "options": {"max_iterations": 1}})
    service.ended(job_id)
    while service.job(job_id)["last_seq"] < 450:
        service.act(job_id, "resume")
        service.ended(job_id)
    events = read_all(service.socket(job_id))
    assert_orderly(events)
    assert len(events) == service.job(job_id)["last_seq"]


def test_a_socket_is_told_of_a_missing_or_deleted_job(service):
    with pytest.raises(InvalidStatus, match="404"):
        service.socket("nothing")
    job_id = service.submit({"objective": {"type": "external"}, "x0": [0]})
    with service.socket(job_id) as socket:
        service.request("DELETE", f"/v1/jobs/{job_id}")
        with pytest.raises(ConnectionClosedError, match="4404"):
            list(socket)
