"""The engine against closed forms, on models small enough to solve by hand."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import norm
from scipy import optimize, stats

from spr import InputError, laplace
from spr.laplace.profile import profile_limit

GROUPS, EACH = 8, 5
START, EFFECTS = {"mean": 0.0, "sd": 1.0, "sigma": 1.0}, {"u": np.zeros(GROUPS)}


def grouped(seed, sd=1.5):
    rng = np.random.default_rng(seed)
    return 3 + sd * rng.standard_normal((GROUPS, 1)) + rng.standard_normal((GROUPS, EACH))


def one_way(p, r, y):
    misfit = norm.logpdf(y, p["mean"] + p["sd"] * r["u"][:, None], p["sigma"])
    return -misfit.sum() - norm.logpdf(r["u"]).sum()


def exact(y, mean, sd, sigma):
    covariance = sigma**2 * np.eye(EACH) + sd**2
    return -stats.multivariate_normal(np.full(EACH, mean), covariance).logpdf(y).sum()


def closed_form(y):
    within = y.var(axis=1, ddof=1).mean()
    between = y.mean(axis=1).var() - within / EACH
    return {"mean": y.mean(), "sd": np.sqrt(between), "sigma": np.sqrt(within)}


def fit_one_way(y, start=START, **options):
    return laplace.fit(one_way, start, EFFECTS, data=y, scales=["sd"], **options)


@pytest.mark.parametrize("optimizer", ["newton", "jaxopt"])
@pytest.mark.parametrize("seed", range(3))
def test_gaussian_model_is_exact(seed, optimizer):
    y = grouped(seed)
    fit, answer = fit_one_way(y, optimizer=optimizer), closed_form(y)
    assert fit.status == "converged"
    assert fit.params == pytest.approx(answer, rel=1e-6)
    assert fit.objective == pytest.approx(exact(y, **answer), abs=1e-9)
    assert fit.aic == pytest.approx(2 * fit.objective + 6)
    assert fit.bse["mean"] == pytest.approx(np.sqrt(y.mean(axis=1).var() / GROUPS), rel=1e-5)
    shrink = answer["sd"] ** 2 / y.mean(axis=1).var()
    np.testing.assert_allclose(
        answer["sd"] * fit.random["u"], shrink * (y.mean(axis=1) - y.mean()), atol=1e-5
    )


def test_derived_errors_follow_sdreport():
    y = grouped(0)
    answer = closed_form(y)
    fit = fit_one_way(y, answer, held=["sd", "sigma"])
    found = fit.derived(
        lambda p, r, y: {"means": p["mean"] + p["sd"] * r["u"], "twice": 2 * p["mean"]}
    )
    total = y.mean(axis=1).var()
    shrink = answer["sd"] ** 2 / total
    shared = (1 - shrink) ** 2 * total / GROUPS
    expected = answer["sd"] ** 2 * (1 - shrink) * np.eye(GROUPS) + shared
    np.testing.assert_allclose(found.covariance[:GROUPS, :GROUPS], expected, rtol=1e-6)
    np.testing.assert_allclose(found.se["means"], np.sqrt(np.diag(expected)), rtol=1e-6)
    assert found.estimate["twice"] == pytest.approx(2 * y.mean())
    assert np.isnan(fit.bse["sd"]) and fit.params["sd"] == answer["sd"]


def test_profile_interval_matches_a_direct_search():
    y = grouped(1)
    fit = fit_one_way(y)

    def profile(sd):
        return optimize.minimize_scalar(lambda s: exact(y, y.mean(), sd, s), bounds=(0.3, 3)).fun

    for limit in fit.profile_interval("sd"):
        assert profile(limit) - fit.objective == pytest.approx(
            stats.chi2.ppf(0.95, 1) / 2, abs=1e-3
        )
    assert fit.profile("sd", [2.0])[0] == pytest.approx(profile(2.0), abs=1e-6)


def without_group_differences():
    y = grouped(2, sd=0)
    return y - 0.9 * (y.mean(axis=1, keepdims=True) - y.mean())


@pytest.mark.parametrize("bounds", [None, {"sd": (0, None)}])
def test_a_variance_at_zero_leaves_the_other_errors_usable(bounds):
    y = without_group_differences()
    fit = fit_one_way(y, bounds=bounds)
    assert (fit.status, fit.at_zero) == ("converged", ("sd",))
    assert 0 <= fit.params["sd"] < 1e-4
    assert fit.bse["mean"] == pytest.approx(y.std() / np.sqrt(y.size), rel=1e-4)
    assert fit.profile_interval("sd")[0] == 0


def on_the_log_scale(p, r, y):
    return one_way({"mean": p["mean"], "sd": jnp.exp(p["log_sd"]), "sigma": p["sigma"]}, r, y)


LOG_START = {"mean": 0.0, "log_sd": 0.0, "sigma": 1.0}


def test_a_log_standard_deviation_may_run_off():
    y = without_group_differences()
    assert laplace.fit(on_the_log_scale, LOG_START, EFFECTS, data=y).flat == ("log_sd",)
    fit = laplace.fit(on_the_log_scale, LOG_START, EFFECTS, data=y, log_scales=["log_sd"])
    assert (fit.status, fit.at_zero) == ("converged", ("log_sd",))
    assert fit.bse["mean"] == pytest.approx(y.std() / np.sqrt(y.size), rel=1e-4)
    assert np.isnan(fit.derived(lambda p, r, y: jnp.exp(p["log_sd"])).se)


def test_a_profile_that_overflows_before_it_rises_has_no_limit():
    def level_below(value):
        return np.nan if value < -300 else np.exp(2 * value)

    assert profile_limit(level_below, -15.0, -1.0, -np.inf, 2.0) == -np.inf
    assert profile_limit(level_below, -15.0, 1.0, np.inf, 2.0) == pytest.approx(np.log(2) / 2, 1e-3)
    assert np.isnan(profile_limit(lambda x: x if x < 1 else np.nan, 0.0, 0.3, np.inf, 2.0))


@pytest.mark.parametrize("unit", [1e-6, 1e6, 1e9])
def test_the_units_of_the_data_do_not_matter(unit):
    y = unit * grouped(0)
    answer, logged = closed_form(y), laplace.fit(on_the_log_scale, LOG_START, EFFECTS, data=y)
    for fit in (fit_one_way(y), logged):
        assert fit.status == "converged"
        assert fit.objective == pytest.approx(exact(y, **answer), abs=1e-6)
        assert fit.bse["mean"] == pytest.approx(np.sqrt(y.mean(axis=1).var() / GROUPS), rel=1e-4)


def test_a_normal_model_has_no_approximation_error():
    check = fit_one_way(grouped(0)).check_approximation()
    assert abs(check.objective) < 1e-9 and check.params["in_se"].abs().max() < 1e-6


def test_a_result_goes_to_json_and_to_a_notebook():
    fit = fit_one_way(grouped(0), held=["sigma"])
    stored = json.loads(json.dumps(fit.to_dict(), allow_nan=False))
    assert stored["params"] == fit.params and stored["bse"]["sigma"] is None
    assert stored["covariance"]["sd"]["sd"] == pytest.approx(fit.bse["sd"] ** 2)
    assert "<th>sd</th>" in fit._repr_html_() and "converged" in fit._repr_html_()


@pytest.mark.parametrize("progress", [True, False])
def test_a_long_fit_shows_progress(progress, monkeypatch, capsys):
    monkeypatch.setattr("spr.laplace.estimation._QUIET_SECONDS", 0)
    fit = fit_one_way(grouped(0), progress=progress)
    assert (f"objective {fit.objective:.4f}" in capsys.readouterr().err) == progress


@pytest.mark.parametrize("start", [0.0, -1.0])
def test_a_start_at_or_below_zero_finds_the_positive_optimum(start):
    y = grouped(0)
    fit = fit_one_way(y, START | {"sd": start})
    assert fit.params == pytest.approx(closed_form(y), rel=1e-6)
    assert np.corrcoef(fit.random["u"], y.mean(axis=1))[0, 1] == pytest.approx(1)


def test_a_bound_is_reported():
    y = grouped(0)
    fit = fit_one_way(y, bounds={"mean": (None, 1.0)})
    assert (fit.status, fit.at_bound, fit.params["mean"]) == ("boundary", ("mean",), 1.0)
    direct = optimize.minimize(lambda x: exact(y, 1.0, *x), [1.0, 1.0])
    assert fit.objective == pytest.approx(direct.fun, abs=1e-6)
    se = fit.derived(lambda p, r, y: jnp.array([jnp.exp(p["mean"]), p["sigma"], r["u"][0]])).se
    np.testing.assert_allclose(se, [np.nan, fit.bse["sigma"], fit.random_bse["u"][0]])


@pytest.mark.parametrize("combine", [jnp.add, jnp.multiply])
def test_flat_directions_are_named(combine):
    def nll(p, r, y):
        return one_way(p | {"mean": combine(p["b"][0], p["b"][1])}, r, y)

    y = grouped(0)
    fit = laplace.fit(nll, {"b": [1.0, 2.0], "sd": 1.0, "sigma": 1.0}, EFFECTS, data=y)
    assert (fit.status, fit.flat) == ("unidentified", ("b[0]", "b[1]"))
    assert np.isnan(fit.bse["b"]).all() and "b[0], b[1]" in fit.message
    assert fit.bse["sigma"] == pytest.approx(fit_one_way(y).bse["sigma"], rel=1e-4)


def test_failures_keep_their_estimates_and_advise():
    fit = fit_one_way(grouped(0), START | {"sigma": 0.0})
    assert (fit.status, fit.params["sigma"]) == ("failed", 0.0)
    assert "start values" in fit.message and np.isnan(fit.objective)
    assert np.isnan(fit.profile_interval("sd")).all()
    fit = laplace.fit(lambda p, r: -p["x"], {"x": 0.0}, max_iterations=5)
    assert fit.status == "not_converged" and fit.params["x"] > 0 and np.isnan(fit.bse["x"])


def test_without_random_effects_it_is_least_squares():
    rng = np.random.default_rng(3)
    x = rng.uniform(1000, 2000, 30)
    y = 5e4 + 20 * x + 3e3 * rng.standard_normal(30)

    def nll(p, r):
        return -norm.logpdf(y, p["b"][0] + p["b"][1] * x, jnp.exp(p["log_sigma"])).sum()

    fit, line = laplace.fit(nll, {"b": np.zeros(2), "log_sigma": 0.0}), stats.linregress(x, y)
    assert fit.status == "converged"
    np.testing.assert_allclose(fit.params["b"], [line.intercept, line.slope], rtol=1e-7)
    assert fit.bse["b"][1] == pytest.approx(line.stderr * np.sqrt(28 / 30), rel=1e-6)
    assert "b[1]" in fit.summary()

    # The function reads `y` from outside, so an earlier compilation must not be reused.
    y = y + 1000
    again = laplace.fit(nll, fit.params)
    assert again.params["b"][0] == pytest.approx(line.intercept + 1000, rel=1e-7)


def test_a_batch_equals_its_single_fits():
    data = np.array([grouped(seed) for seed in range(11)])
    data[4, 0, 0] = np.nan
    fits = laplace.fit_many(one_way, START, EFFECTS, data=data, scales=["sd"])
    assert [fit.status for fit in fits] == ["converged"] * 4 + ["failed"] + ["converged"] * 6
    for y, fit in zip(data[5:], fits[5:], strict=True):
        assert fit.params == pytest.approx(closed_form(y), rel=1e-6)


def test_new_data_do_not_recompile():
    compiled = []

    def listen(event, duration, **_):
        compiled.append(event.endswith("backend_compile_duration"))

    fit_one_way(grouped(0))
    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        fit_one_way(grouped(1), held=["mean"], bounds={"sigma": (0.1, 9)})
        assert not any(compiled)
        jax.jit(lambda x: x + 1)(1)
        assert any(compiled)
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
    assert not jax.config.jax_enable_x64


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"held": ["sigm"]}, "Did you mean 'sigma'"),
        ({"bounds": {"sd": (2, 3)}}, "sd lies outside its bounds"),
        ({"tied": ["sd", "sigma"]}, "needs two or more elements"),
        ({"tied": [["sd", "mean"]]}, "mean must start at the same value"),
        ({"tied": [["sd", "sigma"], ["mean", "sd"]]}, "sd is in two groups"),
        ({"optimizer": "bfgs"}, "no optimizer 'bfgs'"),
        ({"start": START | {"mean": np.nan}}, "mean is not a finite number"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(InputError, match=message):
        fit_one_way(grouped(0), **options)
