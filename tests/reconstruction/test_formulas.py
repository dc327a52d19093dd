"""A fit depends on what a formula spans, and not on units, origins or other regions."""

import numpy as np
import pandas as pd
import pytest

import spr


@pytest.fixture
def fit(harvest, telemetry):
    """Every formula here has three columns, so that one compiled model serves them all."""

    def run(formula="x + I(x**2)", covariates=None, shuffle=False, **settings):
        tables = {"harvest": harvest, "telemetry": telemetry}
        if covariates is not None:
            tables["covariates"] = pd.DataFrame({"year": harvest.year, **covariates})
        if shuffle:
            tables = {name: table.sample(frac=1, random_state=1) for name, table in tables.items()}
        return spr.reconstruct(tables.pop("harvest"), **tables, vulnerability=formula, **settings)

    return run


@pytest.fixture
def x(harvest):
    return np.sin(1.3 * harvest.year.to_numpy())


def assert_same_abundance(one, other):
    assert one.converged and other.converged
    columns = ["estimate", "se", "lower", "upper"]
    np.testing.assert_allclose(one.abundance[columns], other.abundance[columns], rtol=1e-4)


@pytest.mark.parametrize(("unit", "origin"), [(1e-5, 0), (1e4, 0), (-2, 2000)])
def test_units_origin_and_row_order(fit, x, unit, origin):
    plain, moved = fit(covariates={"x": x}), fit(covariates={"x": origin + unit * x}, shuffle=True)
    assert_same_abundance(plain, moved)
    level, slope, curve = moved.params[:3]
    # The same parabola, written in the plain variable.
    back = [
        level + slope * origin + curve * origin**2,
        unit * (slope + 2 * curve * origin),
        unit**2 * curve,
    ]
    np.testing.assert_allclose(back, plain.params[:3], atol=1e-4)
    assert unit**2 * moved.bse.iloc[2] == pytest.approx(plain.bse.iloc[2], rel=1e-4)


def test_a_curve_in_the_year_is_a_curve_in_the_trend(fit):
    by_year, by_trend = fit("year + I(year**2)"), fit("trend + I(trend**2)")
    assert_same_abundance(by_year, by_trend)
    assert 100 * by_year.params.iloc[2] == pytest.approx(by_trend.params.iloc[2], rel=1e-3)


def test_held_and_start_values_and_errors_are_in_the_users_units(fit, x):
    covariates = {"x": 50 + 3 * x}
    free = fit(covariates=covariates)
    assert_same_abundance(free, fit(covariates=covariates, start={"c_x": 0.3}))
    for name in ("c", "c_x"):
        # At z standard errors from the optimum, the objective is higher by half of z squared.
        values = free.params[name] + np.array([-0.2, 0.2]) * free.bse[name]
        held = [fit(covariates=covariates, held={name: value}) for value in values]
        assert [one.params[name] for one in held] == pytest.approx(values)
        rise = np.mean([one.objective for one in held]) - free.objective
        assert rise == pytest.approx(0.5 * 0.2**2, rel=0.02)


def test_a_term_that_tells_nothing_is_left_out_with_a_warning(fit, x):
    fits = [fit("x + days", {"x": x, "days": days}) for days in (0, 21, 3 - x)]
    for one in fits:
        assert_same_abundance(one, fits[0])
        assert "c_days" not in one.params and "Not estimated: c_days" in one.fits[0].warnings[0]


def test_a_region_takes_no_category_from_another(harvest, telemetry):
    place = np.arange(len(harvest)) // 9
    rules = [np.array(names)[place] for names in (["old", "new", "new"], ["new", "odd", "new"])]
    rules.append(np.full(len(harvest), "new"))

    def run(names):
        regional = {
            "harvest": pd.concat(harvest.assign(region=name) for name in names),
            "telemetry": pd.concat(telemetry.assign(region=name) for name in names),
            "covariates": pd.concat(
                pd.DataFrame({"year": harvest.year, "region": name, "rule": rule})
                for name, rule in zip(names, rules, strict=True)
            ),
        }
        result = spr.reconstruct(regional.pop("harvest"), **regional, vulnerability="rule")
        return [result[name] for name in names]

    forward, backward = run("ABC"), run("CBA")
    coefficients = [[name for name in one.params.index if name[0] == "c"] for one in forward]
    assert coefficients == [["c", "c_rule_new"], ["c", "c_rule_odd"], ["c"]]
    for one, other in zip(forward, backward, strict=True):
        assert_same_abundance(one, other)
        pd.testing.assert_series_equal(one.params, other.params, atol=1e-5)


def test_a_label_that_no_age_has_is_refused(fit):
    with pytest.raises(spr.InputError, match="age is never 'adults'. Did you mean 'adult'"):
        fit("I(age == 'adults')")
