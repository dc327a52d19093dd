"""Your own Laplace model: a trend with yearly shocks, behind synthetic Poisson counts."""

import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm, poisson

import spr

YEARS = 40
rng = np.random.default_rng(1)
counts = rng.poisson(np.exp(4 + np.cumsum(rng.normal(0.03, 0.15, YEARS))))


def nll(fixed, random):
    log_size = random["log_size"]
    growth = norm.logpdf(jnp.diff(log_size), fixed["trend"], jnp.exp(fixed["log_sd"]))
    return -growth.sum() - poisson.logpmf(counts, jnp.exp(log_size)).sum()


spr.enable_cache()
fit = spr.laplace.fit(
    nll,
    fixed={"trend": 0.0, "log_sd": -1.0},
    random={"log_size": np.log(counts + 1.0)},
    log_scales=["log_sd"],
)
print(fit.summary())

lower, upper = np.exp(fit.profile_interval("log_sd"))
print(f"The shocks' standard deviation, 0.15 in truth, lies between {lower:.3f} and {upper:.3f}.")
last = fit.derived(lambda fixed, random: jnp.exp(random["log_size"][-1]))
print(f"Last year: {last.estimate:.0f} (SE {last.se:.0f}); {counts[-1]} were counted.")
