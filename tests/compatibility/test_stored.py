import json
import lzma
from itertools import product

import pytest

from tests.compatibility.stored import FOLDER, STATES, answer_pulled, load, views
from tests.faults.midway import SHORT_LEASE
from tests.support.processes import ENDED, ModelServer, Service, Worker
from tests.support.reference import assert_orderly
from vf04.store.keys import FORMAT


def assert_holds(now, then):
    """Later versions may add fields."""
    if isinstance(then, dict):
        for name in then:
            assert_holds(now[name], then[name])
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_holds(*pair)
    else:
        assert now == then


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_a_released_store_opens_whole_and_its_jobs_run_to_their_end(tmp_path, own, objective, number):
    text = lzma.decompress((FOLDER / f"format-{number}.json.xz").read_bytes()).decode()
    stored, models = json.loads(text), own(ModelServer(tmp_path / "models.log"))
    urls = {stored["urls"]["callback"]: objective.url, stored["urls"]["umbridge"]: models.url}
    service = own(Service(tmp_path, workers=0, lease_seconds=SHORT_LEASE))
    load(service.store, stored["keys"], urls)

    jobs = stored["jobs"]
    kinds = {job_id: then["job"]["spec"]["objective"]["type"] for job_id, then in jobs.items()}
    covered = {(kinds[job_id], then["job"]["state"]) for job_id, then in jobs.items()}
    assert covered == set(product(["builtin", "callback", "umbridge", "external"], STATES))
    assert [job["id"] for job in service.get("/v1/jobs")["jobs"]] == list(jobs)[::-1]
    for job_id, then in jobs.items():
        del then["job"]["notice"]  # it speaks of the moment
        then["job"]["spec"]["objective"].pop("url", None)
        assert_holds(views(service, job_id), then)

    own(Worker(service.store_url, tmp_path / "worker.log", lease_seconds=SHORT_LEASE))
    unfinished = {job_id: then for job_id, then in jobs.items() if then["job"]["state"] not in ("finished", "failed")}
    for job_id, then in unfinished.items():
        if then["job"]["state"] in ("paused", "cancelled"):
            service.act(job_id, "resume")
    for job_id, then in unfinished.items():
        while kinds[job_id] == "external" and answer_pulled(service, job_id, count=16) not in ENDED:
            pass
        result = service.ended(job_id)["result"]
        within = 0.01 if then["job"]["spec"]["options"]["error_def"] else 1e-9  # no data could tell that from 0
        assert (result["reason"], result["f"] < within) == ("converged", True)
        rows, handed_out = {row["id"]: row for row in service.evaluations(job_id)}, range(1, result["evaluations"] + 1)
        if then["job"]["spec"]["options"].get("asynchronous"):  # it may have given some points up
            assert rows.keys() <= set(handed_out)
        else:
            assert list(rows) == list(handed_out)
        assert_holds([rows[row["id"]] for row in then["evaluations"]], then["evaluations"])
        assert not objective.asked(job_id).keys() & {row["id"] for row in then["evaluations"]}
        assert_orderly(service.events(job_id))
    assert {call.request.headers["Token"] for call in objective.calls} == {"hunter2"}
