import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.browser import Tab
from tests.support.processes import Installation, needs

NAMES = (
    "chromium",
    "chromium-browser",
    "google-chrome",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
)
CHROMIUM = os.environ.get("CBP_TEST_CHROMIUM") or next(filter(None, map(shutil.which, NAMES)), None)
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    needs(CHROMIUM, "Chromium (on the PATH, or named by CBP_TEST_CHROMIUM)")
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=quiet)


@pytest.fixture(scope="session")
def filled_demo(tmp_path_factory):
    """Filled once for each test process, and copied for each test."""
    with Installation(tmp_path_factory.mktemp("demo")) as installation:
        installation.serve("demo")
    return installation.folder / "demo"


@pytest.fixture
def open_tab(browser, tmp_path):
    """Serves a demo and opens it. The test fails if the browser's console or the server's log shows an error."""
    with (
        Installation(tmp_path) as installation,
        browser.new_context(viewport={"width": 1280, "height": 900}) as context,
    ):
        tabs = []

        def open_demo(*flags):
            tabs.append(Tab(context.new_page(), installation.serve("demo", *flags)))
            return tabs[-1]

        yield open_demo
        assert [error for tab in tabs for error in tab.errors] == []
        assert "Traceback" not in installation.server.output()


@pytest.fixture
def tab(open_tab, filled_demo, tmp_path):
    shutil.copytree(filled_demo, tmp_path / "demo")
    return open_tab()
