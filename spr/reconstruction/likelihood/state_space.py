"""A state-space reconstruction: abundance is latent, and the harvest is an observation of it.

For year t and a class of one age and sex:

    log N(t, recruits) ~ Normal(level(t) + breeder_power * log breeders(t) + covariates,
                                sd_recruits)
    level(t)           ~ Normal(level(t - 1), sd_level)
    log N(t + 1, age)  ~ Normal(log of the survivors N * q * s that enter that age, sd_process)
    log hazard         = c(class) + drift(t) + u(t) + effort_power * log effort(t)
    drift(t)           ~ Normal(drift(t - 1), sd_drift)

N is the number to be expected, given each year's conditions. Poisson recruits that are thinned by
chance give independent Poisson harvests at every age, so the observations in `harvest_counts.py`
already hold all demographic chance. Counting it here too would favour large populations, in which
it is small. `state_space_parameters.py` has the priors.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from spr.reconstruction.data.padded import PaddedData
from spr.reconstruction.data.plan import Plan
from spr.reconstruction.densities import normal
from spr.reconstruction.dynamics.annual_cycle import carried_forward, sex_contrasts
from spr.reconstruction.dynamics.links import survival_from
from spr.reconstruction.dynamics.rates import Effects, Named, Offsets, Rates, average_links
from spr.reconstruction.likelihood.harvest_counts import harvest_terms
from spr.reconstruction.likelihood.hunts import log_relative_hazards
from spr.reconstruction.likelihood.state_space_parameters import DRIFTS, pad, parameters
from spr.reconstruction.sources.base import Population, Term

__all__ = ["evaluate", "offsets", "pad", "parameters"]

# These only keep the first year finite: its log numbers from one age to the next, and its level.
_FIRST_AGES_SD, _FIRST_LEVEL_SD = 3.0, 30.0
# Drift is measured from the middle year, where this holds it at zero.
_MIDDLE_DRIFT_SD = 0.01
# Numbers always stray by this much, which keeps their density defined when an SD is zero.
_LEAST_SD = 0.01
# On the logit scale this is about uniform in survival.
_SURVIVAL_SD = 1.75


def offsets(plan: Plan, fixed: Named, effects: Effects, data: PaddedData) -> Offsets:
    """What this model adds to the links of vulnerability and survival."""
    own, yearly = data.own, effects.yearly

    def by_class(name: str) -> Any:
        return (own.class_steps @ fixed[name])[..., None] if name in fixed else 0.0

    def by_sex(name: str) -> Any:
        if name not in yearly:
            return 0.0
        return (sex_contrasts(plan.sexes) @ (fixed[f"sd_{name}"] * yearly[name]))[:, None]

    drift = fixed["sd_drift"] * yearly["drift"][None] + by_sex("drift_sex")
    if "drift" in effects.shared:
        drift += fixed["sd_drift_year"] * _from_the_middle(effects.shared["drift"].cumsum(), data)
    log_effort = own.relative_log_effort
    if data.effort_sd is not None:
        log_effort = log_effort + data.effort_sd * yearly["effort"]
    # The hazard is already proportional to effort, so only the rest of the power is added.
    power = (fixed["effort_power"] - 1) * log_effort[:, None]
    if own.counts.hunts is not None:
        hazards = log_relative_hazards(fixed, yearly, data)
        power = jax.nn.logsumexp(hazards, axis=0) - log_effort[:, None]
    return Offsets(by_class("c_steps"), drift + power, by_sex("c_sex"), by_class("beta_steps"))


def evaluate(
    plan: Plan, fixed: Named, effects: Effects, rates: Rates, data: PaddedData
) -> tuple[Population, dict[str, Term]]:
    log_animals = effects.yearly["log_animals"].reshape(plan.ages, plan.sexes, -1)[::-1]
    log_animals = log_animals.swapaxes(0, 1)  # (G, A, Y) at the hunt
    animals = jnp.exp(log_animals)
    process = (
        _recruits(log_animals, effects.yearly["level"][0], fixed, data)
        + _older_classes(plan, log_animals, fixed, rates, data)
        + sum(_drift(effects.yearly[name], data) for name in DRIFTS if name in effects.yearly)
        + _survival_prior(plan, rates, data)
    )
    population = Population(
        abundance=data.before_spring_removals(animals),
        mix=animals,
        # The number actually alive is Poisson about N.
        sampling_variance=lambda members: jnp.sum(members[..., None] * animals, axis=-2),
        log_density=process,
    )
    return population, harvest_terms(animals, fixed, effects.yearly, rates, data)


def _recruits(log_animals: jax.Array, level: jax.Array, fixed: Named, data: PaddedData) -> Any:
    """Recruits vary about a level that wanders; a fixed mean would hide real trends.

    The breeders are the older females, or all older animals where no sex is known to be female.
    """
    log_recruits = log_animals[:, 0]
    breeders = data.own.breeds @ jnp.exp(log_animals[:, 1:]).sum(axis=1)
    expected = level + fixed["breeder_power"] * jnp.log(breeders)
    if "recruits" in fixed:
        expected += data.own.recruitment_design @ fixed["recruits"]
    sd = _sd(fixed["sd_recruits"])
    density = _in_real_years(log_recruits.mean(axis=0), expected, sd, data.real)
    if len(log_recruits) > 1:
        ratio = log_recruits[1:] - log_recruits[0]
        sd = np.sqrt(2) * _sd(fixed["sd_process"])
        density += _in_real_years(ratio, fixed["log_sex_ratio"][:, None], sd, data.real)
    steps = _in_real_years(level[1:], level[:-1], _sd(fixed["sd_level"]), data.real[1:])
    return density + steps + normal(level[0], 0.0, _FIRST_LEVEL_SD)


def _older_classes(
    plan: Plan, log_animals: jax.Array, fixed: Named, rates: Rates, data: PaddedData
) -> Any:
    expected = carried_forward(
        jnp.exp(log_animals) * rates.escape,
        rates.survival,
        plan.pooled,
        axis=1,
        fall_removals=data.fall_removals,
        after_fall=rates.after_fall,
    )[..., :-1]
    if data.spring_removals is not None:
        expected = expected - data.spring_removals[:, 1:, 1:]
    if data.spring_removals is not None or data.fall_removals is not None:
        # Removals may exceed the survivors on the way to the optimum. This keeps a fraction alive.
        expected = (expected + jnp.sqrt(expected**2 + 1)) / 2
    sd = _sd(fixed["sd_process"])
    later = _in_real_years(log_animals[:, 1:, 1:], jnp.log(expected), sd, data.real[1:])
    first = normal(log_animals[:, 1:, 0], log_animals[:, :-1, 0], _FIRST_AGES_SD)
    return later + first.sum()


def _drift(walk: jax.Array, data: PaddedData) -> Any:
    """Random walks, (columns, Y), with standard normal steps."""
    steps = normal(walk[:, 1:], walk[:, :-1], 1.0)
    pinned = jnp.where(data.own.middle, normal(walk, 0.0, _MIDDLE_DRIFT_SD), 0.0)
    return steps.sum() + pinned.sum()


def _survival_prior(plan: Plan, rates: Rates, data: PaddedData) -> Any:
    """Keeps survival off 0 and 1. All classes and regions together count as one prior."""
    logit = average_links(rates, data)[1]
    if plan.seasons is not None:
        logit = jax.scipy.special.logit(survival_from(logit, plan.seasons))
    return normal(logit, 0.0, _SURVIVAL_SD).mean() / max(plan.regions, 1)


def _sd(sd: jax.Array) -> jax.Array:
    return jnp.sqrt(sd**2 + _LEAST_SD**2)


def _in_real_years(value: jax.Array, mean: Any, sd: Any, real: jax.Array) -> jax.Array:
    """A normal log density. In the padding it is standard normal, and so integrates to one."""
    return normal(value, jnp.where(real, mean, 0.0), jnp.where(real, sd, 1.0)).sum()


def _from_the_middle(walk: jax.Array, data: PaddedData) -> jax.Array:
    return walk - jnp.sum(walk * data.own.middle)
