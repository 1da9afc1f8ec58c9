"""The HTML report, opened in Chromium. Without one these skip, unless CI is set."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

PHONE, DESKTOP = 360, 1200
HOSTILE = [
    "<script>document.title='x'</script>",
    "<img src=x onerror=alert(1)>",
    "</td></table><h1>Proven",
    "$a_{b$ & $\\c$",
    "W" * 120,
]
FILE = "<b>$x'.csv"
COMMANDS = {
    "regression": f"sparse-regression {FILE} --target y --sparsity 5 --intercept --complete-rows",
    "completion": f"completion {FILE} --rank 1 --standardize --gap 0.1",
}


@pytest.fixture(scope="module")
def browser():
    found = list(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))))
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found[0])


@pytest.fixture(params=COMMANDS)
def report(request, cli, tmp_path):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 5)), columns=HOSTILE)
    table["y"] = table.sum(axis=1)
    table.iloc[3, 1] = np.nan
    table.to_csv(FILE, index=False)
    result = cli("certify", *COMMANDS[request.param].split(), "--report", "page.html")
    assert result.exit_code == 0, result.output
    return tmp_path / "page.html"


def opened(browser, path, width):
    """The page, its complaints, and all that it asked for."""
    page, complaints, requests = browser.new_page(viewport={"width": width, "height": 800}), [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda complaint: complaints.append(complaint))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    return page, complaints, [url for url in requests if not url.startswith("data:")]


def test_the_page_is_quiet_and_labels_stay_text(browser, report):
    page, complaints, requests = opened(browser, report, DESKTOP)
    assert (complaints, requests) == ([], [report.as_uri()])
    text = page.inner_text("body")
    assert all(label[:30] in text for label in (*HOSTILE, FILE))
    assert page.title() == "certlr report"
    counts = {tag: page.locator(tag).count() for tag in ("script", "b", "h1", "img")}
    assert counts == {"script": 0, "b": 0, "h1": 1, "img": 2}


def test_the_page_fits_a_phone_and_its_plots_stay_legible(browser, report):
    page, complaints, _ = opened(browser, report, PHONE)
    assert not complaints
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE
    shrinking = page.evaluate("[...document.images].map(each => each.width / each.naturalWidth)")
    assert len(shrinking) == 2
    assert all(0.7 < share <= 1 for share in shrinking)
