"""Choices in a one-year model whose yield is 0.74 * males * rate."""

import pytest

from spr.policy import project


def choose(decision, **changes):
    policy = {
        "years": 1,
        "model": {"name": "Alabama", "start_juvenile_males": 0, "spring_factor": 1},
        "scenarios": {"start_adult_males": [10, 20, 40]},
        "packages": {f"{rate}": {"rate": rate} for rate in (0.1, 0.2, 0.4)},
        # Worth most at a yield of 4.
        "value": {"axes": {"yield": [0, 4, 12]}, "values": [0, 8, 0]},
        "decision": {"maximize": ["mean_value"], **decision},
    }
    return project({**policy, **changes})


def test_best_and_loss():
    result = choose({})
    assert list(result.rows["mean_value"]) == pytest.approx([2, 4, 8, 4, 8, 4, 8, 4, 0])
    assert list(result.rows["loss"]) == pytest.approx([0.75, 0.5, 0, 0.5, 0, 0.5, 0, 0.5, 1])
    assert list(result.best["package"]) == ["0.4", "0.2", "0.1"]
    assert list(result.best["runner_up_loss"]) == pytest.approx([0.5] * 3)
    assert list(result.rows["share_off_surface"]) == [0] * 8 + [1]
    assert "beyond the value surface" in result.warnings[0]


def test_limits_rule_alternatives_out():
    result = choose({"at_most": {"mean_yield": 3}})
    assert list(result.best["package"]) == ["0.2", "0.1"]
    assert list(result.rows["meets_limits"]) == [True, True, False, True] + [False] * 5
    assert "in 1 of 3 scenarios" in result.warnings[-1]


def test_near_optimal_shares_and_ties():
    table = choose({"near_optimal": [0.45, 0.9]}).near_optimal
    assert list(table["share"]) == pytest.approx([2 / 3, 1, 2 / 3] + [1 / 3] * 3)
    assert list(table.query("most_robust")["package"]) == ["0.2", "0.1"]


def test_ranks_over_starting_states():
    result = choose({"ranks": True}, scenarios={}, starts={"adult_males": [0, 10, 11, 40]})
    assert result.runs == 4
    # With no males all three tie, and share first place.
    assert list(result.ranks["share_first"]) == [0.5, 0.25, 0.75]
    assert list(result.ranks["mean_rank"]) == [2, 1.75, 1.5]
    assert "mean_yield_se" not in result.rows


def test_a_surface_is_bilinear():
    axes = {"spring_adult_males": [0, 5, 50], "yield": [0, 20]}
    rows = choose({}, value={"axes": axes, "values": [[0, 0], [0, 100], [0, 1000]]}).rows
    assert list(rows["mean_value"]) == pytest.approx(rows["start_adult_males"] * rows["mean_yield"])


BOBWHITE = {"years": 100, "model": {"name": "bobwhite"}, "decision": {"maximize": ["mean_yield"]}}


def test_a_long_table_is_counted_and_not_printed():
    rates = [step / 100 for step in range(61)]
    summary = project("sands2022", rates=rates, runs=20, workers=1).summary()
    assert "rows. Use --out or --json" in summary and len(summary.splitlines()) < 60


def test_a_best_rate_at_the_edge_is_flagged():
    assert "edge" in project(BOBWHITE, rates=[0.05, 0.1]).warnings[0]
    assert project(BOBWHITE, rates=[0.05, 0.25, 0.6]).warnings == ()


def test_a_search_finds_what_the_full_grid_does():
    fine = {"rate": {"from": 0, "to": 0.5, "by": 0.001}}
    full = project({**BOBWHITE, "alternatives": fine})
    decision = {**BOBWHITE["decision"], "search": fine}
    searched = project({**BOBWHITE, "alternatives": {"rate": [0.1, 0.3]}, "decision": decision})
    assert searched.best.equals(full.best)
    assert list(searched.rows["loss"]) == pytest.approx(list(full.rows["loss"][[100, 300]]))


def test_a_population_without_bound_has_no_measures_and_no_best():
    model = {"name": "bobwhite", "density_slope": 0, "clutch": 40}
    result = project({**BOBWHITE, "model": model}, rates=[0.1, 0.9])
    assert not result.trusted
    assert list(result.rows["mean_yield"].isna()) == [True, False]
    assert result.best.empty
    assert result.to_dict()["rows"][0]["mean_yield"] is None
