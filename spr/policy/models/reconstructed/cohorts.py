"""A reconstruction's forecast as a model of the projection, with a policy's controls and rule."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp

from spr.policy.models.base import Allow, Hunt, ModelYear, Values
from spr.policy.models.reconstructed.groups import Control, Group
from spr.policy.models.reconstructed.hunting import count, planned_rates
from spr.reconstruction.dynamics.yearly_step import ByClass, Stock
from spr.reconstruction.forecast.runs import (
    Dynamics,
    ProjectedYear,
    Runs,
    at_hunt,
    hazards,
    usual_hazard,
)


@dataclass(frozen=True)
class Cohorts:
    """The shape of a fit and its hunt, which is all that the compiled projection depends on.

    Attributes:
        control: What sets the harvest of all classes: `rate`, `effort` or `relative_effort`.
        group_controls: What then changes it for some of them.
        yields: The groups whose harvest is reported, each after the name of its output.
        female: Which sex is female, if any is known to be.
        reference: The sex and age that the control `rate` refers to.
        indexed: Whether an index gives the first year's recruits.
        effort_unit: With several hunts, the last effort of the one in whose units `effort` is.
    """

    dynamics: Dynamics
    control: str
    group_controls: tuple[Control, ...]
    yields: tuple[tuple[str, Group], ...]
    female: int | None
    reference: tuple[int, int]
    indexed: bool = False
    effort_unit: float | None = None

    def start(self, p: Values) -> Values:
        season = p["first_season"]
        season = season if self.indexed else _with_relative_recruitment(season, p)
        return _state(self.dynamics.first_stock(p["runs"], season))

    def step(self, state: Values, p: Values, allow: Allow) -> ModelYear:
        stock, runs, season = Stock(**state), _with_relative_removals(p["runs"], p), p["season"]
        present, if_open = at_hunt(stock, runs), hazards(stock, runs, season)[1]
        hazard = self._hazard(stock, runs, jnp.exp(season.vulnerability), p)
        rates = planned_rates(present, hazard, if_open, runs, self.group_controls, p)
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
            outputs["females"] = stock.animals[self.female].sum(axis=0)
        later = self.dynamics.after(stock, left, runs, _with_relative_recruitment(season, p))
        return ModelYear(_state(later), before, harvest, outputs=outputs)

    def _hazard(self, stock: Stock, runs: Runs, this_year: ByClass, p: Values) -> ByClass:
        if self.control == "relative_effort":
            return usual_hazard(stock, runs, runs.last_effort * p["relative_effort"]) * this_year
        if self.control == "effort":
            effort = p["effort"]
            if self.effort_unit is not None:
                effort = runs.last_effort * effort / self.effort_unit
            return usual_hazard(stock, runs, effort) * this_year
        # A sex whose season was closed stays closed, unless all were.
        effort = jnp.where(runs.last_effort.any(), runs.last_effort, runs.mean_effort)
        hazard = usual_hazard(stock, runs, effort)
        # Capped, so that a rate of 1 on a class that is not hunted gives 0 and not NaN.
        return hazard / hazard[self.reference] * jnp.minimum(-jnp.log1p(-p["rate"]), 1e6)


def _state(stock: Stock) -> Values:
    return {name: value for name, value in stock._asdict().items() if value is not None}


def _with_relative_recruitment(season: ProjectedYear, p: Values) -> ProjectedYear:
    return season._replace(recruitment=season.recruitment + jnp.log(p["relative_recruitment"]))


def _with_relative_removals(runs: Runs, p: Values) -> Runs:
    return runs._replace(
        spring_removals=runs.spring_removals * p["relative_removals"],
        fall_removals=runs.fall_removals * p["relative_removals"],
    )


@dataclass(frozen=True)
class CohortMethod:
    """A method of `Cohorts`. Unlike bound methods, two are equal if their cohorts are."""

    cohorts: Cohorts
    method: str

    def __call__(self, *arguments: Any) -> Any:
        return getattr(self.cohorts, self.method)(*arguments)
