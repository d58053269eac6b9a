"""A browser tab, addressed as a user or a screen reader would, which notes all that the page asks for."""

import re
from pathlib import Path
from urllib.parse import urlsplit

from playwright.sync_api import expect

# A canvas can't be read back, so its text is noted as it is drawn. Labels on the vertical axis are right-aligned.
NOTE_TICKS = """
const { clearRect, fillText } = CanvasRenderingContext2D.prototype;
Object.assign(CanvasRenderingContext2D.prototype, {
  clearRect(...all) { this.canvas.ticks = []; clearRect.apply(this, all); },
  fillText(...all) { if (this.textAlign === "right") this.canvas.ticks?.push(all[0]); fillText.apply(this, all); },
});
"""

NOTHING_IS_CUT = """() => document.documentElement.scrollWidth <= innerWidth &&
  [...document.querySelectorAll("tbody td")].every((cell) => cell.scrollWidth <= cell.clientWidth + 1 &&
    cell.getBoundingClientRect().right <= cell.closest(".card").getBoundingClientRect().right)"""


class Tab:
    def __init__(self, page):
        self.page, self.host = page, None
        self.urls, self.faults = [], []
        page.add_init_script(NOTE_TICKS)
        page.on("request", lambda request: self.urls.append(request.url))
        page.on("websocket", lambda socket: self.urls.append(socket.url))
        page.on("pageerror", lambda error: self.faults.append(error.stack))
        page.on("console", self._note_violation)
        self.state = page.get_by_role("status", name="State")
        self.messages = page.get_by_role("status", name="Messages")
        self.dialog = page.get_by_role("dialog")
        self.alert = page.get_by_role("alert").filter(has_text=re.compile("."))

    def _note_violation(self, message):
        if re.search("Content.Security.Policy|Trusted", message.text):
            self.faults.append(message.text)

    def assert_well_behaved(self):
        assert self.faults == []
        assert {urlsplit(url.removeprefix("blob:")).netloc for url in self.urls if url[:5] != "data:"} == {self.host}

    def open(self, service, path="/"):
        self.host = urlsplit(service.url).netloc
        if path.startswith("/#") and self.page.url.partition("#")[0] == f"{service.url}/":
            self.page.evaluate("hash => { location.hash = hash; }", path[1:])  # in Firefox, `goto` would await a load
        else:
            self.page.goto(service.url + path)

    def open_job(self, service, job_id):
        self.open(service, f"/#/jobs/{job_id}")

    def job_id(self):
        expect(self.state).to_be_visible()
        return self.page.url.rpartition("/")[2]

    def press(self, name, within=None):
        (within or self.page).get_by_role("button", name=name, exact=True).click()

    def box(self, label, within=None):
        return (within or self.page).get_by_label(label, exact=True).filter(visible=True)

    def fill(self, texts, within=None):
        for label, text in texts.items():
            self.box(label, within).fill(text)

    def paste(self, label, text):
        """Through the browser's own clipboard, in place of what the box holds."""
        self.page.context.grant_permissions(["clipboard-read", "clipboard-write"])
        self.page.evaluate("text => navigator.clipboard.writeText(text)", text)
        self.box(label).select_text()
        self.box(label).press("ControlOrMeta+v")

    def expect_refusal(self, words, cause):
        self.press("Submit job")
        expect(self.alert).to_contain_text(words)
        expect(cause).to_be_focused()

    def card(self, title):
        return self.page.get_by_role("region", name=title, exact=True)

    def panels(self):
        return self.page.get_by_role("region").get_by_role("heading").all_inner_texts()

    def assert_fits_a_phone(self):
        """At 390 px nothing scrolls sideways, and no cell is cut by its table's edge or its own."""
        self.page.set_viewport_size({"width": 390, "height": 800})
        self.page.wait_for_function(NOTHING_IS_CUT)

    def plot(self, title="Convergence"):
        return self.card(title).get_by_role("img")

    def ticks(self, title="Convergence"):
        return self.plot(title).locator("canvas").evaluate("canvas => canvas.ticks")

    def figure(self, title):
        return self.page.locator(f"dt:text-is('{title}') + dd")

    def rows(self, title):
        return self.page.get_by_role("table", name=title).locator("tbody tr")

    def cells(self, title):
        return self.rows(title).evaluate_all("rows => rows.map(row => [...row.cells].map(cell => cell.textContent))")

    def sign_in(self, key):
        self.box("API key").fill(key)
        self.page.keyboard.press("Enter")

    def export(self, choice):
        self.press("Export")
        self.box(choice).check()
        with self.page.expect_download() as download:
            self.press("Download")
        return download.value.suggested_filename, Path(download.value.path()).read_bytes()


def row(tab, name):
    return tab.page.get_by_role("group", name=name, exact=True)


def start_form(tab, service, kind, *variables):
    tab.open(service, "/#/new")
    tab.box(kind).check()
    for number, texts in enumerate(variables, start=1):
        if number > 1:
            tab.press("Add a variable")
        tab.fill(texts, row(tab, f"variable {number}"))


def expect_whole_course(tab, job, start):
    """The plot runs from f at the start to the job's last round."""
    label = rf"f went from {re.escape(start)} to \S+ in {job['progress']['rounds']:,} rounds"
    expect(tab.plot()).to_have_accessible_name(re.compile(label))
