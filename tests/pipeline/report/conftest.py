import os
import shutil

import pytest

from tests.camp import SAMPLE
from tests.pipeline.report.studies import awkward_camp, results_of

_QUIET = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)


@pytest.fixture(scope="session")
def sample(tmp_path_factory):
    """The simulated sample study's results, and the folder that they were written to."""
    out = tmp_path_factory.mktemp("sample")
    return results_of(SAMPLE, out), out


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """A finished run in which every name looks like markup, a formula or CSV."""
    camp = awkward_camp(tmp_path_factory.mktemp("awkward"))
    results_of(camp.raw, camp.out)
    return camp


@pytest.fixture(scope="module")
def browser():
    path = shutil.which(os.environ.get("FISHFATE_BROWSER") or "chromium")
    if not path:
        why = "needs a browser: put chromium on PATH, or give Chrome's path in FISHFATE_BROWSER"
        (pytest.fail if os.environ.get("FISHFATE_REQUIRE_BROWSER") else pytest.skip)(why)
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_QUIET)


@pytest.fixture
def read(browser):
    """Open a report offline. Any error, dialog or request fails the test."""
    context = browser.new_context(offline=True, timezone_id="Asia/Tokyo")
    trouble = []

    def open_report(out, link="", width=1280):
        address = (out / "report.html").as_uri()
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", trouble.append)
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda sent: sent.url.startswith(address) or trouble.append(sent.url))
        page.goto(address + link)
        return page

    yield open_report
    context.close()
    assert trouble == []
