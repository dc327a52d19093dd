"""A year in the life of reconstructed cohorts.

The population is an array of (sex, age, cell, run), counted as the reconstruction counts it:
before the hunt and before any spring removals.
"""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np

from spr.policy.models.base import Allow, Hunt, Values, Year
from spr.reconstruction.dynamics.annual_cycle import carried_forward, with_recruits
from spr.reconstruction.dynamics.links import (
    Seasons,
    harvest_rate_from,
    share_after_fall,
    survival_from,
)


@dataclass(frozen=True)
class Cohorts:
    """The shape of a fit, which is all that the compiled projection depends on.

    Attributes:
        female: Which sex is female, if any is known to be.
        breeders: The sexes whose adults produce the recruits; none if recruits ignore them.
        reference: The sex and age that the control `rate` refers to.
    """

    control: str
    pooled_oldest: bool
    seasons: Seasons
    female: int | None
    breeders: tuple[int, ...]
    reference: tuple[int, int]

    def start(self, p: Values) -> Values:
        """The last hunt of the data has happened, so begin with what follows it."""
        left = _after_spring_removals(p["abundance"], p, 1) * (1 - p["last_harvest_rate"])
        return self._next_year(left, p["first_survival_effect"], p["first_recruits"], p, 1)

    def step(self, state: Values, p: Values, allow: Allow) -> Year:
        present = _after_spring_removals(state["animals"], p, p["relative_removals"])
        rates = self._harvest_rates(p)
        hunt = Hunt(tuple(present.sum(axis=1)), tuple((rates * present).sum(axis=1)))
        shares = [jnp.broadcast_to(share, present.shape[-2:]) for share in allow(hunt)]
        rates = rates * jnp.stack(shares)[:, None]
        left = present * (1 - rates)
        harvest, before = (rates * present).sum(axis=(0, 1)), present.sum(axis=(0, 1))
        outputs = {"harvest_rate": harvest / jnp.maximum(before, 1e-300)}
        if self.female is not None:
            outputs["females"] = state["animals"][self.female].sum(axis=0)
        after = self._next_year(
            left, p["survival_effect"], p["recruits"], p, p["relative_removals"]
        )
        return Year(after, before, harvest, outputs=outputs)

    def _harvest_rates(self, p: Values) -> Any:
        hazard = jnp.exp(p["log_vulnerability"])
        if self.control != "rate":
            hazard = hazard * jnp.exp(p["sd_vulnerability"] * p["vulnerability_effect"])
        hazard = hazard * (p["effort"] if self.control == "effort" else p["last_effort"])
        if self.control == "relative_effort":
            hazard = hazard * p["relative_effort"]
        if self.control == "rate":
            # Capped, so that a rate of 1 on a class that is not hunted gives 0 and not NaN.
            hazard = hazard / hazard[self.reference] * jnp.minimum(-jnp.log1p(-p["rate"]), 1e6)
        if self.female is not None:
            is_female = (np.arange(len(hazard)) == self.female)[:, None, None, None]
            hazard = hazard * jnp.where(is_female, p["female_vulnerability"], 1)
        return harvest_rate_from(hazard)

    def _next_year(self, left: Any, effect: Any, recruits: Any, p: Values, removed: Any) -> Values:
        link = p["survival_link"] + p["sd_survival"] * effect
        survival = survival_from(link, self.seasons)
        older = carried_forward(
            left,
            survival,
            self.pooled_oldest,
            axis=1,
            fall_removals=removed * p["fall_removals"],
            after_fall=survival ** share_after_fall(self.seasons),
        )
        adults = jnp.maximum(older, 0)
        recruits = recruits * p["relative_recruitment"]
        if self.breeders:
            recruits = recruits * sum(adults[sex].sum(axis=0) for sex in self.breeders)
        shape = jnp.broadcast_shapes(recruits.shape[-2:], adults.shape[-2:])
        parts = [jnp.broadcast_to(part, (*part.shape[:2], *shape)) for part in (recruits, adults)]
        return {"animals": with_recruits(parts[0], parts[1], axis=1)}


def _after_spring_removals(animals: Any, p: Values, removed: Any) -> Any:
    return jnp.maximum(0, animals - removed * p["spring_removals"])


@dataclass(frozen=True)
class Method:
    """A method of `Cohorts`. Unlike bound methods, two are equal if their cohorts are."""

    cohorts: Cohorts
    method: str

    def __call__(self, *arguments: Any) -> Any:
        return getattr(self.cohorts, self.method)(*arguments)
