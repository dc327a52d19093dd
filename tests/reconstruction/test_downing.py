import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spr
from spr.api import resolve
from spr.reconstruction.data.harvest import sort_harvest
from spr.reconstruction.data.observations import Observations
from spr.reconstruction.results.downing import downing_counts
from spr.reconstruction.study.assemble import assemble
from tests.reconstruction.views.made_up import make_fit, make_result
from tests.report.parsed import Parsed

# A row for each year. In the last three, the two oldest classes average 20 and 30, so their
# mortality is 0.4, and 30 / 0.4 = 75 of them outlive the series. Then, from the last year back:
#   year   two oldest              second   oldest    youngest
#   4      10 + 30 + 75 = 115      28.75    86.25     not known yet
#   3      60 + 86.25 = 146.25     73.125   73.125    40 + 28.75
#   2      50 + 73.125 = 123.125   49.25    73.875    60 + 73.125
#   1      50 + 73.875 = 123.875                      50 + 49.25
KILLED = np.array([[50, 30, 20], [60, 20, 30], [40, 30, 30], [70, 10, 30]], dtype=float)
WORKED = [223.125, 256.25, 215, np.nan]


def count(killed, classes=3, **more):
    years, ages = killed.shape
    data = Observations(
        np.arange(years), tuple(map(str, range(ages))), killed.T[None, None], **more
    )
    return downing_counts(sort_harvest(data, years + 2), years, classes)[0]


def test_the_worked_example():
    np.testing.assert_allclose(count(KILLED), WORKED)


def test_older_ages_are_pooled_and_an_aged_sample_is_scaled_up():
    split = np.column_stack([KILLED[:, :2], KILLED[:, 2] - 8, np.full(4, 8)])
    total = KILLED.sum(axis=1)[None, None]
    np.testing.assert_allclose(count(split / 2, total=total), WORKED)


@pytest.mark.parametrize("classes", [2, 3, 5])
@pytest.mark.parametrize("survival", [1.0, 0.8])
def test_a_stable_population_is_counted_as_far_as_hunters_take_it(classes, survival):
    rate = 0.3
    carried = (1 - rate) * survival
    animals = 1000 * carried ** np.arange(6)
    animals[-1] /= 1 - carried
    found = count(np.tile(rate * animals, (10, 1)), classes)
    np.testing.assert_allclose(found[: 12 - classes], animals.sum() * rate / (1 - carried))
    assert np.isnan(found[12 - classes :]).all()


def test_a_missing_harvest_is_not_taken_for_none():
    found = count(np.vstack([KILLED, np.full(3, np.nan), KILLED]))
    np.testing.assert_allclose(found, [*WORKED, np.nan, *WORKED])


def test_a_closed_season_loses_no_animal():
    killed = np.array([[20, 30], [0, 0], [20, 30], [20, 30], [20, 30]], dtype=float)
    # The 75 of the oldest class in year 3 were all alive in year 2, when 60% were as old.
    np.testing.assert_allclose(count(killed, 2), [50 + 0.6 * 75, 75, 125, 125, 125])


def test_a_fit_has_it_even_without_data_on_the_level(harvest, two_age, tmp_path):
    assert (two_age.downing["estimate"] < two_age.abundance["lower"]).all()
    two_age.save(tmp_path / "fit.json")
    loaded = spr.load(tmp_path / "fit.json").downing
    np.testing.assert_array_equal(loaded["estimate"], two_age.downing["estimate"])
    alone = spr.reconstruct(harvest)
    assert alone.status == "unidentified"
    assert "--assumed-survival" in alone.fits[0].advice
    pd.testing.assert_frame_equal(alone.downing, two_age.downing)


def spared_young(rates):
    """A made-up fit that is right about a stable population with a survival of 0.8; its size."""
    rates = np.array(rates)
    carried = 0.8 * (1 - rates)
    animals = 5000 * np.cumprod([1, *carried[:-1]])
    animals[-1] /= 1 - carried[-1]
    killed, ages = np.tile(rates * animals, (10, 1)), [str(age + 1) for age in range(len(rates))]
    fit = make_fit(ages=ages)
    fit = replace(
        fit,
        abundance=fit.abundance.assign(estimate=animals.sum()),
        harvest_rate=fit.harvest_rate.assign(estimate=np.tile(rates, 10)),
        downing=fit.abundance[["year"]].assign(estimate=count(killed, min(len(ages), 3))),
    )
    harvest = pd.DataFrame(killed, columns=ages).assign(year=range(2001, 2011))
    return make_result(fit, ages=ages, tables={"harvest": harvest}), animals.sum()


def test_it_is_far_above_the_truth_where_the_young_are_spared_and_the_output_says_so():
    result, truth = spared_young([0.04, 0.35])
    # The harvest's ages give a mortality of x(A) / (x(A) + x(B)), and the count is x over that.
    killed = np.array([200, 0.35 * (truth - 5000)])
    expected = killed.sum() ** 2 / killed[0]
    np.testing.assert_allclose(result.downing["estimate"], expected)
    assert expected > 3 * truth
    for text in (result.summary(), Parsed(result.report()).text):
        assert "4% at age '1' and 35% at age '2'" in text
        assert f"{expected / truth:.2f} times the estimate" in text
        assert not re.search("minimum|floor", text, re.IGNORECASE)
    assert f"{expected:,.0f}" not in result.summary()


@pytest.mark.parametrize(("second", "fails"), [(0.05, True), (0.4, False)])
def test_without_an_estimate_the_harvest_alone_can_show_that_it_fails(second, fails):
    result, truth = spared_young([0.02, second, 0.4, 0.4, 0.4])
    assert (result.downing["estimate"][0] > truth) == fails
    failed = replace(result, fits=(replace(result.fits[0], status="unidentified"),))
    for text in (result.summary(), failed.summary(), failed.report()):
        assert ("Its assumption fails here" in text) == fails


def test_black_bears(shared):
    file = shared / "field-data/black-bear/age_at_harvest.csv"
    job = resolve(file, options=spr.ReadOptions(blank_is_zero=True))
    data = assemble(job.read(), job.model, [None])
    found = downing_counts(sort_harvest(data, 20), len(data.years), 3)[0]

    raw = pd.read_csv(file).fillna(0)
    aged = raw.iloc[:, 1:18].to_numpy()
    scaled = aged * (raw["Total"].to_numpy() / aged.sum(axis=1))[:, None]
    young, second, oldest = scaled[:, 0], scaled[:, 1], scaled[:, 2:].sum(axis=1)
    left = oldest[-3:].mean() * (1 + oldest[-3:].mean() / second[-3:].mean())
    next_second, totals = np.nan, []
    for year in reversed(range(len(raw))):
        mortality = 1 - left / (left + second[year] + oldest[year])
        totals.append(young[year] + next_second + (second[year] + oldest[year]) / mortality)
        next_second, left = second[year] / mortality, oldest[year] / mortality
    np.testing.assert_allclose(found, totals[::-1])
