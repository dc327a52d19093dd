import pytest

import spr


def study(**population):
    options = {"model": "downing", "replicates": 200, "workers": 1, "progress": False}
    return spr.simulate(population={"recruitment": "steady"} | population, **options)


@pytest.mark.parametrize("population", [{}, {"ages": 5}, {"regions": 3, "sd_region": 0}])
def test_it_has_the_bias_of_the_deaths_that_it_misses_and_no_coverage(population):
    cells = study(**population).cells
    # Of all deaths, the share that hunters cause is p / (1 - (1 - p) s).
    assert cells["median_relative_bias"].to_numpy() == pytest.approx(0.4 / 0.7 - 1, abs=0.01)
    assert (cells["trend_bias"].abs() < 0.002).all() and (cells["trend_rmse"] > 0).all()
    assert not cells["failed"].any()
    of_intervals = cells.filter(regex="coverage|width|^cv|called")
    assert of_intervals.shape[1] and of_intervals.isna().all(axis=None)


def test_it_takes_a_rise_in_vulnerability_for_growth():
    assert study(vulnerability_trend=0.03).cells["trend_bias"][0] > 0.01


def test_it_takes_no_settings_of_the_fitted_models():
    with pytest.raises(spr.InputError, match="unknown key .*vulnerability"):
        spr.simulate(model={"name": "downing", "vulnerability": "age"})
