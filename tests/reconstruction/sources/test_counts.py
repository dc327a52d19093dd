"""Counts before and after the hunt, ratios and brood indices, against sums done by hand."""

from types import SimpleNamespace

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import spr
from spr.api import resolve
from spr.laplace.batches import take
from spr.reconstruction.fitting.assumptions import assumptions
from spr.reconstruction.fitting.prepare import prepare
from spr.reconstruction.likelihood.horvitz_thompson import _second_stage_variance
from spr.reconstruction.sources.base import Animals, State, Truth
from spr.reconstruction.sources.counts import log_expected
from spr.reconstruction.sources.registry import all_sources
from spr.reconstruction.study.assemble import assemble

YEARS = range(2011, 2016)
HARVEST = pd.DataFrame(
    [(year, sex, 10, 20, 30) for year in YEARS for sex in ("female", "male")],
    columns=["year", "sex", "calf", "yearling", "adult"],
)
MALES = HARVEST[HARVEST["sex"] == "male"]
# By sex, age and year. Numbers double each year. Hunters take 10% of cows and half the bulls.
ANIMALS = np.array([[100.0, 80, 320], [100, 60, 140]])[..., None] * 2.0 ** np.arange(5)
ESCAPE = np.array([0.9, 0.5])[:, None, None]


def prepared(harvest=HARVEST, **inputs):
    tables = {n: pd.DataFrame(v) if isinstance(v, dict) else v for n, v in inputs.items()}
    job = resolve(harvest, model="state-space", **tables)
    return prepare(assemble(job.read(), job.model, [None]), job.model)


def term(ready, name, animals=ANIMALS, variance=None, **fixed):
    data, rates = take(ready.arrays, 0), SimpleNamespace(escape=ESCAPE)
    fixed = {key: np.array(value) for key, value in fixed.items()}
    state = State(ready.plan, fixed, None, rates, Animals(animals, animals, variance), data)
    with jax.enable_x64(True):
        return jax.tree.map(np.array, all_sources()[name].terms(data.sources[name], state)[name])


def expected(found):
    return np.exp(found.expected[found.present]).round(9).tolist()


def test_a_count_after_the_hunt_is_of_those_that_escaped_it():
    counts = {"year": 2011, "estimate": [700, 650], "se": 70, "timing": ["Pre-hunt", "post season"]}
    found = term(prepared(abundance_estimates=counts), "abundance")
    assert expected(found) == [800, 0.9 * 500 + 0.5 * 300]
    variance = np.log1p((70 / np.array([700, 650])) ** 2)
    density = norm.logpdf(np.log([700, 650]), np.log([800, 600]) - variance / 2, variance**0.5)
    assert found.log_density == pytest.approx(density.sum())


def test_a_ratio_does_not_favour_a_large_population():
    ready = prepared(ratios={"year": [2012], "calf:cow": 0.5}, survey_timing="before")

    def log_density(animals):
        def poisson(members):
            return (members[..., None] * animals).sum(axis=-2)

        return term(ready, "ratios", animals, poisson, sd_ratios=[0.05]).log_density

    assert log_density(ANIMALS) == pytest.approx(log_density(100 * ANIMALS))


def test_one_setting_times_the_rows_that_do_not_say():
    counts = {"year": [2011, 2012], "estimate": 700, "se": 70, "timing": [None, "before"]}
    ready = prepared(abundance_estimates=counts, survey_timing="after")
    assert sorted(expected(term(ready, "abundance"))) == [600, 1600]
    assert "January" in " ".join(assumptions(ready, 0))


@pytest.mark.parametrize(
    "ratios",
    [
        {"year": [2012], "Bulls per 100 cows": 30, "Calves:100 Cows": 40, "Calves:100 Cows SE": 4},
        {"year": [2012], "bull_cow": 0.3, "calf_cow": 0.4, "calf_cow_cv": 0.1},
        {"year": 2012, "ratio": ["bull:cow", "calf/cow"], "value": [0.3, 0.4], "se": [None, 0.04]},
    ],
)
@pytest.mark.parametrize(
    ("timing", "truth"), [("before", [200 / 400, 200 / 400]), ("after", [100 / 360, 140 / 360])]
)
def test_ratios_are_of_the_classes_alive_at_their_date(ratios, timing, truth):
    found = term(prepared(ratios=ratios, survey_timing=timing), "ratios", sd_ratios=[0.2, 0.0])
    variance = np.array([0.04, np.log1p(0.01)])
    density = norm.logpdf(np.log([0.3, 0.4]), np.log(truth) - variance / 2, variance**0.5)
    assert found.log_density == pytest.approx(density.sum())


@pytest.mark.parametrize(
    ("harvest", "ratios", "message"),
    [
        (HARVEST, {"calf:cow": [40]}, "column 'calf:cow': .*per 100"),
        (HARVEST, {"calves per 100 cows": [0.4]}, "too few.*calves per cows"),
        (HARVEST, {"estimate": [0.4]}, "nothing says which ratio"),
        (HARVEST, {"ratio": "calf:wolf", "estimate": [0.4]}, "column 'ratio': 'wolf' is none"),
        (HARVEST, {"calf:cow": [0.4], "calves per 100 cows": 40}, "are one ratio"),
        (HARVEST, {"calf:cow": [0.4], "timing": "before", "year": 2030}, "no row for year 2030"),
        (HARVEST, {"calf:cow": [0.4]}, "'before' or 'after' the hunt"),
        (HARVEST.drop(columns="calf"), {"calf:cow": [0.4]}, "'calf' is none.*brood index"),
        (MALES, {"bull:cow": [0.4]}, "means females, and the harvest has none"),
        (HARVEST[HARVEST["sex"] == "female"], {"calf:cow": [0.4]}, "means both sexes"),
    ],
)
def test_a_ratio_that_cannot_be_placed_is_refused(harvest, ratios, message):
    with pytest.raises(spr.InputError, match=message):
        prepared(harvest, ratios={"year": 2012} | ratios)


@pytest.mark.parametrize(
    ("column", "settings", "truth"),
    [
        ("index", {"brood_lag": 0, "brood_measure": "recruits"}, [200, 400]),
        ("index", {"brood_lag": 1, "brood_measure": "recruits"}, [200, 400, 800]),
        ("poults_per_hen", {"brood_lag": 1}, [0.5, 0.5, 0.5]),
    ],
)
def test_a_brood_index_follows_the_recruits_of_the_stated_year(column, settings, truth):
    ready = prepared(broods={"year": [2010, 2011, 2012], column: [1.4, 2.1, 1.8]}, **settings)
    found = term(ready, "broods", log_broods_scale=[0.0], sd_broods=[0.3])
    assert expected(found) == truth
    assert np.exp(found.observed[found.present]) == pytest.approx([1.4, 2.1, 1.8][-len(truth) :])
    pairing = ["2011 to 2012 is paired with the recruits of 2011", "2010 to 2012 is paired with"]
    assert pairing[settings["brood_lag"]] in " ".join(assumptions(ready, 0))


@pytest.mark.parametrize("table", ["ratios", "broods"])
def test_a_row_without_an_error_is_not_the_most_precise(table):
    given = {"year": [2011, 2012], "calf:cow": [0.4, 0.5], "se": [0.04, None]}
    ready = prepared(**{table: given}, survey_timing="before", brood_lag=0)
    assert ready.observations.sources[table].se[0, 0, :2] == pytest.approx([0.04, 0.05])


def test_older_males_stand_in_for_females_and_the_fit_says_so():
    ready = prepared(MALES, broods={"year": [2011], "Poults/hen": 2.0}, brood_lag=1)
    found = term(ready, "broods", ANIMALS[1:], log_broods_scale=[0.0], sd_broods=[0.3])
    assert expected(found) == [100 / 200]
    assert "stand in for the females" in " ".join(assumptions(ready, 0))


@pytest.mark.parametrize(
    ("year", "settings", "message"),
    [
        (2012, {"brood_measure": "recruits"}, "--brood-lag"),
        (2012, {"brood_lag": 0}, "--brood-measure"),
        (2015, {"brood_lag": 1, "brood_measure": "recruits"}, "none of its years"),
    ],
)
def test_the_pairing_is_never_guessed(year, settings, message):
    with pytest.raises(spr.InputError, match=message):
        prepared(broods={"year": [year], "estimate": 2.0}, **settings)


def test_the_variance_of_a_horvitz_thompson_ratio_is_that_of_simulated_harvests():
    animals, rate, aged_share = 50 * ANIMALS[..., :1], 0.3, 0.2
    rng = np.random.default_rng(1)
    killed = rng.binomial(animals.astype(int), rate, (20_000, 2, 3, 1))
    aged = rng.binomial(killed, aged_share)
    scaled = aged * killed.sum(2, keepdims=True) / aged.sum(2, keepdims=True)
    simulated = np.log(scaled[:, :, 0].sum(1) / scaled[:, 0, 1:].sum(1)).var()

    harvest = rate * animals
    data = SimpleNamespace(
        by_age=harvest,
        mixing=(1 - aged_share) / (aged_share * harvest.sum(1)),
        spring_removals=None,
    )
    rates = SimpleNamespace(recorded=np.full_like(animals, rate))
    population = Animals(animals, animals, lambda m: _second_stage_variance(rates, data, m))
    ready = prepared(ratios={"year": [2011], "calf:cow": 0.5}, survey_timing="before")
    state = State(None, None, None, rates, population, data)
    variance = log_expected(take(ready.arrays, 0).sources["ratios"], state)[1][0, 0]
    assert variance == pytest.approx(simulated, rel=0.04)


def test_simulated_ratios_are_unbiased_for_the_animals_left():
    ready = prepared(ratios={"year": [2011], "bull:cow": 0.5, "cv": 0.3}, survey_timing="after")
    many = ready.observations.take(np.zeros(20_000, dtype=int)).sources["ratios"]
    animals = np.broadcast_to(ANIMALS, (20_000, 2, 3, 5))
    scatter = {"sd_ratios": np.array([0.2])}
    truth = Truth(animals, animals, animals * (1 - ESCAPE), *[None] * 4, scatter)
    drawn = all_sources()["ratios"].simulate(many, truth, np.random.default_rng(1)).estimate
    assert drawn[:, 0, 0].mean() == pytest.approx(100 / 360, rel=0.01)
    assert np.log(drawn[:, 0, 0]).var() == pytest.approx(np.log1p(0.09) + 0.04, rel=0.04)
