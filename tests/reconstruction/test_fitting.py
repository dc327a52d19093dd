"""What `spr.reconstruct` does with good, poor and incomplete data. Most share one compilation."""

import re
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spr
from spr import InputError
from spr.reconstruction.fitting.intervals import multiplier
from spr.reconstruction.fitting.prepare import prepare
from spr.reconstruction.regions import estimate
from spr.reconstruction.study.assemble import StudyTables, assemble

NUMBERS = ["estimate", "se", "lower", "upper"]


def test_tables_agree_with_each_other_and_the_truth(two_age, harvest, data):
    total, by_age = two_age.abundance, two_age.abundance_by_age
    np.testing.assert_allclose(by_age.groupby("year").estimate.sum(), total.estimate)
    killed = by_age.estimate * two_age.harvest_rate.estimate
    np.testing.assert_allclose(killed, harvest[["juvenile", "adult"]].to_numpy().ravel())
    np.testing.assert_array_equal(two_age.recruitment[NUMBERS], by_age[::2][NUMBERS])
    assert list(two_age.survival.year.unique()) == list(range(2001, 2025))
    for table in (total, by_age, two_age.harvest_rate, two_age.survival, two_age.parameters):
        assert ((table.lower < table.estimate) & (table.estimate < table.upper)).all()
    truth = pd.read_csv(data / "two-age" / "truth.csv").abundance
    assert truth.between(total.lower, total.upper).all()
    assert np.isnan(two_age.aic) and "2025    " in two_age.summary()


def test_intervals(two_age):
    table = two_age.abundance
    np.testing.assert_allclose(table.lower * table.upper, table.estimate**2)
    z = np.log(table.upper / table.estimate) * table.estimate / table.se
    assert z.between(1.96, 2.1).all()
    wald = spr.reconstruct(two_age, interval="wald").abundance
    np.testing.assert_allclose(wald.upper, table.estimate + 1.959964 * table.se)
    # The log of a mean square with 10 degrees of freedom has a variance of about 2 / 10.
    assert multiplier(np.array(2 / 10)) == pytest.approx(stats.t.ppf(0.975, 10), rel=1e-4)


def test_degrees_of_freedom_follow_the_variances_sensitivity(two_age):
    """With every parameter held, a refit's variance is the random effects' part of it."""
    held = dict(two_age.params[:4])

    def variance(**factors):
        moved = {name: value * factors.get(name, 1) for name, value in held.items()}
        return spr.reconstruct(two_age, held=moved).abundance.se[20] ** 2

    row, names = two_age.abundance.loc[20], ["sd_c", "sd_s"]
    slopes = [(variance(**{n: 1.01}) - variance(**{n: 0.99})) / 0.02 / row.se**2 for n in names]
    with jax.enable_x64(True):
        data = assemble(StudyTables(two_age.tables, two_age.ages), two_age.model, [None])
        covariance = estimate(prepare(data, two_age.model)).solution.covariance[0, 2:, 2:]
    by_sd = np.array(slopes) / two_age.params[names].to_numpy()
    z = np.log(row.upper / row.estimate) * row.estimate / row.se
    expected = stats.t.ppf(0.975, 2 / (by_sd @ covariance @ by_sd))
    assert z - 1.959964 == pytest.approx(expected - 1.959964, rel=0.25)


@pytest.mark.parametrize("unit", [1e-6, 1e7])
def test_units_of_effort_do_not_matter(unit, harvest, telemetry, two_age):
    result = spr.reconstruct(harvest.assign(effort=harvest.effort * unit), telemetry=telemetry)
    np.testing.assert_allclose(result.abundance[NUMBERS], two_age.abundance[NUMBERS], rtol=1e-5)
    assert result.params["c"] == pytest.approx(two_age.params["c"] - np.log(unit), abs=1e-5)


def test_jaxopt_reaches_the_same_optimum(two_age):
    other = spr.reconstruct(two_age, optimizer="jaxopt")
    np.testing.assert_allclose(other.abundance[NUMBERS], two_age.abundance[NUMBERS], rtol=1e-3)


def test_no_auxiliary_data_gives_no_numbers(harvest):
    result = spr.reconstruct(harvest)
    assert result.status == "unidentified" and "telemetry" in result.fits[0].advice
    assert list(result.abundance.year) == list(harvest.year)
    for name in ("abundance", "abundance_by_age", "recruitment", "harvest_rate", "survival"):
        assert getattr(result, name)[NUMBERS].isna().all(axis=None)
    with pytest.raises(InputError, match="unidentified"):
        result.fits[0].draw(5)


@pytest.mark.parametrize(
    ("at_risk", "harvested", "status"),
    [(30, 0, "unidentified"), (0, 0, "unidentified"), (300, 270, "boundary")],
)
def test_telemetry_that_cannot_fix_the_level(at_risk, harvested, status, harvest, telemetry):
    result = spr.reconstruct(
        harvest, telemetry=telemetry.assign(at_risk=at_risk, harvested=harvested)
    )
    assert result.status == status
    assert result.abundance.estimate.isna().all()


def test_a_bad_region_does_not_stop_the_rest(harvest, telemetry, two_age):
    regions = {"A": harvest, "B": harvest, "C": harvest[:2], "D": harvest[3:]}
    result = spr.reconstruct(
        pd.concat([table.assign(region=name) for name, table in regions.items()]),
        telemetry=pd.concat([telemetry.assign(region=name) for name in "AD"]),
    )
    assert [fit.status for fit in result.fits] == [
        "converged",
        "unidentified",
        "failed",
        "converged",
    ]
    assert "at least 3 years" in result["C"].advice and not result.converged
    np.testing.assert_allclose(result["A"].abundance[NUMBERS], two_age.abundance[NUMBERS])
    assert list(result["D"].abundance.year) == list(range(2004, 2026))
    assert (
        result.total.estimate.isna().all()
        and result.total.note[5] == "no estimate for 2 of the 4 regions"
    )
    assert list(result.abundance.region.unique()) == list("ABCD")


def test_separate_regions_add_as_independent(harvest, telemetry, two_age):
    result = spr.reconstruct(
        pd.concat([harvest.assign(region=name) for name in "AB"]),
        telemetry=pd.concat([telemetry.assign(region=name) for name in "AB"]),
    )
    np.testing.assert_allclose(result.total.estimate, 2 * two_age.abundance.estimate)
    np.testing.assert_allclose(result.total.se, np.sqrt(2) * two_age.abundance.se)


def test_no_year_disappears(harvest, telemetry, two_age):
    harvest = harvest.astype(float).set_index("year")
    harvest.loc[2003] = 0
    harvest.loc[2006, "adult"] = np.nan
    harvest.loc[2025, "juvenile"] = 0
    result = spr.reconstruct(harvest.reset_index(), telemetry=telemetry)
    table = result.abundance.set_index("year")
    assert result.converged and list(table.index[table.estimate.isna()]) == [2003, 2006]
    assert list(table.note[[2003, 2004, 2006]]) == [
        "not estimable: closed season",
        "",
        "not estimable: the harvest is missing",
    ]
    assert (result.harvest_rate.query("year == 2003").estimate == 0).all()
    recruits = result.recruitment.set_index("year")
    assert recruits.estimate[2006] == pytest.approx(two_age.recruitment.estimate[5], rel=0.1)
    # None harvested is no proof of none alive: the limit is where that has a chance of 2.5%.
    missed = 1 - result.harvest_rate.estimate.iloc[-2]
    assert recruits.estimate[2025] == 0 and missed ** recruits.upper[2025] == pytest.approx(0.025)


def test_telemetry_kills_in_a_closed_season_are_refused(harvest, telemetry):
    harvest.loc[harvest.year == 2010, ["juvenile", "adult", "effort"]] = 0
    with pytest.raises(InputError, match="2010"):
        spr.reconstruct(harvest, telemetry=telemetry)


def test_holding_both_variances_at_zero_is_the_fixed_effects_model(two_age, data):
    result = spr.reconstruct(two_age, held={"sd_c": 0, "sd_s": 0})
    expected = pd.read_csv(data / "two-age" / "expected_abundance.csv").query("model == 'ht-fe'")
    assert result.aic == pytest.approx(2 * 636.36875 + 4, abs=1e-3)
    np.testing.assert_allclose(result.abundance.se, expected.se, rtol=1e-3)


def test_draws_carry_the_joint_uncertainty(two_age):
    draws, last = two_age.fits[0].draw(20_000, seed=1), two_age.abundance.iloc[-1]
    total = draws.abundance.sum(axis=(1, 2))
    assert (np.median(total), total.std()) == pytest.approx((last.estimate, last.se), rel=0.03)
    assert draws.log_vulnerability.std() == pytest.approx(two_age.bse["c"], rel=0.03)
    # The harvest is known, so more animals must mean a lower rate.
    assert np.corrcoef(total, draws.harvest_rate[:, 0, 0])[0, 1] < -0.95
    np.testing.assert_allclose(draws.recruits[:, 0, -1], draws.abundance[:, 0, 0], rtol=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "ht_re"}, "Did you mean 'ht-re'"),
        ({"varience": "ml"}, "Did you mean 'variance'"),
        ({"held": {"sdc": 0}}, "Did you mean 'sd_c'"),
        ({"held": {"sd_c": -1}}, "cannot be -1"),
        ({"vulnerability": "mast"}, "no variable 'mast'"),
        ({"vulnerability": "sex"}, "needs a sex column"),
        ({"vulnerability": "0 + trend"}, "needs its intercept"),
        ({"seasons": (30, 30)}, "fit in a year"),
        ({"joint": True}, "two or more regions"),
        ({"joint": True, "model": "aa-re"}, "Horvitz-Thompson"),
        ({"age_groups": {"old": ["adlt"]}}, "adult"),
        (
            {"vulnerability": "mast", "covariates": pd.DataFrame({"year": [2001], "mast": 1.0})},
            "column 'mast': there is no value for 2002",
        ),
    ],
)
def test_bad_settings(options, message, harvest, telemetry):
    with pytest.raises(InputError, match=message):
        spr.reconstruct(harvest, telemetry=telemetry, **options)


def test_a_model_survives_its_dict():
    model = spr.Model(seasons=[22, 24], held={"c": 1}, age_groups={"old": range(2, 4)})
    assert spr.Model.from_dict(model.to_dict()) == model != replace(model, variance="ml")


@pytest.mark.parametrize(("column", "factor"), [("adult", 10), ("effort", 10), ("effort", 0.1)])
def test_a_slipped_decimal_point_is_pointed_out(column, factor, harvest, telemetry, two_age):
    harvest.loc[5, column] *= factor
    warnings = spr.reconstruct(harvest, telemetry=telemetry).fits[0].warnings
    # Too many adults in one year may also read as high survival in the year before.
    assert any(re.search("200[56].*typing error", text) for text in warnings)
    assert not two_age.fits[0].warnings


def test_a_handful_of_radios_is_pointed_out(harvest, telemetry):
    result = spr.reconstruct(harvest, telemetry=telemetry[:1].assign(at_risk=3, harvested=1))
    assert "less than 15 marked animals" in " ".join(result.fits[0].warnings)


def test_uncounted_cohorts_add_no_certainty(harvest, telemetry):
    options = {"telemetry": telemetry, "model": "aa-fe", "catch_effort": True}
    whole = spr.reconstruct(harvest, **options)
    harvest.loc[[0, 5, 6, 24], ["juvenile", "adult", "effort"]] = 0
    gappy = spr.reconstruct(harvest, **options)
    assert gappy.converged and gappy.bse["c"] > whole.bse["c"]
    assert list(np.flatnonzero(gappy.abundance.estimate.isna())) == [0, 5, 6, 24]


def test_two_age_absolute_abundance_needs_the_catch_effort_term(two_age):
    result = spr.reconstruct(two_age, model="aa-fe")
    assert result.status == "unidentified" and "catch-effort" in result.fits[0].advice
    assert np.isfinite(result.objective) and result.abundance.estimate.isna().all()
