"""The default model for two age classes, written out on spr.laplace. The data are synthetic.

It gives the estimates of spr.reconstruct. Equation numbers are those of Gast et al. (2013).
"""

from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.nn import sigmoid
from jax.scipy.stats import binom, norm

from spr import laplace

folder = Path(__file__).parent / "two_age"
harvest = pd.read_csv(folder / "synthetic_harvest.csv")
telemetry = pd.read_csv(folder / "synthetic_telemetry.csv")
x_juvenile, x_adult, effort = harvest[["juvenile", "adult", "effort"]].to_numpy().T
at_risk, shot = telemetry[["at_risk", "harvested"]].to_numpy().T
marked_years = np.searchsorted(harvest["year"], telemetry["year"])


def harvest_rate(fixed, random):
    return 1 - jnp.exp(-jnp.exp(fixed["c"] + fixed["sd_c"] * random["u"]) * effort)


def negative_log_likelihood(fixed, random):
    p = harvest_rate(fixed, random)
    s = sigmoid(fixed["beta"] + fixed["sd_s"] * random["v"])
    juveniles, adults = x_juvenile / p, x_adult / p  # the Horvitz-Thompson estimates
    carried = ((juveniles + adults) * (1 - p))[:-1] * s  # equation 4
    share = (juveniles * p)[:-1] / ((juveniles * p)[:-1] + carried * p[1:])  # equation 3
    cohorts = binom.logpmf(x_juvenile[:-1], x_juvenile[:-1] + x_adult[1:], share).sum()
    radios = binom.logpmf(shot, at_risk, p[marked_years]).sum()
    effects = norm.logpdf(random["u"]).sum() + norm.logpdf(random["v"]).sum()
    penalty = sum(jnp.log(fixed[sd]) - 3 * fixed[sd] for sd in ("sd_c", "sd_s"))
    return -(cohorts + radios + effects + penalty)


start = {"c": -0.7, "beta": 0.0, "sd_c": 0.1, "sd_s": 0.1}
years = len(harvest)
fit = laplace.fit(negative_log_likelihood, start, {"u": np.zeros(years), "v": np.zeros(years - 1)})
abundance = fit.derived(lambda fixed, random: (x_juvenile + x_adult) / harvest_rate(fixed, random))
# Chance in the harvest itself adds x (1 - p) / p² to the variance.
p = (x_juvenile + x_adult) / abundance.estimate
se = np.sqrt(abundance.se**2 + abundance.estimate * (1 - p) / p)
print(fit.summary())
print(pd.DataFrame({"year": harvest["year"], "abundance": abundance.estimate, "se": se}).round())
