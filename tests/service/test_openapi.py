"""The OpenAPI document tells the truth."""

import os
import subprocess
import sys
from pathlib import Path

from tests.support.processes import Service

PULLED = {"objective": {"type": "external"}, "x0": {"a": 1}}
CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
CONFIGURATION = """
[[operations]]
include-operation-id = "ask"
parameters = {{ id = "{ended}" }}  # or a made-up `wait` would hold the request

[[operations]]
exclude-operation-id = ["ask", "delete_job"]
parameters = {{ id = "{live}", wait = 0 }}
"""


def test_schemathesis_finds_no_server_error_and_no_reply_that_breaks_the_schema(tmp_path, own):
    service = own(Service(tmp_path, workers=0))  # with no worker, no URL that it makes up is ever dialled
    live, ended = service.submit(PULLED), service.act(service.submit(PULLED), "cancel")["id"]
    (tmp_path / "schemathesis.toml").write_text(CONFIGURATION.format(live=live, ended=ended))
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{service.url}/openapi.json"]
    command += ["--checks", CHECKS, "--seed", "1", "--generation-database", "none", "--suppress-health-check", "all"]
    command += ["--phases", os.environ.get("FUZZ_PHASES", "examples,fuzzing")]
    command += ["--max-examples", os.environ.get("FUZZ_EXAMPLES", "12")]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout
    assert service.log.count("submitted by") > 2
    assert f"job {live}: resumed" in service.log
    assert "Traceback" not in service.log
