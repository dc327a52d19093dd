"""A year in the life of reconstructed cohorts.

The population is an array of (sex, age, cell, run), counted as the reconstruction counts it:
before the hunt and before any spring removals.
"""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp

from spr.policy.models.base import Allow, Hunt, Values, Year
from spr.policy.models.reconstructed.groups import Control, Group
from spr.policy.models.reconstructed.hunting import count, planned_rates
from spr.reconstruction.dynamics.annual_cycle import carried_forward, with_recruits
from spr.reconstruction.dynamics.links import (
    Seasons,
    share_after_fall,
    survival_from,
)

# The variance of log survivors is (1 - q s) / survivors, and about half the animals last a year.
_DEMOGRAPHIC = 0.5


@dataclass(frozen=True)
class Cohorts:
    """The shape of a fit and its hunt, which is all that the compiled projection depends on.

    Attributes:
        control: What sets the harvest of all classes: `rate`, `effort` or `relative_effort`.
        group_controls: What then changes it for some of them.
        yields: The groups whose harvest is reported, each after the name of its output.
        female: Which sex is female, if any is known to be.
        breeders: The sexes whose adults produce the recruits; none if recruits ignore them.
        reference: The sex and age that the control `rate` refers to.
    """

    control: str
    group_controls: tuple[Control, ...]
    yields: tuple[tuple[str, Group], ...]
    pooled_oldest: bool
    seasons: Seasons
    female: int | None
    breeders: tuple[int, ...]
    reference: tuple[int, int]

    def start(self, p: Values) -> Values:
        """The last hunt of the data has happened, so begin with what follows it."""
        left = _after_spring_removals(p["abundance"], p, 1) * (1 - p["last_harvest_rate"])
        first = {name.removeprefix("first_"): p[name] for name in p if name.startswith("first_")}
        return self._next_year(left, {**p, **first, "relative_removals": 1})

    def step(self, state: Values, p: Values, allow: Allow) -> Year:
        present = _after_spring_removals(state["animals"], p, p["relative_removals"])
        vulnerability = jnp.exp(p["log_vulnerability"] + p.get("drift", 0))
        hazard, usual = self._hazard(vulnerability, p), vulnerability * p["mean_effort"]
        rates = planned_rates(present, hazard, usual, self.group_controls, p)
        hunt = Hunt(tuple(present.sum(axis=1)), tuple((rates * present).sum(axis=(0, 2))))
        shares = [jnp.broadcast_to(share, present.shape[-2:]) for share in allow(hunt)]
        rates = rates * jnp.stack(shares)[:, None]
        left, taken = present * jnp.maximum(1 - rates.sum(axis=0), 0), present * rates
        harvest, before = count(taken), count(present)
        outputs = {
            "harvest_rate": harvest / jnp.maximum(before, 1e-300),
            "after_hunt": count(left),
            **{name: count(taken * group.in_hunts(len(taken))) for name, group in self.yields},
        }
        if self.female is not None:
            outputs["females"] = state["animals"][self.female].sum(axis=0)
        return Year(self._next_year(left, p), before, harvest, outputs=outputs)

    def _hazard(self, vulnerability: Any, p: Values) -> Any:
        effort = p["effort"] if self.control == "effort" else p["last_effort"]
        if self.control == "relative_effort":
            effort = effort * p["relative_effort"]
        if "effort_power" in p:
            effort = p["mean_effort"] * (effort / p["mean_effort"]) ** p["effort_power"]
        hazard = vulnerability * effort
        if self.control != "rate":
            return hazard * jnp.exp(p["sd_vulnerability"] * p["vulnerability_effect"])
        # Capped, so that a rate of 1 on a class that is not hunted gives 0 and not NaN.
        return hazard / hazard[self.reference] * jnp.minimum(-jnp.log1p(-p["rate"]), 1e6)

    def _next_year(self, left: Any, p: Values) -> Values:
        link = p["survival_link"] + p["sd_survival"] * p["survival_effect"]
        survival = survival_from(link, self.seasons)
        older = carried_forward(
            left,
            survival,
            self.pooled_oldest,
            axis=1,
            fall_removals=p["relative_removals"] * p["fall_removals"],
            after_fall=survival ** share_after_fall(self.seasons),
        )
        adults = jnp.maximum(older, 0)
        if "process_effect" in p:
            sd = jnp.sqrt(p["sd_process"] ** 2 + _DEMOGRAPHIC / (adults + 1))
            adults = adults * jnp.exp(sd * p["process_effect"])
        recruits = p["recruits"] * p["relative_recruitment"]
        if self.breeders:
            breeders = sum(adults[sex].sum(axis=0) for sex in self.breeders)
            recruits = recruits * breeders ** p.get("breeder_power", 1)
        recruits = p.get("forecast_recruits", recruits)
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
