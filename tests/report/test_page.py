import re

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spr.report.answers import Verdict
from spr.report.formats import format_table, number, year_ranges
from spr.report.page import Page
from spr.report.style import new_figure, png, styled, svg
from tests.report.parsed import HOSTILE, Parsed


@styled
def titled(text):
    figure = new_figure(3, 2)
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], marker="o")
    axes.set_title(text)
    return figure


def page_of(text):
    page = Page(text, subtitle=text)
    for _ in range(3):
        page.section(text)
    page.answer([text], Verdict("bad", text, text), None)
    page.heading(text)
    page.paragraph(text)
    page.warning(text, title=text)
    page.bullets([text])
    page.table(pd.DataFrame({text: [text]}), caption=text)
    page.cards([(text, "section-0", text)])
    page.provenance(settings={text: text}, sources=[{"file": text, "sha256": "ab12"}])
    return page


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.sampled_from(HOSTILE) | st.text("<>&\"'/ {}%ab=", min_size=1))
def test_text_never_changes_the_structure(text):
    assert Parsed(page_of(text).html()).tags == Parsed(page_of("plain").html()).tags


def test_text_is_shown_as_typed():
    assert Parsed(page_of(HOSTILE[0]).html()).text.count(HOSTILE[0]) == 25


def test_figures_share_no_ids_and_keep_text_literal():
    page = Page("Plots")
    text = r'$\frac$ <b> id="x"'
    page.pictures([titled(text)])
    page.pictures([titled(text)])
    parsed = Parsed(page.html())
    assert len(parsed.ids) == len(set(parsed.ids))
    assert parsed.links and {link.removeprefix("#") for link in parsed.links} <= set(parsed.ids)
    assert parsed.text.count(text) == 2


def test_a_fragment_styles_only_itself():
    fragment = page_of("plain").fragment()
    css = re.sub(r"@media[^{]*{", "", re.search(r"<style>(.*?)</style>", fragment, re.S)[1])
    selectors = [s for rule in re.findall(r"([^{}]+){", css) for s in rule.split(",")]
    assert selectors and all(selector.strip().startswith(".spr") for selector in selectors)
    assert "body" not in Parsed(fragment).tags


def test_figures_are_repeatable_and_leave_settings_alone():
    before = matplotlib.rcParams["text.parse_math"], matplotlib.rcParams["svg.fonttype"]
    assert svg(titled("a")) == svg(titled("a"))
    assert png(titled("北")).startswith(b"\x89PNG")
    assert (matplotlib.rcParams["text.parse_math"], matplotlib.rcParams["svg.fonttype"]) == before


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (12740.6, "12,741"),
        (0.10884, "0.109"),
        (-4.114, "-4.11"),
        (3, "3"),
        (-0.0, "0"),
        (2e-7, "2e-07"),
        (np.inf, "inf"),
    ],
)
def test_number(value, text):
    assert number(value) == text


def test_year_ranges():
    assert year_ranges([2004, 1996, 1997, 1998]) == "1996-1998, 2004"


def test_missing_is_not_zero_and_years_have_no_separator():
    frame = pd.DataFrame(
        {
            "year": [1996.0, np.nan],
            "n": pd.array([0, None], dtype="Int64"),
            "p": [0.125, 0.5],
            "ok": [True, False],
        }
    )
    cells = [column.cells for column in format_table(frame, {"p": ".1%"})]
    assert cells == [["1996", "–"], ["0", "–"], ["12.5%", "50.0%"], ["yes", "no"]]


def test_included_pages_share_no_anchors():
    whole, part = Page("Whole"), page_of("plain")
    part.pictures([titled("a")])
    for name in "ab":
        whole.include(part, name, name)
    parsed = Parsed(whole.html())
    assert len(parsed.ids) == len(set(parsed.ids)) and parsed.tags.count("h2") == 2
    assert {"#a-section-0", "#b-section-0"} <= set(parsed.links)
