import pytest
from playwright.sync_api import expect, sync_playwright

from tests.dashboard.browser import MISSING, is_required, launch
from tests.dashboard.tab import Tab

PATIENCE_MS = 60_000  # only keeps a broken test from hanging


@pytest.fixture(scope="module")
def browser():
    """One for each module: while Playwright is open, no other test in this process could start an event loop."""
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        if not (found := launch(playwright)):
            (pytest.fail if is_required() else pytest.skip)(MISSING)
        yield found
        found.close()


@pytest.fixture
def tab(browser):
    """Whatever the test does with it, the page must throw nothing, and keep to its policy and to its own host."""
    with browser.new_context(locale="en-GB") as context:
        context.set_default_timeout(PATIENCE_MS)
        opened = Tab(context.new_page())
        yield opened
        opened.assert_well_behaved()
