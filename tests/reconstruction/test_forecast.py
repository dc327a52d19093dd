"""The forecast on inputs that once gave a wrong quota, with no projection compiled."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from spr.policy.models.reconstructed.next_recruits import NextRecruits
from spr.policy.models.reconstructed.sampler import FitSampler
from spr.reconstruction.diagnostics.result import with_failed_checks
from spr.reconstruction.dynamics.links import effort_for_quota, successive_hunts
from spr.reconstruction.dynamics.local_level import level_and_noise, level_weights
from spr.reconstruction.forecast.hindcast import given_harvest
from spr.reconstruction.forecast.random_numbers import RandomNumbers
from spr.reconstruction.forecast.recruitment import Recruitment, past_abundance
from spr.reconstruction.results.last_state import carried_on
from tests.policy.synthetic import STEADY, herd, state_space, synthetic


def forecast(fit, hunts, index=None, runs=2000):
    draws = fit.draw(runs, seed=0)
    recruitment = Recruitment.of(draws, past_abundance(fit.abundance_by_age, draws))
    return FitSampler(fit, recruitment, index).forecast(RandomNumbers(1, runs), hunts)


def test_hunts_and_quotas_against_closed_forms():
    rng = np.random.default_rng(0)
    hazards, animals = rng.uniform(0, 1, (3, 2, 4, 50)), rng.uniform(10, 900, (2, 4, 50))
    expected = np.exp(hazards - hazards.cumsum(axis=0)) * -np.expm1(-hazards)
    np.testing.assert_allclose(successive_hunts(hazards), expected)
    quota = rng.uniform(0, 0.9, 50) * animals.sum(axis=(0, 1))
    taken = animals * -np.expm1(-hazards[0] * effort_for_quota(animals, hazards[0], quota))
    np.testing.assert_allclose(taken.sum(axis=(0, 1)), quota, rtol=1e-3)


@pytest.mark.parametrize("kind", ["fitted", "past"])
def test_a_dead_herd_has_no_recruits(kind):
    fit = synthetic(*STEADY, sexes=(None,))
    fit = state_space(fit, sd_recruits=0.2) if kind == "fitted" else fit
    counts = given_harvest(forecast(fit, 4), np.array([[20_000.0, 0, 0, 0]]))
    assert counts[0].min() > 500 and not counts[1:].any()


def test_recruits_fall_with_breeders_that_are_fewer_than_any_seen():
    fit = state_space(herd(), breeder_power=0.0)
    counts = given_harvest(forecast(fit, 1), np.array([[1800.0], [600.0]]))
    # Half of the 2,000 does remain, beside 2,000 bucks, and so half of the 2,000 fawns are born.
    assert counts[1].mean() == pytest.approx(1000 + 2000 + 1000, rel=0.005)


def test_a_doubtful_power_of_the_breeders_cannot_explode():
    fit = state_space(synthetic(*STEADY, sexes=(None,)), breeder_power=0.8)
    place = fit.outlook.named(np.arange(len(fit.outlook.mean)))["breeder_power"]
    fit.outlook.covariance[place, place] = 0.5**2
    counts = given_harvest(forecast(fit, 10), np.zeros((1, 10)))
    # In proportion to the breeders, an unhunted herd doubles in a year.
    assert counts[-1].max() < 1.5 * 4000 / 3 * 2**10


def test_habitat_persists_and_weather_returns_to_its_mean():
    rng, slope = np.random.default_rng(2), np.array([[0.025], [0.005]])
    cover = np.linspace(60, 25, 20) + rng.normal(0, 1, 20)
    assert carried_on(cover[None, None, :, None], slope, ["cover"]).shift[0] == pytest.approx(
        0, abs=0.01
    )
    shifts = []
    for _ in range(200):
        rain = np.append(rng.normal(40, 10, 19), 55)
        shifts.append(carried_on(rain[None, None, :, None], slope, ["rain"]).shift[0].item())
    assert np.median(shifts) == pytest.approx(-0.025 * 15, rel=0.2)


def test_a_new_rule_persists_beside_the_weather():
    rng, rule, shifts = np.random.default_rng(3), np.arange(20) >= 18, []
    for _ in range(100):
        design = np.column_stack([np.ones(20), rule, np.append(rng.normal(size=19), 0)])
        found = carried_on(design[None, None], np.array([[1, -0.4, 0.25]]), ["c", "rule", "snow"])
        shifts.append(found.shift.item())
        assert found.persists[0] == ("rule", True)
    assert np.mean(shifts) == pytest.approx(0, abs=0.02)


def test_the_local_level_against_exponential_smoothing():
    weights = level_weights(np.arange(60), 1.0, np.sqrt(2))
    np.testing.assert_allclose(weights[:-6:-1], 0.5 ** np.arange(1, 6), rtol=1e-6)
    rng = np.random.default_rng(1)
    series = rng.normal(0, 1, 300).cumsum() + rng.normal(0, 2, 300)
    assert level_and_noise(series) == pytest.approx((1, 2), rel=0.2)


def test_an_index_of_noise_leaves_the_level_of_recruitment_alone():
    years, rng = np.arange(2001, 2021), np.random.default_rng(3)
    recruits = np.interp(years, [2001, 2014, 2020], [1.3, 2.2, 1]) * rng.lognormal(0, 0.05, 20)
    fit = synthetic([[1e6, 1e6 / 3]], *STEADY[1:], recruits=recruits, past=years)
    fit = state_space(fit, sd_level=0.1, sd_recruits=0.05)

    def first_recruits(index):
        return np.median(forecast(fit, 0, index).first_stock().animals[:, 0])

    noises = rng.lognormal(1, 0.2, (20, 21))
    found = [first_recruits(NextRecruits("", years, x[:-1], x[-1], 0.0)) for x in noises]
    # The odd one follows the recruits by chance.
    assert np.quantile(np.abs(np.divide(found, first_recruits(None)) - 1), 0.9) < 0.05
    true_index = NextRecruits("", years, recruits, 1.5 * recruits[-1], 0.0)
    assert first_recruits(true_index) == pytest.approx(1.5 * first_recruits(None), rel=0.07)


def test_a_failed_check_marks_only_its_own_region(two_age):
    fits = tuple(replace(two_age.fits[0], region=name) for name in "AB")
    checks = pd.DataFrame(
        {"region": ["A", "B"], "verdict": ["concern", "failed"], "finding": "No."}
    )
    saved = with_failed_checks(replace(two_age, fits=fits), checks).to_dict()["fits"]
    assert [fit["trusted"] for fit in saved] == [True, False] and "No." in saved[1]["advice"]
