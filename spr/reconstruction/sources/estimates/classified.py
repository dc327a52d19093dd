"""Classified counts: so many calves, cows and bulls in each survey.

    counts ~ Dirichlet-multinomial(the classes' shares of N, concentration 1 / sd_classified²)

A large survey thus weighs more than a small one, but not without limit, since animals are seen in
groups. Surveys before and after one hunt are two samples, and a class with no count is left out.
"""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from spr.reconstruction.densities import dirichlet_multinomial
from spr.reconstruction.sources.base import State, Term, Truth
from spr.reconstruction.sources.estimates.counts import (
    LEAST_SCATTER,
    PaddedSurveys,
    log_expected,
    true_numbers,
)
from spr.reconstruction.sources.estimates.series import Estimates
from spr.reconstruction.sources.pools import like

SD = "sd_classified"
# Of its gamma penalty. At the mode, a share of a half varies by 0.025 however many are classified.
SCATTER_RATE = 20.0


def _surveys(after_hunt: Any, pools: int) -> Bool[Array | np.ndarray, "timing pool 1"]:
    if after_hunt is None:
        return np.ones((1, pools, 1), dtype=bool)
    return (after_hunt == np.arange(2)[:, None])[..., None]


def term(counts: PaddedSurveys, state: State) -> Term:
    animals = jnp.exp(log_expected(counts, state, scattered=True)[0])
    present = _surveys(counts.after_hunt, len(animals)) & counts.measures.present
    seen, animals = jnp.where(present, counts.small.seen, 0.0), jnp.where(present, animals, 0.0)
    sample = seen.sum(axis=1, keepdims=True)
    present &= (sample > 0) & (present.sum(axis=1, keepdims=True) > 1)
    shares = animals / jnp.where(present, animals.sum(axis=1, keepdims=True), 1.0) * present
    concentration = 1 / (state.fixed[SD][0] ** 2 + LEAST_SCATTER)
    density = dirichlet_multinomial(seen * present, shares, concentration, 1)
    mean = sample * shares
    variance = mean * (1 - shares) * (sample + concentration) / (1 + concentration)
    return Term(density.sum(), present.any(axis=0), *(x.sum(0) for x in (seen, mean, variance)))


def simulated(observed: Estimates, truth: Truth, rng: np.random.Generator) -> Estimates:
    """As many animals are classified in each survey as were."""
    animals = true_numbers(observed, truth, observed.members) + 1e-9
    concentration = 1 / (truth.parameters[SD] ** 2 + LEAST_SCATTER)
    drawn = np.zeros(animals.shape)
    for pools in _surveys(observed.after_hunt, len(observed.members)):
        present = pools & ~np.isnan(observed.estimate)
        shares = animals * present / np.maximum(np.sum(animals * present, 1, keepdims=True), 1e-300)
        weights = rng.gamma(concentration * shares) + 1e-300
        weights = (weights / weights.sum(axis=1, keepdims=True)).swapaxes(1, 2)
        sample = np.nansum(observed.estimate * pools, axis=1).astype(np.int64)
        drawn += rng.multinomial(sample, weights).swapaxes(1, 2)
    return replace(observed, estimate=like(observed.estimate, drawn))
