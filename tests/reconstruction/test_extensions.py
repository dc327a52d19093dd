"""Aged samples, covariates and joint regions, against closed forms and each other."""

import numpy as np
import pandas as pd
import pytest

import spr
from spr.reconstruction.study.assemble import StudyTables, assemble


def test_an_aged_sample_adds_its_own_variance(harvest, telemetry):
    """With the rates held, what is left of the variance is binomial and hypergeometric."""
    total = harvest.juvenile + harvest.adult
    sample = harvest.assign(
        juvenile=harvest.juvenile // 50, adult=harvest.adult // 50, total_harvest=total
    )
    sample.loc[4, ["juvenile", "adult"]] = np.nan
    held = {"c": -0.7, "beta": 0.0}
    result = spr.reconstruct(sample, telemetry=telemetry, model="ht-fe", held=held)
    p = 1 - np.exp(-np.exp(-0.7) * harvest.effort)
    np.testing.assert_allclose(result.abundance.estimate, total / p)
    np.testing.assert_allclose(result.abundance.se**2, total * (1 - p) / p**2)
    aged = sample.juvenile + sample.adult
    share = sample.juvenile / aged
    ageing = total**2 * share * (1 - share) / aged * (1 - aged / total)
    np.testing.assert_allclose(result.recruitment.se**2, (total * share * (1 - p) + ageing) / p**2)
    np.testing.assert_allclose(result.sampling.estimate, aged.fillna(0) / total)
    assert "No ages are known in 2005" in " ".join(result.fits[0].warnings)


def test_the_reporting_rate_and_its_error_reach_abundance(harvest, telemetry):
    def fit(reported):
        survey = pd.DataFrame({"year": [2010], "surveyed": 100, "reported": reported})
        return spr.reconstruct(harvest, telemetry=telemetry, reporting=survey, model="ht-fe")

    whole, partial = fit(100).abundance, fit(80)
    np.testing.assert_allclose(partial.abundance.estimate, whole.estimate / 0.8, rtol=1e-4)
    added = (partial.abundance.se / partial.abundance.estimate) ** 2 - (
        whole.se / whole.estimate
    ) ** 2
    np.testing.assert_allclose(added, 0.2 / 80, rtol=0.01)
    assert partial.sampling.se[0] == pytest.approx(np.sqrt(0.8 * 0.2 / 100), rel=1e-3)


def test_the_scale_of_a_covariate_does_not_matter(harvest, telemetry):
    by_year, by_decade = (
        spr.reconstruct(harvest, telemetry=telemetry, vulnerability=name)
        for name in ("year", "trend")
    )
    assert by_year.converged
    assert 10 * by_year.params["c_year"] == pytest.approx(by_decade.params["c_trend"], abs=1e-4)
    columns = ["estimate", "se"]
    np.testing.assert_allclose(by_year.abundance[columns], by_decade.abundance[columns], rtol=5e-3)


@pytest.fixture
def three_regions(harvest, telemetry):
    """The same ten years thrice, with telemetry in A alone."""
    years = harvest[harvest.year.between(2007, 2016)]
    regions = pd.concat([years.assign(region=name) for name in "ABC"])
    return {"harvest": regions, "telemetry": telemetry.assign(region="A"), "joint": True}


@pytest.mark.long
def test_regions_without_telemetry_borrow(three_regions):
    result = spr.reconstruct(**three_regions, held={"sd_c": 0.05, "sd_s": 0.1})
    assert result.converged and "no auxiliary data of its own" in " ".join(result["B"].warnings)
    a, b, c = (fit.abundance for fit in result.fits)
    np.testing.assert_allclose(b.estimate, a.estimate, rtol=0.1)
    assert (b.se / b.estimate > a.se / a.estimate).all()
    np.testing.assert_allclose(result.total.estimate, a.estimate + b.estimate + c.estimate)
    independent = np.sqrt(a.se**2 + b.se**2 + c.se**2)
    assert result.total.se.between(1.1 * independent, a.se + b.se + c.se).all()


def test_regions_that_share_everything_have_perfectly_correlated_errors(three_regions):
    own = dict.fromkeys(["sd_c", "sd_s", "sd_c_region", "sd_s_region"], 0)
    result = spr.reconstruct(**three_regions, held=own)
    one, p = result["B"].abundance, result["B"].harvest_rate.estimate[::2].to_numpy()
    binomial = one.estimate * (1 - p) / p
    np.testing.assert_allclose(
        result.total.se**2, 9 * (one.se**2 - binomial) + 3 * binomial, rtol=1e-6
    )


def test_one_estimate_for_all_regions_counts_once(harvest):
    regions = pd.concat([harvest[:10].assign(region=name) for name in "AB"])
    rate = pd.DataFrame({"estimate": [0.4], "se": 0.04})
    apart = spr.reconstruct(regions, harvest_rate=rate, model="ht-fe")
    np.testing.assert_allclose(apart.total.se, 2 * apart["A"].abundance.se)
    study = StudyTables(apart.tables, apart.ages)
    joint = assemble(study, spr.Model(joint=True), ["A", "B"]).sources["harvest_rate"][
        "mean_harvest_rate"
    ]
    assert np.sum(1 / joint.se**2) == pytest.approx(1 / 0.04**2)
