import socket
from concurrent.futures import ThreadPoolExecutor

import pytest
import requests

from tests.support.processes import eventually, is_alive

SECRET = "whsec_" + "c2VjcmV0" * 4
LISTENING = r"http://127\.0\.0\.1:\d+/"


def test_batches_failures_and_repeats(launch, script, tmp_path):
    echoing = script(f'echo "$1" >> "{tmp_path}/runs"; [ "$1" != 13.0 ] && echo "$1"')
    url = launch("expose", "--port", "0", "--", echoing).wait_for_log(LISTENING)[0]

    def post(body, **headers):
        return requests.post(url, json=body, headers=headers, timeout=60)

    failed = post({"job_id": "j", "ids": [1, 2, 3], "points": [[5], [13], [6]]})
    assert (failed.status_code, failed.text) == (500, "it exited with status 1")
    assert post({"job_id": "j", "ids": [1, 3], "points": [[5], [6]]}).json() == {"values": [{"f": 5}, {"f": 6}]}
    assert post({"job_id": "j", "id": 2, "x": [13]}).status_code == 500
    assert post({"x": {"a": 7}}).json() == {"f": 7}
    for body in ({"x": ["--help"]}, {"x": [True]}, {"x": []}, {"x": [1], "id": "../a"}, {"points": 3}, [1]):
        assert post(body).status_code == 400
    assert post({"x": [1]}, Origin="http://a.page.example").status_code == 403
    assert sorted(map(float, (tmp_path / "runs").read_text().split())) == [5, 6, 7, 13, 13]


def test_with_a_secret_only_the_jobs_that_have_it_are_answered(launch, script, service):
    url = launch("expose", "--port", "0", "--", script("echo 1"), secret=SECRET).wait_for_log(LISTENING)[0]

    def run(secret):
        objective = {"type": "callback", "url": url, "secret": secret}
        return service.run({"objective": objective, "x0": [0], "options": {"f_target": 1}})

    assert run(SECRET)["result"]["reason"] == "target"
    for wrong in (None, "whsec_" + "b3RoZXJz" * 4):
        assert "401" in run(wrong)["error"]


def test_stopping_ends_the_programs_and_blames_no_point(launch, script):
    server = launch("expose", "--port", "0", "--", script("sleep 600; :"))
    with ThreadPoolExecutor(1) as thread:
        reply = thread.submit(requests.post, server.wait_for_log(LISTENING)[0], json={"x": [1]}, timeout=60)
        (child,) = eventually(lambda: server.children("sleep 600"))
        assert server.stop() == 0
        assert isinstance(reply.exception(), requests.ConnectionError)
    assert eventually(lambda: not is_alive(child))
    assert "Traceback" not in server.log


@pytest.mark.parametrize(
    ("flags", "cause"),
    [(["--host", "0.0.0.0"], "add --secret"), (["--secret", "whsec_"], "--secret: expected"), ([], "another --port")],
)
def test_it_refuses_to_start_badly(cli, own, flags, cause):
    taken = own(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
    refused = cli("expose", "--port", str(taken), *flags, "--", "echo")
    assert refused.exit_code == 2
    assert cause in refused.stderr


def test_a_fit_with_an_integer_takes_a_printed_column(launch, script, service):
    line = script("""awk -v n=$(($1)) -v b="$2" 'BEGIN { for (t = 0; t < 3; t++) printf "%.17g\\n", n + b * t }'""")
    server = launch("expose", "--port", "0", "--", line)
    objective = {"type": "callback", "url": server.wait_for_log(LISTENING)[0], "retries": 0}
    job = service.run({"objective": objective, "x0": [1, 1], "integers": [0], "fit": {"data": [4, 4.5, 5]}})
    assert job["result"]["x"] == [4, pytest.approx(0.5)]
    assert "failed" not in server.log
