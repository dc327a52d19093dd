"""The chances of harvest and survival from their hazards and links, for NumPy and JAX alike."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Array, Float

from spr.reconstruction.data.cohorts import NumpyOrJax
from spr.reconstruction.dynamics.yearly_step import ByClass, Number

Seasons = tuple[float, float] | None
ByHunt = Float[Array | np.ndarray, "hunt #sex #age *#rest"]
# From a hunt's place, the share of the animals that it finds alive and its hazard, to the share
# of those that it takes.
Regulation = Callable[[int, ByClass | float, ByClass], ByClass]

_TINY = 1e-200
# A quota that the animals cannot fill leaves this share of them.
_LEAST_LEFT = 1e-9
_NEWTON_STEPS = 6


def harvest_rate_from(hazard: Float[NumpyOrJax, "*shape"]) -> Float[NumpyOrJax, "*shape"]:
    """p = 1 - exp(-hazard), where the hazard is vulnerability times effort."""
    return -hazard.__array_namespace__().expm1(-hazard)


def survival_from(
    link: Float[NumpyOrJax, "*shape"], seasons: Seasons
) -> Float[NumpyOrJax, "*shape"]:
    """Yearly survival from its link: a logit, or with seasons the log of a weekly hazard."""
    xp = link.__array_namespace__()
    if seasons is None:
        return 1 / (1 + xp.exp(-link))
    return xp.exp(-xp.exp(link) * sum(seasons))


def survival_link(
    survival: Float[NumpyOrJax, "*shape"], seasons: Seasons
) -> Float[NumpyOrJax, "*shape"]:
    """The inverse of `survival_from`."""
    xp = survival.__array_namespace__()
    if seasons is None:
        return xp.log(survival / (1 - survival))
    return xp.log(-xp.log(survival) / sum(seasons))


def share_after_fall(seasons: Seasons) -> float:
    """The share of a year's natural hazard that comes after the fall removals."""
    return 0.5 if seasons is None else seasons[1] / sum(seasons)


def successive_hunts(hazards: ByHunt, regulation: Regulation | None = None) -> ByHunt:
    """The chance that an animal alive before the first hunt is taken in each.

    A hunt takes 1 - exp(-hazard) of those that the earlier ones left, unless it is regulated.
    """
    xp, rates = hazards.__array_namespace__(), []
    alive: ByClass | float = 1.0
    for hunt, hazard in enumerate(hazards):
        taken = harvest_rate_from(hazard) if regulation is None else regulation(hunt, alive, hazard)
        rates.append(alive * taken)
        alive = alive * (1 - taken)
    return xp.stack(xp.broadcast_arrays(*rates))


def effort_for_quota(animals: ByClass, hazard: ByClass, quota: Number | float) -> Number:
    """The multiple of `hazard` at which these animals give up the quota.

    The log of the share that escapes is almost straight in it, so Newton's method needs few steps.
    """
    xp = animals.__array_namespace__()
    animals = xp.where(hazard > 0, animals, 0)
    exposed = xp.maximum(animals.sum(axis=(0, 1)), _TINY)
    shares, wanted = animals / exposed, xp.log(xp.maximum(1 - quota / exposed, _LEAST_LEFT))
    effort = xp.zeros_like(wanted)
    for _ in range(_NEWTON_STEPS):
        escaped = shares * xp.exp(-effort * hazard)
        left = xp.maximum(escaped.sum(axis=(0, 1)), _TINY)
        slope = xp.maximum((escaped * hazard).sum(axis=(0, 1)), _TINY) / left
        effort = xp.maximum(effort + (xp.log(left) - wanted) / slope, 0)
    return xp.where(quota > 0, effort, 0)
