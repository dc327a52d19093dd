"""The published tables, with fewer runs than benchmarks/policy_published.py gives them."""

import pytest

from benchmarks import policy_published as published


def assert_within(entries, count):
    judged = entries.dropna(subset="within")
    assert len(judged) == count
    assert judged["within"].all(), judged[~judged["within"].astype(bool)].to_string()


@pytest.mark.parametrize(
    ("check", "options", "count"),
    [
        pytest.param(published.stevens_optima, {}, 2 * 41, marks=pytest.mark.long),
        pytest.param(published.stevens_utility, {"runs": 5_000}, 12, marks=pytest.mark.long),
        (published.mcghee, {}, 9),
        (published.sands_sensitivity, {}, 23),
        pytest.param(published.sands, {"runs": 4_000}, 74, marks=pytest.mark.long),
        (published.grand, {}, 56),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_published_table(check, options, count):
    assert_within(published.compare(check, **options), count)


@pytest.mark.long
def test_stevens_share_of_years_above_half_capacity():
    # The harvest in one year is too noisy to judge with so few runs.
    entries = published.compare(published.stevens_design, runs=1_500)
    assert_within(entries.query("table == '3.5 share'"), 288)


@pytest.mark.long
def test_stevens_near_optimal_regions():
    entries = published.compare(published.stevens_robust, runs=256, spring_rates=[0.3])
    assert_within(entries.query("table == '4.2'"), 5)


def test_alabama_order_under_the_stand_in_surface():
    entries = published.compare(published.grand_ranks).set_index(["column", "row"])
    assert list(entries.loc["usual rank", "ours"]) == list(entries.loc["usual rank", "published"])
    # From a separate implementation of the same equations.
    assert entries.loc[("mean value", "RB OL SS"), "ours"] == pytest.approx(50.77, abs=0.01)
    assert list(entries.loc["share", "ours"]) == pytest.approx([0.54, 0.34, 0.84], abs=0.03)
