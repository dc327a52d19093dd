"""Collars, censoring, deaths of unknown cause and unreported tags, against their chances."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import spr
from spr.api import resolve
from spr.reconstruction.dynamics.rates import Rates
from spr.reconstruction.fitting.prepare import prepare
from spr.reconstruction.sources.base import Animals, State
from spr.reconstruction.sources.telemetry import SOURCE
from spr.reconstruction.study.assemble import assemble
from spr.simulation.monitoring import Monitoring
from spr.simulation.population import Population
from spr.simulation.replicates import draw_replicates
from spr.tables import ReadOptions

HARVEST = pd.DataFrame({"year": range(2015, 2020), "juvenile": 100, "adult": 206, "effort": 500})


def prepared(telemetry):
    job = resolve(HARVEST, telemetry=telemetry, options=ReadOptions(season="10-01:11-30"))
    return prepare(assemble(job.read(), job.model, [None]), job.model)


def terms(data, p, s):
    """The source's terms for the first population, at the same rates in every year."""
    ones = np.ones((1, 1, data.plan.years))
    rates = Rates(*[None] * len(Rates._fields))._replace(escape=ones * (1 - p), survival=ones * s)
    state = State(data.plan, {}, None, rates, Animals(ones, ones), None)
    with jax.enable_x64(True):
        arrays = jax.tree.map(lambda part: part[0], data.arrays.sources["telemetry"])
        return jax.tree.map(np.asarray, SOURCE.terms(arrays, state))


def log_density(data, p, s):
    return sum(term.log_density for term in terms(data, p, s).values())


def best_rates(data):
    found = minimize(lambda x: -log_density(data, *x), [0.25, 0.7], method="Nelder-Mead", tol=1e-5)
    return found.x


def test_counts_have_the_chances_of_their_fates():
    counts = {"at_risk": 40, "harvested": 9, "died": 5, "unknown": 2, "censored": 3}
    data = prepared(pd.DataFrame({"year": [2016], **counts}))

    def by_hand(p, s):
        q = 1 - p
        return np.log([p, q * (1 - s), 1 - q * s, q * s**0.5, q * s]) @ [9, 5, 2, 3, 21]

    change = log_density(data, 0.2, 0.8) - log_density(data, 0.4, 0.5)
    assert change == pytest.approx(by_hand(0.2, 0.8) - by_hand(0.4, 0.5))
    for term in terms(data, *best_rates(data)).values():
        np.testing.assert_allclose(term.expected[0, 1], term.observed[0, 1], rtol=1e-3)


def test_deaths_of_no_cause_tell_survival_and_not_the_level():
    data = prepared(pd.DataFrame({"year": [2015, 2016], "at_risk": [40, 44], "died": [15, 17]}))
    p, s = best_rates(data)
    assert (1 - p) * s == pytest.approx(1 - 32 / 84, rel=1e-4) and not data.anchored.any()


def test_collars_followed_all_year_are_the_yearly_counts():
    ends = ["2016-10-01"] * 3 + ["2016-11-02", "2017-04-01"] + ["2017-09-30"] * 7
    fates = ["harvest"] * 3 + ["natural"] * 2 + ["alive"] * 7
    collars = prepared(pd.DataFrame({"start": "2016-10-01", "end": ends, "fate": fates}))
    counts = prepared(pd.DataFrame({"year": [2016], "at_risk": 12, "harvested": 3, "died": 2}))
    assert log_density(collars, 0.3, 0.7) == pytest.approx(log_density(counts, 0.3, 0.7))


def test_collars_recover_the_rates_of_animals_that_live_day_by_day():
    """Entry is staggered, radios fail, causes go unfound, and the study stops in midwinter."""
    rng, count = np.random.default_rng(3), 40_000
    days = pd.date_range("2015-10-01", "2018-01-31")
    hunted = days.month.isin([10, 11])
    hazards = np.array([hunted * -np.log(0.7) / 61, np.full(len(days), -np.log(0.75) / 365.25)])
    start = rng.integers(0, len(days), count)
    passed = np.r_[0, hazards.sum(axis=0).cumsum()]
    death = np.searchsorted(passed, passed[start] + rng.exponential(size=count)) - 1
    lost = start + rng.geometric(0.15 / 365, count) - 1
    end = np.minimum(np.minimum(death, lost), len(days) - 1)
    shot = rng.random(count) < (hazards[0] / hazards.sum(axis=0))[end]
    cause = np.where(rng.random(count) < 0.25, "unknown", np.where(shot, "harvest", "natural"))
    fate = np.select([end == death, end == lost], [cause, "lost"], "alive")
    p, s = best_rates(
        prepared(pd.DataFrame({"start": days[start], "end": days[end], "fate": fate}))
    )
    # A few die before hunters reach them, so the share harvested is a little under 0.3.
    hunting, other = -np.log(0.7), -np.log(0.75) * 61 / 365.25
    harvested = hunting / (hunting + other) * (1 - np.exp(-hunting - other))
    assert p == pytest.approx(harvested, abs=0.008)
    assert (1 - p) * s == pytest.approx(0.7 * 0.75, abs=0.01)


@pytest.mark.parametrize(
    "design",
    [
        {"telemetry_form": "collars", "late_entry": 0.3, "radio_loss": 0.2, "unknown_cause": 0.3},
        {"telemetry_deaths": True, "radio_loss": 0.2, "unknown_cause": 0.3},
    ],
)
def test_simulated_losses_leave_the_rates_unbiased(design):
    population = Population(years=10, variation=0, harvest_rate=0.3, survival=0.7, effort=(1,) * 10)
    monitoring = Monitoring(radios=1000, telemetry_years=10, **design)
    records, _ = draw_replicates(population, monitoring, 1, range(1))
    fates = records.sources["telemetry"]
    assert fates.unknown.sum() > 500 and fates.censored.sum() > 1000
    np.testing.assert_allclose(best_rates(prepare(records, spr.Model())), [0.3, 0.7], atol=0.02)


def test_a_tag_reporting_rate_and_its_error_reach_abundance():
    tags = pd.DataFrame({"year": [2015, 2016], "tagged": 400, "harvested": 40})
    exact, uncertain = (
        spr.reconstruct(
            HARVEST, telemetry=tags.assign(reporting_rate=0.5, reporting_se=se), model="ht-fe"
        )
        .fits[0]
        .abundance
        for se in (0, 0.05)
    )
    np.testing.assert_allclose([exact["estimate"], uncertain["estimate"]], 306 / 0.2, rtol=1e-4)
    added = (uncertain["se"] ** 2 - exact["se"] ** 2) / exact["estimate"] ** 2
    np.testing.assert_allclose(added, 0.1**2, rtol=0.01)
