"""Every report in a real browser, on a phone and in print. Skipped without Chromium."""

import re
import shutil

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from spr.chain.result import TITLES, Chain
from spr.reconstruction.study.boundaries import read_map
from spr.report.page import Page
from tests.reconstruction.views.made_up import geojson, make_fit, make_result
from tests.report.parsed import HOSTILE
from tests.report.results import RESULTS

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = [
    pytest.mark.long,
    pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed"),
]

# What a phone 390 pixels wide shows between the browser's own bars.
PHONE = {"width": 390, "height": 664}
# A4 paper within its margins.
PAPER = {"width": 688, "height": 1009}
AGES = [str(age) for age in range(1, 18)]
AWKWARD = {
    "long names": lambda: make_result(*map(make_fit, (*HOSTILE, "W" * 90)), title="Deer"),
    "map": lambda: make_result(*map(make_fit, "AB"), _outlines=read_map(geojson("AB"), ["A", "B"])),
    "many classes": lambda: make_result(make_fit(ages=AGES, sexes=("female", "male")), ages=AGES),
    "run": lambda: Chain(**{step: RESULTS[step]() for step in TITLES}),
    "no estimate": lambda: make_result(make_fit(status="unidentified")),
}
PAGES = RESULTS | AWKWARD
OVERFLOWING = """[document.documentElement, ...document.querySelectorAll('.table')]
    .filter(box => box.scrollWidth > box.clientWidth + 1).map(box => box.innerText.slice(0, 80))"""
SMALLEST_LABEL = """Math.min(99, ...[...document.querySelectorAll('svg text')].map(text =>
    parseFloat(getComputedStyle(text).fontSize)
    * Math.hypot(text.getScreenCTM().a, text.getScreenCTM().b)))"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER)


@pytest.fixture
def show(browser, tmp_path):
    """Open a page offline, and give it with what else it asked for."""
    # The page's own policy would hide a request by blocking it.
    context = browser.new_context(viewport=PHONE, bypass_csp=True, offline=True)

    def show(html):
        file, tab, asked = tmp_path / "report.html", context.new_page(), []
        file.write_text(html, encoding="utf-8")
        tab.on("request", lambda request: asked.append(request.url))
        tab.goto(file.as_uri())
        return tab, [url for url in asked if url != file.as_uri() and not url.startswith("data:")]

    yield show
    context.close()


def test_the_checks_can_fail(show):
    tab, asked = show('<img src="beside.png"><p style="width: 500px">wide</p>')
    assert len(asked) == 1 and tab.evaluate(OVERFLOWING)


@pytest.mark.parametrize("name", PAGES)
def test_a_report_reads_on_a_phone_and_on_paper(name, show):
    tab, asked = show(PAGES[name]().report())
    assert asked == []
    answer = tab.locator(".answer").first
    box = answer.bounding_box()
    assert box["y"] + box["height"] <= PHONE["height"]
    assert answer.locator("svg").count() == (name != "no estimate")
    assert answer.locator(".verdict").count() == (name != "tally")
    assert not re.search(r"\bnan\b|\bc_|beta|HD\b|DP\b", answer.locator("div").inner_text())
    assert not re.search(r"\bObjective\b|\w ~ \w", tab.inner_text("body"))

    tab.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    assert tab.evaluate(OVERFLOWING) == []
    assert tab.evaluate(SMALLEST_LABEL) >= 9
    tab.emulate_media(media="print")
    tab.set_viewport_size(PAPER)
    assert tab.evaluate(OVERFLOWING) == []


def test_the_table_of_regions_has_room_for_three_more_columns(show):
    names, page = [f"Unit {n}" for n in range(3)], Page("Advice")
    cells = ["116,000", "113,000 to 119,000", "24", "+17% (+12 to +21)", *["12,700"] * 4]
    headings = ["Estimate", "95% interval", "Density", "Trend", "Recent harvest", "Goal", "Quota"]
    table = pd.DataFrame([[name, *cells, "! 2 warnings"] for name in names])
    page.overview(table.set_axis(["Region", *headings, "Tags", "Verdict"], axis=1), caption="")
    tab, _ = show(page.html())
    for width in (PHONE["width"], PAPER["width"], 768):
        tab.set_viewport_size({"width": width, "height": 800})
        assert tab.evaluate(OVERFLOWING) == []


def test_thirty_regions_take_a_few_screens_and_a_name_opens_its_detail(show):
    tab, _ = show(make_result(*(make_fit(f"Unit {n}") for n in range(30))).report())
    tab.set_viewport_size({"width": 1280, "height": 800})
    assert tab.locator(".overview").bounding_box()["y"] < 500
    assert tab.evaluate("document.documentElement.scrollHeight") < 9 * 800
    assert not tab.locator("#region-8 table").first.is_visible()
    tab.click(".overview >> text=Unit 7")
    tab.locator("#region-8 table").first.wait_for(state="visible", timeout=5000)
