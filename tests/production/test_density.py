from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import linalg, optimize, stats

from spr._core.errors import InputError
from spr.production import combine_theta, density
from spr.production._density.estimates import estimate_correlation
from spr.production._density.result import describe_combined
from spr.production._density.ricker import (
    Growth,
    PooledRicker,
    density_independence_p,
    partial_autocorrelations,
    peak_yield,
    simulate_index,
)

RATE, THETA = 0.5158, 0.63
PUBLISHED = pd.read_csv(Path(__file__).parent / "data/mcghee2006_table2_3.csv")


def simulate(rng, regions=5, years=25, start=0.1, process=0.1, error=0.0, rate=RATE):
    return simulate_index(
        np.random.default_rng(rng),
        start=np.full(regions, start),
        years=years,
        rate=rate,
        theta=THETA,
        process_sd=process,
        measurement_sd=error,
    )


def frame(**indices):
    region, year = np.indices(next(iter(indices.values())).shape).reshape(2, -1)
    columns = {name: 1000 * np.exp(values).ravel() for name, values in indices.items()}
    return pd.DataFrame({"region": region, "year": 1990 + year, **columns})


@pytest.mark.long
@pytest.mark.parametrize("row", list(PUBLISHED.itertuples()), ids=lambda row: f"{row[1]}-{row[2]}")
def test_published_measurement_error_study(row):
    *design, noise = (20, 33, 0.1, 0.22) if row.design == "harvest" else (16, 13, 1.0, 0.16)
    rng, share = np.random.default_rng(row.Index), row.measurement_error_pct / 100
    data = [simulate(rng, *design, noise * (1 - share), noise * share) for _ in range(300)]
    fits = [PooledRicker(Growth.of(series), (RATE, RATE)).fit() for series in data]
    assert np.mean([fit.theta for fit in fits]) == pytest.approx(row.mean_theta, abs=0.08)
    assert np.mean([fit.theta_se for fit in fits]) == pytest.approx(row.mean_se, abs=0.025)


@pytest.mark.parametrize(("theta", "at", "surplus"), [(0.25, 0.39, 0.045), (0.49, 0.42, 0.082)])
def test_published_yields(theta, at, surplus):
    found = peak_yield(RATE, theta)
    assert found == (pytest.approx(at, abs=0.006), pytest.approx(surplus, abs=0.0006))


@pytest.mark.parametrize(("seed", "bound"), [(0, 2.0), (1, 2.0), (2, 0.4)])
def test_fit_matches_general_nonlinear_least_squares(seed, bound):
    growth = Growth.of(simulate(seed) + np.arange(5)[:, None])
    model = PooledRicker(growth, (0, bound))
    fit = model.fit()

    def solve(theta_bounds):
        return optimize.least_squares(
            lambda p: (
                growth.rate - p[1] * (1 - np.exp(p[0] * (growth.start - p[2:][growth.region])))
            ),
            [np.mean(theta_bounds), 0.3, *range(5)],
            bounds=([theta_bounds[0], 0, *[-9] * 5], [theta_bounds[1], bound, *[9] * 5]),
            ftol=1e-14,
        )

    exact, spare = solve((0.01, 2)), len(growth.rate) - 7
    np.testing.assert_allclose([fit.theta, fit.rate, *np.log(fit.capacity)], exact.x, atol=2e-5)
    inverse = np.linalg.inv(exact.jac.T @ exact.jac)
    errors = np.sqrt(np.diag(inverse) * 2 * exact.cost / spare)
    np.testing.assert_allclose([fit.theta_se, fit.rate_se], errors[:2], rtol=1e-3)
    np.testing.assert_allclose(fit.leverage, np.diag(exact.jac @ inverse @ exact.jac.T), atol=1e-4)
    for end in model.interval(fit, 0.95):
        ratio = spare * (solve((end, end + 1e-9)).cost / exact.cost - 1)
        assert ratio == pytest.approx(stats.t.ppf(0.975, spare) ** 2, rel=1e-3)


def test_a_region_that_never_slows_has_no_capacity():
    series = simulate(0)
    series[0] = 0.8 * np.arange(25)
    fit = PooledRicker(Growth.of(series), (0, RATE)).fit()
    assert np.isnan(fit.capacity[0]) and np.isfinite(fit.capacity[1:]).all()


def test_growth_models_gaps_and_short_regions():
    series = simulate(3)
    series[0, 10], series[4, 3:] = np.nan, np.nan
    result = density(frame(count=series).dropna(), state_space=False)
    rates = np.diff(series[:4]).ravel()
    rates = rates[~np.isnan(rates)]
    models, n = result.models.set_index("model"), 4 * 24 - 2
    assert models.k.to_dict() == {"theta_ricker": 7, "exponential": 2, "random_walk": 1}
    for name, mean, k in (("random_walk", 0, 1), ("exponential", rates.mean(), 2)):
        llf = stats.norm.logpdf(rates, mean, np.sqrt(np.mean((rates - mean) ** 2))).sum()
        assert models.aicc[name] == pytest.approx(-2 * llf + 2 * k * n / (n - k - 1))
    assert any("Left out count in 4" in note for note in result.notes)
    np.testing.assert_allclose(result.capacities.capacity, 1000, rtol=0.25)
    row = result.estimates.iloc[0]
    assert result.converged and row.peak_yield_lower < row.peak_yield < row.peak_yield_upper
    assert result.yield_curve.surplus.max() == pytest.approx(row.peak_yield, rel=1e-3)


def test_a_region_far_noisier_than_the_others_is_warned_of():
    series = simulate(0, process=0.05)
    options = {"rate": RATE, "state_space": False}
    assert "noisier" not in density(frame(count=series), **options).summary()
    series[0] = simulate(1, process=0.3)[0]
    result = density(frame(count=series), **options)
    for text in (result.summary(), result._repr_html_()):
        assert "intervals are too narrow" in text


def test_partial_autocorrelations_solve_the_yule_walker_equations():
    series = simulate(0, years=30)[0]
    series[4] = np.nan
    run = series[5:] - series[5:].mean()
    covariance = np.correlate(run, run, "full")[24:]
    exact = [linalg.solve_toeplitz(covariance[:k], covariance[1 : k + 1])[-1] for k in range(1, 7)]
    np.testing.assert_allclose([row["pacf"] for row in partial_autocorrelations(series)], exact)


@pytest.mark.long
def test_random_walks_seldom_pass_for_density_dependence():
    rng = np.random.default_rng(0)
    walks = [simulate(rng, rate=0, error=0.1) for _ in range(30)]
    p = [density_independence_p(series, (0, RATE), rng, 39) for series in walks]
    assert sum(value <= 0.05 for value in p) <= stats.binom.ppf(0.995, 30, 0.05)
    assert density_independence_p(simulate(rng, error=0.1), (0, RATE), rng, 39) <= 0.05


def test_declining_populations_give_no_yield():
    series = simulate(0, rate=0, process=0.02) - 0.002 * np.arange(25) ** 2
    result = density(frame(count=series), state_space=False)
    assert not result.converged and result.yield_curve.empty
    assert result.estimates.peak_yield.isna().all() and result.capacities.capacity.isna().all()
    assert "No estimate can be trusted" in result.report()


def test_combination_has_its_closed_form():
    (a, b), (s, t), rho = (0.4, 0.8), (0.06, 0.08), 0.3
    combined = combine_theta([a, b], [s, t], correlation=[[1, rho], [rho, 1]])
    difference = s**2 + t**2 - 2 * rho * s * t
    weight = (t**2 - rho * s * t) / difference
    assert combined.theta == pytest.approx(weight * a + (1 - weight) * b)
    assert combined.se**2 == pytest.approx(s**2 * t**2 * (1 - rho**2) / difference)
    assert combined.p == pytest.approx(2 * stats.norm.sf((b - a) / difference**0.5))
    with pytest.raises(InputError, match="positive definite"):
        combine_theta([a, b], [s, t], correlation=np.ones((2, 2)))


def test_unequal_and_strongly_correlated_estimates_that_disagree():
    theta, se = np.array([0.4, 0.9, 2.5]), np.array([0.05, 0.15, 0.6])
    correlation = np.array([[1, 0.9, 0.3], [0.9, 1, 0.2], [0.3, 0.2, 1]])
    combined = combine_theta(theta, se, correlation=correlation)
    exact = sm.GLS(theta, np.ones(3), sigma=correlation * np.outer(se, se)).fit()
    assert combined.theta == pytest.approx(exact.params[0]) and combined.theta < theta.min()
    assert combined.se**2 == pytest.approx(exact.normalized_cov_params[0, 0])
    assert combined.q == pytest.approx(exact.ssr)
    assert "do not use this mean" in describe_combined(combined)


@pytest.mark.long
def test_estimated_correlation_matches_that_over_replicates():
    rng, thetas, estimated = np.random.default_rng(0), [], []
    for _ in range(300):
        truth = simulate(rng, process=0.12)
        pair = [truth + rng.normal(0, 0.04, truth.shape) for _ in range(2)]
        fits = [PooledRicker(Growth.of(series), (RATE, RATE)).fit() for series in pair]
        thetas.append([fit.theta for fit in fits])
        parts = (
            np.array([getattr(fit, name) for fit in fits]) for name in ("residuals", "influence")
        )
        estimated.append(estimate_correlation(*parts)[0, 1])
    # Measurement errors cancel from year to year, so the formula runs a little low.
    assert np.mean(estimated) == pytest.approx(np.corrcoef(np.transpose(thetas))[0, 1], abs=0.2)


def test_several_indices():
    one, other = simulate(0, 6), simulate(1, 6)
    one[3:], other[:3] = np.nan, np.nan
    options = {"index": ["a", "b"], "state_space": False}
    result = density(frame(a=one, b=other), **options)
    weights = result.estimates.theta_se**-2  # no region in common, so independent
    assert result.combined.theta == pytest.approx(
        np.average(result.estimates.theta, weights=weights)
    )
    alone = frame(a=one, b=one + 1).query("region == 0").drop(columns="region")
    twice = density(alone, rate=RATE, **options)
    assert twice.combined is None and "repeat each other" in twice.summary()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"count": 0}, {}, "above zero"),
        ({"count": 5}, {}, "0 usable growth rates"),
        ({"count": lambda t: 1.1 ** (t.year - 1990)}, {}, "exactly"),
        ({"effort": 5}, {}, "name the index"),
        ({"region": 1}, {}, "repeated"),
        ({}, {"rate": 0.3, "max_rate": 0.5}, "not both"),
        ({}, {"max_rate": np.nan}, "log scale"),
    ],
)
def test_bad_input(change, options, message):
    with pytest.raises(InputError, match=message):
        density(frame(count=simulate(0)).assign(**change), **options)


def test_layouts_that_the_fit_reads(tmp_path):
    data = frame(count=simulate(0))
    options = {"state_space": False}
    expected = density(data, **options).estimates
    total = data.groupby("year", as_index=False)["count"].sum().assign(region="Statewide")
    data.pivot(index="region", columns="year", values="count").to_csv(tmp_path / "across.csv")
    for layout in (pd.concat([total, data]), tmp_path / "across.csv"):
        found = density(layout, **options).estimates
        pd.testing.assert_frame_equal(found.drop(columns="index"), expected.drop(columns="index"))
