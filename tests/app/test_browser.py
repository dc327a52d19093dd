"""The whole way through `spr app`, in Chromium. The tests share one server and its worker."""

import os
import shutil
import urllib.error
import urllib.request
import zipfile
from pathlib import Path

import pandas as pd
import pytest

pytest.importorskip("shiny")
playwright = pytest.importorskip("playwright.sync_api")

import spr  # noqa: E402
from spr.tables import write_workbook  # noqa: E402
from tests.app.conftest import running  # noqa: E402
from tests.released.surface import STORED  # noqa: E402

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = [
    pytest.mark.long,
    pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed"),
]
expect = playwright.expect

# With its females managed, other tests compile this model too.
CASE = Path(__file__).parents[1] / "reconstruction" / "data" / "cases" / "doe-permits-rise"
MARKUP = "<img src=x onerror=alert(1)>"
UNITS = ("North", MARKUP)
PATIENCE, FIT_PATIENCE = 60_000, 400_000  # milliseconds


def sheets(units=UNITS):
    tables = {name: pd.read_csv(CASE / f"{name.lower()}.csv") for name in ("Harvest", "Collars")}
    return {
        name: pd.concat([table.assign(region=unit) for unit in units], ignore_index=True)
        for name, table in tables.items()
    }


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        as_root = hasattr(os, "geteuid") and os.geteuid() == 0
        yield driver.chromium.launch(executable_path=BROWSER, chromium_sandbox=not as_root)


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    return tmp_path_factory.mktemp("app") / "work"


@pytest.fixture(scope="module")
def address(work):
    with running(work) as address:
        yield address


class User:
    def __init__(self, page):
        self.page = page

    def sees(self, text, timeout=PATIENCE):
        shown = self.page.get_by_text(text).locator("visible=true").first
        expect(shown).to_be_visible(timeout=timeout)

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def field(self, label):
        return self.page.get_by_label(label, exact=True).locator("visible=true")

    def goes_to(self, step):
        self.page.get_by_role("tab", name=step).click()

    def enters(self, label, text):
        self.field(label).fill(text)
        self.field(label).press("Enter")

    def tabs_to(self, target, key="Tab"):
        """Reach a control with the keyboard alone."""
        target.wait_for()
        for _ in range(40):
            if target.evaluate("element => element === document.activeElement"):
                return
            self.page.keyboard.press(key)
        raise AssertionError(f"the keyboard cannot reach {target}")

    def presses(self, target, key="Enter"):
        self.tabs_to(target)
        self.page.keyboard.press(key)

    def downloads(self, label):
        with self.page.expect_download() as download:
            self.presses(self.page.get_by_role("link", name=label))
        return download.value.path()

    def has_no_sideways_scroll(self):
        return self.page.evaluate("document.documentElement.scrollWidth <= innerWidth")


@pytest.fixture
def user(browser, address, work):
    """At an empty folder. The page may ask nothing of any other address, and run no user's text."""
    for path in work.iterdir():
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    page, faults = browser.new_page(viewport={"width": 768, "height": 900}), []
    page.set_default_timeout(PATIENCE)
    page.on("request", lambda r: r.url.startswith((address, "data:")) or faults.append(r.url))
    page.on("console", lambda m: m.type == "error" and faults.append((m.text, m.location)))
    page.on("pageerror", faults.append)
    page.goto(address)
    yield User(page)
    assert not faults and not page.locator("img[src=x], .shiny-output-error").count()
    page.close()


def test_a_clean_workbook_with_the_mouse(user, work, browser, tmp_path):
    user.sees("Open the example")
    user.page.set_input_files("#upload", write_workbook(tmp_path / "deer.xlsx", sheets()))
    user.button("Next: check the files").click()
    user.sees("Every column, label and sheet is accounted for")
    user.button("Next: fit the model").click()
    user.field("Title of the report").fill(MARKUP)
    user.field("Managed group").select_option("female")
    user.button("Fit").click()
    user.sees("animals in all 2 regions", FIT_PATIENCE)
    user.field("Unit").select_option(MARKUP)
    user.page.get_by_alt_text(f"by year in {MARKUP}").wait_for()
    assert user.has_no_sideways_scroll()

    fit = spr.load(work / "fits" / "1")
    user.button("Next: set a quota").click()
    user.enters("Goal", "more")
    user.sees("the goal 'more' is not understood")
    user.enters("Goal", "-10%")
    quota = spr.advise(fit, goal="-10%", region=MARKUP).advice["quota"][0]
    user.sees(f"is {quota:,} females")
    expect(user.field("Quota")).to_have_value(str(quota))
    user.field("Unit").select_option("North")
    user.sees("Harvest advice. North.")
    user.enters("Quota", "123")
    user.sees("is 123 females")
    assert user.has_no_sideways_scroll()

    # Neither a failed fit nor a cancelled one takes the place of the good one.
    user.goes_to("Fit")
    user.page.get_by_text("Formulas").click()
    user.enters("Survival", "open('../outside.csv')")
    user.sees("the functions are log, exp")
    user.field("Survival").fill("")
    with (work / "study.toml").open("a") as study:
        study.write("[diagnose]\nreplicates = 100000\n")  # This fit cannot end before its Cancel.
    user.button("Fit").click()
    user.button("Cancel").wait_for()
    user.goes_to("Answer")
    user.sees("These numbers are out of date")
    user.goes_to("Fit")
    user.button("Cancel").click()
    user.sees("The fit was cancelled. The last good fit is kept.")
    assert [path.name for path in (work / "fits").iterdir()] == ["1"]

    # Another run of the program goes on from the folder alone.
    with running(shutil.copytree(work, tmp_path / "reopened")) as again:
        later = User(browser.new_page())
        later.page.set_default_timeout(PATIENCE)
        later.page.goto(again)
        later.sees("animals in all 2 regions")
        later.goes_to("Download")
        later.sees(f"add up to {quota + 123:,} females")
        report, book, bundle = map(later.downloads, ("Report", "Workbook", "Study and data"))
    assert f"add up to {quota + 123:,} females" in report.read_text()
    assert MARKUP not in report.read_text() and "They are out of date" in report.read_text()
    zipfile.ZipFile(bundle).extractall(tmp_path / "unzipped")
    rerun = spr.run(tmp_path / "unzipped" / "study.toml")
    pd.testing.assert_frame_equal(rerun.fit.abundance, fit.abundance)
    advised = (
        pd.read_excel(book, "advise_advice", engine="openpyxl")
        .set_index("region")["quota"]
        .to_dict()
    )
    assert advised == {"North": 123, MARKUP: quota}
    assert advised == rerun.advise.advice.set_index("region")["quota"].to_dict()


def test_a_faulty_workbook_with_the_keyboard(user, work, tmp_path):
    tables = sheets(["North"])
    harvest = tables["Harvest"].astype(object).assign(**{MARKUP: lambda t: t.index % 7})
    harvest.loc[2, "total_harvest"] = "n.d."
    book = write_workbook(tmp_path / "faulty.xlsx", tables | {"Harvest": harvest})
    user.sees("Open the example")
    with user.page.expect_file_chooser() as chooser:
        user.presses(user.page.locator("#upload"), "Space")
    chooser.value.set_files(book)
    user.presses(user.button("Next: check the files"))
    user.sees("row 4, column 'total_harvest': 'n.d.' is not a number")
    assert not user.button("Next: fit the model").count() and user.has_no_sideways_scroll()
    user.presses(user.page.get_by_role("radio", name="'n.d.' means missing"), "Space")
    user.presses(user.button("Apply the answers"))
    user.sees("Ready to fit, with questions")
    user.tabs_to(user.page.get_by_role("radio").first)
    user.tabs_to(user.page.get_by_role("radio", name="It does not matter"), "ArrowDown")
    user.page.keyboard.press("Space")
    user.presses(user.button("Apply the answers"))
    user.sees("Every column, label and sheet is accounted for")
    user.presses(user.button("Next: fit the model"))
    user.presses(user.field("Managed group"), "f")
    user.presses(user.button("Fit"))
    user.button("Next: set a quota").wait_for(timeout=FIT_PATIENCE)
    user.presses(user.button("Next: set a quota"))
    user.presses(user.page.get_by_role("slider"), "Home")
    user.sees("is 0 females")
    expect(user.page.get_by_role("slider")).to_be_focused()
    user.presses(user.button("Next: download"))
    assert "is 0 females" in user.downloads("Report").read_text()


def test_the_example_and_a_study_that_names_a_file_outside(user, tmp_path):
    (tmp_path / "mine.toml").write_text('format = 1\n[data]\nharvest = "../outside.csv"\n')
    user.sees("Open the example")
    user.page.set_input_files("#upload", tmp_path / "mine.toml")
    user.sees("'../outside.csv' is outside the app's folder")
    user.button("Open the example").click()
    user.sees("3 regions and 2 sexes")
    user.goes_to("Files")
    user.field("synthetic_effort.csv").select_option("Not used")
    user.sees("Not used: synthetic_effort.csv")
    user.button("Start a new study").click()
    user.sees("Open the example")


def test_two_pages_follow_each_other(user, work, address):
    shutil.copytree(STORED / "run", work / "fits" / "1")
    other = User(user.page.context.browser.new_page())
    other.page.set_default_timeout(PATIENCE)
    for one in (user, other):
        one.page.goto(address)
        one.button("Next: set a quota").click()
        one.field("Quota").wait_for()
    user.enters("Goal", "-10%")
    expect(other.field("Goal")).to_have_value("-10%", timeout=PATIENCE)
    other.enters("Quota", "123")
    expect(user.field("Quota")).to_have_value("123", timeout=PATIENCE)
    other.page.close()
    user.goes_to("Download")
    user.sees("Set by hand, and not found from the goal: the quota, 123.")


def test_the_server_is_guarded(address):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    assert "script-src 'self'" in direct.open(address).headers["Content-Security-Policy"]
    with pytest.raises(urllib.error.HTTPError, match="403"):
        direct.open(address.rsplit("/", 2)[0])
