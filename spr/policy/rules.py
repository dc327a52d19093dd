"""Harvest rules. Each says what share of the planned harvest of each sex may be taken.

A rule never sees a model's classes, which is why any rule fits any model.
"""

from collections.abc import Callable
from dataclasses import dataclass

import jax.numpy as jnp

from spr.policy.models.base import Hunt, PolicyParameter, Shares, Values


@dataclass(frozen=True)
class HarvestRule:
    shares: Callable[[Hunt, Values], Shares]
    parameters: tuple[str, ...] = ()
    needs_spring_hunt: bool = False


def _proportional(hunt: Hunt, p: Values) -> Shares:
    return (1.0,) * len(hunt.planned)


def _restricted(hunt: Hunt, p: Values) -> Shares:
    return tuple(jnp.where(take > p["permits"], p["permits"] / take, 1) for take in hunt.planned)


def _threshold(hunt: Hunt, p: Values) -> Shares:
    return tuple(jnp.where(n > p["threshold"], 1 - p["threshold"] / n, 0) for n in hunt.available)


def _spring_threshold(hunt: Hunt, p: Values) -> Shares:
    opens = hunt.spring_yield >= p["spring_threshold"]
    return tuple(jnp.where(opens, share, 0) for share in _restricted(hunt, p))


def _closure(hunt: Hunt, p: Values) -> Shares:
    return (jnp.where(sum(hunt.available) > p["close_at"], 1.0, 0.0),) * len(hunt.planned)


RULES = {
    "proportional": HarvestRule(_proportional),
    "restricted": HarvestRule(_restricted, ("permits",)),
    "threshold": HarvestRule(_threshold, ("threshold",)),
    "spring-threshold": HarvestRule(_spring_threshold, ("permits", "spring_threshold"), True),
    "closure": HarvestRule(_closure, ("close_at",)),
}
RULE_PARAMETERS = {name: PolicyParameter() for rule in RULES.values() for name in rule.parameters}
