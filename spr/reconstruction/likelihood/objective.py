"""The joint likelihood as a plain list of terms, in the flat form that the engine takes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from spr.laplace.named import Layout
from spr.laplace.problem import Problem, Stages
from spr.reconstruction.data.padded import PaddedData
from spr.reconstruction.data.plan import Plan
from spr.reconstruction.dynamics.rates import Effects, Named, Offsets, compute_rates
from spr.reconstruction.likelihood import absolute, horvitz_thompson, state_space
from spr.reconstruction.likelihood.penalties import ByParameter, Priors, penalty, prior
from spr.reconstruction.likelihood.state_space_parameters import STATES
from spr.reconstruction.sources.base import State, Term
from spr.reconstruction.sources.registry import sources_in

# Each has `pad`, `parameters` and `evaluate`.
LIKELIHOODS: dict[str, ModuleType] = {
    "horvitz_thompson": horvitz_thompson,
    "absolute": absolute,
    "state_space": state_space,
}
Terms = dict[str, dict[str, Term]]  # by the table that they are of, and then by name
Theta = Float[Array | np.ndarray, " parameter"]  # the fixed parameters
Random = Float[Array | np.ndarray, " effect"]  # the random effects, in the order that `Plan` gives
Result = TypeVar("Result")


class Given(NamedTuple):
    """The data of one fit. In a joint fit, `regions` has a leading axis."""

    regions: PaddedData
    penalty_rate: ByParameter  # zero where a parameter is not penalized
    priors: Priors | None
    # These add (constraint · θ - target)² / 2, by which a profile holds a function of θ.
    constraint: ByParameter
    target: Float[np.ndarray, "*fit"]

    @property
    def penalized(self) -> Bool[np.ndarray, "*fit parameter"]:
        return self.penalty_rate > 0


@dataclass(frozen=True)
class JointNll:
    """The negative log of the joint density of the data and the random effects."""

    plan: Plan

    def __call__(self, theta: Theta, u: Random, given: Given) -> Float[Array, ""]:
        return self.with_oldest(theta, u, None, given)[0]

    def with_oldest(
        self, theta: Theta, u: Random, oldest: Float[Array, "sex year"] | None, given: Given
    ) -> tuple[Float[Array, ""], Float[Array, "region sex year"] | None]:
        """The same for `oldest` animals in the pooled class, and the excess of those numbers."""

        def of_region(state: State, terms: Terms) -> tuple[Array, Array | None]:
            data = sum(term.log_density for own in terms.values() for term in own.values())
            return jnp.add(data, state.population.log_density), state.population.excess

        log_density, excess = each_region(self.plan, of_region, theta, u, given.regions, oldest)
        nll = (
            -log_density.sum()
            - _standard_normal_effects(self.plan, u)
            + penalty(theta, given.penalty_rate)
            + prior(theta, given.priors)
            + 0.5 * (jnp.sum(given.constraint * theta) - given.target) ** 2
        )
        return nll, excess


@dataclass(frozen=True)
class _ByYear:
    """`JointNll` in the form of `Stages`. Its unit is the chance variation of a count."""

    plan: Plan

    def __call__(
        self, theta: Theta, u: Random, oldest: Float[Array, "year sex"], given: Given
    ) -> tuple[Float[Array, ""], Float[Array, "year sex"]]:
        unit = jnp.sqrt(given.regions.aged[:, -1].mean(axis=-1) + 1)
        nll, excess = JointNll(self.plan).with_oldest(theta, u, (unit * oldest).T, given)
        assert excess is not None
        return nll, excess[0].T / unit


def _standard_normal_effects(plan: Plan, u: Random) -> Float[Array, ""]:
    """The log density of every random effect but the states, which have one of their own."""
    standard = ~plan.in_each_year(STATES)
    return -0.5 * (jnp.sum(standard * u**2) + standard.sum() * math.log(2 * math.pi))


def problem_for(plan: Plan) -> Problem:
    bandwidth = plan.bandwidth_by_year
    stages = Stages(_ByYear(plan), plan.years, plan.sexes, bandwidth) if bandwidth else None
    return Problem(JointNll(plan), plan.structure, central=False, key=repr(plan), stages=stages)


def evaluate(plan: Plan, fixed: Named, effects: Effects, data: PaddedData) -> tuple[State, Terms]:
    """One region: its rates, its animals, and a term for the harvest and each kind of data."""
    offsets = state_space.offsets(plan, fixed, effects, data) if plan.state_space else Offsets()
    rates = compute_rates(plan, fixed, effects, data, offsets)
    population, terms = LIKELIHOODS[plan.likelihood].evaluate(plan, fixed, effects, rates, data)
    state = State(plan, fixed, effects, rates, population, data)
    by_source = {
        source.name: source.terms(arrays, state) for source, arrays in sources_in(data.sources)
    }
    return state, {"harvest": terms, **by_source}


def each_region(
    plan: Plan,
    function: Callable[[State, Terms], Result],
    theta: Theta,
    u: Random,
    data: PaddedData,
    oldest: Float[Array, "sex year"] | None = None,
) -> Result:
    """Apply `function` to every region; its results gain a leading axis."""
    fixed, random = plan.fixed.split(theta), jnp.asarray(u)
    in_years = plan.years * len(plan.yearly.labels)
    in_region = in_years + len(plan.regional.labels)
    shared = plan.shared.split(random[max(plan.regions, 1) * in_region :])

    def one(own: Array, data: PaddedData) -> Result:
        yearly = _by_name(plan.yearly, own[:in_years].reshape(plan.years, len(plan.yearly.labels)))
        if oldest is not None:
            yearly["oldest"] = oldest
        effects = Effects(yearly, plan.regional.split(own[in_years:]), shared)
        return function(*evaluate(plan, fixed, effects, data))

    if plan.regions:
        by_region = random[: plan.regions * in_region].reshape(plan.regions, in_region)
        return jax.vmap(one)(by_region, data)
    return jax.tree.map(lambda leaf: jnp.asarray(leaf)[None], one(random, data))


def _by_name(layout: Layout, columns: Float[Array, "year column"]) -> Named:
    """Each effect's columns, with the year as the last axis."""
    starts = np.cumsum([0] + [shape[0] for shape in layout.shapes])
    return {
        name: columns[:, start:end].T
        for name, start, end in zip(layout.names, starts, starts[1:], strict=False)
    }
