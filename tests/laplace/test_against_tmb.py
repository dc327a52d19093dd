"""Crossed effects with no hints. `python benchmarks/mixed.py references` prints these values,
from TMB 1.9.2 and lme4 1.1-31.
"""

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import norm, poisson

from spr import InputError, laplace

SITES, YEARS = 100, 20
START = {"beta": np.zeros(2), "log_sd": np.zeros(2)}
EFFECTS = {"u": np.zeros(SITES), "v": np.zeros(YEARS)}


@pytest.fixture(scope="module")
def data():
    rng, site = np.random.default_rng(1), np.repeat(np.arange(SITES), 5)
    year, x = rng.integers(0, YEARS, site.size), rng.normal(size=site.size)
    link = 1 + 0.3 * x + 0.7 * rng.normal(size=SITES)[site] + 0.3 * rng.normal(size=YEARS)[year]
    return {"y": rng.poisson(np.exp(link)), "x": x, "site": site, "year": year}


def link(p, r, d):
    beta, sd = (p | r)["beta"], jnp.exp(p["log_sd"])
    return beta[0] + beta[1] * d["x"] + sd[0] * r["u"][d["site"]] + sd[1] * r["v"][d["year"]]


def effects_density(r):
    return norm.logpdf(r["u"]).sum() + norm.logpdf(r["v"]).sum()


def counts(p, r, d):
    return -poisson.logpmf(d["y"], jnp.exp(link(p, r, d))).sum() - effects_density(r)


def flat(values):
    return np.hstack(list(values.values()))


@pytest.fixture(scope="module")
def fit(data):
    return laplace.fit(counts, START, EFFECTS, data=data)


def test_crossed_effects(fit):
    assert (fit.status, fit.objective) == ("converged", pytest.approx(1075.873045, abs=1e-6))
    np.testing.assert_allclose(flat(fit.params), [1.02570, 0.29810, -0.45995, -1.09848], atol=2e-5)
    np.testing.assert_allclose(flat(fit.bse), [0.102451, 0.027523, 0.088016, 0.181432], rtol=1e-4)


def test_bias_correction(fit):
    def totals(p, r, d):
        total = jnp.exp(p["beta"][0] + jnp.exp(p["log_sd"][0]) * r["u"]).sum()
        return jnp.array([total, jnp.log(total)])

    plain, corrected = fit.derived(totals), fit.derived(totals, bias_correct=True)
    np.testing.assert_allclose(plain.estimate, [332.62103, 5.8070038], rtol=1e-5)
    np.testing.assert_allclose(corrected.estimate, [338.53409, 5.8235348], rtol=1e-5)
    np.testing.assert_allclose(corrected.se, [26.31681, 0.0791195], rtol=1e-4)


def test_tied_parameters(data):
    fit = laplace.fit(counts, START, EFFECTS, data=data, tied=[["log_sd[1]", "log_sd[0]"]])
    assert fit.aic == pytest.approx(2 * 1080.164579 + 2 * 3, abs=1e-5)
    np.testing.assert_allclose(flat(fit.params), [1.02720, 0.29704, -0.54744, -0.54744], atol=2e-5)
    np.testing.assert_allclose(flat(fit.bse), [0.144994, 0.027513, 0.081530, 0.081530], rtol=1e-4)
    assert fit.profile("log_sd[0]", [0.0])[0] > fit.objective + 1


def test_reml(data):
    def linear(p, r, d):
        density = norm.logpdf(jnp.log1p(d["y"] * 1.0), link(p, r, d), jnp.exp(p["log_sigma"]))
        return -density.sum() - effects_density(r)

    start = {"log_sd": np.zeros(2), "log_sigma": 0.0}
    fit = laplace.fit(linear, start, EFFECTS | {"beta": np.zeros(2)}, data=data)
    assert 2 * fit.objective == pytest.approx(882.0828386, abs=1e-5)
    np.testing.assert_allclose(np.exp(flat(fit.params)), [0.45792, 0.25532, 0.46903], atol=5e-5)
    np.testing.assert_allclose(fit.random["beta"], [1.289382, 0.224105], atol=1e-5)


def test_group_codes_from_one_are_refused(data, fit):
    with pytest.raises(InputError, match=r"index 20 is out of bounds .* size 20.*subtract 1"):
        laplace.fit(counts, START, EFFECTS, data=data | {"year": data["year"] + 1})
    with pytest.raises(InputError, match="past the end"):
        fit.derived(lambda p, r, d: r["v"][YEARS])
