import tracemalloc
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from spr.reconstruction.fitting.intervals import Interval
from spr.simulation.scoring import score, score_trend
from spr.simulation.summary import MEASURES, ScoreCollector, least_telemetry

pytestmark = pytest.mark.filterwarnings("error")


def scores(rng, count, years=6):
    """Estimates whose years err together, as real ones do."""
    error = 0.1 * rng.normal(size=(count, 1, 1)) + 0.03 * rng.normal(size=(count, 1, years))
    estimate = 100 * np.exp(error)
    se = estimate * 0.08 * np.exp(0.2 * rng.normal(size=(count, 1, 1)))
    fitted = Interval(estimate, se, estimate - 1.5 * se, estimate + 2.5 * se)
    growth, truth = np.exp(0.01 * rng.normal(size=(count, 1))), np.full(error.shape, 100)
    trend = Interval(growth, 0.005 * growth, growth - 0.01, growth + 0.01)
    return score(fitted, truth) | score_trend(trend, estimate, truth)


def summarize(*chunks):
    with closing(ScoreCollector()) as collector:
        for chunk in chunks:
            collector.add(chunk)
        return collector.summarize()


def test_a_small_case_worked_by_hand():
    estimate = np.array([[110.0, 90, np.nan], [130, 100, np.nan], [80, 150, 5]])[:, None]
    truth = np.broadcast_to([100, 100, 0], estimate.shape)
    se = np.full(estimate.shape, 11.0)
    row, by_year = summarize(score(Interval(estimate, se, estimate - 35, estimate + 5), truth))
    assert row["median_relative_bias"] == pytest.approx((0.1 + 0) / 2)
    assert row["coverage"] == pytest.approx(3 / 6)
    assert row["wald_coverage"] == pytest.approx(4 / 6)
    assert row["relative_rmse"] == pytest.approx(np.sqrt(0.40 / 6))
    assert row["interval_width"] == pytest.approx(0.4)
    assert row["wald_width"] == pytest.approx(2 * 1.96 * 0.11, rel=1e-4)
    assert row["cv"] == pytest.approx((11 / 80 + 11 / 150) / 2)
    assert row["unscored_years"] == pytest.approx(1 / 3)
    assert [year["coverage"] for year in by_year[:2]] == pytest.approx([2 / 3, 1 / 3])


def test_the_last_year_and_the_trend_worked_by_hand():
    truth = np.broadcast_to([400.0, 200, 100], (4, 1, 3))
    estimate = truth * np.array([1.1, 1.2, 1.3, 0.9])[:, None, None]
    fitted = Interval(estimate, estimate / 10, estimate - 25, estimate + 25)
    lower, upper = np.array([[0.4, 0.6, 0.45, 1.1], [0.6, 0.9, 1.2, 1.3]])[..., None]
    row, _ = summarize(
        score(fitted, truth) | score_trend(Interval(lower, lower, lower, upper), estimate, truth)
    )
    assert [row["last_year_bias"], row["last_year_coverage"]] == pytest.approx([0.15, 0.75])
    assert [row[n] for n in ("trend_coverage", "called_decline", "called_increase")] == [
        0.5,
        0.5,
        0.25,
    ]


@pytest.mark.long
def test_monte_carlo_errors_match_the_spread_of_repeated_studies():
    rng = np.random.default_rng(0)
    studies = pd.DataFrame([summarize(scores(rng, 300))[0] for _ in range(300)])
    for name in MEASURES:
        assert studies[f"{name}_mcse"].mean() == pytest.approx(studies[name].std(), rel=0.15), name


def test_chunking_changes_nothing():
    whole = scores(np.random.default_rng(1), 100)
    parts = [{k: v[a:b] for k, v in whole.items()} for a, b in ((0, 7), (7, 7), (7, 100))]
    assert summarize(*parts) == summarize(whole)


def test_no_fit_gives_no_figures_and_one_fit_no_errors():
    rng = np.random.default_rng(2)
    assert np.isnan(list(summarize(scores(rng, 0))[0].values())).all()
    row, _ = summarize(scores(rng, 1))
    assert all(np.isfinite(row[name]) and np.isnan(row[f"{name}_mcse"]) for name in MEASURES)


def test_memory_is_a_few_numbers_a_replicate():
    chunk = scores(np.random.default_rng(3), 1000, years=25)
    tracemalloc.start()
    summarize(*[chunk] * 50)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50_000 * 100  # the errors alone would take 200 bytes a replicate


def test_the_least_telemetry_is_the_cheapest_that_is_precise_and_honest():
    columns = ["method", "radios", "telemetry_years", "cv", "coverage", "failed"]
    rows = [
        ("sound", 10, 2, 0.30, 0.95, 0),
        ("sound", 10, 6, 0.14, 0.95, 20),
        ("sound", 50, 2, 0.149, 0.95, 0),
        ("sound", 50, 6, 0.08, 0.95, 0),
        ("overconfident", 10, 2, 0.03, 0.30, 0),
        ("imprecise", 10, 2, 0.25, 0.95, 0),
    ]
    cells = pd.DataFrame(rows, columns=columns).assign(
        scenario="", variation=0.1, scope="population", replicates=100, cv_mcse=0.002
    )
    least = least_telemetry(cells, 0.15).set_index("method")
    assert least.loc["sound", ["radios", "telemetry_years"]].tolist() == [50, 2]
    assert "Monte Carlo" in least.loc["sound", "note"]
    assert least["radios"].isna().tolist() == [False, True, True]
    assert "cover under 90%" in least.loc["overconfident", "note"]
    assert "0.250" in least.loc["imprecise", "note"]
