"""Harvest, survival and reporting probabilities from the parameters and random effects.

Arrays have axes (G, A, Y), of length 1 where the model does not tell the classes apart.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from spr.reconstruction.data.padded import PaddedData
from spr.reconstruction.data.plan import Grouping, Plan
from spr.reconstruction.dynamics.links import share_after_fall, survival_from

Named = dict[str, jax.Array]
# A quota is met to within 1% until it takes 70% of the animals, and never takes them all.
_QUOTA_SHARPNESS = 8.0


class Effects(NamedTuple):
    """One region's random effects, standard normal but for a state-space model's states."""

    yearly: Named  # each (columns, Y)
    regional: Named
    shared: Named


class FilledQuotas(NamedTuple):
    """Where the link of vulnerability gives the harvest itself, whatever the number of animals."""

    applies: Bool[Array, "sex 1 year"]
    log_abundance: Float[Array, "sex 1 year"]  # over the number at which the link is a harvest rate

    def vulnerability(self, link: jax.Array, data: PaddedData) -> jax.Array:
        """The log vulnerability at which the animals give up the harvest that `link` sets."""
        log_effort = jnp.log(data.effort)[:, None]
        wanted = jnp.where(self.applies, link + log_effort - self.log_abundance, -1.0)
        log_rate = jax.nn.log_sigmoid(_QUOTA_SHARPNESS * wanted) / _QUOTA_SHARPNESS
        return jnp.where(self.applies, jnp.log(-jnp.log(-jnp.expm1(log_rate))) - log_effort, link)

    def usual(self, link: jax.Array, yearly: jax.Array, data: PaddedData) -> jax.Array:
        """In place of the usual `link`, that of the mean of the `yearly` hazards in open years."""
        counted = data.is_open[:, None] & self.applies
        hazards = jnp.where(counted, jnp.exp(yearly) * data.effort[:, None], 0.0)
        count = counted.sum(axis=-1, keepdims=True)
        mean = jnp.where(count > 0, hazards.sum(axis=-1, keepdims=True) / count.clip(1), 1.0)
        return jnp.where(count > 0, jnp.log(mean / data.mean_effort[:, None, None]), link)


class Offsets(NamedTuple):
    """What a likelihood adds to the links, beyond the formulas and their yearly effects."""

    class_vulnerability: Any = 0.0
    drifted_vulnerability: Any = 0.0  # by year, and expected to hold on into the next
    yearly_vulnerability: Any = 0.0
    class_survival: Any = 0.0
    quotas: FilledQuotas | None = None


class Rates(NamedTuple):
    log_hazard: jax.Array  # of harvest, had the season been open
    harvest: jax.Array  # p, had the season been open
    escape: jax.Array  # q, which is 1 in a closed season
    survival_link: jax.Array
    survival: jax.Array  # s, from one hunt to the next
    after_fall: jax.Array  # the part of s after the fall removals
    usual_vulnerability: jax.Array  # the links without their yearly effects
    usual_survival: jax.Array
    drifted_vulnerability: jax.Array  # the usual one, and how far it has drifted
    reporting_link: Any  # (Y,) or None
    recorded: jax.Array  # the chance of ending up in the harvest total
    detection: jax.Array  # and in the aged sample


def years_ahead(rate: jax.Array, plan: Plan, count: int = 0) -> jax.Array:
    """A rate for every year, as it is `count` years later; zero beyond the last."""
    rate = jnp.broadcast_to(rate, (*rate.shape[:-1], plan.years))
    return jnp.pad(rate[..., count:], [(0, 0)] * (rate.ndim - 1) + [(0, count)]) if count else rate


def of_ages(rate: jax.Array, ages: int | slice) -> jax.Array:
    """Index by age without first copying a rate that all ages share, which is slower."""
    if rate.shape[1] > 1:
        return rate[:, ages]
    return rate if isinstance(ages, slice) else rate.reshape(len(rate), -1)


def _by_class(grouping: Grouping, effects: jax.Array) -> jax.Array:
    effects = effects.reshape(grouping.sexes, -1, effects.shape[-1])
    if effects.shape[1] == len(grouping.ages):
        return effects
    return jnp.einsum("ak,gky->gay", np.eye(effects.shape[1])[list(grouping.ages)], effects)


def _link(
    name: str, sd: str, grouping: Grouping, design: jax.Array, fixed: Named, effects: Effects
) -> tuple[jax.Array, jax.Array]:
    """A linear predictor without and with its yearly effects."""
    usual = jnp.sum(design * fixed[name], axis=-1)
    if name in effects.regional:
        usual = usual + fixed[f"{sd}_region"] * effects.regional[name]
    link = usual
    if name in effects.yearly:
        link = link + _by_class(grouping, fixed[sd][:, None] * effects.yearly[name])
    if name in effects.shared:
        link = link + fixed[f"{sd}_year"] * effects.shared[name]
    return usual, link


def compute_rates(
    plan: Plan, fixed: Named, effects: Effects, data: PaddedData, offsets: Offsets
) -> Rates:
    yearly = effects.yearly
    usual_vulnerability, vulnerability = _link(
        "c", "sd_c", plan.vulnerability, data.vulnerability_design, fixed, effects
    )
    usual_vulnerability += offsets.class_vulnerability
    vulnerability += (
        offsets.class_vulnerability + offsets.drifted_vulnerability + offsets.yearly_vulnerability
    )
    if data.effort_sd is not None:
        vulnerability = vulnerability + (data.effort_sd * yearly["effort"])[:, None]
    drifted = usual_vulnerability + offsets.drifted_vulnerability
    if quotas := offsets.quotas:
        vulnerability, drifted = (quotas.vulnerability(x, data) for x in (vulnerability, drifted))
        usual_vulnerability = quotas.usual(usual_vulnerability, vulnerability, data)
    vulnerability = years_ahead(vulnerability, plan)
    hazard = jnp.exp(vulnerability) * data.effort[:, None]
    escape = jnp.exp(-hazard)
    harvest = 1 - escape

    usual_survival, link = _link(
        "beta", "sd_s", plan.survival, data.survival_design, fixed, effects
    )
    usual_survival += offsets.class_survival
    link = years_ahead(link + offsets.class_survival, plan)
    survival = survival_from(link, plan.seasons)

    recorded, reporting_link = harvest, None
    if "reporting" in fixed:
        reporting_link = jnp.broadcast_to(fixed["reporting"], plan.years)
        if "reporting" in yearly:
            reporting_link = reporting_link + fixed["sd_reporting"] * yearly["reporting"][0]
        recorded = recorded * jax.nn.sigmoid(reporting_link)
    if data.total_cv is not None:
        recorded = recorded * jnp.exp(data.total_cv * yearly["total"])[:, None]
    return Rates(
        log_hazard=vulnerability + jnp.log(data.effort)[:, None],
        harvest=harvest,
        escape=jnp.where(data.is_open[:, None], escape, 1.0),
        survival_link=link,
        survival=survival,
        after_fall=survival ** share_after_fall(plan.seasons),
        usual_vulnerability=usual_vulnerability,
        usual_survival=usual_survival,
        drifted_vulnerability=drifted,
        reporting_link=reporting_link,
        recorded=recorded,
        detection=recorded if data.aged_share is None else recorded * data.aged_share[:, None],
    )


def average_links(rates: Rates, data: PaddedData) -> tuple[jax.Array, jax.Array]:
    """The log harvest hazard at mean effort and the survival link, in an average year."""

    def average(link: jax.Array) -> jax.Array:
        return jnp.sum(link * data.real, axis=-1, keepdims=True) / data.real.sum()

    effort = jnp.log(data.mean_effort)[:, None, None]
    return average(rates.usual_vulnerability) + effort, average(rates.usual_survival)
