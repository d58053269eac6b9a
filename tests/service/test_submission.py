import gzip
import json

import pytest

from tests.support.processes import Service


def builtin(name="rosenbrock", n=None, **rest):
    return {"objective": {"type": "builtin", "name": name, "n": n}} | rest


def callback(x0=(1, 2), rest=None, **settings):
    return {"objective": {"type": "callback", "url": "http://127.0.0.1:1/"} | settings, "x0": x0} | (rest or {})


REFUSALS = [
    ({}, "objective"),
    ({"objective": {"type": "calback"}, "x0": [1]}, "'callback'"),
    (builtin("rosenbrok"), "rosenbrock"),
    (builtin("wood", 5), "objective.n"),
    (builtin("wood", x0=[1, 2]), "x0"),
    (builtin(n=4, x0=[1, 2]), "objective.n"),
    (builtin("logarithm"), "x0"),
    (builtin("logarithm", x0=[1], options={"gradient": True}), "options.gradient"),
    (builtin(constraints=[{"upper": 1}]), "coefficients"),
    (builtin(bonds=[]), "'bounds'"),
    (builtin(max_evaluations=5), "`options`"),
    (builtin(options={"max_evals": 5}), "options: unknown key 'max_evals'; the nearest is 'max_evaluations'"),
    (builtin(options={"max_evaluations": 0}), "options.max_evaluations"),
    (builtin(options={"max_evaluations": 10**400}), "options.max_evaluations"),
    (builtin(options={"scale": [1]}), "options.scale"),
    (builtin(method="vf04-classic", bounds=[[-2, 2], None]), "classic"),
    (callback([]), "x0"),
    (callback([1, float("nan")]), "x0[1]"),
    (callback([1, True]), "x0[1]"),
    (callback({"a": "1,5"}), "decimal comma"),
    (callback({"span": 15}, {"bounds": {"span": [8, 14]}}), "span starts at 15"),
    (callback({"span": 9}, {"bounds": {"spam": [8, 14]}}), "'span'"),
    (callback([1], {"bounds": [[2, 0]]}), "lower bound of x[0]"),
    (callback([1], {"constraints": [{"lower": 2, "upper": 1}]}), "constraints[0]"),
    (callback(url="localhost:9000"), "objective.url"),
    (callback(url="file:///etc/passwd"), "objective.url"),
    (callback(headers={"X": "a\r\nY: b"}), "objective.headers"),
    (callback(url="http://a:b@127.0.0.1:1/", headers={"authorization": "c"}), "not in both"),
    (callback(context="x" * 2**20, concurrency=100), "VF04_MAX_CONTEXT_BYTES"),
    (callback(secret="whsec_"), "objective.secret"),
    (callback([0] * 2001), "VF04_MAX_VARIABLES"),
    (builtin(n=10**12), "VF04_MAX_VARIABLES"),
    (builtin(options={"width": 4097}), "VF04_MAX_WIDTH"),
    (callback(concurrency=100, batch_size=100), "VF04_MAX_WIDTH"),
    (builtin(options={"starts": 1001}), "VF04_MAX_STARTS"),
    (builtin(n=1000, options={"starts": 100}), "options.starts"),
    (b'{"x0": [1], "x0": [2]}', "'x0' is repeated"),
    (b"{'x0': [1]}", "line 1, column 2"),
    (b"[" * 100_000, "VF04_MAX_NESTING"),
    (b"[1]", "JSON object"),
    ('{"name": "é"}'.encode("cp1252"), "UTF-8"),
    (rb'{"name": "\ud800"}', "surrogate"),
]


@pytest.mark.parametrize(("body", "cause"), REFUSALS, ids=[cause for _, cause in REFUSALS])
def test_a_refusal_is_short_and_names_the_cause(service, body, cause):
    reply = service.request("POST", "/v1/jobs", data=body if isinstance(body, bytes) else json.dumps(body))
    assert reply.status_code == 422
    assert cause in reply.json()["detail"]
    assert len(reply.content) < 500


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("content_type", [None, "application/x-www-form-urlencoded"])
def test_a_job_is_read_however_it_was_saved_or_sent(service, encoding, content_type):
    text = '{"objective": {"type": "external"},\r\n "x0": {"翼": "1.5", "é": 2}, "options": {"width": 1e1}}\r\n'
    job = service.request("POST", "/v1/jobs", {"Content-Type": content_type}, data=text.encode(encoding)).json()
    assert (job["spec"]["x0"], job["spec"]["options"]["width"]) == ({"翼": 1.5, "é": 2}, 10)


def test_infinite_bounds_and_nulls_mean_the_default(service):
    body = builtin(bounds=[[float("-inf"), float("inf")], None], method=None, options={"scaling": None})
    spec = service.request("POST", "/v1/jobs", data=json.dumps(body)).json()["spec"]
    assert (spec["bounds"], spec["method"], spec["options"]["scaling"]) == ([[None, None], None], "vf04", "auto")


def test_a_large_body_is_refused_whether_or_not_it_says_its_length(service):
    megabyte = b" " * 2**20
    for body in (megabyte * 9, iter([megabyte] * 9)):
        reply = service.request("POST", "/v1/jobs", data=body)
        assert (reply.status_code, "VF04_MAX_BODY_BYTES" in reply.text) == (413, True)
    assert (
        service.request("POST", "/v1/jobs", {"Content-Encoding": "gzip"}, data=gzip.compress(b"{}")).status_code == 415
    )


@pytest.mark.parametrize("query", ["limit=0", "state=done", "cursor=abc"])
def test_a_bad_parameter_is_named(service, query):
    reply = service.request("GET", f"/v1/jobs?{query}")
    assert (reply.status_code, reply.json()["detail"].partition(":")[0]) == (422, query.partition("=")[0])


def test_with_no_worker_jobs_say_so_and_count_towards_their_owners_limit(tmp_path, own):
    service = own(Service(tmp_path, workers=0, max_unfinished_jobs=2))
    first, _ = service.submit(builtin()), service.submit(builtin())
    assert "No worker" in service.job(first)["notice"]
    refusal = service.request("POST", "/v1/jobs", json=builtin())
    assert (refusal.status_code, "VF04_MAX_UNFINISHED_JOBS" in refusal.text) == (429, True)
    cancelled = service.act(first, "cancel")
    assert (cancelled["result"]["reason"], cancelled["result"]["f"], cancelled["notice"]) == ("cancelled", None, None)
    service.submit(builtin())
    assert service.request("POST", f"/v1/jobs/{first}/resume").status_code == 429
