import numpy as np
import pandas as pd
import pytest

import spr
from spr.reconstruction.fitting.trend import YearlyAbundance, trend_of


def test_growth_and_change_against_simulated_series():
    """A large error that all years share must cancel, and a gap must be skipped."""
    rng = np.random.default_rng(0)
    value = 1000 * 0.95 ** np.arange(12.0)
    relative = np.vstack([np.full(12, 0.3), 0.03 * np.tri(12).T])
    logs = np.log(value) + rng.standard_normal((20_000, 13)) @ relative
    logs += 0.05 * rng.standard_normal(logs.shape)
    series = YearlyAbundance(
        np.where(np.arange(12) == 3, np.nan, value)[None],
        (relative * value)[None],
        (0.05 * value[None]) ** 2,
    )
    for recent, years in ((None, np.delete(np.arange(12), 3)), (5, np.arange(7, 12))):
        first, last, growth, change = trend_of(series, recent=recent)
        assert (first[0], last[0], growth.estimate[0]) == (years[0], 11, pytest.approx(0.95))
        slopes = np.polyfit(years, logs[:, years].T, 1)[0]
        assert growth.se[0] / 0.95 == pytest.approx(slopes.std(), rel=0.02)
        ends = np.exp(logs[:, 11] - logs[:, years[0]])
        assert [change.lower[0], change.upper[0]] == pytest.approx(
            np.quantile(ends, [0.025, 0.975]), rel=0.01
        )


def test_a_fit_gives_the_whole_series_and_then_the_last_five_years(two_age):
    whole, recent = two_age.to_dict()["fits"][0]["trend"]
    table = two_age.abundance
    assert (whole["first_year"], recent["first_year"], recent["last_year"]) == (2001, 2021, 2025)
    slope = np.polyfit(table.year, np.log(table.estimate), 1)[0]
    assert whole["estimate"] == pytest.approx(np.exp(slope))
    assert whole["change"] == pytest.approx(table.estimate[24] / table.estimate[0])


def test_the_total_of_two_like_regions_has_half_the_variance(harvest, telemetry):
    both = [
        pd.concat([table.assign(region=name) for name in "AB"]) for table in (harvest, telemetry)
    ]
    result = spr.reconstruct(both[0], telemetry=both[1])
    np.testing.assert_allclose(result.total_trend.estimate, result["A"].trend.estimate)
    np.testing.assert_allclose(result.total_trend.se * 2**0.5, result["A"].trend.se)
