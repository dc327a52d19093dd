"""Births as data, the recruits for each older female, and fits with more young than mothers."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import spr
from spr.api import resolve
from spr.reconstruction.study.assemble import assemble

SEALS = Path(__file__).parents[1] / "data" / "cases" / "more-young-than-mothers"
DEER = pd.DataFrame({"year": [2001, 2002, 2003], "fawn": 30, "yearling": 20, "adult": 40})


def births(estimate, se=0.03, **columns):
    return pd.DataFrame({**columns, "estimate": np.atleast_1d(estimate), "se": se})


def seals(**more):
    pups = SEALS / "pups.csv"
    return spr.reconstruct(SEALS / "harvest.csv", abundance_estimates=pups, **more).fits[0]


def arranged(table, harvest=DEER):
    job = resolve(harvest, births=table)
    return assemble(job.read(), job.model, [None]).sources["births"]


def test_recruits_per_female_without_sexes(two_age, tmp_path):
    by_age = two_age.abundance_by_age.pivot(index="year", columns="age", values="estimate")
    two_age.write(tmp_path)
    for table in (
        spr.load(tmp_path).recruits_per_female,
        pd.read_csv(tmp_path / "recruits_per_female.csv"),
    ):
        np.testing.assert_allclose(table["estimate"], 2 * by_age.juvenile / by_age.adult, 1e-5)
        assert (table["lower"] < table["estimate"]).all() and "half" in table["note"][0]
    # Birds may have this many.
    assert table["estimate"].mean() > 4 and two_age.trusted


def test_males_have_no_mothers(harvest, telemetry):
    males = harvest.assign(sex="male")
    fit = spr.reconstruct(males, telemetry=telemetry).fits[0]
    assert fit.trusted and fit.recruits_per_female["estimate"].isna().all()
    with pytest.raises(spr.InputError, match="males alone"):
        spr.reconstruct(males, telemetry=telemetry, births=births(5))


def test_no_deer_has_so_many_fawns(harvest, telemetry):
    fit = spr.reconstruct(harvest.rename(columns={"juvenile": "fawn"}), telemetry=telemetry).fits[0]
    assert fit.converged and not fit.trusted and "twins" in fit.advice


@pytest.mark.long
def test_pup_counts_alone_are_not_trusted():
    fit = seals(model="state-space")
    assert fit.converged and not fit.trusted and "--births" in fit.advice


@pytest.mark.long
def test_births_that_the_model_cannot_meet_are_not_trusted():
    """With one harvest rate for both ages, the harvest fixes the pups for each female."""
    fit = seals(births=births(0.5))
    assert not fit.trusted and "only 0.5 are born" in fit.advice
    assert not seals(births=births(1.0, year=[2010])).trusted
    fit = seals(births=births(6))
    living = f"{expit(fit.params['logit_early_survival']):.0%} of the young living"
    assert fit.trusted and living in " ".join(fit.warnings)


def test_the_term_is_the_stated_density():
    fit = seals(births=births(6, 0.6))
    ratio, survival = fit.recruits_per_female["estimate"], expit(fit.params["logit_early_survival"])
    sd = np.sqrt(0.4**2 + len(ratio) * np.log1p(0.1**2))
    expected = -stats.norm.logpdf(np.log(6), np.log(ratio / survival), sd).sum()
    assert fit.components["births"] == pytest.approx(expected)


@pytest.mark.long
def test_births_bring_the_mothers_back():
    truth = pd.read_csv(SEALS / "truth.csv")
    rate = (2 * truth["pups"] / truth["older"]).mean()
    table = births(rate, early_survival=[0.98], early_survival_se=0.02)
    fit = seals(births=table, model="state-space")
    assert fit.trusted
    assert truth["total"].between(fit.abundance["lower"], fit.abundance["upper"]).all()
    assert (fit.abundance["estimate"] / truth["total"]).median() == pytest.approx(1, abs=0.1)


def test_a_row_for_one_age_overrides_that_for_all():
    found = arranged(
        births([1.5, 0, 1.8], [0.1, 0, 0.2], age=[None, "yearling", None], year=[None, None, 2002])
    )
    assert found["mean_births"].estimate.ravel().tolist() == [0, 1.5]
    np.testing.assert_array_equal(found["births"].estimate[0], [[np.nan, 1.8, np.nan]] * 2)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (births([0.3, 1.7], age=["fawn", "adult"]), "is the youngest class"),
        (births(1.7, age=["adult"]), "no row for mothers of the age 'yearling'"),
        (births([1.5, 1.6]), "repeat"),
        (births(1.5, 0), "a standard error above 0"),
        (births(0), "every estimate is 0"),
        (births(1.5, year=[1990]), "1990"),
        (births(1.5, early_survival=[60], early_survival_se=0.1), "is not a share"),
        (births(1.5, early_survival=[0.6]), "early_survival_se"),
        (
            births([1, 2], year=[2001, 2002], early_survival=[0.5, 0.6], early_survival_se=0.1),
            "one early survival",
        ),
    ],
)
def test_bad_births_are_refused(table, message):
    with pytest.raises(spr.InputError, match=message):
        arranged(table)
