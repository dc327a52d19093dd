"""Models, rules and measures against arithmetic done here."""

import math

import jax
import numpy as np
import pandas as pd
import pytest

from benchmarks.policy_speed import numpy_design
from spr.policy import engine, preset, project
from spr.policy.models import MODELS
from spr.policy.rules import RULES
from spr.policy.uncertainty import Noise

PACKAGES = {
    "proportional": {},
    "restricted": {"rule": "restricted", "permits": 900},
    "threshold": {"rule": "threshold", "threshold": 7_000},
    "spring-threshold": {"rule": "spring-threshold", "permits": 900, "spring_threshold": 1_500},
    "closure": {"rule": "closure", "close_at": 14_000},
}


def by_hand(rule, rate, years):
    """The Beverton-Holt turkey model, a year a row."""
    males = females = 10_000
    rows = []
    for _ in range(years):
        hens, spring = 0.95 * females, 0.3 * males
        young = 1.5 * hens / (1 + 0.0002167 * hens)
        fall = [males - spring + young, hens + young]
        takes = {
            "proportional": [rate * n for n in fall],
            "restricted": [min(rate * n, 900) for n in fall],
            "threshold": [rate * max(0, n - 7_000) for n in fall],
            "spring-threshold": [min(rate * n, 900) * (spring >= 1_500) for n in fall],
            "closure": [rate * n * (sum(fall) > 14_000) for n in fall],
        }[rule]
        start = males + females
        males, females = 0.74 * (fall[0] - takes[0]), 0.64 * (fall[1] - takes[1])
        rows.append((start, sum(fall), spring, sum(takes), males + females))
    return pd.DataFrame(rows, columns=["start", "before", "spring", "fall", "after"])


@pytest.fixture(scope="module")
def five_rules():
    levels = {"goal": 9_000, "quasi_extinction": 8_000, "poor_year": 15_000}
    return project(
        {
            "years": 30,
            "model": {"name": "BH"},
            "rule": {"spring_rate": 0.3, "rate": 0.25},
            "packages": PACKAGES,
            "measures": {**levels, "utility_threshold": 9_500, "from_year": 3, "by_year": True},
        }
    )


@pytest.mark.parametrize("rule", RULES)
def test_every_rule_and_measure(five_rules, rule):
    years = by_hand(rule, 0.25, 30)
    harvest = years["spring"] + years["fall"]
    low = np.flatnonzero(years["start"] <= 8_000)
    expected = {
        "mean_total_yield": harvest.sum(),
        "mean_yield": harvest[2:].mean(),
        "yield_cv": harvest[2:].std(ddof=0) / harvest[2:].mean(),
        "median_final_yield": harvest[29],
        "mean_final_fall_yield": years["fall"][29],
        "mean_share_above_goal": (years["start"][2:] > 9_000).mean(),
        "risk": float(len(low) > 0),
        "years_to_quasi_extinction": low[0] if len(low) else math.nan,
        "poor_years": (years["before"] <= 15_000).sum(),
        "closed_years": (years["fall"] == 0).sum(),
        "step_utility": (years["spring"] + years["fall"] * (years["after"] >= 9_500)).sum(),
        "linear_utility": (
            years["spring"] + years["fall"] * (years["after"] / 9_500).clip(0, 1)
        ).sum(),
    }
    row = five_rules.rows.set_index("package").loc[rule]
    assert dict(row[list(expected)]) == pytest.approx(expected, rel=1e-9, nan_ok=True)
    course = five_rules.by_year.query("package == @rule")
    assert list(course["year"]) == list(range(1, 31))
    assert list(course["mean_population"]) == pytest.approx(list(years["start"]))
    assert list(course["risk"]) == list((years["start"] <= 8_000).cummax())


def test_those_rules_really_differ(five_rules):
    rows = five_rules.rows.set_index("package")
    assert rows["mean_total_yield"].nunique() == 5
    assert rows.loc[["spring-threshold", "closure"], "closed_years"].min() > 0
    assert set(rows["risk"]) == {0, 1}


@pytest.mark.parametrize("name", ["theta-Ricker", "McGhee", "TR2-V", "bobwhite"])
def test_permits_run_from_no_hunt_to_the_proportional_one(name):
    spring = {"spring_rate": 0.2} if MODELS[name].spring_hunt else {}
    rows = project(
        {
            "years": 3,
            "model": {"name": name},
            "rule": {"name": "restricted", **spring},
            "alternatives": {"rate": [0, 0.1], "permits": [0, 20, 1e9]},
        }
    ).rows.set_index(["rate", "permits"])
    fall = rows["mean_final_fall_yield" if spring else "mean_final_yield"]
    population = rows["mean_final_population"]
    assert population[0.1, 0] == pytest.approx(population[0, 1e9])
    assert fall[0.1, 20] == pytest.approx(40 if spring else 20)  # permits are for each sex
    assert population[0.1, 1e9] < population[0.1, 20] < population[0.1, 0]


def test_a_closed_alabama_season_has_the_closed_package_s_rates():
    policy = preset("grand-alabama")
    del policy["value"], policy["decision"]
    closed = policy["packages"]["Closed"]
    policy["packages"] = {"shut": {"close_at": 1e6}, "Closed": {**closed, "close_at": 0}}
    rows = project({**policy, "rule": {"name": "closure"}}).rows.filter(like="mean_final")
    assert list(rows.iloc[0]) == pytest.approx(list(rows.iloc[1]))


def test_equilibrium_is_the_closed_form_and_only_when_settled():
    policy = {"model": {"name": "BH"}, "rule": {"spring_rate": 0}, "years": 1000}
    rows = project(policy, rates=[0.1, 0.325]).rows
    kept = 0.95 * 0.64 * 0.9
    hens = (1.5 * kept / (1 - kept) - 1) / 0.0002167
    young = 1.5 * hens / (1 + 0.0002167 * hens)
    expected = 0.1 * (hens + young + young / (1 - 0.74 * 0.9))
    assert rows["equilibrium_yield"][0] == pytest.approx(expected)
    # Growth at low density is 0.608 * 2.5 * (1 - rate), and is barely below 1 here.
    assert project(policy, rates=[0.3422]).rows["equilibrium_yield"].isna().all()


def test_the_stochastic_turkey_model_matches_plain_numpy():
    rows = project("stevens2016", runs=5).rows[["median_share_above_goal", "median_final_yield"]]
    np.testing.assert_allclose(rows, numpy_design(5, whole=True), rtol=1e-7, atol=1e-9)


def test_any_possible_parameters_give_possible_populations():
    rng = np.random.default_rng(3)
    for name in ("theta-Ricker", "McGhee", "TR2-V", "bobwhite"):
        model = MODELS[name]
        ranges = {**model.parameters, **model.controls}

        def value(limits):
            top = min(limits.high, 3 * (limits.default or 1))
            return rng.choice([limits.low, top, rng.uniform(limits.low, top)], p=[0.15, 0.15, 0.7])

        packages = {str(i): {k: value(v) for k, v in ranges.items()} for i in range(300)}
        policy = {"years": 3, "model": {"name": name}, "packages": packages}
        result = project({**policy, "rule": {"name": "restricted", "permits": 1e9}})
        finals = result.rows.filter(regex="final_(?!.*surplus)")[result.rows["mean_yield"].notna()]
        assert len(finals) > 290
        assert (finals >= 0).all(axis=None)


def noisy(**changes):
    """Two years in which the second population is 400 * (1 - rate) * a constant."""
    return {
        "years": 2,
        "runs": 20_000,
        "model": {"name": "bobwhite"},
        "alternatives": {"rate": [0.1, 0.2]},
        "implementation_error": {"rate": {"distribution": "lognormal", "sd": 0.3}},
        "measures": {"by_year": True, "quasi_extinction": 0},
        **changes,
    }


def test_implementation_error_has_the_target_as_its_median():
    result = project(noisy())
    first = result.by_year.query("year == 1").set_index("rate")
    exact = project({"years": 1, "model": {"name": "bobwhite"}}, rates=[0.1]).rows["mean_yield"][0]
    assert first.loc[0.1, "yield_median"] == pytest.approx(exact, rel=0.01)
    assert first.loc[0.1, "mean_yield"] == pytest.approx(exact * math.exp(0.045), rel=0.01)
    assert first.loc[0.1, "yield_upper"] == pytest.approx(exact * math.exp(0.588), rel=0.02)
    # Common random numbers: twice the rate is twice the yield, with no sampling error.
    assert first.loc[0.2, "mean_yield"] == pytest.approx(2 * first.loc[0.1, "mean_yield"], 1e-12)
    assert list(result.rows["risk_upper"]) == pytest.approx([1 - 0.025 ** (1 / 20_000)] * 2)


def test_a_row_does_not_depend_on_the_others_and_new_numbers_do_not_recompile():
    alone = project(noisy(), rates=[0.2], runs=700).rows
    compiled = engine.compiled.cache_info().misses
    among = project(noisy(), rates=np.arange(41) / 100, runs=700).rows
    pd.testing.assert_frame_equal(alone, among.query("rate == 0.2").reset_index(drop=True))
    assert project(noisy(), rates=[0.2], runs=700, seed=2).rows["mean_yield"][0] != alone.iloc[0, 1]
    assert engine.compiled.cache_info().misses == compiled


def test_the_standard_error_is_the_spread_between_seeds():
    rows = pd.concat([project(noisy(), rates=[0.2], runs=256, seed=s).rows for s in range(40)])
    assert rows["mean_yield"].std() == pytest.approx(rows["mean_yield_se"].mean(), rel=0.3)


def test_scenarios_may_vary_the_noise():
    scenarios = {"implementation_error": {"rate": {"sd": [0, 0.3], "autocorrelation": [0, 0.9]}}}
    rows = project(noisy(scenarios=scenarios), rates=[0.1], runs=2_000).rows
    errors = rows.set_index(list(rows.columns[:2]))["mean_total_yield_se"]
    assert errors[0, 0] == pytest.approx(0, abs=1e-9)
    assert errors[0.3, 0.9] > 1.2 * errors[0.3, 0]


def test_workers_give_the_same_numbers():
    policy = noisy(scenarios={"implementation_error.rate.sd": [0.1, 0.3]}, runs=300)
    assert project(policy, workers=2).to_dict() == project(policy, workers=1).to_dict()


def test_autocorrelated_errors_are_stationary():
    noise = Noise("process_noise", "x", "normal", "x", sd=0.175, autocorrelation=0.5)
    draws = noise.draw(1, 0, 50_000, 6, 1)[:, 0]
    assert draws.std(axis=1) == pytest.approx([0.175] * 6, rel=0.02)
    assert np.corrcoef(draws)[0, :3] == pytest.approx([1, 0.5, 0.25], abs=0.02)
    np.testing.assert_array_equal(noise.draw(1, 0, 50_000, 3, 1)[:, 0], draws[:3])


@pytest.mark.parametrize(
    ("settings", "mean"),
    [
        ({"distribution": "uniform", "low": 1, "high": 4}, 2.5),
        (
            {"distribution": "weibull", "shape": 2, "scale": 3, "location": 1},
            1 + 3 * math.gamma(1.5),
        ),
        ({"distribution": "relative", "sd": 0.2}, 1),
    ],
)
def test_distributions(settings, mean):
    draws = Noise("parameter_draws", "x", stream="x", **settings).draw(1, 0, 50_000, 1, 1)
    assert draws.mean() == pytest.approx(mean, rel=0.01)


def test_projecting_leaves_jax_in_single_precision(five_rules):
    assert jax.numpy.ones(1).dtype == np.float32
