"""Harvest, survival and reporting probabilities from the parameters and random effects.

    log vulnerability = c + sd_c * u(year)
    harvest rate      = 1 - exp(-vulnerability * effort)
    survival link     = beta + sd_s * v(year)

c and beta come from the formulas, and u and v are standard normal. A joint fit adds an effect of
the region and one of the year that all regions share. A likelihood may add `Offsets` of its own.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from spr.reconstruction.data.padded import PaddedData
from spr.reconstruction.data.plan import Grouping, Plan
from spr.reconstruction.dynamics.links import share_after_fall, survival_from

Named = dict[str, Array]
# An axis has length 1 where the model does not tell its classes or years apart.
Rate = Float[Array, "#sex #age #year"]

# A quota is met to within 1% until it takes 70% of the animals, and never takes them all.
_QUOTA_SHARPNESS = 8.0


class Effects(NamedTuple):
    """One region's random effects, standard normal but for a state-space model's states."""

    yearly: dict[str, Float[Array, "_column year"]]
    regional: dict[str, Float[Array, " 1"]]
    shared: dict[str, Float[Array, " year"]]


class FilledQuotas(NamedTuple):
    """Where the link of vulnerability gives the harvest itself, whatever the number of animals."""

    applies: Bool[Array | np.ndarray, "sex 1 year"]
    log_abundance: Float[Array, "sex 1 year"]  # over the number at which the link is a harvest rate

    def vulnerability(self, link: Rate, data: PaddedData) -> Rate:
        """The log vulnerability at which the animals give up the harvest that `link` sets."""
        log_effort = jnp.log(data.effort)[:, None]
        log_quota_share = jnp.where(self.applies, link + log_effort - self.log_abundance, -1.0)
        log_rate = jax.nn.log_sigmoid(_QUOTA_SHARPNESS * log_quota_share) / _QUOTA_SHARPNESS
        hazard = -jnp.log(-jnp.expm1(log_rate))
        return jnp.where(self.applies, jnp.log(hazard) - log_effort, link)

    def usual(self, link: Rate, yearly: Rate, data: PaddedData) -> Rate:
        """In place of the usual `link`, that of the mean of the `yearly` hazards in open years."""
        counted = data.is_open[:, None] & self.applies
        hazards = jnp.where(counted, jnp.exp(yearly) * data.effort[:, None], 0.0)
        count = counted.sum(axis=-1, keepdims=True)
        mean = jnp.where(count > 0, hazards.sum(axis=-1, keepdims=True) / count.clip(1), 1.0)
        return jnp.where(count > 0, jnp.log(mean / data.mean_effort[:, None, None]), link)


class Offsets(NamedTuple):
    """What a likelihood adds to the links, beyond the formulas and their yearly effects."""

    class_vulnerability: Rate | float = 0.0
    drifted_vulnerability: Rate | float = 0.0  # by year, and expected to hold on into the next
    yearly_vulnerability: Rate | float = 0.0
    class_survival: Rate | float = 0.0
    quotas: FilledQuotas | None = None


class Rates(NamedTuple):
    """One region's. The letters are those of Gast et al. (2013)."""

    log_hazard: Rate  # of harvest, had the season been open
    harvest: Rate  # p, had the season been open
    escape: Rate  # q, which is 1 in a closed season
    survival_link: Rate
    survival: Rate  # s, from one hunt to the next
    after_fall: Rate  # the part of s after the fall removals
    usual_vulnerability: Rate  # the links without their yearly effects
    usual_survival: Rate
    drifted_vulnerability: Rate  # the usual one, and how far it has drifted
    reporting_link: Float[Array, " year"]  # a logit, which is infinite if all is reported
    recorded: Rate  # the chance of ending up in the harvest total
    detection: Rate  # and in the aged sample


def compute_rates(
    plan: Plan, fixed: Named, effects: Effects, data: PaddedData, offsets: Offsets
) -> Rates:
    usual, drifted, log_vulnerability = _log_vulnerability(plan, fixed, effects, data, offsets)
    usual_survival, survival_link = _survival_link(plan, fixed, effects, data, offsets)
    reporting_link = _reporting_link(plan, fixed, effects)
    effort = data.effort[:, None]

    escape = jnp.exp(-(jnp.exp(log_vulnerability) * effort))
    harvest = 1 - escape
    survival = survival_from(survival_link, plan.seasons)
    recorded = harvest * jax.nn.sigmoid(reporting_link) if "reporting" in fixed else harvest
    if data.total_cv is not None:  # The total is a survey's estimate, with a log-normal error.
        recorded = recorded * jnp.exp(data.total_cv * effects.yearly["total"])[:, None]
    detection = recorded if data.aged_share is None else recorded * data.aged_share[:, None]
    return Rates(
        log_hazard=log_vulnerability + jnp.log(data.effort)[:, None],
        harvest=harvest,
        escape=jnp.where(data.is_open[:, None], escape, 1.0),
        survival_link=survival_link,
        survival=survival,
        after_fall=survival ** share_after_fall(plan.seasons),
        usual_vulnerability=usual,
        usual_survival=usual_survival,
        drifted_vulnerability=drifted,
        reporting_link=reporting_link,
        recorded=recorded,
        detection=detection,
    )


def average_links(rates: Rates, data: PaddedData) -> tuple[Rate, Rate]:
    """The log harvest hazard at mean effort and the survival link, in an average year."""

    def average(link: Rate) -> Float[Array, "#sex #age 1"]:
        return jnp.sum(link * data.real, axis=-1, keepdims=True) / data.real.sum()

    effort = jnp.log(data.mean_effort)[:, None, None]
    return average(rates.usual_vulnerability) + effort, average(rates.usual_survival)


def in_every_year(rate: Float[Array, "*lead #year"], plan: Plan) -> Float[Array, "*lead year"]:
    return jnp.broadcast_to(rate, (*rate.shape[:-1], plan.years))


def _log_vulnerability(
    plan: Plan, fixed: Named, effects: Effects, data: PaddedData, offsets: Offsets
) -> tuple[Rate, Rate, Rate]:
    """In a usual year; with the drift so far; and in each year as it was."""
    design = data.vulnerability_design
    usual, yearly = _link("c", "sd_c", plan.vulnerability, design, fixed, effects)
    usual += offsets.class_vulnerability
    drifted = usual + offsets.drifted_vulnerability
    yearly += (
        offsets.class_vulnerability + offsets.drifted_vulnerability + offsets.yearly_vulnerability
    )
    if data.effort_sd is not None:  # An effort that is missing is a random effect.
        yearly += (data.effort_sd * effects.yearly["effort"])[:, None]
    if quotas := offsets.quotas:
        yearly, drifted = quotas.vulnerability(yearly, data), quotas.vulnerability(drifted, data)
        usual = quotas.usual(usual, yearly, data)
    return usual, drifted, in_every_year(yearly, plan)


def _survival_link(
    plan: Plan, fixed: Named, effects: Effects, data: PaddedData, offsets: Offsets
) -> tuple[Rate, Rate]:
    """In a usual year, and in each year as it was."""
    usual, yearly = _link("beta", "sd_s", plan.survival, data.survival_design, fixed, effects)
    return usual + offsets.class_survival, in_every_year(yearly + offsets.class_survival, plan)


def _reporting_link(plan: Plan, fixed: Named, effects: Effects) -> Float[Array, " year"]:
    if "reporting" not in fixed:
        return jnp.full(plan.years, jnp.inf)
    logit = in_every_year(fixed["reporting"], plan)
    if "reporting" in effects.yearly:
        logit += fixed["sd_reporting"] * effects.yearly["reporting"][0]
    return logit


def _link(
    name: str,
    sd: str,
    grouping: Grouping,
    design: Float[Array | np.ndarray, "#sex #age #year column"],
    fixed: Named,
    effects: Effects,
) -> tuple[Rate, Rate]:
    """A linear predictor without and with its yearly effects."""
    usual = jnp.sum(design * fixed[name], axis=-1)
    if name in effects.regional:
        usual += fixed[f"{sd}_region"] * effects.regional[name]
    yearly = usual
    if name in effects.yearly:
        yearly = yearly + _by_class(grouping, fixed[sd][:, None] * effects.yearly[name])
    if name in effects.shared:
        yearly = yearly + fixed[f"{sd}_year"] * effects.shared[name]
    return usual, yearly


def _by_class(grouping: Grouping, effects: Float[Array, "group year"]) -> Rate:
    """Each class's yearly effect, which is that of its group."""
    by_sex = effects.reshape(grouping.sexes, -1, effects.shape[-1])
    if by_sex.shape[1] == len(grouping.ages):
        return by_sex
    return jnp.einsum("ak,gky->gay", np.eye(by_sex.shape[1])[list(grouping.ages)], by_sex)
