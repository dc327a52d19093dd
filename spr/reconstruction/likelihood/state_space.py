"""A state-space reconstruction: abundance is latent, and the harvest is an observation of it.

The animals follow `dynamics/yearly_step.py`. For year t and a class of one age and sex,

    log hazard = c(class) + drift(t) + u(t) + the class's own drift(t) and u(t)
                 + effort_power * log effort(t) + permit_power * log permits(class, t)

Without ages, a harvest may be a known removal. The same sum is then the log of the harvest, and no
longer of the hazard, so the harvest says nothing about the number of animals.

N is the number to be expected, given each year's conditions. Poisson recruits that are thinned by
chance give independent Poisson harvests at every age, so the observations in `harvest_counts.py`
already hold all demographic chance. Counting it here too would favour large populations, in which
it is small. `state_space_parameters.py` has the priors.
"""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from spr.reconstruction.data.padded import PaddedData
from spr.reconstruction.data.plan import Plan
from spr.reconstruction.densities import normal
from spr.reconstruction.dynamics.links import survival_from
from spr.reconstruction.dynamics.rates import (
    Effects,
    FilledQuotas,
    Named,
    Offsets,
    Rates,
    average_links,
)
from spr.reconstruction.dynamics.yearly_step import (
    ByClass,
    BySex,
    Conditions,
    Number,
    Process,
    Stock,
    next_year,
    older_animals,
)
from spr.reconstruction.likelihood.harvest_counts import harvest_terms
from spr.reconstruction.likelihood.hunts import log_relative_hazards
from spr.reconstruction.likelihood.state_space_parameters import DRIFTS, pad, parameters
from spr.reconstruction.sources.base import Animals, Term

__all__ = ["evaluate", "offsets", "pad", "parameters"]

# These only keep the first year finite: its log numbers from one age to the next, and its level.
_FIRST_AGES_SD, _FIRST_LEVEL_SD = 3.0, 30.0
# Without ages, the same for the first year's log growth and log sex ratio.
_FIRST_GROWTH_SD, _FIRST_SEX_RATIO_SD = 1.0, 1.0
# Drift is measured from the middle year, where this holds it at zero.
_MIDDLE_DRIFT_SD = 0.01
_PROCESS_SDS = ("sd_process", "sd_level", "sd_recruits")
# Numbers always stray by this much, which keeps their density defined when an SD is zero.
_LEAST_SD = 0.01
# On the logit scale this is about uniform in survival.
SURVIVAL_SD = 1.75


def offsets(plan: Plan, fixed: Named, effects: Effects, data: PaddedData) -> Offsets:
    """What this model adds to the links of vulnerability and survival."""
    own, yearly = data.own, effects.yearly

    def by_class(name: str) -> Any:
        return (own.class_steps @ fixed[name])[..., None] if name in fixed else 0.0

    drift, noise = fixed["sd_drift"] * yearly["drift"][None], 0.0
    if "drift_class" in yearly:
        drift += (own.drifting * own_drift_sds(fixed)) @ yearly["drift_class"]
    if "c_class" in yearly:
        noise = (own.varying * fixed["sd_c_class"]) @ yearly["c_class"]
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
    elif own.log_permits is not None:
        power += fixed["permit_power"] * own.log_permits[0]
    quotas = None
    if plan.ages == 1:
        relative = yearly["log_animals"] - jnp.log(own.usual_animals)[:, None]
        quotas = FilledQuotas((own.known_removal[:, None] & data.real)[:, None], relative[:, None])
    return Offsets(by_class("c_steps"), drift + power, noise, by_class("beta_steps"), quotas)


def own_drift_sds(fixed: Named) -> Float[Array, " walk"]:
    """Of each managed group's drift; or of each sex's, which share out that of their difference."""
    if "log_drift_ratio" not in fixed:
        return fixed["sd_drift_class"]
    relative = jnp.exp(jnp.pad(fixed["log_drift_ratio"], (1, 0)))
    return fixed["sd_drift_class"] * relative / jnp.sqrt(jnp.sum(relative**2))


def evaluate(
    plan: Plan, fixed: Named, effects: Effects, rates: Rates, data: PaddedData
) -> tuple[Animals, dict[str, Term]]:
    log_animals = effects.yearly["log_animals"].reshape(plan.ages, plan.sexes, -1)[::-1]
    log_animals = log_animals.swapaxes(0, 1)  # (G, A, Y) at the hunt
    animals = jnp.exp(log_animals)
    process = _process(plan, log_animals, fixed, effects.yearly, rates, data)
    population = Animals(
        abundance=data.before_spring_removals(animals),
        mix=animals,
        # The number actually alive is Poisson about N.
        sampling_variance=lambda members: jnp.sum(members[..., None] * animals, axis=-2),
        log_density=process + _survival_prior(plan, rates, data),
    )
    return population, harvest_terms(animals, fixed, effects.yearly, rates, data)


def _process(
    plan: Plan, log_animals: Array, fixed: Named, yearly: Named, rates: Rates, data: PaddedData
) -> Float[Array, ""]:
    """The log density of every year's stock, given that of the year before."""
    animals, level = jnp.exp(log_animals), yearly["level"][0]
    drift = jnp.concatenate([yearly[name] for name in DRIFTS if name in yearly])
    covariates = data.own.recruitment_design @ fixed["recruits"] if "recruits" in fixed else 0.0
    fall = data.fall_removals
    conditions = Conditions(
        survival=_year_before(rates.survival),
        recruitment=covariates,
        after_fall=_year_before(rates.after_fall),
        fall_removals=None if fall is None else _year_before(fall),
        spring_removals=data.spring_removals,
    )
    process = Process(
        pooled_oldest=plan.pooled,
        breeders=older_animals(data.own.breeds),
        breeder_power=fixed["breeder_power"],
        log_sex_ratio=fixed["log_sex_ratio"][:, None] if "log_sex_ratio" in fixed else 0.0,
        **{name: _sd(fixed[name]) for name in _PROCESS_SDS if name in fixed},
    )
    removals = fall is not None or data.spring_removals is not None
    score = (_Score if plan.ages > 1 else _ScoreWithoutAges)(
        log_animals, level, drift, data.real, removals
    )
    before = Stock(_year_before(animals), _year_before(level), _year_before(drift))
    next_year(before, _year_before(animals * rates.escape), conditions, process, score)

    pinned = jnp.where(data.own.middle, normal(drift, 0.0, _MIDDLE_DRIFT_SD), 0.0)
    return score.log_density + score.first_year(process) + pinned.sum()


@dataclass
class _Score:
    """The yearly step's `Chance`: what happens is the latent stock, whose log density it adds up.

    The first year has none before it, so only its recruits are scored.
    """

    log_animals: Float[Array, "sex age year"]
    level: Float[Array, " year"]
    drift: Float[Array, "walk year"]
    real: Bool[Array, " year"]
    removals: bool
    log_density: Float[Array, ""] | float = 0.0

    def first_year(self, process: Process) -> Array:
        first = self.log_animals[..., 0]
        ages = normal(first[:, 1:], first[:, :-1], _FIRST_AGES_SD)
        return ages.sum() + normal(self.level[0], 0.0, _FIRST_LEVEL_SD)

    def survive(self, animals: ByClass, survival: ByClass) -> ByClass:
        return animals * survival

    def vary(self, expected: ByClass, sd: Number | float) -> ByClass:
        if self.removals:
            # They may exceed the survivors on the way to the optimum. This keeps a fraction alive.
            expected = (expected + jnp.sqrt(expected**2 + 1)) / 2
        older, mean = self.log_animals[:, 1:], jnp.log(expected[..., 1:])
        self.log_density += _in_real_years(older[..., 1:], mean, sd, self.real[1:])
        return jnp.exp(self.log_animals)[:, 1:]

    def normal(self, name: str, mean: Any, sd: Number | float) -> Number:
        log_recruits = self.log_animals[:, 0]
        if name == "drift":
            self.log_density += normal(self.drift[:, 1:], mean[:, 1:], sd).sum()
            return self.drift
        if name == "level":
            self.log_density += _in_real_years(self.level[1:], mean[1:], sd, self.real[1:])
            return self.level
        ratio = log_recruits[1:] - log_recruits[0]
        value = log_recruits.mean(axis=0) if name == "recruits" else ratio
        self.log_density += _in_real_years(value, mean, sd, self.real)
        return value

    def born(self, log_expected: BySex) -> BySex:
        return jnp.exp(self.log_animals[:, 0])


class _ScoreWithoutAges(_Score):
    """The first sex stands in the place of the recruits, and the males in that of the older."""

    def first_year(self, process: Process) -> Array:
        first = self.log_animals[:, 0, 0]
        log_growth = self.level[0] + (process.breeder_power - 1) * first[0]
        return (
            normal(first[0], 0.0, _FIRST_LEVEL_SD)
            + normal(first[1:], first[0], _FIRST_SEX_RATIO_SD).sum()
            + normal(log_growth, 0.0, _FIRST_GROWTH_SD).sum()
        )

    def vary(self, expected: ByClass, sd: Number | float) -> ByClass:
        return jnp.exp(self._scored(self.log_animals[1:], jnp.log(expected), sd))

    def normal(self, name: str, mean: Any, sd: Number | float) -> Number:
        if name == "recruits":
            return self._scored(self.log_animals[0, 0], mean, sd)
        return super().normal(name, mean, sd)

    def _scored(self, value: Array, mean: Array, sd: Number | float) -> Array:
        self.log_density += _in_real_years(value[..., 1:], mean[..., 1:], sd, self.real[1:])
        return value


def _year_before(array: Array) -> Array:
    """The first year stands in for the one before it."""
    return jnp.concatenate([array[..., :1], array[..., :-1]], axis=-1)


def _survival_prior(plan: Plan, rates: Rates, data: PaddedData) -> Any:
    """Keeps survival off 0 and 1. All classes and regions together count as one prior."""
    logit = average_links(rates, data)[1]
    if plan.seasons is not None:
        logit = jax.scipy.special.logit(survival_from(logit, plan.seasons))
    return normal(logit, 0.0, SURVIVAL_SD).mean() / max(plan.regions, 1)


def _sd(sd: jax.Array) -> jax.Array:
    return jnp.sqrt(sd**2 + _LEAST_SD**2)


def _in_real_years(value: jax.Array, mean: Any, sd: Any, real: jax.Array) -> jax.Array:
    """A normal log density. In the padding it is standard normal, and so integrates to one."""
    return normal(value, jnp.where(real, mean, 0.0), jnp.where(real, sd, 1.0)).sum()


def _from_the_middle(walk: jax.Array, data: PaddedData) -> jax.Array:
    return walk - jnp.sum(walk * data.own.middle)
