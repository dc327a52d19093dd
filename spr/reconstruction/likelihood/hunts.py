"""Several hunts a year in the state-space model, each with its own effort and vulnerability.

For hunt h, year t and a class of one age and sex:

    hazard(h)  = the model's hazard at usual effort * share(h) * (effort(h) / its usual) ^ power
                 * (the class's permits for h / their usual) ^ permit_power
    share(h)   ∝ exp(c_hunt(h) + steps(h, class) + drift_hunt(h, t) + v(h, t) + w(h, sex, t))
    harvest(h) = N * exp(-the hazards of the earlier hunts) * (1 - exp(-hazard(h)))

The shares add up to one, so the model's own parameters speak of all the hunts together, as do the
other kinds of data. No animal dies otherwise, or changes its class, between the hunts of a year.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from spr.reconstruction.data.harvest import PaddedHarvest, masked_mean, sort_hunts
from spr.reconstruction.data.observations import Hunts
from spr.reconstruction.data.padded import Frame, PaddedData
from spr.reconstruction.data.parameters import Parameter, Prior, standard_deviation
from spr.reconstruction.dynamics.links import successive_hunts
from spr.reconstruction.dynamics.rates import Named, Rates
from spr.reconstruction.dynamics.yearly_step import sex_contrasts

# Each standard deviation has a gamma prior with shape 2, whose mode is one over this rate.
_PRIOR_RATES = {"c_hunt": 5.0, "c_hunt_sex": 10.0, "drift_hunt": 15.0}
# Hunts often have different rules, and a heavy tail lets one spare a class almost entirely.
_CLASS_STEP = Prior(0.0, 0.5, heavy_tailed=True)
# This only keeps a hunt's share finite where the data leave it out.
_SHARE_SD = 5.0
# The log of a hazard that is none in effect, and keeps every derivative finite.
_CLOSED = -40.0


class HuntData(NamedTuple):
    is_open: Bool[np.ndarray, "*region hunt sex year"]
    effort: Float[np.ndarray, "*region hunt sex year"]
    relative_log_effort: Float[np.ndarray, "*region hunt sex year"]  # about its mean
    effort_sd: Float[np.ndarray, "*region hunt sex year"]


def pad_hunts(hunts: Hunts, harvest: PaddedHarvest) -> HuntData:
    log_effort = np.log(harvest.effort)
    relative = log_effort - masked_mean(log_effort, harvest.is_open)
    is_open = harvest.is_open & (np.arange(relative.shape[-1]) < hunts.aged.shape[-1])
    return HuntData(*map(hunts.split, (is_open, harvest.effort, relative, harvest.effort_sd)))


def hunt_effects(frame: Frame) -> dict[str, int]:
    """The yearly effects on the shares. The first hunt and the first sex need none."""
    if (hunts := frame.observations.hunts) is None:
        return {}
    later = len(hunts.names) - 1
    return {"drift_hunt": later, "c_hunt": later, "c_hunt_sex": later * (frame.plan.sexes - 1)}


def hunt_parameters(frame: Frame, steps: Sequence[str]) -> Iterator[Parameter]:
    """`steps` name the differences between classes."""
    if (hunts := frame.observations.hunts) is None:
        return
    caught = hunts.split(sort_hunts(frame.observations, frame.plan.years).by_age)
    caught = np.log1p(np.stack([frame.in_each_fit(one) for one in caught.swapaxes(0, 1)], axis=1))
    later = hunts.names[1:]
    labels = [f"c_hunt_{name}" for name in later]
    yield Parameter("c_hunt", labels, caught[:, 1:] - caught[:, :1], prior=Prior(0.0, _SHARE_SD))
    labels = [f"c_hunt_{name}_step_{step}" for name in later for step in steps]
    yield Parameter("c_hunt_steps", labels, prior=_CLASS_STEP)
    for effect, count in hunt_effects(frame).items():
        if count:
            name, rate = f"sd_{effect}", _PRIOR_RATES[effect]
            yield standard_deviation(name, [name], start=0.6 / rate, penalty_rate=rate)


def log_relative_hazards(
    fixed: Named, yearly: Named, data: PaddedData, *, without_noise: bool = False
) -> Float[Array, "hunt sex #age year"]:
    """Each hunt's hazard over the model's at usual effort.

    With `without_noise`, it leaves out the effects that hold for one year only.
    """
    hunts, log_permits = data.own.counts.hunts, data.own.log_permits
    log_share = _log_shares(fixed, yearly, data, without_noise)
    log_effort = hunts.relative_log_effort
    if data.effort_sd is not None:
        log_effort = log_effort + hunts.effort_sd * yearly["effort"]

    log_hazard = log_share + fixed["effort_power"] * log_effort[:, :, None]
    if log_permits is not None:
        log_hazard += fixed["permit_power"] * log_permits

    # In a year without any hunt, the hazard is what it would have been.
    held = hunts.is_open | ~hunts.is_open.any(axis=0)
    return jnp.where(held[:, :, None], log_hazard, _CLOSED)


def _log_shares(
    fixed: Named, yearly: Named, data: PaddedData, without_noise: bool
) -> Float[Array, "hunt sex #age year"]:
    """Each hunt's share of the hazard at usual effort, from its log odds against the first hunt."""
    is_open = data.own.counts.hunts.is_open
    later, (sexes, years) = len(is_open) - 1, data.is_open.shape

    def effect(name: str) -> Float[Array, "later column 1 year"]:
        return (fixed[f"sd_{name}"] * yearly[name]).reshape(later, -1, 1, years)

    log_odds = fixed["c_hunt"][:, None, None, None] + effect("drift_hunt")
    if "c_hunt_steps" in fixed:  # One class of one sex has none.
        steps = fixed["c_hunt_steps"].reshape(later, -1)
        log_odds += jnp.einsum("gak,hk->hga", data.own.class_steps, steps)[..., None]
    if not without_noise:
        log_odds += effect("c_hunt")
        if sexes > 1:
            log_odds += jnp.einsum("gk,hkay->hgay", sex_contrasts(sexes), effect("c_hunt_sex"))
    log_odds = jnp.concatenate([jnp.zeros_like(log_odds[:1]), log_odds])
    ever_open = is_open.any(axis=-1)[:, :, None, None]
    return jax.nn.log_softmax(jnp.where(ever_open, log_odds, _CLOSED), axis=0)


def harvest_rates(
    fixed: Named, yearly: Named, rates: Rates, data: PaddedData
) -> Float[Array, "hunt sex #age year"]:
    """The chance that an animal alive before the first hunt is taken in each."""
    parts = jax.nn.softmax(log_relative_hazards(fixed, yearly, data), axis=0)
    return jnp.asarray(successive_hunts(jnp.exp(rates.log_hazard) * parts))


def hunt_quantities(fixed: Named, yearly: Named, rates: Rates, data: PaddedData) -> Named:
    """Each hunt's harvest rate as a log hazard, and its usual log hazard per unit of effort."""
    parts = jax.nn.log_softmax(
        log_relative_hazards(fixed, yearly, data, without_noise=True), axis=0
    )
    log_effort = jnp.log(data.effort / data.own.counts.hunts.effort)[:, :, None]
    return {
        "hunt_log_hazard": jnp.log(-jnp.log1p(-harvest_rates(fixed, yearly, rates, data))),
        "hunt_vulnerability": rates.drifted_vulnerability + parts + log_effort,
    }
