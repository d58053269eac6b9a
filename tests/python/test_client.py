import csv
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import urlsplit

import numpy as np
import pytest

import vf04
from tests.support.processes import free_port
from tests.support.reference import assert_orderly

ROSENBROCK = {"objective": {"type": "builtin", "name": "rosenbrock"}}
WAITING = {"objective": {"type": "external"}, "x0": [0.0]}


@pytest.fixture
def client(service):
    return vf04.Client(service.url)


def test_a_job_is_watched_to_its_result(client, service):
    job = client.submit(ROSENBROCK | {"x0": np.array([-1.2, 1]), "name": "valley"})
    events = list(job.watch())
    assert [event.to_dict() for event in events] == service.events(job.id)
    assert (job.name, job.state) == ("valley", "finished")
    assert events[-1].result == job.result == job.wait()
    assert job.result.x == pytest.approx([1, 1])
    assert list(job.watch(after=3)) == events[3:]


def test_a_job_resumes_with_new_limits(client):
    job = client.submit(ROSENBROCK | {"options": {"max_iterations": 2}})
    assert job.wait().reason == "max_iterations"
    assert job.resume(max_iterations=None).wait().success
    assert_orderly(list(job.watch()))


def test_a_job_is_paused_cancelled_and_deleted(client):
    job = client.submit(WAITING)
    assert job.pause().state == "paused"
    with pytest.raises(TimeoutError, match="still paused"):
        job.wait(timeout=0.05)
    assert job.cancel().reason == "cancelled"
    assert job.id in [listed.id for listed in client.jobs("cancelled")]
    job.delete()
    for look in (job.refresh, lambda: next(job.watch()), lambda: client.job(job.id)):
        with pytest.raises(vf04.ServiceError) as raised:
            look()
        assert raised.value.status == 404


def test_a_failed_job_raises_with_its_cause(client):
    with pytest.raises(vf04.JobFailedError, match="undefined at"):
        client.minimize(lambda x: None, [0.0])


def test_a_refusal_names_the_field(client):
    with pytest.raises(vf04.ServiceError, match="the nearest is 'bounds'") as raised:
        client.submit(WAITING | {"bound": []})
    assert raised.value.status == 422


def test_an_export_has_every_evaluation_over_many_pages(client, tmp_path):
    job = client.submit({"objective": {"type": "builtin", "name": "f55"}, "options": {"max_evaluations": 1100}})
    result = job.wait()
    job.export(tmp_path / "all.CSV")
    job.export(str(tmp_path / "all.json"))
    rows = list(csv.DictReader((tmp_path / "all.CSV").open()))
    evaluations = list(job.evaluations())
    assert json.loads((tmp_path / "all.json").read_text()) == evaluations
    assert [float(row["f"]) for row in rows] == [evaluation.f for evaluation in evaluations]
    assert [evaluation.id for evaluation in evaluations] == list(range(1, result.evaluations + 1))


def test_an_export_that_fails_leaves_the_old_file(client, tmp_path):
    (old := tmp_path / "old.csv").write_text("paid for")
    job = client.submit(WAITING)
    job.delete()
    with pytest.raises(vf04.ServiceError):
        job.export(old)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["paid for"]


def test_the_address_and_the_key_come_from_the_environment(keyed_service, monkeypatch):
    monkeypatch.setenv("VF04_URL", keyed_service.url.removeprefix("http://") + "/")
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{free_port()}")  # loopback goes round it
    monkeypatch.delenv("VF04_API_KEY", raising=False)
    with pytest.raises(vf04.ServiceError, match="set VF04_API_KEY"):
        vf04.Client().submit(ROSENBROCK)
    monkeypatch.setenv("VF04_API_KEY", "ada-key\n")
    job = vf04.Client().submit(ROSENBROCK)
    assert list(job.watch())[-1].result.success
    with pytest.raises(vf04.ServiceError, match="has no job"):
        vf04.Client(api_key="bob-key").job(job.id)


def test_with_no_service_the_error_says_what_to_do():
    with pytest.raises(vf04.ServiceError, match="vf04 serve") as raised:
        vf04.Client(f"http://127.0.0.1:{free_port()}").job("any")
    assert raised.value.status is None


@pytest.mark.parametrize("url", ["ftp://127.0.0.1", "http://", "http://127.0.0.1:port", "http://me:pw@127.0.0.1"])
def test_a_bad_address_is_refused(url):
    with pytest.raises(ValueError, match="url: expected"):
        vf04.Client(url)


class LaterService(BaseHTTPRequestHandler):
    """A later version, behind a proxy that lets no websocket by."""

    def do_GET(self):
        result = {"x": [1.0], "f": 0.0, "success": True, "reason": "proven", "certificate": 7}
        events = [{"seq": 1, "run": 1, "type": "forecast", "x": "soon"}, {"seq": 2, "type": "result", "result": result}]
        job = {"id": "j", "state": "finished", "last_seq": 2, "result": result, "cost": 3}
        body = {"/v1/jobs/j": job, "/v1/jobs/j/events": {"events": events}}.get(urlsplit(self.path).path)
        self.send_response(200 if body else 400)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())


@pytest.fixture
def later_url(own):
    server = own(HTTPServer(("127.0.0.1", 0), LaterService))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield f"http://127.0.0.1:{server.server_port}"
    server.shutdown()


def test_a_later_service_is_understood_even_with_no_websocket(later_url):
    job = vf04.Client(later_url).job("j")
    assert [event.type for event in job.watch()] == ["forecast", "result"]
    assert (job.cost, job.wait().certificate) == (3, 7)
    assert "proven" in str(job.result)


def test_a_service_elsewhere_is_reached_through_the_proxy(later_url, monkeypatch):
    monkeypatch.setenv("http_proxy", later_url)
    monkeypatch.setenv("no_proxy", "")
    assert vf04.Client("http://vf04.invalid").job("j").state == "finished"
