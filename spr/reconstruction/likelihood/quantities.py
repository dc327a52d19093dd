"""What is derived from the parameters and random effects, for reports and for simulation."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from spr.reconstruction.data.plan import Plan
from spr.reconstruction.dynamics.links import harvest_rate_from, survival_from
from spr.reconstruction.dynamics.rates import Named, average_links
from spr.reconstruction.likelihood.hunts import harvest_rates, hunt_quantities
from spr.reconstruction.likelihood.objective import Given, Random, Terms, Theta, each_region
from spr.reconstruction.likelihood.state_space import own_drift_sds
from spr.reconstruction.sources.base import State


@dataclass(frozen=True)
class Quantities:
    """What is reported with errors; a Monte Carlo study needs no `detail`."""

    plan: Plan
    detail: bool

    def __call__(
        self, theta: Theta, u: Random, given: Given
    ) -> tuple[Float[Array, "region quantity"], Named]:
        return each_region(self.plan, self._of_region, theta, u, given.regions)

    def _of_region(self, state: State, terms: Terms) -> tuple[Float[Array, " quantity"], Named]:
        plan, fixed, effects, rates, population, data = state
        animals = population.abundance
        mean_hazard, mean_survival = average_links(rates, data)
        everyone = jnp.ones((plan.sexes, plan.ages))
        values = {
            "total": animals.sum(axis=(0, 1)),
            "mean_hazard": mean_hazard,
            "mean_survival": mean_survival,
        }
        extras = {"sex_variance": population.variance_of(everyone), "recorded": rates.recorded}
        if self.detail:
            values |= {
                "animals": animals,
                "log_hazard": rates.log_hazard,
                "survival_link": rates.survival_link,
                "usual_vulnerability": rates.drifted_vulnerability,
                "usual_survival": rates.usual_survival,
                "fixed": jnp.concatenate([part.ravel() for part in fixed.values()]),
            }
            values |= {
                f"effects_{name}": part
                for name, part in effects.yearly.items()
                if name != "log_animals"
            }
            if "reporting" in fixed:
                values["reporting_link"] = rates.reporting_link
            if "sd_drift_class" in fixed:
                values["sd_drift_class"] = own_drift_sds(fixed)
            if _has_hunts(state):
                values |= hunt_quantities(fixed, effects.yearly, rates, data)
            single = everyone * jnp.eye(plan.ages)[:, None]
            extras["class_variance"] = population.variance_of(single).swapaxes(0, 1)
            extras["detection"] = jnp.broadcast_to(rates.detection, animals.shape)
            named = [(table, *item) for table, own in terms.items() for item in own.items()]
            for place, (table, name, term) in enumerate(named):
                # Only arrays leave a compiled program, so an empty one holds the order in its key.
                extras[f"term:{place:03}:{table}:{name}"] = jnp.zeros(0)
                extras |= {f"{name}:{part}": value for part, value in term._asdict().items()}
        # Empty arrays that tell the caller how to cut the stacked values up again.
        extras |= {f"shape:{name}": jnp.zeros((*part.shape, 0)) for name, part in values.items()}
        return jnp.concatenate([values[name].ravel() for name in sorted(values)]), extras


@dataclass(frozen=True)
class YearlyRates:
    """The rates that given parameters and effects imply, for simulating from a fit."""

    plan: Plan

    def __call__(self, row: tuple[Theta, Random, Given]) -> Named:
        theta, u, given = row
        return each_region(self.plan, self._of_region, theta, u, given.regions)

    def _of_region(self, state: State, terms: Terms) -> Named:
        rates, data = state.rates, state.data
        log_hazard, link = average_links(rates, data)
        by_class = {
            "harvest_rate": 1 - rates.escape,
            "survival": rates.survival,
            "after_fall": rates.after_fall,
            "usual_harvest_rate": harvest_rate_from(jnp.exp(log_hazard)),
            "usual_survival": survival_from(link, self.plan.seasons),
        }
        classes = data.aged.shape[:2]
        found = {n: jnp.broadcast_to(x, (*classes, x.shape[2])) for n, x in by_class.items()}
        if "reporting" in state.fixed:
            found["reporting_rate"] = jax.nn.sigmoid(rates.reporting_link)
        if _has_hunts(state):
            found["by_hunt"] = harvest_rates(state.fixed, state.effects.yearly, rates, data)
        return found


def _has_hunts(state: State) -> bool:
    return state.plan.state_space and state.data.own.counts.hunts is not None
