"""Every data set here pads to one size, so the model is compiled once."""

import json
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

from spr.cli.app import app
from spr.production import density
from spr.production._density.ricker import simulate_index
from spr.production._density.state_space import FLOOR, K_DRIFT, StateSpaceRicker, walk_objective

EXAMPLES = Path(__file__).parents[2] / "examples"
RATE = 0.5158


def simulate(seed, start=0.1, process=0.08, error=0.14, regions=8):
    options = {"rate": RATE, "theta": 0.63, "process_sd": process, "measurement_sd": error}
    rng = np.random.default_rng(seed)
    return simulate_index(rng, start=np.full(regions, start), years=30, **options)


def frame(series):
    region, year = np.indices(series.shape).reshape(2, -1)
    return pd.DataFrame({"region": region, "year": year + 1990, "count": np.exp(series).ravel()})


def test_the_gompertz_limit_has_the_exact_gaussian_likelihood():
    """As theta goes to 0 with r theta fixed, the model is an autoregression with a flat level."""
    series = simulate(0, start=0.5) + np.arange(8)[:, None]
    series[0, 7:9] = series[1, :4] = series[2, -3:] = np.nan
    held = {"process_sd": 0.1, "measurement_sd": 0.12, "start_mean": -0.6, "start_sd": 0.2}
    variance = {name: value**2 + FLOOR**2 for name, value in held.items()}
    reversion, exact = 0.3, 0.0
    for values in series:
        seen = np.flatnonzero(np.isfinite(values))
        t = np.arange(seen[-1] - seen[0] + 1)
        loading = np.tril((1 - reversion) ** np.abs(t[:, None] - t))
        shocks = np.where(t == 0, variance["start_sd"], variance["process_sd"])
        covariance = loading * shocks @ loading.T + variance["measurement_sd"] * np.eye(len(t))
        at, contrast = seen - seen[0], np.diff(np.eye(len(seen)), axis=0)
        exact -= stats.multivariate_normal.logpdf(
            contrast @ values[seen],
            contrast @ (held["start_mean"] * loading[at, 0]),
            contrast @ covariance[np.ix_(at, at)] @ contrast.T,
        )
    model = StateSpaceRicker(series, (reversion / 1e-5,) * 2)
    model.theta_range = (1e-6, 1)
    # The drift in K, which the exact model lacks, is all that is left over.
    assert model.optima(theta=1e-5, **held)[0].objective == pytest.approx(exact, abs=30 * K_DRIFT)


@pytest.mark.long
def test_measurement_error_is_estimated_and_no_longer_biases_theta():
    rows = pd.concat(density(frame(simulate(seed)), rate=RATE).estimates for seed in range(4))
    naive, ours = (part for _, part in rows.groupby("method"))
    assert (rows.status == "converged").all()
    assert naive.theta.mean() > 0.9
    assert ours.theta.mean() == pytest.approx(0.63, abs=0.07)
    assert ours.measurement_sd.mean() == pytest.approx(0.14, abs=0.02)
    assert ours.process_sd.mean() == pytest.approx(0.08, abs=0.02)


def test_interval_ends_are_where_a_refit_loses_the_critical_likelihood():
    model = StateSpaceRicker(simulate(1), (0, RATE))
    fit = model.fit()
    for end in fit.interval(0.95):
        loss = model.optima(theta=end)[0].objective - fit.result.objective
        assert 2 * loss == pytest.approx(3.841, abs=0.01)

    # A second optimum nearly as good widens the interval to take it in.
    class Rival:
        objective = fit.result.objective + 1

        def profile_interval(self, name, level):
            assert stats.chi2.ppf(level, 1) == pytest.approx(1.841, abs=0.001)
            return 3.0, 4.0

    assert replace(fit, other_optima=[Rival()]).interval(0.95)[1] == 4.0


@pytest.mark.parametrize(("process", "error"), [(0.2, 0.0), (0.0, 0.2)])
def test_either_error_may_be_absent(process, error):
    row = density(frame(simulate(2, process=process, error=error)), rate=RATE).estimates.iloc[1]
    assert row.status == "converged" and row.theta == pytest.approx(0.63, abs=0.15)
    np.testing.assert_allclose([row.process_sd, row.measurement_sd], [process, error], atol=0.08)


def test_one_region_with_a_gap():
    series = simulate(3, regions=1)
    series[0, 12] = np.nan
    result = density(frame(series).drop(columns="region"), rate=RATE)
    gap = result.fitted.set_index("year").loc[2002]
    assert result.converged and np.isnan(gap.observed) and gap.lower < gap.abundance < gap.upper
    assert result.capacities.state_space_capacity[0] == pytest.approx(1, abs=0.3)
    page = result.report()
    assert "remove measurement error" in page and "The fit converged, and suits the series" in page


def test_pure_noise_is_not_mistaken_for_strong_density_dependence(tmp_path):
    frame(simulate(4, start=1.0, process=0.0)).to_csv(path := tmp_path / "flat.csv", index=False)
    run = CliRunner().invoke(app, ["density", str(path), "--rate", str(RATE), "--json"])
    naive, ours = json.loads(run.stdout)["indices"][0]["estimates"]
    assert run.exit_code == 3 and naive["theta"] > 1.5
    assert (ours["status"], ours["theta_lower"], ours["peak_yield"]) == ("unidentified", None, None)


@pytest.mark.long
def test_random_walks_say_nothing_about_theta():
    rng = np.random.default_rng(0)
    series = rng.normal(0.03, 0.15, (8, 30)).cumsum(axis=1)
    rates = np.diff(series)
    exact = -stats.norm.logpdf(rates, rates.mean(), rates.std()).sum()
    assert walk_objective(series, share=0) == pytest.approx(exact)
    row = density(frame(series), rate=RATE).estimates.iloc[1]
    assert row.status == "unidentified" and "random walks" in row.note


@pytest.mark.long
def test_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = runpy.run_path(str(EXAMPLES / "density.py"))["result"]
    assert result.converged and result.combined.df == 1
    assert "State-space" in (tmp_path / "density.html").read_text(encoding="utf-8")
