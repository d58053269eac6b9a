import csv
import io

import numpy as np

from tests.service.test_asynchronous import Machines, pulled
from tests.support.objective import rosenbrock
from tests.support.processes import Service


def table(service, job_id):
    reply = service.request("GET", f"/v1/jobs/{job_id}/evaluations?format=csv")
    return list(csv.reader(io.StringIO(reply.content.decode("utf-8-sig"), newline="")))


def test_json_and_csv_hold_exactly_what_was_evaluated(service, objective):
    job_id = service.run(objective.spec())["id"]
    sent = sorted((call.ids[0], call.body["x"]) for call in objective.calls)
    expected = [{"id": point_id, "x": x, "f": rosenbrock(np.array(x))} for point_id, x in sent]
    listed = service.evaluations(job_id, limit=17)
    assert [{name: row[name] for name in ("id", "x", "f")} for row in listed] == expected
    header, *rows = table(service, job_id)
    assert header == ["id", "x[0]", "x[1]", "f", "started", "duration"]
    assert [list(map(float, row[:4])) for row in rows] == [[row["id"], *row["x"], row["f"]] for row in expected]


def test_a_name_stays_text_and_clashes_with_no_column(service, objective):
    names = ["=1+1", "f", "id", "@a;=b", 'q"\n,', "翼"]
    job_id = service.run(objective.spec(dict.fromkeys(names, 0.5), {"max_evaluations": 3}))["id"]
    header, *rows = table(service, job_id)
    assert header == ["id", *(f"x.{name}" for name in names), "f", "started", "duration"]
    assert len(rows) == 3


def test_past_the_limit_values_are_kept_and_the_export_says_that_probes_are_not(tmp_path, own):
    service = own(Service(tmp_path, max_coordinate_bytes=100_000))
    job = service.run({"objective": {"type": "builtin", "name": "f55"}})
    rows = service.evaluations(job["id"])
    assert [row["id"] for row in rows if row["f"]] == list(range(1, job["result"]["evaluations"] + 1))
    kept = [row["x"] is not None for row in rows]
    first_dropped = kept.index(False)
    assert 0 < first_dropped * 55 * 8 <= 100_000 + 55 * 8
    assert 0 < sum(kept[first_dropped:]) < len(kept) / 2
    assert "VF04_MAX_COORDINATE_BYTES" in service.get(f"/v1/jobs/{job['id']}/evaluations")["notice"]
    assert [row[-1] == "" for row in table(service, job["id"])[1:]] == kept

    job_id = service.submit(pulled(max_evaluations=40) | {"x0": [0] * 400})
    machines = Machines(service, job_id)
    machines.until(lambda: service.job(job_id)["state"] == "finished")
    rows = service.evaluations(job_id)
    assert [row["id"] for row in rows if row["f"]] == list(range(1, 41))
    assert 0 < sum(400 * 8 for row in rows if row["x"]) <= 100_000
