"""What a year's hunts take, for NumPy and JAX arrays alike."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Array, Float

from spr.reconstruction.dynamics.links import harvest_rate_from
from spr.reconstruction.dynamics.yearly_step import ByClass, Number

ByHunt = Float[Array | np.ndarray, "hunt #sex #age *#rest"]
# From a hunt's place, the share of the animals that it finds alive and its hazard, to the share
# of those that it takes.
Regulation = Callable[[int, ByClass | float, ByClass], ByClass]

_TINY = 1e-200
# A quota that the animals cannot fill leaves this share of them.
_LEAST_LEFT = 1e-9
_NEWTON_STEPS = 6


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
