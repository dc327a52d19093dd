"""Quotas by group, levels, the total, forecast recruits and the largest safe harvest."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

from spr._core.errors import InputError
from spr.policy import preset, project
from tests.policy.synthetic import (
    STEADY,
    Study,
    herd,
    synthetic,
    uneven_counts,
    uneven_herd,
    with_hunts,
)


def policy(alternatives, **tables):
    model = {"name": "reconstruction", **tables.pop("model", {})}
    base = {"years": 3, "runs": 10, "measures": {"by_year": True}}
    return {**base, "model": model, "alternatives": alternatives, **tables}


def first_year(result):
    return result.by_year.query("year == 2021")


def test_an_antlerless_quota_is_taken_in_full_and_leaves_the_bucks_alone():
    groups = {"antlerless": ["female", "male fawn"], "bucks": ["male_adult"]}
    settings = policy({"antlerless_quota": [0, 1200, 9000]}, model={"groups": groups})
    result = project(settings, fit=herd())
    first = first_year(result)
    assert list(first["mean_antlerless_yield"]) == pytest.approx([0, 1200, 4000], rel=1e-5)
    assert list(first["mean_bucks_yield"]) == pytest.approx([400] * 3)
    assert list(first["mean_female_yield"]) == pytest.approx([0, 900, 3000], rel=1e-5)
    assert list(first["after_hunt_median"]) == pytest.approx([5600, 4400, 1600], rel=1e-5)
    rows = result.rows
    assert list(rows["mean_female_yield"] + rows["mean_male_yield"]) == pytest.approx(
        list(rows["mean_yield"])
    )
    assert "female, age fawn; female, age adult; male, age fawn" in " ".join(result.notes)


def test_a_group_s_name_does_not_replace_a_measure():
    groups = {"total": ["female"], "final": ["male"], "a_final_hunt": ["fawn"]}
    decision = {"maximize": ["mean_a_final_hunt_yield"], "search": {"relative_effort": [0, 1]}}
    settings = policy({"relative_effort": [1]}, model={"groups": groups}, decision=decision)
    result = project(settings, fit=herd())
    names = ["total", "final", "group_total", "group_final"]
    found = [result.rows[f"mean_{name}_yield"].item() for name in names]
    assert found == pytest.approx([3600, 1200, 600, 600])
    assert result.best["value"].item() == pytest.approx(400)


def test_a_quota_is_filled_from_the_spared_class_once_the_other_is_gone():
    fit = synthetic([[1000, 1000]], [[0.02, 1.0]], 0.5)
    first = first_year(project(policy({"quota": [100, 800, 1500]}), fit=fit))
    assert list(first["mean_yield"]) == pytest.approx([100, 800, 1500], rel=0.002)


def test_each_hunt_takes_from_what_the_earlier_ones_left():
    fit = with_hunts(herd(), bow=0.25, gun=0.75)
    settings = policy({"bow_relative_effort": [0, 1]}, rule={"gun_female_quota": 300})
    first = first_year(project(settings, fit=fit))
    bow, gun = 1 - 0.8**0.25, 1 - 0.8**0.75
    assert list(first["mean_bow_yield"]) == pytest.approx([0, 6000 * bow])
    assert list(first["mean_female_yield"]) == pytest.approx([300, 300 + 3000 * bow])
    assert list(first["mean_gun_yield"]) == pytest.approx(300 + 3000 * gun * np.array([1, 1 - bow]))


def test_permits_for_one_sex_only_limit_its_harvest():
    rule = {"name": "restricted", "relative_effort": 1}
    result = project(policy({"female_permits": [0, 500, 1000]}, rule=rule), fit=herd())
    assert list(first_year(result)["mean_female_yield"]) == pytest.approx([0, 500, 600])
    assert list(first_year(result)["mean_male_yield"]) == pytest.approx([600] * 3)
    assert result.labels["permits"] == "Permits per sex"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (policy({"doe_quota": [1]}), "needs a group 'doe'"),
        (policy({"female_quota": [1], "fawn_quota": [1]}), "both set the harvest"),
        (policy({"quota": [1], "effort": [1]}), "'effort' has no effect"),
        (policy({"quota": [1]}, model={"groups": {"young": ["fawns"]}}), "Did you mean 'fawn'"),
        (policy({"quota": [1]}, model={"relative_recruitment": [0.5, 1]}), "use 'next_recruits'"),
        (policy({"quota": [1]}, model={"lag": 1}), "no effect without 'next_recruits'"),
        (policy({"quota": [1]}, largest={"risk": 0.1}), "needs a floor"),
        (policy({"quota": [1]}, largest={"risk": 10}), "It is a fraction"),
        (policy({"quota": [1]}, largest={"risk": 0.1, "control": "tags"}), "cannot be 'tags'"),
        (policy({"quota": [1]}, measures={"quasi_extinction": "most"}), "a share, as '80%'"),
        (policy({"quota": [1]}, measures={"quasi_extinction": {"A": 1}}), "has no regions"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(InputError, match=message):
        project(settings, fit=herd())


def two_regions(correlation):
    fits = [replace(synthetic(*STEADY, sd=0.2), region=name) for name in ("North", "South")]
    one = fits[0].abundance
    se = one["se"] * np.sqrt(2 + 2 * correlation)
    return Study(fits, one.assign(estimate=2 * one["estimate"], se=se))


@pytest.mark.parametrize("correlation", [0, 0.5, 1])
def test_the_total_has_the_error_that_the_reconstruction_gives_it(correlation):
    levels = {"North": 1000, "South": 1200}
    result = project("outlook", fit=two_regions(correlation), below=levels)
    total = result.total.query("relative_effort == 1").iloc[0]
    z = np.random.default_rng(0).multivariate_normal(
        [0, 0], [[1, correlation], [correlation, 1]], 200_000
    )
    expected = 4000 / 3 * np.exp(0.2 * z).sum(axis=1)
    assert total["population_lower"] == pytest.approx(np.quantile(expected, 0.025), rel=0.015)
    assert total["risk"] == pytest.approx(np.mean(expected <= 2200), abs=0.012)
    risks = result.rows.query("relative_effort == 1")["risk"]
    assert list(risks) == pytest.approx(norm.cdf(np.log([0.75, 0.9]) / 0.2), abs=0.012)
    assert list(result.levels["level"]) == [1000, 1200]


def test_a_share_is_of_each_run_s_own_number():
    result = project("outlook", fit=synthetic(*STEADY, sd=0.2), below="95%")
    # Whatever its size, the population holds at this effort and falls by 9% at the highest.
    assert list(result.rows["risk"])[3::2] == [0, 1]
    assert result.levels["level"][0] == pytest.approx(0.95 * 4000 / 3)


@pytest.mark.long
def test_the_largest_quota_matches_its_closed_form():
    fit = synthetic(*STEADY, sd=0.2)
    result = project("outlook", fit=fit, below=900, risk=0.1, years=1, runs=20_000)
    # With a level x, the one hunt leaves next year x * (1000 + 2000 / 3) - quota / 2 animals.
    x = np.exp(0.2 * norm.ppf(0.1))
    row = result.largest.iloc[0]
    assert row["value"] == pytest.approx(2 * (x * 5000 / 3 - 900), rel=0.02)
    assert row["status"] == "found" and 0.097 < row["risk"] <= 0.1
    assert row["unavoidable_risk"] == pytest.approx(
        norm.cdf(np.log(900 * 3 / 4000) / 0.2), abs=0.005
    )
    assert row["last_harvest"] == pytest.approx(2000 / 3, rel=0.05)
    left = result.largest_by_year["next_population_median"].item()
    assert left == pytest.approx(5000 / 3 - row["value"] / 2, rel=0.01)
    assert f"With quota {row['value']:.0f}, the population goes" in result.summary()
    endless, like_the_past = result.warnings
    assert "however few adults" in endless and "state-space fit" in like_the_past
    falling = project("outlook", fit=replace(fit, growth=0.97), below=900, risk=0.1, years=1)
    assert "has been falling" in falling.warnings[-1]
    assert project(result.settings, fit=fit).largest.equals(result.largest)

    for level, status in [(1300, "none"), (100, "unlimited")]:
        row = project("outlook", fit=fit, below=level, risk=0.1, years=1).largest.iloc[0]
        assert row["status"] == status and np.isnan(row["value"])


@pytest.mark.long
def test_risk_and_the_largest_quota_of_a_small_uneven_herd_match_a_loop():
    quotas, measures = [10, 30, 60], {"quasi_extinction": 120}
    settings = policy({"female_quota": quotas}, measures=measures, runs=20_000)
    result = project(settings, fit=uneven_herd(sd=0.3), risk=0.1, largest="female_quota")

    def spare(quota, scale):
        return uneven_counts(quota, scale).min() - 120

    # Only the herd's size is in doubt, so the risk is the chance that it is too small.
    smallest = [brentq(lambda scale, q=quota: spare(q, scale), 0.1, 10) for quota in quotas]
    assert list(result.rows["risk"]) == pytest.approx(norm.cdf(np.log(smallest) / 0.3), abs=0.01)
    largest = brentq(spare, 0, 100, args=(np.exp(0.3 * norm.ppf(0.1)),))
    assert result.largest["value"].item() == pytest.approx(largest, abs=1.5)


def test_each_region_has_its_own_largest_effort():
    levels = {"North": "90%", "South": "95%"}
    # The levels are shares, so every run gives the same answer.
    search = {"risk": 0.1, "largest": "effort", "runs": 100}
    found = project("outlook", fit=two_regions(0), below=levels, **search).largest
    for effort, share in zip(found["value"], (0.9, 0.95), strict=True):
        kept = 0.5 ** (effort / 2) * 0.5
        last = 1000 / (1 - kept) + (4000 / 3 - 1000 / (1 - kept)) * kept**5
        assert last == pytest.approx(share * 4000 / 3, rel=0.002)


YEARS = np.arange(2009, 2021)
RECRUITS = np.exp(np.random.default_rng(1).normal(0, 0.3, len(YEARS)))


def with_index(index, **options):
    fit = synthetic(*STEADY, recruits=RECRUITS, past=YEARS)
    return project("outlook", fit=fit, next_recruits=index, **options)


def test_a_weather_forecast_sets_one_year_s_recruits_with_its_error(tmp_path):
    fitted = [{"year": int(y), "observed": 1000 * x} for y, x in zip(YEARS, RECRUITS, strict=True)]
    forecast = {"year": 2021, "estimate": 500, "lower": 402, "upper": 598}
    region = {"region": None, "fitted": fitted, "forecasts": [forecast]}
    document = {"response": "recruitment", "regions": [region]}
    (tmp_path / "weather.json").write_text(json.dumps(document))
    result = with_index(tmp_path)
    found = result.next_recruits.iloc[0][["estimate", "lower", "upper"]]
    assert list(found) == pytest.approx([500, 402, 598], rel=0.02)
    years = result.by_year.query("relative_effort == 1")["mean_population"].to_numpy()
    assert years[0] == pytest.approx(500 + 1000 / 3, rel=0.01)
    assert years[1] == pytest.approx(1000 * RECRUITS.mean() + years[0] / 4, rel=0.01)


def test_a_brood_count_is_believed_as_far_as_it_has_followed_the_recruits():
    broods = pd.DataFrame({"year": [*(YEARS - 1), 2020], "estimate": [*(3 * RECRUITS), 1.5]})
    assert with_index(broods, lag=1).next_recruits["upper"][0] == pytest.approx(500)
    unrelated = broods.assign(estimate=[*np.resize([1.5, 3, 4], len(YEARS)), 1.5])
    found = with_index(unrelated, lag=1).next_recruits.iloc[0]
    assert [found["lower"], found["upper"]] == pytest.approx(
        1000 * np.sort(RECRUITS)[[0, -1]], rel=0.1
    )
    with pytest.raises(InputError, match="say when the young"):
        with_index(broods)
    with pytest.raises(InputError, match="needs a value for 2021, and ends in 2020"):
        with_index(broods, lag=0)
    with pytest.raises(InputError, match="at least 8"):
        with_index(broods.tail(5), lag=1)


def test_a_fit_and_a_policy_of_the_first_release_project_as_they_did():
    saved = Path(__file__).parents[1] / "reconstruction" / "data" / "fit-format-1.json"
    rows = project(
        preset("outlook"),
        fit=saved,
    ).rows
    released = [22634, 19225, 18107, 17230, 16529, 15957]
    assert list(rows["mean_final_population"]) == pytest.approx(released, rel=0.01)


def test_a_plain_quota_leaves_a_closed_sex_closed_and_a_rate_reopens_a_closed_year():
    fit = herd(effort=np.array([0.0, 2.0]))
    first = first_year(project(policy({"quota": [500]}), fit=fit))
    assert [*first["mean_female_yield"], *first["mean_male_yield"]] == pytest.approx([0, 500])
    closed = synthetic(*STEADY, effort=np.zeros(1))
    assert first_year(project("outlook", fit=closed, rates=[0.3], runs=1))["mean_yield"].item() == (
        pytest.approx(400)
    )


def test_effort_is_in_the_units_of_the_larger_hunt():
    fit = with_hunts(herd(effort=np.array([7.3, 4.6]), mean_effort=np.array([7.3, 4.6])), a=1, b=3)
    fit = replace(fit, outlook=replace(fit.outlook, hunt_effort=np.array([[100, 100], [400, 400]])))
    result = project(policy({"effort": [200, 400]}), fit=fit)
    rates = 1 - 0.8 ** (np.array([[0.5], [1]]) * [7.3 / 2, 4.6 / 2])
    assert list(first_year(result)["mean_yield"]) == pytest.approx(3000 * rates.sum(axis=1))
    assert "100 in the hunt 'a' and 400 in the hunt 'b'" in " ".join(result.notes)
