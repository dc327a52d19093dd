"""A reconstruction's forecast as a model of the projection, with a policy's controls and rule."""

from dataclasses import dataclass

import jax.numpy as jnp

from spr.policy.models.base import Allow, ByCell, Hunt, ModelYear, Values
from spr.policy.models.reconstructed.groups import Control, Group, count, planned_rates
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
class FirstStock:
    """A model's `start`. If an index gives the first year's recruits, it is `indexed`."""

    dynamics: Dynamics
    indexed: bool

    def __call__(self, p: Values, runs: Runs, season: ProjectedYear) -> Values:
        season = season if self.indexed else _with_relative_recruitment(season, p)
        return _state(self.dynamics.first_stock(runs, season))


@dataclass(frozen=True)
class Cohorts:
    """A model's `step`. Fits of one shape have equal `Cohorts`, and so compile once.

    Attributes:
        control: What sets the harvest of all classes: `rate`, `effort` or `relative_effort`.
        group_controls: What then changes it for some of them.
        yields: The groups whose harvest is reported, each after the name of its output.
        female: Which sex is female, if any is known to be.
        reference: The sex and age that the control `rate` refers to.
        effort_unit: With several hunts, the last effort of the one in whose units `effort` is.
    """

    dynamics: Dynamics
    control: str
    group_controls: tuple[Control, ...]
    yields: tuple[tuple[str, Group], ...]
    female: int | None
    reference: tuple[int, int]
    effort_unit: float | None = None

    def __call__(
        self, state: Values, p: Values, allow: Allow, runs: Runs, season: ProjectedYear
    ) -> ModelYear:
        stock, runs = Stock(**state), _with_relative_removals(runs, p)
        present, if_open = at_hunt(stock, runs), hazards(stock, runs, season)[1]
        hazard = self._hazard(stock, runs, jnp.exp(season.vulnerability), p)
        rates = planned_rates(present, hazard, if_open, runs, self.group_controls, p)
        hunt = Hunt(tuple(present.sum(axis=1)), tuple((rates * present).sum(axis=(0, 2))))
        shares = [jnp.broadcast_to(share, present.shape[-2:]) for share in allow(hunt)]
        rates = rates * jnp.stack(shares)[:, None]
        left, taken = present * jnp.maximum(1 - rates.sum(axis=0), 0), present * rates
        harvest, before = _count(taken), _count(present)
        outputs = {
            "harvest_rate": harvest / jnp.maximum(before, 1e-300),
            "after_hunt": _count(left),
            **{name: _count(taken * group.in_hunts(len(taken))) for name, group in self.yields},
        }
        if self.female is not None:
            outputs["females"] = _count(stock.animals[self.female])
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


def _count(animals: ByClass) -> ByCell:
    return jnp.asarray(count(animals))


def _state(stock: Stock) -> Values:
    return {name: value for name, value in stock._asdict().items() if value is not None}


def _with_relative_recruitment(season: ProjectedYear, p: Values) -> ProjectedYear:
    return season._replace(recruitment=season.recruitment + jnp.log(p["relative_recruitment"]))


def _with_relative_removals(runs: Runs, p: Values) -> Runs:
    return runs._replace(
        spring_removals=runs.spring_removals * p["relative_removals"],
        fall_removals=runs.fall_removals * p["relative_removals"],
    )
