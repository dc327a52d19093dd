"""Bad scaling, missing data and the approximation's own error, against exact answers."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import statsmodels.api as sm
from jax.scipy.stats import norm, poisson
from scipy import optimize, special

from spr import InputError, laplace
from spr.laplace.tracing import check_indices, trace

YEAR = np.arange(2000.0, 2020)


def regression(p, r, d):
    return -poisson.logpmf(d["y"], jnp.exp(d["design"] @ p["b"])).sum()


@pytest.mark.parametrize("bend", [0.0, 0.02])
def test_an_uncentred_year_squared_converges(bend):
    y = np.random.default_rng(0).poisson(
        42 * np.exp(0.008 * (YEAR - 2010) - bend * (YEAR - 2010) ** 2)
    )
    design = np.vander(YEAR, 3, increasing=True)
    fit = laplace.fit(regression, {"b": np.zeros(3)}, data={"y": y, "design": design})
    glm = sm.GLM(y, design, sm.families.Poisson()).fit()
    assert (fit.status, fit.llf) == ("converged", pytest.approx(glm.llf, abs=1e-6))
    np.testing.assert_allclose(fit.bse["b"], glm.bse, rtol=1e-3)


def test_a_design_that_is_singular_stays_unidentified():
    y = np.random.default_rng(0).poisson(42, 20)
    design = np.column_stack([YEAR**0, YEAR, YEAR - 2010])
    fit = laplace.fit(regression, {"b": np.zeros(3)}, data={"y": y, "design": design})
    assert fit.status == "unidentified"
    assert fit.llf == pytest.approx(sm.GLM(y, design[:, ::2], sm.families.Poisson()).fit().llf)


def test_a_missing_value_is_named():
    data = {"y": np.where(YEAR == 2003, np.nan, 5), "design": np.eye(20, 3)}
    fit = laplace.fit(regression, {"b": np.zeros(3)}, data=data)
    assert fit.status == "failed" and "NaN) in data['y'][3]" in fit.message
    fit = laplace.fit(lambda p, r: jnp.nansum((data["y"] - p["mean"]) ** 2), {"mean": 0.0})
    assert fit.status == "failed" and "NaN" in fit.message


def nests(p, r, d):
    logit = p["b"] + p["sd"] * r["u"]
    density = d["hatched"] * logit - d["tries"] * jax.nn.softplus(logit)
    return -density.sum() - norm.logpdf(r["u"]).sum()


def by_quadrature(values, data):
    node, weight = np.polynomial.hermite_e.hermegauss(150)
    chance, hatched = special.expit(values[0] + values[1] * node), data["hatched"][:, None]
    likelihood = chance**hatched * (1 - chance) ** (data["tries"] - hatched)
    return -np.log(likelihood @ weight / weight.sum()).sum()


def fit_nests(hatched, tries):
    data = {"hatched": hatched, "tries": tries}
    start, effects = {"b": 0.0, "sd": 1.0}, {"u": np.zeros(200)}
    return laplace.fit(nests, start, effects, data=data, scales=["sd"]), data


def test_a_poor_approximation_is_flagged():
    fit, data = fit_nests(np.repeat([0, 1, 2], [157, 28, 15]), 2)
    assert fit.status == "inaccurate" and not fit.converged
    check = fit.check_approximation()
    exact = by_quadrature(list(fit.params.values()), data)
    assert check.objective == pytest.approx(exact - fit.objective, rel=0.1)
    assert check.params["in_se"]["b"] > 2 and check.params["in_se"]["sd"] < -2


def test_importance_sampling_points_to_the_exact_optimum():
    rng = np.random.default_rng(0)
    fit, data = fit_nests(rng.binomial(5, special.expit(rng.normal(-0.5, 1.2, 200))), 5)
    assert fit.status == "converged"
    check, estimates = fit.check_approximation(draws=2000), list(fit.params.values())
    error = by_quadrature(estimates, data) - fit.objective
    assert abs(check.objective - error) < 4 * check.objective_se < 0.3 * abs(error)
    exact = optimize.minimize(by_quadrature, estimates, (data,)).x
    np.testing.assert_allclose(estimates + check.params["shift"], exact, atol=0.01)
    assert exact[1] - estimates[1] > 0.03


def test_indexing_inside_jax_is_no_mistake_but_a_dropped_group_is():
    key = jax.random.key(0)

    def model(fixed, random, group):
        lower = jnp.zeros((3, 3)).at[jnp.tril_indices(3)].set(random)
        repeated = jnp.repeat(random[:3], np.array([1, 2, 0])) + jax.random.normal(key)
        return lower.sum() + jax.ops.segment_sum(repeated, group, 3).sum()

    values = np.zeros((1, 1)), np.ones((1, 6))
    assert not trace(model, values[0][0], values[1][0], np.arange(3)).missing
    check_indices(model, "nll", *values, np.array([[0, 1, 2]]))
    with pytest.raises(InputError, match="index 3 is out of bounds"):
        check_indices(model, "nll", *values, np.array([[1, 2, 3]]))
