"""Measurements as people paste or save them."""

import random

import pytest

READ = """async (texts) => {
    const { decode, readSheet } = await import("./static/js/form/sheet.js");
    return texts.map((text) => {
        try {
            const columns = readSheet(typeof text === "string" ? text : decode(new Uint8Array(text).buffer));
            return columns.filter((column) => column.isNumeric).map((column) => [column.name, column.read()]);
        } catch (error) {
            return `${error.name}: ${error.message}`;
        }
    });
}"""

CLEAN = "time,débit\n0,2.15\n1.5,1234.5\n2,\n3,-0.004\n"
COLUMNS = [["time", [0, 1.5, 2, 3]], ["débit", [2.15, 1234.5, None, -0.004]]]
SAME_TABLE = [
    CLEAN,
    *(list(CLEAN.encode(encoding)) for encoding in ("utf-8-sig", "utf-16", "cp1252")),
    CLEAN.replace("\n", "\r\n\r\n"),
    CLEAN.replace(",", "\t"),
    CLEAN.replace(",", ";").replace(".", ","),
    CLEAN.replace(",", "\t").replace(".", ","),
    "Run 3, of 4 May\n,\n" + CLEAN + ",\n",
    CLEAN.replace("\n", "\n-,-\n", 1),
    CLEAN.replace("\n", "\n[s],[l/s]\n", 1),
    '"time","débit"\n"0","2,15"\n"1,5","1.234,5"\n"2","n/a"\n"3","−0,004"',
    "# time débit\n  0.0D0  2.15\n 1.5  1.2345D+03\n 2. ****\n 3 -4.0-003",
    "time débit\n0 2,15\n1,5 1234,5\n2 NaN\n3 -0,004",
    'time,site,débit\n0,a,2.15\n1.5,b,"1,234.5"\n2,c,#N/A\n3,d,-.004',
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
    "2,1\n3,9": "“2,1” may be one number or two",
    "0\t1,234\n1\t2,500": "line 1: “1,234” may have a decimal mark or a thousands separator",
    "2.1\n\n8": "line 2 is empty",
    "0 2.1 0.1\n1 0.1\n2 8 0.1": "line 2 has 2 of 3 columns",
    "t,y\nabout 0,2.1\n1,3.9\n2,8": "line 2: “about 0” is not a number",
    "t,y\n0,2.1\n#DIV/0!,3.9\n2,8": "line 3: “#DIV/0!” is not a number",
    "inf\n2.1\n8": "line 1: “inf” is not a number",
    "1e999\n2": "line 1: “1e999” is not a number",
    "time,flow": "there is no line of numbers",
}


@pytest.fixture
def read(tab, service):
    tab.open(service)
    return lambda texts: tab.page.evaluate(READ, list(texts))


def test_each_spelling_gives_the_same_numbers_or_names_the_doubt(read):
    for text, columns in zip(SAME_TABLE, read(SAME_TABLE), strict=True):
        assert columns == COLUMNS, text
    for text, columns in zip(LISTS, read(LISTS), strict=True):
        assert [values for _, values in columns] == [[2.1, 3.9, None, 8]], text
    for cause, refusal in zip(REFUSED.values(), read(REFUSED), strict=True):
        assert cause in refusal


def test_any_text_gives_columns_of_one_length_or_a_refusal(read):
    choose = random.Random(0).choices
    pieces = [*'0123456789,,..;\t \n\n\n"[]#-e', "nan", "word"]
    texts = ["".join(choose(pieces, k=length % 40)) for length in range(2000)]
    outcomes = read(texts)
    for text, outcome in zip(texts, outcomes, strict=True):
        if isinstance(outcome, str):
            assert outcome.startswith("Error: "), text  # a TypeError would be a crash
        else:
            assert len({len(values) for _, values in outcome}) <= 1, text
    assert {type(outcome) for outcome in outcomes if outcome} == {str, list}
