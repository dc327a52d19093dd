"""The one likelihood, and the quantities derived from it, as the engine's flat functions."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from spr.laplace.named import Layout
from spr.laplace.problem import Problem
from spr.reconstruction.data.padded import PaddedData
from spr.reconstruction.data.plan import Plan
from spr.reconstruction.dynamics.rates import (
    Effects,
    Named,
    Rates,
    average_links,
    compute_rates,
    survival_from,
)
from spr.reconstruction.likelihood.population import Population, abundance, project, second_stage
from spr.reconstruction.likelihood.terms import (
    Term,
    catch_effort_term,
    cohort_size_nll,
    cohort_term,
    count_terms,
    rate_terms,
)

PENALTY_RATE = 3.0  # of a gamma density with shape 2


class Given(NamedTuple):
    """The data of one fit. In a joint fit, `regions` has a leading axis."""

    regions: PaddedData
    penalized: Any  # marks the fixed parameters that are penalized
    pull: Any  # adds (pull · θ - target)² / 2, with which a profile holds a function of θ
    target: Any


class Region(NamedTuple):
    fixed: Named
    effects: Effects
    rates: Rates
    population: Population
    data: PaddedData


def _by_year(layout: Layout, columns: jax.Array) -> Named:
    starts = np.cumsum([0] + [shape[0] for shape in layout.shapes])
    return {
        name: columns[:, start:end].T
        for name, start, end in zip(layout.names, starts, starts[1:], strict=False)
    }


def _each_region(
    plan: Plan, function: Callable[[Region], Any], theta: jax.Array, u: jax.Array, data: PaddedData
) -> Any:
    """Apply `function` to every region; its results gain a leading axis."""
    fixed = plan.fixed.split(theta)
    columns = len(plan.yearly.labels)
    width = plan.years * columns + len(plan.regional.labels)
    shared = plan.shared.split(u[max(plan.regions, 1) * width :])

    def one(own: jax.Array, data: PaddedData) -> Any:
        yearly = _by_year(plan.yearly, own[: plan.years * columns].reshape(plan.years, columns))
        effects = Effects(yearly, plan.regional.split(own[plan.years * columns :]), shared)
        rates = compute_rates(plan, fixed, effects, data)
        return function(Region(fixed, effects, rates, project(plan, fixed, rates, data), data))

    if plan.regions:
        return jax.vmap(one)(u[: plan.regions * width].reshape(plan.regions, width), data)
    return jax.tree.map(lambda leaf: jnp.asarray(leaf)[None], one(u, data))


def _terms(plan: Plan, region: Region) -> dict[str, Term]:
    fixed, effects, rates, population, data = region
    cohorts = cohort_term(plan, rates, population, data)
    if plan.absolute:
        cohorts = cohorts._replace(nll=cohorts.nll + cohort_size_nll(plan, rates, population, data))
    terms = {"age_at_harvest": cohorts}
    if plan.catch_effort:
        terms["catch_effort"] = catch_effort_term(rates, population, data)
    terms |= rate_terms(plan, rates, data)
    return terms | count_terms(plan, fixed, effects, rates, population, data)


def penalty(theta: Any, penalized: Any) -> Any:
    xp = theta.__array_namespace__()
    sd = xp.where(penalized, theta, 1.0)
    return xp.sum(xp.where(penalized, PENALTY_RATE * sd - xp.log(sd), 0.0), axis=-1)


@dataclass(frozen=True)
class JointNll:
    plan: Plan

    def __call__(self, theta: jax.Array, u: jax.Array, given: Given) -> jax.Array:
        def of_data(region: Region) -> Any:
            return sum(term.nll for term in _terms(self.plan, region).values())

        return (
            _each_region(self.plan, of_data, theta, u, given.regions).sum()
            + 0.5 * (jnp.sum(u**2) + u.size * math.log(2 * math.pi))
            + penalty(theta, given.penalized)
            + 0.5 * (jnp.sum(given.pull * theta) - given.target) ** 2
        )


def problem_for(plan: Plan) -> Problem:
    return Problem(JointNll(plan), plan.structure, central=False, key=repr(plan))


@dataclass(frozen=True)
class Quantities:
    """What is reported with errors; a Monte Carlo study needs no `detail`."""

    plan: Plan
    detail: bool

    def __call__(self, theta: jax.Array, u: jax.Array, given: Given) -> tuple[jax.Array, Named]:
        return _each_region(self.plan, self._of_region, theta, u, given.regions)

    def _of_region(self, region: Region) -> tuple[jax.Array, Named]:
        plan, (_, _, rates, population, data) = self.plan, region
        animals = abundance(plan, rates, population, data)
        mean_hazard, mean_survival = average_links(rates, data)
        everyone = jnp.ones((plan.sexes, plan.ages))
        values = {
            "total": animals.sum(axis=(0, 1)),
            "mean_hazard": mean_hazard,
            "mean_survival": mean_survival,
        }
        extras = {"sex_variance": second_stage(plan, rates, data, everyone)}
        if self.detail:
            values |= {
                "animals": animals,
                "log_hazard": rates.log_hazard,
                "survival_link": rates.survival_link,
                "usual_vulnerability": rates.usual_vulnerability,
                "usual_survival": rates.usual_survival,
                "fixed": jnp.concatenate([part.ravel() for part in region.fixed.values()]),
            }
            values |= {f"effects_{name}": part for name, part in region.effects.yearly.items()}
            if rates.reporting_link is not None:
                values["reporting_link"] = rates.reporting_link
            single = everyone * jnp.eye(plan.ages)[:, None]
            extras["class_variance"] = second_stage(plan, rates, data, single).swapaxes(0, 1)
            extras["detection"] = jnp.broadcast_to(rates.detection, animals.shape)
            for name, term in _terms(plan, region).items():
                extras |= {f"{name}:{part}": value for part, value in term._asdict().items()}
        # Empty arrays that tell the caller how to cut the stacked values up again.
        extras |= {f"shape:{name}": jnp.zeros((*part.shape, 0)) for name, part in values.items()}
        return jnp.concatenate([values[name].ravel() for name in sorted(values)]), extras


@dataclass(frozen=True)
class YearlyRates:
    """The rates that given parameters and effects imply, for simulating from a fit."""

    plan: Plan

    def __call__(self, row: tuple[jax.Array, jax.Array, Given]) -> Named:
        theta, u, given = row
        return _each_region(self.plan, self._of_region, theta, u, given.regions)

    def _of_region(self, region: Region) -> Named:
        _, effects, rates, _, data = region
        log_hazard, link = average_links(rates, data)
        by_class = {
            "harvest": 1 - rates.escape,
            "survival": rates.survival,
            "after_fall": rates.after_fall,
            "mean_harvest": -jnp.expm1(-jnp.exp(log_hazard)),
            "mean_survival": survival_from(self.plan, link),
        }
        shape = data.aged.shape
        found = {n: jnp.broadcast_to(x, (*shape[:2], x.shape[2])) for n, x in by_class.items()}
        found |= {"reporting": jnp.ones(shape[2]), "total_error": jnp.ones(data.effort.shape)}
        if rates.reporting_link is not None:
            found["reporting"] = jax.nn.sigmoid(rates.reporting_link)
        if data.total_cv is not None:
            found["total_error"] = jnp.exp(data.total_cv * effects.yearly["total"])
        return found
