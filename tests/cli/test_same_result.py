"""The same problem at the same width gives the same result, to the last bit, by every way in."""

import json
import runpy

import pytest

import vf04

MODEL = """
import math

def constrained(x):
    a, b = x["a"], x["b"]
    value = a - math.log(a) + (b - a) * (b - a)  # it raises where a is not positive
    return {"f": value, "c": [a * a + b * b], "gradient": [1 - 1 / a - 2 * (b - a), 2 * (b - a)]}

def unconstrained(x):
    return constrained(x)["f"]
"""
WIDTH = 16
PROBLEMS = {
    "unconstrained": ({"x0": {"a": 10, "b": 3}}, {"error_def": 0.5}),
    "constrained": (
        {"x0": {"a": 2, "b": 3}, "bounds": {"a": [0.1, 4], "b": [-4, 4]}, "constraints": [{"upper": 1}]},
        {"gradient": True, "starts": 2},
    ),
}


@pytest.mark.filterwarnings("ignore:Point")
@pytest.mark.parametrize(("name", "batch_size"), [("unconstrained", 4), ("constrained", None)])
def test_the_library_a_callback_and_pulling_agree(name, batch_size, service, submit, launch, tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    fun, (problem, options) = runpy.run_path(str(tmp_path / "model.py"))[name], PROBLEMS[name]
    options = options | {"width": WIDTH}
    expected = vf04.minimize(fun, **problem, **options).to_dict()
    assert expected["success"]

    assert vf04.Client(service.url).minimize(fun, **problem, **options).to_dict() == expected

    pulled = submit(problem | {"objective": {"type": "external"}, "options": options})
    evaluator = launch("evaluate", pulled, "--workers", "2", "--json", "--", f"model:{name}")
    assert evaluator.popen.wait(120) == 0, evaluator.log
    assert json.loads(evaluator.log.splitlines()[-1])["result"] == expected

    url = launch("expose", "--port", "0", "--workers", "2", f"model:{name}").wait_for_log(r"http://[\d.:]+/")[0]
    objective = {"type": "callback", "url": url, "batch_size": batch_size, "retries": 0}
    assert service.run(problem | {"objective": objective, "options": options})["result"] == expected
