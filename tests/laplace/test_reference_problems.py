"""Other projects' test problems, with the answers of TMB, ADMB and lme4."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from jax.scipy.stats import norm
from scipy.special import gammaln

from spr import laplace


@pytest.fixture
def folder(shared):
    return shared / "reference" / "laplace"


def numbers(path):
    lines = [line for line in path.read_text().splitlines() if not line.startswith("#")]
    return np.array(" ".join(lines).split(), dtype=float)


def expected(folder, source, problem):
    table = pd.read_csv(folder / f"{source}_expected.csv")
    return table[table.problem == problem].set_index("name")


def test_thetalog(folder):
    y = numbers(folder / "thetalog.dat")[1:]

    def nll(p, r):
        x = r["x"]
        crowding = (jnp.exp(x[:-1]) / jnp.exp(p["logK"])) ** jnp.exp(p["logtheta"])
        mean = x[:-1] + jnp.exp(p["logr0"]) * (1 - crowding)
        process = norm.logpdf(x[1:], mean, jnp.exp(p["logQ"] / 2))
        return -process.sum() - norm.logpdf(y, x, jnp.exp(p["logR"] / 2)).sum()

    start = {"logr0": 0.0, "logtheta": 0.0, "logK": 6.0, "logQ": 0.0, "logR": 0.0}
    fit = laplace.fit(nll, start, {"x": np.zeros(len(y))})
    answer = expected(folder, "tmb", "thetalog")
    assert fit.status == "converged"
    assert fit.objective == pytest.approx(answer.value["objective"], abs=1e-6)
    assert fit.params == pytest.approx(dict(answer.value[list(start)]), abs=1e-4)
    assert fit.bse == pytest.approx(dict(answer.se[list(start)]), rel=1e-3)
    modes = pd.read_csv(folder / "thetalog_random_expected.csv")
    np.testing.assert_allclose(fit.random["x"], modes["mode"], atol=1e-5)
    np.testing.assert_allclose(fit.random_bse["x"], modes["se"], rtol=1e-3)


@pytest.mark.parametrize("copies", [1, 1000])
def test_orange(folder, copies):
    values = numbers(folder / "orange.dat")
    y, t = (np.tile(values[i : i + 35].reshape(5, 7), (copies, 1)) for i in (1, 36))

    def nll(p, r):
        b, u = p["beta"], r["u"]
        size = (192 + b[0] + u[:, None]) / (1 + jnp.exp(-(t - 726 - b[1]) / (356 + b[2])))
        misfit = p["log_sigma"] + 0.5 * ((y - size) / jnp.exp(p["log_sigma"])) ** 2
        trees = p["log_sigma_u"] + 0.5 * (u / jnp.exp(p["log_sigma_u"])) ** 2
        return misfit.sum() + trees.sum()

    start = {"beta": np.zeros(3), "log_sigma": 1.0, "log_sigma_u": 1.0}
    fit = laplace.fit(nll, start, {"u": np.zeros(len(y))})
    answer = expected(folder, "tmb", "orange_big")
    assert fit.status == "converged"
    assert fit.objective == pytest.approx(answer.value.iloc[0] * copies / 1000, abs=1e-4)
    np.testing.assert_allclose(np.hstack(list(fit.params.values())), answer.value[1:], atol=1e-3)
    se = np.hstack(list(fit.bse.values())) * np.sqrt(copies / 1000)
    np.testing.assert_allclose(se, answer.se[1:], rtol=1e-3)


def test_cbpp(folder):
    table = pd.read_csv(folder / "cbpp.csv")
    herd, sick, size = (table[name].to_numpy() for name in ("herd", "incidence", "size"))
    design = np.eye(4)[table.period - 1]
    design[:, 0] = 1
    ways = gammaln(size + 1) - gammaln(sick + 1) - gammaln(size - sick + 1)

    def nll(p, r):
        logit = design @ p["beta"] + p["sd"] * r["herd"][herd - 1]
        cases = ways + sick * logit - size * jnp.logaddexp(0, logit)
        return -cases.sum() - norm.logpdf(r["herd"]).sum()

    fit = laplace.fit(nll, {"beta": np.zeros(4), "sd": 1.0}, {"herd": np.zeros(15)}, scales=["sd"])
    answer = expected(folder, "lme4", "cbpp").value
    assert fit.objective == pytest.approx((answer["AIC_k5"] - 10) / 2, abs=1e-3)
    np.testing.assert_allclose(np.hstack(list(fit.params.values())), answer[1:], atol=1e-3)
    # From lme4 1.1-31.
    np.testing.assert_allclose(fit.bse["beta"], [0.2312, 0.3032, 0.3228, 0.4220], rtol=0.02)


def test_sleepstudy(folder):
    table = pd.read_csv(folder / "sleepstudy.csv")
    subject, days = pd.factorize(table.Subject)[0], table.Days.to_numpy()

    def nll(p, r):
        z = r["z"][subject]
        intercept = p["beta"][0] + p["root"][0] * z[:, 0]
        slope = p["beta"][1] + p["root"][1] * z[:, 0] + p["root"][2] * z[:, 1]
        misfit = norm.logpdf(table.Reaction.to_numpy(), intercept + slope * days, p["sigma"])
        return -misfit.sum() - norm.logpdf(r["z"]).sum()

    start = {"beta": [200.0, 0.0], "root": [10.0, 0.0, 10.0], "sigma": 10.0}
    fit = laplace.fit(nll, start, {"z": np.zeros((18, 2))}, bandwidth=1)
    answer = expected(folder, "lme4", "sleepstudy").value
    assert fit.status == "converged"
    # The stored deviance has three decimals; these digits are from lme4 1.1-31.
    assert 2 * fit.objective == pytest.approx(answer["ML_deviance"], abs=5e-4)
    assert 2 * fit.objective == pytest.approx(1751.939344, abs=1e-4)
    np.testing.assert_allclose(fit.params["beta"], answer[["intercept", "Days"]], rtol=1e-6)
    np.testing.assert_allclose(fit.bse["beta"], [6.6321, 1.5022], rtol=1e-3)
