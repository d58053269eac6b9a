"""Nothing that was typed is lost, and any job can be opened in the form again."""

import re

from playwright.sync_api import expect

from tests.dashboard.tab import Tab, row, start_form
from tests.support.processes import Api, eventually, free_port

TYPED = "() => [...document.querySelectorAll('form :is(input, select, textarea)')].map(box => [box.value, box.checked])"


def test_a_draft_outlasts_a_reload_a_sign_out_in_another_tab_and_a_dead_url(tab, keyed_service):
    tab.open(keyed_service)
    tab.box("Remember it in this browser").check()
    tab.sign_in("ada-key")
    expect(tab.page.get_by_role("heading", name="Jobs", exact=True)).to_be_visible()
    start_form(tab, keyed_service, "Callback", {"Name": "a", "Start": "1"}, {"Name": "b", "Start": "2"})
    tab.page.get_by_text("More settings").first.click()
    tab.box("Fit a model to data").check()
    tab.fill({"URL": f"http://127.0.0.1:{free_port()}/", "Retries": "0", "Measurements": "t,p,q\n0,1,5.5\n1,2,6\n"})
    tab.box("Data").select_option("q")
    expect(tab.rows("Columns").last).to_contain_text("Data")
    typed = tab.page.evaluate(TYPED)

    def expect_the_draft():
        expect(tab.rows("Columns").last).to_contain_text("Data")
        assert tab.page.evaluate(TYPED) == typed

    tab.fill({"Headers": "X-Token: hush"})
    tab.page.reload()
    expect(tab.box("Headers")).to_have_value("X-Token: ********")
    assert "hush" not in tab.page.evaluate("JSON.stringify([sessionStorage, localStorage])")
    tab.fill({"Headers": ""})
    expect_the_draft()

    other = Tab(tab.page.context.new_page())
    other.open(keyed_service)
    other.press("Sign out")
    expect(other.box("API key")).to_be_visible()
    other.page.close()
    tab.sign_in("ada-key")
    expect_the_draft()

    tab.press("Submit job")
    expect(tab.state).to_have_text("failed")
    failed = Api(keyed_service.url, "ada-key").job(tab.job_id())
    tab.page.evaluate("history.back()")
    expect_the_draft()
    tab.page.get_by_role("link", name="Jobs").click()
    tab.page.get_by_role("link", name="New job").first.click()
    expect(tab.box("Built-in function")).to_be_checked()  # the draft was sent, so a new job starts clean

    tab.open_job(keyed_service, failed["id"])
    tab.page.get_by_role("link", name="Edit in the form").click()
    expect(tab.box("Start", row(tab, "variable 2"))).to_have_value("2")
    tab.press("Submit job")
    assert Api(keyed_service.url, "ada-key").ended(tab.job_id())["spec"] == failed["spec"]


def test_a_calibration_is_typed_in_and_reopened_whole(tab, service):
    variables = [{"Name": "k", "Start": "5"}, {"Name": "2", "Start": "0.5"}, {"Name": "soil", "Start": "clay, wet"}]
    start_form(tab, service, "External evaluators", *variables)
    for rare in ("Log scale", "Choices", "Posterior draws", "Groups", "One error for all"):
        expect(tab.box(rare)).to_have_count(0)
    expect(tab.page.get_by_role("group", name="Priors")).to_be_hidden()

    tab.press("Log scales and choices")
    tab.box("Log scale", row(tab, "variable 1")).check()
    tab.fill({"Choices": "0,5 1 2"}, row(tab, "variable 2"))
    tab.expect_refusal("“0,5” is not a number", tab.box("Choices", row(tab, "variable 2")))
    tab.fill({"Choices": ".5 1 2"}, row(tab, "variable 2"))
    tab.fill({"Choices": 'sand, "clay, wet"'}, row(tab, "variable 3"))
    tab.box("Fit a model to data").check()
    table = "well,t,level\nW1,0,1.25\nW1,1,2.125\nW1,2,4\nmean,0,3\nmean,1,4\nmean,2,5\nmean,3,NaN\n"
    tab.fill({"Measurements": table, "One error for all": "2%", "Confidence": "0.9"})
    tab.box("Estimate the errors").check()
    tab.press("Add a prior")
    tab.fill({"Variables": "q", "Mean": "10", "Standard deviation": "0.5"}, row(tab, "prior 1"))
    tab.expect_refusal("Variables: there is no variable 'q'", tab.box("Variables", row(tab, "prior 1")))
    tab.fill({"Variables": "k"}, row(tab, "prior 1"))
    tab.page.get_by_text("More options").click()
    tab.fill({"Intervals for": "k"})
    tab.assert_fits_a_phone()
    tab.press("Submit job")

    points = eventually(lambda: service.act(tab.job_id(), "ask", count=8, wait=5)["points"])
    service.act(tab.job_id(), "tell", answers=[{"id": point["id"], "outputs": [point["id"]] * 7} for point in points])
    expect(tab.rows("Best point").last).to_contain_text(re.compile("^soilchoice(sand|clay, wet)"))
    expect(tab.plot("Variables")).to_have_accessible_name(re.compile("soil went from clay, wet to"))
    spec = service.act(tab.job_id(), "cancel")["spec"]
    assert list(spec["x0"].items()) == [("k", 5), ("2", 0.5), ("soil", "clay, wet")]
    assert (spec["log"], spec["choices"]) == (["k"], {"2": [0.5, 1, 2], "soil": ["sand", "clay, wet"]})
    assert [(prior["variables"], prior["mean"], prior["sd"]) for prior in spec["priors"]] == [(["k"], 10, 0.5)]
    fit = spec["fit"]
    assert (fit["groups"], fit["sigma"], fit["estimate_sigma"]) == (["W1"] * 3 + ["mean"] * 4, "2%", True)
    assert spec["options"]["profile"] == ["k"]

    tab.page.get_by_role("link", name="Reopen").click()
    tab.press("Submit job")
    assert service.act(tab.job_id(), "cancel")["spec"] == spec
