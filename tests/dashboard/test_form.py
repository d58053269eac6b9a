"""Submitting a job from the form."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.dashboard.tab import row, start_form
from tests.support.objective import Objective


def test_a_constrained_job_with_gradients(tab, service, own):
    def bowl(x):
        return {"f": float(x @ x), "c": [x[0] * x[1]], "gradient": list(2 * x)}

    objective = own(Objective(bowl))
    start_form(
        tab, service, "Callback", {"Name": "2", "Start": " 3.0D0 "}, {"Name": "1", "Start": "+2", "Upper bound": "9"}
    )
    tab.page.get_by_text("More settings").first.click()
    tab.fill({"Job name": "bowl", "URL": objective.url, "Headers": "X-Token: t", "Context": "[12345678901234567890]"})
    tab.box("Use gradients").check()
    for number, texts in enumerate([{"Coefficients": "1, 1", "At least": "2"}, {"Name": "area", "At most": "50"}], 1):
        tab.press("Add a constraint")
        tab.fill(texts, row(tab, f"constraint {number}"))
    tab.press("Submit job")

    expect(tab.messages).to_contain_text("Converged")
    expect(tab.page.get_by_text("2 constraints · callback objective with gradients")).to_be_visible()
    assert tab.cells("Constraints") == [
        ["constraints[0]", "≥ 2", "2", "active", "2"],
        ["area", "≤ 50", "1", "slack", "0"],
    ]
    first = min(objective.calls, key=lambda call: call.ids)
    assert list(first.body["x"].items()) == [("2", 3), ("1", 2)]
    assert (first.body["context"], first.request.headers["X-Token"]) == ([12345678901234567890], "t")
    assert service.job(tab.job_id())["spec"]["bounds"] == {"2": [None, None], "1": [None, 9]}


def test_many_starts(tab, service, own):
    objective = own(Objective(lambda x: (x[0] ** 2 - 1) ** 2 + 0.1 * x[0]))
    start_form(tab, service, "Callback", {"Start": "1.5", "Lower bound": "-2", "Upper bound": "2"})
    tab.fill({"URL": objective.url, "Starts": "8"})
    tab.press("Submit job")
    expect(tab.card("Minima")).to_contain_text("2 distinct from 8 starts")
    assert [float(x) for *_, x in tab.cells("Minima")] == pytest.approx([-1.01227, 0.987257], abs=1e-4)
    counts = [minimum["starts"] for minimum in service.job(tab.job_id())["result"]["minima"]]
    assert [cells[2].removesuffix("s") for cells in tab.cells("Minima")] == [f"{count} start" for count in counts]


def test_each_refusal_is_shown_at_its_cause(tab, service):
    start_form(tab, service, "Callback", {"Name": "a", "Start": "1,5"}, {"Name": "a"})
    first, second = row(tab, "variable 1"), row(tab, "variable 2")
    tab.expect_refusal("is used twice", tab.box("Name", second))
    tab.fill({"Name": "b"}, second)
    tab.expect_refusal("needs a value", tab.box("Start", second))
    tab.fill({"Start": "4", "Upper bound": "3"}, second)
    tab.expect_refusal("decimal comma", tab.box("Start", first))
    tab.fill({"Start": "1.5"}, first)
    tab.expect_refusal("URL: it is needed", tab.box("URL"))
    tab.box("External evaluators").check()
    tab.expect_refusal("Start: b starts at 4.0, outside its bounds", tab.box("Start", second))
    tab.fill({"Lower bound": "5"}, second)
    tab.expect_refusal("the lower bound of b (5.0) is above its upper bound (3.0)", tab.box("Lower bound", second))
    tab.fill({"Lower bound": "", "Upper bound": "inf"}, second)
    tab.press("Add a constraint")
    tab.fill({"Coefficients": "1,5 2"})
    tab.expect_refusal("decimal comma", tab.box("Coefficients"))
    tab.fill({"Coefficients": "[1.5; 2]", "At least": "3", "At most": "1"})
    tab.expect_refusal("At least: 3.0 is above “At most”", tab.box("At least"))
    expect(tab.box("Coefficients")).to_have_value("1.5 a + 2 b")
    tab.fill({"At most": "", "Confidence": "0.95"})
    tab.expect_refusal("Confidence: needs “Fit a model to data” or “Standard errors”", tab.box("Confidence"))
    tab.fill({"Confidence": ""})

    tab.page.get_by_text("More options").click()
    tab.fill({"Noise in f": "-1"})
    tab.page.get_by_text("More options").click()
    tab.expect_refusal("Noise in f: it should be greater than or equal to 0", tab.box("Noise in f"))
    expect(tab.page.locator("[aria-invalid]")).to_have_count(1)
    tab.fill({"Noise in f": ""})
    tab.press("Submit job")
    expect(tab.messages).to_contain_text("Waiting for an evaluator")
    assert service.act(tab.job_id(), "cancel")["spec"]["constraints"][0]["coefficients"] == {"a": 1.5, "b": 2}


def test_json_is_copied_from_the_form_and_sent_as_written(tab, service):
    tab.open(service, "/#/new")
    tab.box("Function").select_option("wood")
    tab.press("Edit the standard start")
    tab.press("Edit as JSON")
    text = tab.box("The job as JSON")
    expect(text).to_be_visible()
    job = json.loads(text.input_value())
    assert job == {"objective": {"type": "builtin", "name": "wood"}, "x0": [-3, -1, -3, -1], "options": {}}
    text.fill(json.dumps(job | {"nmae": "typed"}))
    tab.press("Submit job")
    expect(tab.alert).to_contain_text("the nearest is 'name'")
    text.fill(json.dumps(job | {"name": "typed"}))
    tab.press("Back to the form")
    tab.press("Edit as JSON")
    tab.press("Submit job")
    expect(tab.page.get_by_role("heading", level=1)).to_have_text("typed")


def test_a_lost_reply_starts_no_second_job(tab, service):
    ids = []

    def lose_the_reply(route):
        ids.append(route.fetch().json()["id"])
        route.abort()

    tab.open(service, "/#/new")
    tab.page.route(re.compile("/v1/jobs$"), lose_the_reply, times=1)
    tab.press("Submit job")
    expect(tab.alert).to_have_text("The service is not answering.")
    tab.press("Submit job")
    assert [tab.job_id()] == ids
