"""From the hazard of a year's hunting to each class's harvest in each hunt.

Arrays have the axes (sex, age, cell, run), after that of the hunts where they have one.
"""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
from jax import lax

from spr.policy.models.base import Values
from spr.policy.models.reconstructed.groups import QUOTA, Control
from spr.reconstruction.dynamics.links import harvest_rate_from

_TINY = 1e-200
# A quota that the animals cannot fill leaves this share of them.
_LEAST_LEFT = 1e-6
_NEWTON_STEPS = 6


def planned_rates(
    present: Any, hazard: Any, usual: Any, controls: Sequence[Control], p: Values
) -> Any:
    """The share of the animals `present` that each hunt takes, after every control of a group.

    `hazard` is that of all hunts together. A quota is shared among its classes by `usual`, the
    hazard in a year of mean effort.
    """
    shares = p.get("hunt_shares", jnp.ones((1, 1, 1, 1, 1)))
    for name, kind, group in controls:
        if kind in ("vulnerability", "relative_effort"):
            power = p.get("effort_power", 1) if kind == "relative_effort" else 1
            shares = shares * jnp.where(group.in_hunts(len(shares)), p[name] ** power, 1)
    hazard, usual = hazard * shares, usual * shares

    def of(kind: str, hunt: int | None) -> list[tuple[Any, Any]]:
        found = [c for c in controls if c.kind == kind and c.group.hunt == hunt]
        return [(control.group.mask, p[control.name]) for control in found]

    for mask, quota in of(QUOTA, None):
        hazard = jnp.where(mask, usual * _scale(present * mask, usual.sum(axis=0), quota), hazard)
    rates, alive = [], 1.0
    for hunt, own in enumerate(hazard):
        for mask, quota in of(QUOTA, hunt):
            scale = _scale(present * alive * mask, usual[hunt], quota)
            own = jnp.where(mask, usual[hunt] * scale, own)
        rate = alive * harvest_rate_from(own)
        for mask, permits in of("permits", hunt):
            rate = rate * _cut(present * rate, mask, permits)
        rates.append(rate)
        alive = alive - rate
    by_hunt = jnp.stack(jnp.broadcast_arrays(*rates))
    for mask, permits in of("permits", None):
        by_hunt = by_hunt * _cut(present * by_hunt.sum(axis=0), mask, permits)
    return by_hunt


def _scale(animals: Any, hazard: Any, quota: Any) -> Any:
    """The multiple of `hazard` at which these animals give up the quota.

    The log of the share that escapes is almost straight in it, so Newton's method needs few steps.
    """
    animals = jnp.where(hazard > 0, animals, 0)
    shares = animals / jnp.maximum(count(animals), _TINY)
    wanted = jnp.log(jnp.maximum(1 - quota / jnp.maximum(count(animals), _TINY), _LEAST_LEFT))

    def improve(_: int, scale: Any) -> Any:
        escaped = shares * jnp.exp(-scale * hazard)
        left = jnp.maximum(count(escaped), _TINY)
        step = (jnp.log(left) - wanted) * left / jnp.maximum(count(escaped * hazard), _TINY)
        return jnp.maximum(scale + step, 0)

    scale = lax.fori_loop(0, _NEWTON_STEPS, improve, jnp.zeros_like(wanted))
    return jnp.where(quota > 0, scale, 0)


def _cut(planned: Any, mask: Any, permits: Any) -> Any:
    """The share of each class's planned harvest that the permits allow."""
    wanted = count(planned * mask)
    return jnp.where(mask & (wanted > permits), permits / wanted, 1)


def count(animals: Any) -> Any:
    """The sum over sexes and ages, and over any hunts."""
    return animals.sum(axis=tuple(range(animals.ndim - 2)))
