from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from spr._core.errors import InputError
from spr.reconstruction.views import page as report
from spr.reconstruction.views.panels import distinct_classes, estimate_charts, fit_charts, flatten
from spr.reconstruction.views.summary import estimates, in_short
from spr.report.style import png
from tests.reconstruction.views.made_up import make_fit, make_result
from tests.report.parsed import HOSTILE, Parsed


@pytest.fixture(scope="module")
def mixed():
    return make_result(make_fit("North"), make_fit("South", status="unidentified"))


def test_one_region():
    result = make_result(
        make_fit(gaps=(2004,), warnings=["Few radios."]),
        notes=("A caveat.",),
        sources=({"table": "harvest", "file": "h.csv", "sha256": "ab" * 32, "rows": 10},),
        version="0.0.7",
    )
    page = Parsed(result.report())
    assert ["2010", "20,000", "2,000", "10%", "16,440", "24,331"] in page.rows
    assert ["2004", *"–––––"] in page.rows
    for text in (
        *("about 20,000 animals before the 2010 hunt", "16,000 to 24,000", "Few radios."),
        *("2004: No harvest record.", "A caveat.", "spr 0.0.7", "ab" * 32, "penalized"),
        *("Recruitment", "Harvest rate", "Natural survival", "Residuals"),
    ):
        assert text in page.text


def test_the_page_needs_nothing_outside_itself(mixed):
    html = mixed.report()
    page = Parsed(html)
    assert page.links and set(page.links) <= {f"#{anchor}" for anchor in page.ids}
    assert not {"script", "link", "img"} & set(page.tags)
    assert "url(" not in html and "import" not in html


def test_the_total_comes_first():
    page = Parsed(make_result(make_fit("North"), make_fit("South")).report())
    assert page.text.index("40,000 animals") < page.text.index("North")
    assert ["2010", "40,000", "2,000", "5%", "36,266", "44,119"] in page.rows


def test_an_untrusted_region_has_no_number_no_figure_and_stops_the_total(mixed):
    page = Parsed(mixed.report())
    assert ["South", "–", "–", "✕\xa0No estimate"] in page.rows
    assert "No estimates for 1 of 2 regions." in page.text and "Add telemetry." in page.text
    assert "Total abundance" not in page.text
    names = [name for name, _ in report.figures(mixed)]
    assert names == ["regions/North"]
    parameters = report.tables(mixed)["parameters"]
    assert set(parameters.loc[parameters["region"] == "South", "status"]) == {"unidentified"}


def test_region_names_stay_text():
    plain = make_result(*(make_fit(f"Unit {place}") for place in range(len(HOSTILE))), title="Deer")
    hostile = make_result(*map(make_fit, HOSTILE), title=HOSTILE[0], notes=())
    assert Parsed(hostile.report()).tags == Parsed(plain.report()).tags
    names = [name.removeprefix("regions/") for name, _ in report.figures(hostile)][1:]
    assert len(set(names)) == len(HOSTILE)
    assert all(name.isascii() and "/" not in name and ".." not in name for name in names)
    assert png(report.plot(hostile), dpi=20).startswith(b"\x89PNG")


def test_each_region_shows_its_own_data_and_the_shared_rows():
    harvest = pd.DataFrame({"year": 2001, "region": ["North", "South"], "sex": "male", "n": [7, 9]})
    rates = pd.DataFrame({"region": [None, "South"], "estimate": [0.125, 0.375]})
    tables = {"harvest": harvest, "harvest_rate": rates}
    html = make_result(make_fit("North"), make_fit("South"), tables=tables).report()
    north, south = (Parsed(f"<p {part}").rows for part in html.split('<div id="region-')[1:])
    assert ["2001", "male", "7"] in north and ["2001", "male", "7"] not in south
    assert ["0.125"] in north and ["0.125"] in south and ["0.375"] not in north
    assert "Males only." in html


def test_what_regions_share_is_said_once():
    fits = [make_fit(name, warnings=["Few radios.", f"Odd year in {name}."]) for name in "AB"]
    text = Parsed(make_result(*fits).report()).text
    assert text.count("Few radios.") == 1 and text.count("Odd year in B.") == 1
    assert text.index("Read the 3 warnings below") < text.index("Few radios.")


def test_plot_draws_the_estimates(mixed):
    axes = report.plot(mixed, region="North").axes
    np.testing.assert_array_equal(axes[0].lines[0].get_ydata(), np.arange(11, 21) * 1000)
    assert [a.get_title("left") for a in axes[1:]] == [
        *("Recruitment", "Harvest rate", "Natural survival")
    ]
    (untrusted,) = report.plot(mixed, region="South").axes
    assert not untrusted.lines and "No estimates" in untrusted.texts[0].get_text()
    with pytest.raises(InputError, match="Did you mean 'North'"):
        report.plot(mixed, region="Nort")


def test_notebook_shows_the_warnings_with_the_numbers(mixed):
    page = Parsed(mixed._repr_html_())
    assert "html" not in page.tags and "table" in page.tags
    assert "No estimates for 1 of 2 regions." in page.text


def test_classes_with_the_same_estimates_share_a_line():
    fit = make_fit(ages=[str(age) for age in range(1, 18)], sexes=("female", "male"))
    assert [label for label, _ in flatten(distinct_classes(fit.survival))] == ["each sex, all ages"]
    table = fit.survival.copy()
    table.loc[(table["age"] == "1") & (table["sex"] == "male"), "estimate"] = 0.3
    labels = [label for label, _ in flatten(distinct_classes(table))]
    assert labels == ["female, all ages", "male, age 1", "male, ages 2 to 17"]
    assert len(estimate_charts(fit)["harvest_rate"].series) == 17


def with_trend(growth, reach):
    whole = {"first_year": 2001, "last_year": 2010, "estimate": growth, "change": growth**9}
    for end, factor in (("lower", growth - reach), ("upper", growth + reach)):
        whole |= {end: factor, f"change_{end}": factor**9}
    return replace(make_fit(), trend=pd.DataFrame([whole]))


@pytest.mark.parametrize(
    ("growth", "reach", "words"),
    [(0.9, 0.02, "down about 61%"), (1.1, 0.02, "up about 136%"), (0.9, 0.2, "no clear rise")],
)
def test_the_first_sentence_says_which_way(growth, reach, words):
    result = make_result(with_trend(growth, reach))
    first = next(line for line in Parsed(result.report()).text.split("\n") if "20,000" in line)
    assert words in first and "since 2001" in first and first in result.summary()
    assert report.tables(result)["trend"]["estimate"].item() == growth


def test_a_gross_misfit_keeps_its_numbers_but_is_marked_everywhere():
    result = make_result(
        replace(make_fit(), advice="Use state-space.", assumptions=("No floods.",))
    )
    for text in (Parsed(result.report()).text, result.summary()):
        assert "Not to be trusted" in text and "20,000" in text
        assert text.count("Use state-space.") == text.count("No floods.") == 1
    assert not report.tables(result)["status"]["trusted"].item()


def test_what_stands_beside_abundance():
    fit = make_fit()
    left = fit.abundance.assign(
        **{c: fit.abundance[c] * 0.75 for c in ("estimate", "lower", "upper")}
    )
    density = left.assign(when="after hunt", unit="km2", estimate=3.0, lower=2.4, upper=3.7)
    downing = fit.abundance[["year"]].assign(estimate=7000.0)
    result = make_result(replace(fit, after_hunt=left, density=density, downing=downing))
    page = Parsed(result.report())
    assert "The hunt left about 15,000, or 3.0 per km2." in page.text
    assert [
        "2010",
        "20,000",
        "2,000",
        "10%",
        "16,440",
        "24,331",
        "15,000",
        "3",
    ] in page.rows
    assert len(report.main_chart(result).series) == 1
    failed = make_result(replace(make_fit(status="unidentified"), downing=downing))
    assert "7,000" not in failed.summary() and ["2010", "7,000"] in Parsed(failed.report()).rows


def test_a_fit_without_warnings_does_not_claim_a_diagnosis():
    result = make_result(make_fit())
    for text in (Parsed(result.report()).text, result.summary()):
        assert "run spr diagnose" in text and "passed" not in text


@pytest.mark.parametrize(
    ("changes", "verdict"),
    [
        ({}, "The fit gave no warnings."),
        ({"warnings": ("Few radios.",)}, "Use with care."),
        ({"advice": "It misfits."}, "Not to be trusted."),
    ],
)
def test_the_terminal_gives_number_trend_and_verdict_before_any_table(changes, verdict):
    result = make_result(replace(with_trend(0.9, 0.02), **changes))
    printed = estimates(result)
    for text in (printed[: printed.index("Abundance before the hunt")], in_short(result)):
        assert "about 20,000" in text and "down about 61%" in text and verdict in text
    assert "beta" not in printed


def test_each_hunt_has_its_own_charts():
    fit = make_fit()
    hunts = {"archery": 0.25, "gun": 0.75}
    rates, fitted = fit.harvest_rate, fit.fitted.query("source == 'cohort'")
    fit = replace(
        fit,
        harvest_rate_by_hunt=pd.concat(rates.assign(hunt=h, estimate=x) for h, x in hunts.items()),
        fitted=pd.concat(fitted.assign(hunt=h, expected=x) for h, x in hunts.items()),
    )
    charts = estimate_charts(fit) | fit_charts(fit)
    for hunt, value in hunts.items():
        assert set(charts[f"harvest_rate-{hunt}"].series[0].y) == {value}
        assert set(charts[f"fit-cohort-{hunt}"].series[2].y) == {value}
    assert "Harvest rate, gun" in make_result(fit).report()
