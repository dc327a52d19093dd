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

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from spr.reconstruction.data.padded import PaddedData
from spr.reconstruction.data.plan import Plan
from spr.reconstruction.densities import Values, normal
from spr.reconstruction.dynamics.links import survival_from
from spr.reconstruction.dynamics.rates import (
    Effects,
    FilledQuotas,
    Named,
    Offsets,
    Rate,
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
from spr.reconstruction.likelihood.state_space_parameters import (
    DRIFTS,
    StateSpaceData,
    pad,
    parameters,
)
from spr.reconstruction.sources.base import Animals, Term

__all__ = ["evaluate", "offsets", "pad", "parameters"]

Data = PaddedData[StateSpaceData]
LogDensity = Float[Array, ""]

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


def offsets(plan: Plan, fixed: Named, effects: Effects, data: Data) -> Offsets:
    """What this model adds to the links of vulnerability and survival."""
    yearly = effects.yearly
    return Offsets(
        class_vulnerability=_by_class("c_steps", fixed, data),
        drifted_vulnerability=_drift(fixed, effects, data) + _pressure(fixed, yearly, data),
        yearly_vulnerability=_class_effects(fixed, yearly, data),
        class_survival=_by_class("beta_steps", fixed, data),
        quotas=_filled_quotas(yearly, data),
    )


def _by_class(steps: str, fixed: Named, data: Data) -> Rate | float:
    """How far each class lies from the oldest of the first sex."""
    return (data.own.class_steps @ fixed[steps])[..., None] if steps in fixed else 0.0


def _drift(fixed: Named, effects: Effects, data: Data) -> Rate:
    """That of all the animals, the class's own, and in a joint fit that of all the regions."""
    drift = fixed["sd_drift"] * effects.yearly["drift"][None]
    if "drift_class" in effects.yearly:
        drift += (data.own.drifting * own_drift_sds(fixed)) @ effects.yearly["drift_class"]
    if "drift" in effects.shared:
        walk = effects.shared["drift"].cumsum()
        drift += fixed["sd_drift_year"] * (walk - jnp.sum(walk * data.own.middle))
    return drift


def _class_effects(fixed: Named, yearly: Named, data: Data) -> Rate | float:
    """The class's own u(t)."""
    if "c_class" not in yearly:
        return 0.0
    return (data.own.varying * fixed["sd_c_class"]) @ yearly["c_class"]


def _pressure(fixed: Named, yearly: Named, data: Data) -> Rate:
    """effort_power * log effort + permit_power * log permits, less log effort.

    The hazard is already proportional to effort, so only the rest of the power is added.
    """
    log_effort = jnp.asarray(data.own.relative_log_effort)
    if data.effort_sd is not None:
        log_effort += data.effort_sd * yearly["effort"]
    if data.own.counts.hunts is not None:
        all_hunts = jax.nn.logsumexp(log_relative_hazards(fixed, yearly, data), axis=0)
        return all_hunts - log_effort[:, None]
    pressure = (fixed["effort_power"] - 1) * log_effort[:, None]
    if data.own.log_permits is not None:
        pressure += fixed["permit_power"] * data.own.log_permits[0]
    return pressure


def _filled_quotas(yearly: Named, data: Data) -> FilledQuotas | None:
    """Only a harvest without ages can be a known removal."""
    known, usual = data.own.known_removal, data.own.usual_animals
    if known is None or usual is None:
        return None
    log_abundance = yearly["log_animals"] - jnp.log(usual)[:, None]
    return FilledQuotas((known[:, None] & data.real)[:, None], log_abundance[:, None])


def own_drift_sds(fixed: Named) -> Float[Array, " walk"]:
    """Of each managed group's drift; or of each sex's, which share out that of their difference."""
    if "log_drift_ratio" not in fixed:
        return fixed["sd_drift_class"]
    relative = jnp.exp(jnp.pad(fixed["log_drift_ratio"], (1, 0)))
    return fixed["sd_drift_class"] * relative / jnp.sqrt(jnp.sum(relative**2))


def evaluate(
    plan: Plan, fixed: Named, effects: Effects, rates: Rates, data: Data
) -> tuple[Animals, dict[str, Term]]:
    log_animals = _by_sex_and_age(plan, effects.yearly["log_animals"])  # at the hunt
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


def _by_sex_and_age(
    plan: Plan, oldest_first: Float[Array, "column year"]
) -> Float[Array, "sex age year"]:
    return oldest_first.reshape(plan.ages, plan.sexes, -1)[::-1].swapaxes(0, 1)


def _process(
    plan: Plan,
    log_animals: Float[Array, "sex age year"],
    fixed: Named,
    yearly: Named,
    rates: Rates,
    data: Data,
) -> LogDensity:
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
        **{name: _with_floor(fixed[name]) for name in _PROCESS_SDS if name in fixed},
    )
    removals = fall is not None or data.spring_removals is not None
    scoring = _Score if plan.ages > 1 else _ScoreWithoutAges
    score = scoring(log_animals, level, drift, data.real, removals)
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
    real: Bool[Array | np.ndarray, " year"]
    removals: bool
    log_density: LogDensity | float = 0.0

    def first_year(self, process: Process) -> LogDensity:
        first = self.log_animals[..., 0]
        ages = normal(first[:, 1:], first[:, :-1], _FIRST_AGES_SD)
        return ages.sum() + normal(self.level[0], 0.0, _FIRST_LEVEL_SD)

    def survive(self, animals: ByClass, survival: ByClass) -> ByClass:
        return animals * survival

    def vary(self, expected: ByClass, sd: Number | float) -> ByClass:
        if self.removals:
            # They may exceed the survivors on the way to the optimum. This keeps a fraction alive.
            expected = (expected + jnp.sqrt(expected**2 + 1)) / 2
        self._score(self.log_animals[:, 1:], jnp.log(expected), sd, from_year=1)
        return jnp.exp(self.log_animals)[:, 1:]

    def normal(self, name: str, mean: Values | float, sd: Number | float) -> Values:
        log_recruits = self.log_animals[:, 0]
        if name == "recruits":
            return self._score(log_recruits.mean(axis=0), mean, sd)
        if name == "sex_ratio":
            return self._score(log_recruits[1:] - log_recruits[0], mean, sd)
        if name == "level":
            return self._score(self.level, mean, sd, from_year=1)
        # A drift walks on through the padding, where it is a proper density as it stands.
        self.log_density += normal(self.drift[:, 1:], jnp.asarray(mean)[:, 1:], sd).sum()
        return self.drift

    def born(self, log_expected: BySex) -> BySex:
        return jnp.exp(self.log_animals[:, 0])

    def _score(
        self,
        value: Float[Array, "*lead year"],
        mean: Float[Array | np.ndarray, "... year"] | float,
        sd: Number | float,
        from_year: int = 0,
    ) -> Float[Array, "*lead year"]:
        """Add the log density of value ~ Normal(mean, sd), and return the value.

        In the padding it is standard normal, and so integrates to one.
        """
        real, years = self.real[from_year:], (..., slice(from_year, None))
        mean, sd = jnp.where(real, jnp.asarray(mean)[years], 0.0), jnp.where(real, sd, 1.0)
        self.log_density += normal(value[years], mean, sd).sum()
        return value


class _ScoreWithoutAges(_Score):
    """The first sex stands in the place of the recruits, and the males in that of the older."""

    def first_year(self, process: Process) -> LogDensity:
        first = self.log_animals[:, 0, 0]
        log_growth = self.level[0] + (process.breeder_power - 1) * first[0]
        return (
            normal(first[0], 0.0, _FIRST_LEVEL_SD)
            + normal(first[1:], first[0], _FIRST_SEX_RATIO_SD).sum()
            + normal(log_growth, 0.0, _FIRST_GROWTH_SD).sum()
        )

    def vary(self, expected: ByClass, sd: Number | float) -> ByClass:
        return jnp.exp(self._score(self.log_animals[1:], jnp.log(expected), sd, from_year=1))

    def normal(self, name: str, mean: Values | float, sd: Number | float) -> Values:
        if name == "recruits":
            return self._score(self.log_animals[0, 0], mean, sd, from_year=1)
        return super().normal(name, mean, sd)


def _year_before(array: Float[Array | np.ndarray, "*lead year"]) -> Float[Array, "*lead year"]:
    """The first year stands in for the one before it."""
    return jnp.concatenate([array[..., :1], array[..., :-1]], axis=-1)


def _survival_prior(plan: Plan, rates: Rates, data: Data) -> LogDensity:
    """Keeps survival off 0 and 1. All classes and regions together count as one prior."""
    logit = average_links(rates, data)[1]
    if plan.seasons is not None:
        logit = jax.scipy.special.logit(survival_from(logit, plan.seasons))
    return normal(logit, 0.0, SURVIVAL_SD).mean() / max(plan.regions, 1)


def _with_floor(sd: Float[Array, " 1"]) -> Float[Array, " 1"]:
    return jnp.sqrt(sd**2 + _LEAST_SD**2)
