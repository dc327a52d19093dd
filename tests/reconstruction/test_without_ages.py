"""A harvest of one class. The fits all have 11 to 15 years, and so share two compiled models."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest

import spr
from spr._core.errors import InputError
from spr.reconstruction.dynamics.yearly_step import (
    Conditions,
    GivenErrors,
    Process,
    Stock,
    next_year,
    older_animals,
)
from spr.reconstruction.fitting.prepare import prepare
from spr.reconstruction.forecast.random_numbers import RandomNumbers
from spr.reconstruction.forecast.recruitment import Recruitment, past_abundance
from spr.reconstruction.forecast.runs import Forecast
from spr.reconstruction.likelihood.hunts import log_relative_hazards
from spr.reconstruction.study.assemble import StudyTables, assemble
from spr.reconstruction.study.reading import read_inputs
from spr.simulation.from_fit import start_from
from spr.simulation.population import grow

YEARS = np.arange(2008, 2022)
STATE_SPACE = spr.Model("state-space")


def fit(harvest, model=STATE_SPACE, **tables):
    return spr.reconstruct(pd.DataFrame({"year": YEARS, "harvest": harvest}), model=model, **tables)


def surveys(values, cv=0.1):
    return pd.DataFrame({"year": YEARS, "estimate": values, "cv": cv}).dropna()


@pytest.fixture(scope="module")
def steady():
    """10,000 animals that grow by a quarter and give up 2,000 a year, counted with gaps."""
    counts = np.where(np.isin(YEARS, [2010, 2013, 2014, 2018]), np.nan, 10_000)
    return fit(2000, abundance_estimates=surveys(counts))


def test_growth_makes_up_for_the_harvest(steady):
    assert steady.converged
    assert steady.abundance["estimate"].to_numpy() == pytest.approx(10_000, rel=0.02)
    assert steady.params["annual_growth"] == pytest.approx(1.25, abs=0.01)
    assert steady.harvest_rate["estimate"].to_numpy() == pytest.approx(0.2, abs=0.005)
    assert steady.recruitment.empty
    assert steady.survival.empty
    assert "annual_survival" not in steady.params


def test_with_a_tiny_harvest_it_is_a_linear_smoother():
    held = {"breeder_power": 1.0, "sd_growth": 0.08, "sd_growth_drift": 0.03}
    rng = np.random.default_rng(3)
    counts = 1e8 * np.exp(0.05 * np.arange(14) + 0.15 * rng.standard_normal(14))
    counts[[2, 5, 6, 13]] = np.nan
    found = fit(2e4, replace(STATE_SPACE, held=held), abundance_estimates=surveys(counts))

    # Every standard deviation has a floor of 0.01, and the first growth a prior of 1.
    sums, seen, variance = np.tri(14), ~np.isnan(counts), np.log1p(0.1**2)
    level = sums @ np.diag([1.0] + [0.03**2 + 1e-4] * 13) @ sums.T
    steps = (level + (0.08**2 + 1e-4) * np.eye(14))[1:, 1:]
    prior = 30.0**2 + sums[:, 1:] @ steps @ sums[:, 1:].T
    gain = prior[:, seen] @ np.linalg.inv(prior[np.ix_(seen, seen)] + variance * np.eye(10))
    mean, covariance = gain @ (np.log(counts[seen]) + variance / 2), prior - gain @ prior[seen]
    table = found.abundance
    assert table["estimate"].to_numpy() == pytest.approx(np.exp(mean), rel=1e-3)
    cv = (table["se"] / table["estimate"]).to_numpy()
    assert cv == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.01)


def test_a_quota_says_nothing_of_the_trend_unless_effort_sets_the_harvest():
    counts = surveys(np.where(YEARS % 3 == 1, 100_000, np.nan), cv=0.25)
    harvest = pd.DataFrame({"year": YEARS, "harvest": 1000 * 0.9 ** np.arange(14)})

    def trend(table, **settings):
        model = replace(STATE_SPACE, **settings)
        return spr.reconstruct(table, abundance_estimates=counts, model=model).trend["estimate"][0]

    with_effort = harvest.assign(effort=1000 + YEARS % 2)
    assert trend(harvest) == pytest.approx(1, abs=0.002)
    assert trend(with_effort, managed="all") == pytest.approx(1, abs=0.002)
    assert trend(with_effort) < 0.98


def test_a_trend_that_rests_on_effort_warns_of_quotas():
    harvest = pd.DataFrame({"year": YEARS, "harvest": 2000, "effort": 1000 + YEARS % 5})

    def warned(last_count, **settings):
        counts = surveys(np.where(last_count >= YEARS, 10_000, np.nan))
        model = replace(STATE_SPACE, **settings)
        found = spr.reconstruct(harvest, abundance_estimates=counts, model=model)
        advised = spr.advise(found, runs=200).warnings[None]
        return (
            any("After 2016 only the harvest" in text for text in found.fits[0].warnings),
            any("Under a quota it does not" in text for text in advised),
        )

    assert warned(2016) == (True, True)
    assert warned(2021) == (False, True)
    assert warned(2016, managed="all") == (False, False)


def test_a_harvest_of_males_asks_whom_the_counts_are_of():
    bulls = pd.DataFrame({"year": YEARS, "bulls": 500})
    found = spr.reconstruct(bulls, abundance_estimates=surveys(10_000), model=STATE_SPACE)
    assert "of the male animals alone" in " ".join(found.summary().split())
    assert any("Only males" in text for text in spr.advise(found, runs=200).warnings[None])
    said = read_inputs(bulls, abundance=surveys(10_000).assign(sex="male"))
    assert not any("animals alone" in note for note in said.notes)


@pytest.mark.parametrize("name", ["abundance", "index"])
@pytest.mark.parametrize(("usual", "doubted"), [(7000, True), (4, False)])
def test_a_zero_among_large_counts_is_doubted(name, usual, doubted):
    counts = pd.DataFrame({"year": YEARS, "count": np.where(YEARS == 2020, 0, usual + YEARS % 3)})
    read = read_inputs(pd.DataFrame({"year": YEARS, "harvest": 2}), **{name: counts})
    assert any("row 14" in note and "no survey was made" in note for note in read.notes) == doubted


def test_a_total_is_not_given_to_the_one_sex_that_is_listed():
    table = pd.DataFrame({"year": YEARS, "total_harvest": 100, "females": 40})
    with pytest.raises(InputError, match="total is 100, but only 40.*other sex"):
        read_inputs(table)
    assert read_inputs(table.assign(males=40)).tables["harvest"]["total_harvest"][0] == 50


def test_a_quota_beside_the_harvest_is_refused_with_a_remedy():
    with pytest.raises(InputError, match="'quota'.*read from 'harvest'.*'ignore'"):
        read_inputs(pd.DataFrame({"year": YEARS, "quota": 20, "harvest": 12}))


def two_hunts(**effort):
    """Prepared, and not compiled. The second hunt begins in 2016."""
    gun = pd.DataFrame({"year": YEARS, "hunt": "gun", "harvest": 1500, **effort})
    both = pd.concat([gun, gun[YEARS >= 2016].assign(hunt="bow", harvest=500)])
    read = read_inputs(both, abundance=surveys(10_000))
    return prepare(assemble(StudyTables(read.tables, read.ages), STATE_SPACE, [None]), STATE_SPACE)


def test_a_hunt_that_opens_is_no_series_of_effort():
    assert two_hunts().arrays.own.known_removal.all()
    assert not two_hunts(effort=1000 + YEARS % 5).arrays.own.known_removal.any()


def test_one_class_is_shared_between_two_hunts():
    prepared = two_hunts()
    fixed = prepared.plan.fixed.split(prepared.setup.fixed[0]) | {"c_hunt": np.log([1 / 3])}
    yearly = dict.fromkeys(["drift_hunt", "c_hunt"], np.zeros((1, prepared.plan.years)))
    data = jax.tree.map(lambda part: part[0], prepared.arrays)
    with jax.enable_x64(True):
        shares = np.exp(log_relative_hazards(fixed, yearly, data))
    assert shares[:, 0, 0, 13] == pytest.approx([0.75, 0.25])


def test_one_count_and_a_quota_give_no_estimates():
    found = fit(2000, abundance_estimates=surveys(np.where(YEARS == 2015, 10_000, np.nan)))
    assert found.status == "unidentified"
    assert "--index" in found.fits[0].advice


def test_a_fit_that_sinks_to_the_harvest_is_not_trusted():
    found = fit(1000, abundance_estimates=surveys(np.linspace(9000, 900, 14)))
    assert not found.trusted
    assert "taking over 75% of the animals" in found.fits[0].advice


def test_a_year_without_a_harvest_keeps_its_count():
    harvest = np.where(YEARS == 2021, np.nan, 2000)
    found = fit(harvest, abundance_estimates=surveys(10_000))
    assert found.abundance["estimate"].iloc[-1] == pytest.approx(10_000, rel=0.02)
    assert any("harvest of 2021 is not known" in text for text in found.fits[0].warnings)


def test_an_index_gives_the_trend_but_no_level():
    found = fit(500, index=surveys(3 * 0.95 ** np.arange(14)))
    assert found.status == "unidentified"
    assert found.abundance["estimate"].isna().all()
    assert "one count of the whole population" in found.fits[0].advice
    whole = found.trend.iloc[0]
    assert whole["estimate"] == pytest.approx(0.95, abs=0.005)
    assert whole["upper"] < 1
    assert "The data do give its trend" in found.summary()


def test_the_forecast_holds_under_the_past_harvest_and_falls_under_more(steady):
    own = steady.fits[0]
    draws = own.draw(2000)
    recruitment = Recruitment.of(draws, past_abundance(own.abundance_by_age, draws))
    forecast = Forecast.of(draws, recruitment, RandomNumbers(1, 2000), 3)

    def after(quota):
        *_, (_, stock) = forecast.follow(lambda _, present, *__: np.minimum(quota / present, 1))
        return np.median(stock.animals)

    assert after(2000) == pytest.approx(10_000, rel=0.03)
    # By hand, at a growth of 1.25: 8,750, then 7,188, then 5,234.
    assert after(3000) == pytest.approx(5234, rel=0.12)


def test_males_gain_as_many_recruits_as_females():
    escaped = np.array([[1000.0], [400.0]])
    process = Process(True, older_animals(np.array([1.0, 0.0])))
    stock = Stock(escaped, np.log(1.2))
    later = next_year(stock, escaped, Conditions(np.full((2, 1), 0.8)), process, GivenErrors({}))
    assert later.animals[:, 0] == pytest.approx([1200, 0.8 * 400 + (1200 - 800)], rel=1e-3)


def test_a_simulation_starts_from_the_fit(steady):
    start = start_from(steady, None)
    assert (start.monitoring.radios, start.monitoring.abundance_cv) == (0, 0.1)
    assert len(start.monitoring.estimate_years) == 10
    truth = grow(start.population, 200, np.random.default_rng(1))
    assert np.median(truth.abundance) == pytest.approx(10_000, rel=0.05)
    assert np.median(truth.harvest) == pytest.approx(2000, rel=0.08)


@pytest.mark.parametrize(
    ("columns", "ages", "sexes", "first"),
    [
        ({"total_harvest": 12.5}, ("all",), None, 12.5),
        ({"Killed": 12, "effort": 40}, ("all",), None, 12),
        ({"adult": 12}, ("adult",), None, 12),
        ({"Bulls": 7, "Cows": 5, "Total": 12}, ("all",), {"female", "male"}, 5),
        ({"sex": "F", "harvest": 12}, ("all",), {"female"}, 12),
    ],
)
def test_tables_without_ages(columns, ages, sexes, first):
    read = read_inputs(pd.DataFrame({"year": YEARS, **columns}))
    table = read.tables["harvest"]
    assert (read.ages, table[ages[0]][0]) == (ages, first)
    assert (set(table["sex"]) if "sex" in table else None) == sexes


def test_an_age_that_is_not_understood_is_not_taken_for_no_ages():
    with pytest.raises(InputError, match="spike.*may be an age class"):
        read_inputs(pd.DataFrame({"year": YEARS, "spike": YEARS % 7, "adult": 12}))


@pytest.mark.parametrize("name", ["ht-re", "aa-fe"])
def test_models_that_need_ages_point_to_the_one_that_does_not(name):
    with pytest.raises(InputError, match="--model state-space, which needs no ages"):
        fit(100, spr.Model(name), abundance_estimates=surveys(1000))


def test_data_on_the_young_need_ages():
    with pytest.raises(InputError, match="need a harvest with ages"):
        fit(100, broods=surveys(2.0))
