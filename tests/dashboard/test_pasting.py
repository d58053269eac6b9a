"""Measurements as people paste or save them, and which of their columns is taken for what."""

import random
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.dashboard.tab import start_form
from vf04_service.pasting.reading import Paste, understand

CLIPBOARD = Path(__file__).with_name("clipboard")
COPIED_DATES = ["2024-06-01T06:00:00", "2024-06-07T18:00:00", "2024-06-14T12:00:00", "2024-06-27T00:00:00"]
COPIED = {"Yield": [0.125, 0.0825, None, 1.02], "Cost": [1234.5, -87.25, 12000, 0.99], "Count": [5000, 3583, 944, 12]}

CLEAN = "time,débit\n0,2.15\n1.5,1234.5\n2,\n3,-0.004\n"
SAME_TABLE = [
    CLEAN,
    CLEAN.replace("\n", "\r\n\r\n"),
    CLEAN.replace(",", "\t"),
    CLEAN.replace(",", ";").replace(".", ","),
    CLEAN.replace(",", "\t").replace(".", ","),
    "Run 3, of 4 May\n,\n" + CLEAN + ",\n",
    CLEAN.replace("\n", "\n-,-\n", 1),
    CLEAN.replace("\n", "\n[s],[l/s]\n", 1),
    '"time","débit"\n"0","2,15"\n"1,5","1.234,5"\n"2","n/a"\n"3","−0,004"',
    "# time débit\n  0.0D0  2.15\n 1.5  1.2345D+03\n 2. NA\n 3 -4.0-003",
    "time débit\n0 2,15\n1,5 1234,5\n2 NaN\n3 -0,004",
    'time,site,débit\n0,a,2.15\n1.5,b,"1,234.5"\n2,c,#N/A\n3,d,-.004',
    "| time | débit |\n| --- | --- |\n| 0 | 2.15 |\n| 1.5 | 1234.5 |\n| 2 | |\n| 3 | -0.004 |",
]
LISTS = [
    "[2.1, 3.9, null, 8]",
    "y = np.array([2.1, 3.9,\n nan, 8. ])",
    "[2.1 3.9 nan 8. ]",
    "2.1,3.9,,8",
    "2,1; 3,9; ; 8",
    "2.1\n3.9\nNaN\n8\n\n",
    "y\n2,1\n3,9\n-\n8",
]
REFUSED = {
    "2,1\n3,9": "may be one number or two",
    "0\t1,234\n1\t2,500": "line 1, Column 2: '1,234' may mean 1234 or 1.234",
    "2.1\n\n8": "line 2 is empty",
    "0 2.1 0.1\n1 0.1\n2 8 0.1": "line 2 has only 2 of 3 cells",
    "t,y\nabout 0,2.1\n1,3.9\n2,8": "line 2, t: 'about 0' is not a number",
    "t,y\n0,2.1\n#DIV/0!,3.9\n2,8": "line 3, t: '#DIV/0!' is not a number",
    "t,y\n0,2 kg\n1,3 kg\n2,8 kg": "line 2, y: '2 kg' is not a number",
    "t,y\n0,low\n1,high": "choose the column",
    "inf\n2.1\n8": "line 1, Column 1: 'inf' is not a number",
    "1e999\n2": "line 1, Column 1: '1e999' is not a number",
    "time,flow": "no rows of numbers",
}
ROLES = {  # at | data | sigma | groups, where ? asks the user
    "No.,t,y,SEM": "t|y|SEM|",
    "#,Dose,Response,St. dev.": "Dose|Response|St. dev.|",
    "Sample,Signal,±": "|Signal|±|",
    ",time,flow": "time|flow||",
    "x,x err,y,y err": "x|y|y err|",
    "x,y,x err,y err": "x|y|y err|",
    "x,y,xerr": "x|y||",
    "V,I,dy": "V|I|dy|",
    "Fehler (σ),Höhe,t": "t|Höhe|Fehler (σ)|",
    "T,V,I": "T|?||",
    "a,b,c": "|?||",
    "t,G1,G2,e1,e2": "t|?||",
    "name,time,value,sd": "time|value|sd|name",
}


def read(text, **others):
    return understand(Paste(text=text, **others), most_rows=1000)


@pytest.mark.parametrize("text", SAME_TABLE)
def test_each_spelling_of_a_table_gives_the_same_numbers(text):
    assert read(text).fit == {"at": [0, 1.5, 2, 3], "data": [2.15, 1234.5, None, -0.004]}


@pytest.mark.parametrize("text", LISTS)
def test_each_spelling_of_a_list_gives_the_same_numbers(text):
    assert read(text).fit == {"data": [2.1, 3.9, None, 8]}


@pytest.mark.parametrize("text", ["[null, 2, 3, null]", "y\nNaN\n2\n3\nNaN", "NaN\n2\n3\nNA"])
def test_a_missing_measurement_keeps_its_place_at_either_end(text):
    assert read(text).fit == {"data": [None, 2, 3, None]}


@pytest.mark.parametrize(("text", "cause"), REFUSED.items())
def test_a_doubt_is_named(text, cause):
    understood = read(text)
    assert (understood.fit, cause in (understood.fault or "")) == (None, True), understood.fault


@pytest.mark.parametrize(("header", "expected"), ROLES.items())
def test_roles_are_guessed_or_asked_for(header, expected):
    names = header.split(",")
    cell = {"No.": "{}", "#": "{}", "Sample": "10{}", "": "{}", "name": "W"}
    rows = [",".join(cell.get(name, "{}.5").format(row) for name in names) for row in range(1, 5)]
    roles = read("\n".join([header, *rows])).roles
    assert "|".join("?" if titles is None else " ".join(titles) for titles in roles.values()) == expected


@pytest.mark.parametrize("path", sorted(CLIPBOARD.glob("*.txt")), ids=lambda path: path.stem)
def test_what_libreoffice_copies(path):
    for title, data in COPIED.items():
        assert read(path.read_text("utf-8"), chosen={"data": [title], "sigma": ["St. dev."]}).fit == {
            "data": data,
            "at": COPIED_DATES,
            "sigma": [0.5, 0.25, 1.5, 2],
        }


def test_several_gauges_become_groups_and_errors_in_percent_are_relative():
    text = "Date\tTime\tG1\tG2\te1\te2\n13/06/2024\t08:00\t1\t3\t0.1\t5%\n13/06/2024\t09:30\t2\t4\t0.2\t7%\n"
    assert ["G1", "G2"] in read(text).options["data"]
    assert read(text, chosen={"data": ["G2"]}).roles["sigma"] == ["e2"]
    assert read(text, chosen={"data": ["G1", "G2"]}).fit == {
        "data": [1, 2, 3, 4],
        "at": ["2024-06-13T08:00:00", "2024-06-13T09:30:00"] * 2,
        "groups": ["G1", "G1", "G2", "G2"],
        "sigma": [0.1, 0.2, "5%", "7%"],
    }


def test_any_text_gives_lists_of_one_length_or_a_fault():
    choose = random.Random(0).choices
    pieces = [*'0123456789,,..;\t \n\n\n"[]#-e%$', "nan", "word", "err"]
    outcomes = [read("".join(choose(pieces, k=length % 40))) for length in range(1000)]
    assert all(each.fault or len(set(map(len, each.fit.values()))) == 1 for each in outcomes)
    assert {bool(each.fault) for each in outcomes} == {True, False}


def test_the_form_shows_what_it_understood_asks_what_it_cannot_know_and_keeps_a_choice(tab, service):
    start_form(tab, service, "External evaluators", {"Start": "1"})
    tab.box("Fit a model to data").check()
    summary = tab.page.get_by_role("status", name="What was read")

    tab.paste("Measurements", "t\tYield\n0\t12.5%\n1\t$3\n")
    expect(summary).to_contain_text("line 3, Yield: '$3' stands among cells in %")
    tab.expect_refusal("Measurements: line 3", tab.box("Measurements"))

    tab.paste("Measurements", "t\tcounts\n0\t5.000\n1\t3.583\n2\t944\n")
    tab.expect_refusal("'5.000' may mean 5000 or 5.0", tab.box("Decimal mark"))
    tab.box("Decimal mark").select_option("comma")
    expect(tab.rows("Columns").last).to_contain_text("5000 · 3583 · 944")

    tab.paste("Measurements", "#\tx\tx err\ty\ty err\n1\t0.5\t0.1\t7\t0.2\n2\t1.5\t0.1\t9\t0.3\n")
    expect(summary).to_have_text("2 measurements. Not used: #, x err")
    assert [cells[1] for cells in tab.cells("Columns")] == ["not used", "Measured at", "not used", "Data", "Errors"]

    for errors in ("SEM", "±"):
        tab.paste("Measurements", f"Sample\tCost\t{errors}\n1\t$1,200.50\t$3\n2\t$980.00\t$4\n")
        expect(tab.rows("Columns").last).to_contain_text(f"{errors}Errors")
        assert tab.cells("Columns")[1] == ["Cost", "Data", "amounts in $", "1200.5 · 980"]

    copied = (CLIPBOARD / "libreoffice-de-DE.txt").read_text("utf-8")
    tab.paste("Measurements", copied)
    tab.expect_refusal("Data: choose the column", tab.box("Data"))
    tab.box("Data").select_option("Yield")
    expect(summary).to_contain_text("4 measurements, 1 missing. Not used: No., Cost, Count")
    assert tab.cells("Columns")[2] == [
        "Yield",
        "Data",
        "percentages, as fractions, decimal comma",
        "0.125 · 0.0825 · –",
    ]
    tab.box("Errors").select_option("St. dev.")
    tab.fill({"Measurements": copied.replace("Yield", "Share").replace("102,00", "99,00")})
    tab.assert_fits_a_phone()
    tab.press("Submit job")
    fit = service.act(tab.job_id(), "cancel")["spec"]["fit"]
    assert (fit["at"], fit["data"], fit["sigma"]) == (COPIED_DATES, [0.125, 0.0825, None, 0.99], [0.5, 0.25, 1.5, 2])
