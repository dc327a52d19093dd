from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import signal, stats
from statsmodels.stats.meta_analysis import combine_effects

from spr._core.akaike import aicc, akaike_weights
from spr._core.errors import InputError
from spr.production import weather
from spr.production._weather.candidates import PUBLISHED, WEATHER
from spr.production._weather.regression import Weighting, serial_correlation

APPENDIX = pd.read_csv(Path(__file__).parent / "data/mcghee2006_aicc.csv")


def table(years=24, seed=0, slope=-0.4):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(years, 6)), columns=WEATHER)
    data["AprHD"] = 400 + 60 * data.AprHD
    data["year"] = np.arange(1990, 1990 + years)
    data["poults"] = rng.normal(6 - 0.04 * np.arange(years) + slope * data.MayDP, 0.3)
    return data


def regions(count, **options):
    return pd.concat(table(seed=i, **options).assign(region=f"Unit {i}") for i in range(count))


def by_hand(data, candidates):
    """The published method through statsmodels' formulas: trend, fits and Akaike weights."""
    trend = smf.ols("poults ~ year", data).fit()
    data = data.assign(residual=trend.resid)
    fits = [smf.ols(f"residual ~ {'+'.join(terms) or 1}", data).fit() for terms in candidates]
    scores = np.array([fit.info_criteria("aicc", dk_params=1) for fit in fits])
    likelihood = np.exp((scores.min() - scores) / 2)
    return trend, fits, scores, likelihood / likelihood.sum()


def test_published_aicc_rows():
    rows = APPENDIX[APPENDIX.consistent]
    assert len(rows) == 871
    assert np.abs(aicc(rows.sse, rows.n, rows.k) - rows.aicc).max() < 0.06


def test_published_weights():
    tables = [rows for _, rows in APPENDIX.groupby("table") if rows.consistent.all()]
    assert len(tables) == 34
    for rows in tables:
        weights = akaike_weights(aicc(rows.sse, rows.n, rows.k))
        assert np.abs(weights - rows.weight).max() < 0.005


def test_a_published_table_through_the_whole_analysis():
    """Variables built to leave the printed sums of squares get the printed K, AICc and order."""
    printed = APPENDIX.query("table == 'C11b' and k == 3")
    n, total = 10, 2.0
    start = np.column_stack(
        [np.ones(n), np.arange(n), np.random.default_rng(0).normal(size=(n, 8))]
    )
    basis = np.linalg.qr(start)[0]
    data = pd.DataFrame(
        {"year": np.arange(n), "index": 0.3 * np.arange(n) + total**0.5 * basis[:, 2]}
    )
    for place, row in enumerate(printed.itertuples(), start=3):
        data[row.terms] = (total - row.sse) ** 0.5 * basis[:, 2] + row.sse**0.5 * basis[:, place]
    ours = weather(data, response="index").models.query("k == 3")
    assert [terms[0] for terms in ours.terms] == printed.terms.tolist()
    np.testing.assert_allclose(ours.aicc, printed.aicc, atol=0.06)


def test_default_candidates():
    data = table()
    assert len(weather(data, response="poults").models) == 18
    with_mast = weather(data.assign(mast=np.sin(data.year)), response="poults")
    assert set(with_mast.models.terms) == {(), *PUBLISHED} and len(PUBLISHED) == 18
    few = weather(data[["year", "poults", "MarHD", "AprHD"]], response="poults")
    assert set(few.models.terms) == {(), ("MarHD",), ("AprHD",), ("MarHD", "AprHD")}
    assert "JuneDP" in few.notes[0]


def test_every_statistic_matches_statsmodels():
    data = table()
    result = weather(data, response="poults")
    models = result.models
    trend, fits, scores, weights = by_hand(data, models.terms)
    np.testing.assert_allclose(models.aicc, scores)
    np.testing.assert_allclose(models.weight, weights)
    np.testing.assert_allclose(models.sse, [fit.ssr for fit in fits])
    np.testing.assert_allclose(models.adjusted_r2, [fit.rsquared_adj for fit in fits], atol=1e-12)
    np.testing.assert_allclose(result.coefficients.se, np.concatenate([fit.bse for fit in fits]))
    row = result.regions.iloc[0]
    assert row.trend_slope == pytest.approx(trend.params["year"])
    assert row.shapiro_p == pytest.approx(stats.shapiro(fits[0].resid).pvalue)

    slope, se = np.array([(f.params.get("MarDP", 0), f.bse.get("MarDP", 0)) for f in fits]).T
    has, averaged = se > 0, result.averaged.set_index("term").loc["MarDP"]
    mean = weights @ slope
    assert averaged.estimate == pytest.approx(mean)
    assert averaged.se == pytest.approx(np.sqrt(weights @ (se**2 + (slope - mean) ** 2)))
    assert averaged.estimate_if_present == pytest.approx(mean / weights[has].sum())
    importance = result.importance.set_index("variable").loc["MarDP"]
    assert (importance.importance, importance.models) == (pytest.approx(weights[has].sum()), 6)


def test_weather_that_trends_and_repeats_itself_in_a_series_with_gaps():
    data = table(years=20).drop([3, 4, 11])
    data["MayDP"] += 0.3 * (data.year - 1990)
    data["AprDP"] = data.MayDP + 0.2 * data.AprDP
    data["poults"] += 2 * (data.AprDP - data.MayDP) - 0.12 * (data.year - 1990)
    data.loc[8, "AprDP"] = np.nan
    options = {"response": "poults", "variables": ["AprDP", "MayDP"], "subsets": 2}
    result = weather(data, **options)
    _, fits, scores, weights = by_hand(data.dropna(), result.models.terms)
    np.testing.assert_allclose(result.models.aicc, scores)
    slopes = [fit.params.get("MayDP", 0) for fit in fits]
    assert result.averaged.set_index("term").estimate["MayDP"] == pytest.approx(weights @ slopes)
    # Detrending removes the whole of this effect, so the verdict must say how to find it.
    verdict = result.regions.verdict[0]
    assert "no weather effect" in verdict and "MayDP has a trend of its own" in verdict
    kept = weather(data, trend="term", **options).regions.iloc[0]
    assert kept.best == ("year", "AprDP", "MayDP") and kept.randomization_p < 0.05
    assert "nearly collinear" in kept.verdict


def test_left_out_years_redo_the_trend_and_the_selection():
    data = table(years=9, slope=-0.2)
    result = weather(data, response="poults", variables=["MayDP", "AprHD"], subsets=2)
    ours, alone = [], []
    for row in data.index:
        trend, _, _, weights = by_hand(data.drop(row), result.models.terms)
        alone.append(trend.predict(data.loc[[row]]).iloc[0])
        formulas = ["+".join(("poults ~ year", *terms)) for terms in result.models.terms]
        fits = [smf.ols(formula, data.drop(row)).fit() for formula in formulas]
        ours.append(weights @ [fit.predict(data.loc[[row]]).iloc[0] for fit in fits])
    np.testing.assert_allclose(result.fitted.left_out, ours)
    np.testing.assert_allclose(result.fitted.trend_left_out, alone)
    skill = 1 - ((data.poults - ours) ** 2).sum() / ((data.poults - alone) ** 2).sum()
    assert result.regions.skill[0] == pytest.approx(skill)


@pytest.mark.parametrize("trend", ["term", "detrend"])
def test_a_certain_model_forecasts_with_the_textbook_interval(trend):
    data = table(slope=-3)
    data.loc[23, ["poults", "MayDP"]] = np.nan, 5.0
    result = weather(data, response="poults", formulas=["MayDP"], trend=trend)
    exact = smf.ols("poults ~ year + MayDP", data).fit().get_prediction(data.tail(1))
    forecast = result.forecasts.iloc[0]
    assert forecast.estimate == pytest.approx(exact.predicted_mean[0])
    np.testing.assert_allclose([forecast.lower, forecast.upper], exact.conf_int(obs=True)[0])
    assert "MayDP is outside its past range" in forecast.note
    assert result.dropped.empty


def test_forecast_before_the_spring_is_over():
    data = table()
    data.loc[23, ["poults", "JuneDP"]] = np.nan
    early = weather(data, response="poults").forecasts.iloc[0]
    without = weather(data.drop(columns="JuneDP"), response="poults").forecasts.iloc[0]
    assert "made without JuneDP" in early.note
    for name in ("estimate", "lower", "upper", "skill"):
        assert early[name] == pytest.approx(without[name])


def test_all_candidates_and_the_trend_use_the_same_years():
    data = table().drop(10)
    data.loc[3, "JuneDP"] = data.loc[5, "poults"] = np.nan
    result, complete = (weather(d, response="poults") for d in (data, data.dropna()))
    pd.testing.assert_frame_equal(result.models, complete.models)
    assert result.dropped.year.tolist() == [1993, 1995, 2000]
    assert result.dropped.reason[:2].tolist() == ["no JuneDP", "no poults"]


@pytest.mark.parametrize("first", [1, 14])
def test_mast_gets_its_own_comparison(first):
    data = table()
    data["Mast"] = np.sin(data.year).where(data.index >= first)
    result = weather(data, response="poults")
    assert result.regions[["overlap", "n"]].values.tolist() == [["", 24], ["Mast", 24 - first]]
    for overlap, alone in (("", data.drop(columns="Mast")), ("Mast", data[first:])):
        ours = result.models[result.models.overlap == overlap]
        np.testing.assert_allclose(ours.aicc, weather(alone, response="poults").models.aicc)
    assert result.to_dict()["regions"][0]["overlaps"][0]["n"] == 24 - first


def test_short_series_on_the_same_years_share_one_comparison():
    data = table()
    data.loc[:9, ["MarDP", "AprDP", "MayDP", "JuneDP"]] = np.nan
    result = weather(data, response="poults")
    assert result.models.groupby("n").size().to_dict() == {24: 4, 14: 18}


def test_skill_is_unknown_when_no_fold_can_fit_weather():
    row = weather(table(years=5), response="poults").regions.iloc[0]
    assert np.isnan(row.skill) and "too few years to test" in row.verdict


def test_exclusions_give_their_reason():
    def reasons(data, **options):
        return dict(
            weather(data, response="poults", **options).excluded[["terms", "reason"]].values
        )

    short = reasons(table(years=6))
    assert len(short) == 7 and "n - K - 1 = 0" in short["MarDP", "AprDP", "MayDP"]
    data = table()
    assert "collinear" in reasons(data.assign(MarHD=data.AprHD / 1.8))["MarHD", "AprHD"]
    assert "MarDP never changes" in reasons(data.assign(MarDP=0.1))["MarDP",]
    assert "undefined in" in reasons(data, formulas=["log(MayDP)"])["log(MayDP)",]
    assert "exactly" in reasons(data.assign(MarDP=2 * data.poults), trend="none")["MarDP",]


def test_formulas_subsets_and_trends():
    data = table()
    formulas = ["poults ~ MayDP * AprHD", "I(MayDP**2)", "AprHD + MayDP", "MayDP + AprHD", "1"]
    result = weather(data, response="poults", formulas=formulas, trend="term")
    assert len(result.models) == 4
    for model in result.models.itertuples():
        exact = smf.ols(f"poults ~ {'+'.join(model.terms)}", data).fit()
        assert "year" in model.terms
        assert model.aicc == pytest.approx(exact.info_criteria("aicc", dk_params=1))
    result = weather(data, response="poults", subsets=2, trend="none")
    assert len(result.models) == 1 + 6 + 15
    assert result.models.sse.max() == pytest.approx(23 * data.poults.var())


def test_the_verdict_says_when_weather_explains_nothing():
    result = weather(regions(8, slope=0), response="poults")
    for row in result.regions.itertuples():
        models = result.models[result.models.region == row.region]
        delta = models.delta[models.k == 2].item()
        assert row.intercept_only_competitive == (delta <= 2)
        assert row.verdict.startswith("The intercept-only model") == (delta <= 2)
    assert result.regions.intercept_only_competitive.any()


def test_two_indices_are_compared_by_the_exact_wilcoxon_test():
    data = regions(6, slope=-3)
    data["ratio"] = np.random.default_rng(1).normal(size=len(data))
    test = weather(data, response="poults", compare="ratio", subsets=1).comparison
    assert (test.pairs.weight_first > test.pairs.weight_second).all()
    assert (test.statistic, test.p) == (0, pytest.approx(2 / 2**6))


@pytest.mark.parametrize("seed", range(3))
def test_units_and_row_order_do_not_matter(seed):
    data = table(seed=seed)
    data.loc[23, "poults"] = np.nan
    changed = data.assign(AprHD=data.AprHD * 1e4 + 7, poults=data.poults * 100)
    one = weather(data, response="poults")
    other = weather(changed.sample(frac=1, random_state=seed), response="poults")
    np.testing.assert_allclose(one.models.weight, other.models.weight, atol=1e-8)
    np.testing.assert_allclose(100 * one.forecasts.upper, other.forecasts.upper)


def test_a_region_without_enough_years_does_not_stop_the_others():
    data = pd.concat([regions(1), table(3).assign(region="New"), table(4).assign(region="Young")])
    result = weather(data, response="poults")
    assert result.regions.status.tolist() == ["no_model", "fitted", "fitted"]
    assert not result.complete and "untested" in result.summary()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"response": "poult"}, "Did you mean 'poults'"),
        ({}, {"formulas": ["open(MayDP)"]}, "the functions are"),
        ({}, {"formulas": ["MayDP - 1"]}, "intercept"),
        ({}, {"formulas": ["poults"]}, "explain itself"),
        ({}, {"formulas": ["MarDP ~ MayDP"]}, "left of ~"),
        ({}, {"trend": "linear"}, "'trend' cannot be"),
        ({}, {"subsets": 0}, "at least 1"),
        ({}, {"compare": "MayDP"}, "both an index and a variable"),
        ({"year": 2000}, {}, "row 3, column 'year'.*repeated"),
        ({"MayDP": "wet"}, {}, "row 2, column 'MayDP'"),
        ({"MarHD": -9999}, {}, "code for missing"),
        ({"MayDP": np.nan}, {"variables": "MayDP"}, "no variable has a value"),
        ({"poults": 2.0}, {}, "exactly"),
    ],
)
def test_bad_input(change, options, message):
    with pytest.raises(InputError, match=message):
        weather(table().assign(**change), **{"response": "poults"} | options)


@pytest.mark.parametrize("code", [-99, -1])
def test_a_negative_count_is_refused(code):
    data = table()
    data.loc[4, "poults"] = code
    with pytest.raises(InputError, match="row 6, column 'poults'.*'missing' option"):
        weather(data, response="poults")


def test_the_usual_code_in_a_variable_is_left_out_with_a_warning():
    data = table()
    blank, coded = (
        weather(data.assign(MayDP=data.MayDP.where(data.year != 1994, value)), response="poults")
        for value in (np.nan, -99)
    )
    pd.testing.assert_frame_equal(coded.models, blank.models)
    assert "check row 6, column 'MayDP': -99 looks like a code" in coded.notes[0]


def test_a_lag_is_the_same_as_moving_the_weather():
    data = table()
    earlier = data.drop(columns="poults").assign(year=data.year - 1)
    data.loc[23, "poults"] = np.nan
    index = data[["year", "poults"]].dropna()
    expected = weather(data, response="poults")
    for lagged in (
        weather(index, response="poults", weather=earlier, lag=1),
        weather(earlier.merge(index, how="outer"), response="poults", lag=1),
    ):
        pd.testing.assert_frame_equal(lagged.models, expected.models)
        pd.testing.assert_frame_equal(
            lagged.forecasts.eval("weather_year = weather_year + 1"), expected.forecasts
        )


def test_a_category_that_only_an_unused_year_has_changes_nothing():
    data = table().assign(Mast=lambda t: 1 + t.year % 3)
    data.loc[[5, 23], ["poults", "Mast"]] = np.nan, 4
    options = {"response": "poults", "formulas": ["C(Mast)", "C(Mast) + MayDP"]}
    result = weather(data, **options)
    pd.testing.assert_frame_equal(result.models, weather(data.dropna(), **options).models)
    assert result.regions.best[0] == ("C(Mast)", "MayDP")
    assert "category that no fitted year has when Mast is 4" in result.dropped.reason.iloc[-1]


def test_an_undefined_term_is_named_as_the_reason_for_no_forecast():
    data = table().assign(Mast=lambda t: 2 + np.sin(t.year))
    data.loc[23, ["poults", "Mast"]] = np.nan, 0
    cause = "log(Mast) is undefined when Mast is 0"
    assert cause in weather(data, response="poults", formulas="log(Mast)").dropped.reason[0]
    partly = weather(data, response="poults", formulas=["log(Mast)", "MayDP"])
    assert cause in partly.forecasts.note[0]


@pytest.mark.parametrize(("unit", "origin"), [(1e-6, 0), (1e5, 3e7), (-1, 2000)])
def test_a_polynomial_does_not_depend_on_units_or_origin(unit, origin):
    data = table()
    data.loc[23, "poults"] = np.nan
    options = {"response": "poults", "formulas": ["MayDP + I(MayDP**2) + I(MayDP**3)"]}
    one = weather(data, **options)
    other = weather(data.assign(MayDP=origin + unit * data.MayDP), **options)
    np.testing.assert_allclose(other.models.aicc, one.models.aicc, atol=1e-3)
    np.testing.assert_allclose(other.forecasts.upper, one.forecasts.upper, rtol=1e-4)
    cubic = [r.averaged.iloc[-1][["estimate", "se"]].to_numpy(float) for r in (one, other)]
    np.testing.assert_allclose(np.abs(cubic[1] * unit**3), np.abs(cubic[0]), rtol=1e-3)


def test_the_order_of_regions_does_not_matter():
    data = regions(3, years=12)
    one = weather(data, response="poults", subsets=1).regions
    swapped = data.replace({"region": {"Unit 0": "Unit 2", "Unit 2": "Unit 0"}})
    other = weather(swapped, response="poults", subsets=1).regions[::-1].reset_index(drop=True)
    pd.testing.assert_frame_equal(one.drop(columns="region"), other.drop(columns="region"))


def test_a_weighted_fit_matches_statsmodels():
    data = table(slope=-3).assign(se=lambda t: 0.5 + 0.4 * (t.year % 7))
    data.loc[23, ["poults", "MayDP"]] = np.nan, 5.0
    result = weather(data, response="poults", formulas="MayDP", trend="term", se="se")
    past, weights = data.dropna(), result.fitted.weight
    assert weights.max() > 1.5 * weights.min()
    exact = smf.wls("poults ~ year + MayDP", past, weights=weights).fit()
    null = smf.wls("poults ~ year", past, weights=weights).fit()
    np.testing.assert_allclose(result.coefficients.estimate[:3], exact.params)
    np.testing.assert_allclose(result.coefficients.se[:3], exact.bse)
    np.testing.assert_allclose(result.fitted.residual, exact.resid)
    assert result.models.adjusted_r2[0] == pytest.approx(exact.rsquared_adj)
    scores = [fit.info_criteria("aicc", dk_params=1) for fit in (null, exact)]
    assert result.models.delta[1] == pytest.approx(scores[0] - scores[1])
    ahead = exact.get_prediction(data.tail(1), weights=stats.hmean(weights))
    forecast = result.forecasts.iloc[0]
    np.testing.assert_allclose([forecast.lower, forecast.upper], ahead.conf_int(obs=True)[0])


@pytest.mark.parametrize("between", [0, 0.1, 3])
def test_weighting_by_sample_size_finds_the_true_variances(between):
    rng = np.random.default_rng(0)
    hens = rng.choice([5, 100], 3000)
    true = between + 10 / hens
    found = Weighting("hens", is_se=False).weights(
        hens, rng.normal(0, true**0.5), np.ones((3000, 1))
    )
    np.testing.assert_allclose(found, true.mean() / true, rtol=0.15)


def test_weighting_by_se_allows_for_real_differences_between_years():
    data = table().assign(se=lambda t: 0.05 + 0.1 * (t.year % 4))
    result = weather(data, response="poults", subsets=1, trend="none", se="se")
    exact = combine_effects(data.poults.to_numpy(), data.se.to_numpy() ** 2, method_re="pm")
    np.testing.assert_allclose(
        result.fitted.weight / result.fitted.weight.sum(), exact.weights_rel_re, rtol=1e-4
    )


def test_the_randomization_test_of_one_candidate_is_the_t_test():
    data = table(years=40, slope=-0.08, seed=2)
    row = weather(data, response="poults", formulas="MayDP", trend="term").regions.iloc[0]
    exact = smf.ols("poults ~ year + MayDP", data).fit().pvalues["MayDP"]
    assert 0.02 < exact < 0.5 and row.randomization_p == pytest.approx(exact, abs=0.04)


@pytest.mark.long
def test_slow_waves_are_warned_of_and_do_not_fool_the_randomization_test():
    rng = np.random.default_rng(0)
    waves = signal.lfilter([1], [1, -0.7], rng.normal(size=(2, 150, 50)))[:, :, 20:]
    rows = pd.MultiIndex.from_product([range(150), range(30)], names=["region", "year"])
    data = pd.DataFrame({"index": waves[0].ravel(), "PDSI": waves[1].ravel()}, rows)
    found = weather(data, response="index", variables="PDSI").regions
    assert found.verdict.str.contains("serially correlated").mean() > 0.8
    assert (found.randomization_p <= 0.05).mean() < 0.1 < (~found.intercept_only_competitive).mean()


def test_serial_correlation_by_chance_matches_simulation():
    years = np.delete(np.arange(22.0), [5, 13])
    design = np.column_stack([np.ones(20), years, np.sin(years / 3)])
    noise = np.random.default_rng(0).normal(size=(20, 2000))
    residuals = noise - design @ np.linalg.lstsq(design, noise)[0]
    r, mean, p = np.array([serial_correlation(e, years, design) for e in residuals.T]).T
    assert r.mean() == pytest.approx(mean[0], abs=0.015)
    assert (p < 0.05).mean() == pytest.approx(0.05, abs=0.015)
