"""Band recoveries against the Brownie model's closed form, and a likelihood written by loops."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import binom, multinomial

import spr
from spr.api import resolve
from spr.reconstruction.sources.recoveries import harvest_chances
from spr.reconstruction.study.assemble import assemble

YEARS = [2015, 2016, 2017, 2018]
HARVEST = pd.DataFrame(
    {"year": YEARS, "juvenile": [102, 111, 92, 97], "adult": [204, 193, 208, 201], "effort": 500}
)
BANDED = np.array([300, 280, 310, 290])
RECOVERED = np.array([[48, 26, 15, 8], [0, 45, 24, 13], [0, 0, 51, 27], [0, 0, 0, 46]])


def matrix(times=1, **columns):
    counts = {str(year): times * RECOVERED[:, n] for n, year in enumerate(YEARS)}
    return pd.DataFrame({"year": YEARS, "banded": times * BANDED, **counts, **columns})


def reporting(estimate, se):
    return pd.DataFrame({"estimate": [estimate], "se": [se]})


def fit(bands, rate=None, **settings):
    return spr.reconstruct(HARVEST, bands=bands, band_reporting=rate, model="ht-fe", **settings)


def yearly(table):
    return table.groupby("year")["estimate"].first().to_numpy()


def test_yearly_rates_are_those_of_brownies_closed_form():
    rows, columns = RECOVERED.sum(axis=1), RECOVERED.sum(axis=0)
    at_large = np.array([RECOVERED[: n + 1, n:].sum() for n in range(4)])
    recovery = rows / BANDED * columns / at_large
    survival = (rows / BANDED * (1 - columns / at_large))[:-1] / (rows / BANDED)[1:]
    # So many bands outweigh the harvest's ages, which also speak of survival.
    result = fit(
        matrix(times=100_000),
        reporting(0.8, 1e-4),
        covariates=pd.DataFrame({"year": YEARS, "hunt": list("abcd"), "winter": list("abcc")}),
        vulnerability="hunt",
        survival="winter",
    ).fits[0]
    assert result.converged
    p, s = yearly(result.harvest_rate), yearly(result.survival)
    np.testing.assert_allclose(0.8 * p, recovery, rtol=1e-4)
    np.testing.assert_allclose((1 - p[:3]) * s[:3], survival, rtol=1e-4)


def test_constant_rates_are_those_of_an_independent_fit():
    juveniles, adults = HARVEST["juvenile"].to_numpy(), HARVEST["adult"].to_numpy()

    def nll(rates):
        recovery, survival = rates
        share = juveniles / (juveniles + (juveniles + adults) * survival)
        total = binom.logpmf(juveniles[:-1], juveniles[:-1] + adults[1:], share[:-1]).sum()
        for year, banded in enumerate(BANDED):
            chances, counts = recovery * survival ** np.arange(4 - year), RECOVERED[year, year:]
            cells = [*counts, banded - counts.sum()]
            total += multinomial.logpmf(cells, banded, [*chances, 1 - chances.sum()])
        return -total

    recovery = minimize(nll, [0.16, 0.6], method="Nelder-Mead", tol=1e-8).x[0]
    found = fit(matrix(), reporting(0.8, 0.05)).fits[0].abundance["estimate"]
    np.testing.assert_allclose(found, (juveniles + adults) / (recovery / 0.8), rtol=1e-4)


def test_the_error_of_the_reporting_rate_reaches_abundance():
    exact, uncertain = (fit(matrix(), reporting(0.8, se)).fits[0].abundance for se in (1e-4, 0.08))
    np.testing.assert_allclose(uncertain["estimate"], exact["estimate"], rtol=1e-4)
    added = (uncertain["se"] ** 2 - exact["se"] ** 2) / exact["estimate"] ** 2
    np.testing.assert_allclose(added, 0.1**2, rtol=0.01)


def test_without_a_reporting_rate_there_is_no_abundance():
    result = fit(matrix()).fits[0]
    assert result.status == "unidentified" and result.abundance["estimate"].isna().all()
    assert any("what share of bands" in warning for warning in result.warnings)


def test_reward_bands_give_the_reporting_rate_and_a_multinomial_likelihood():
    standard = matrix(reward="no", months_before_hunt=3).assign(banded=2 * BANDED)
    standard["2016"] = ["NA", "NA", "", ""]
    bands = pd.concat([standard, matrix(reward="yes", months_before_hunt=3)])
    result = fit(bands).fits[0]
    rate = result.parameters.set_index("name")["estimate"]["band_reporting"]
    assert rate == pytest.approx(0.5, abs=0.01)

    p, s = yearly(result.harvest_rate)[0], yearly(result.survival)[0]
    expected = 0.0
    for reported, times, years in ((rate, 2, [0, 2, 3]), (1, 1, range(4))):
        for release, counts in enumerate(RECOVERED):
            later = [year for year in years if year >= release]
            chances = [s**0.25 * ((1 - p) * s) ** (y - release) * p * reported for y in later]
            banded = times * BANDED[release]
            cells = [*counts[later], banded - counts[later].sum()]
            expected += multinomial.logpmf(cells, banded, [*chances, 1 - sum(chances)])
    own = [value for name, value in result.components.items() if name != "age_at_harvest"]
    assert len(own) == 4 and -sum(own) == pytest.approx(expected, rel=1e-7)
    later = result.fitted[result.fitted["source"] == "later_reward_recoveries"]
    assert dict(zip(later["year"], later["observed"], strict=True)) == {
        2016: 26,
        2017: 15 + 24,
        2018: 8 + 13 + 27,
    }


def test_banded_animals_grow_older():
    rng = np.random.default_rng(1)
    animals, escape, survival = rng.uniform(0.3, 0.9, (3, 2, 3, 6))
    members = rng.random((4, 2, 3)) < 0.5
    members[:, 0, 0] = True
    released, lead = np.array([0, 2, 5]), rng.random((4, 3))
    expected = np.zeros((4, 3, 6))
    for pool, sex, age in np.argwhere(members):
        for place, first in enumerate(released):
            alive = animals[sex, age, first] / animals[members[pool], first].sum()
            alive *= survival[sex, age, max(first - 1, 0)] ** lead[pool, place]
            for year in range(first, 6):
                cell = sex, min(age + year - first, 2), year
                expected[pool, place, year] += alive * (1 - escape[cell])
                alive *= escape[cell] * survival[cell]
    found = harvest_chances(members, released, lead, animals, escape, survival)
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_a_shortened_series_has_only_the_recoveries_made_by_then():
    def observations(harvest):
        job = resolve(harvest, bands=matrix())
        return assemble(job.read(), job.model, [None])

    cut = observations(HARVEST).first_years(3).sources["bands"]
    then = observations(HARVEST[:3]).sources["bands"]
    np.testing.assert_array_equal(cut.recovered[:, :, :3], then.recovered)
    assert np.isnan(cut.recovered[:, :, 3]).all()
    assert cut.of_releases(cut.banded).ravel().tolist() == [300, 280, 310, 0]


def test_recoveries_in_a_closed_season_are_refused():
    closed = HARVEST.copy()
    closed.loc[2, ["juvenile", "adult", "effort"]] = 0
    with pytest.raises(spr.InputError, match="recovered in 2017, when the season was closed"):
        spr.reconstruct(closed, bands=matrix())
