"""The inner problem: the mode of the random effects, by damped Newton steps with a line search.

The search is a state that can be paused, so one hard lane does not stall the others.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from spr.laplace.packing import choose
from spr.laplace.problem import Problem, Structure

_MOST_STEPS = 200
_SHORTEST = 1e-10


class Search(NamedTuple):
    point: Any  # the best point so far
    value: Any
    step: Any  # the Newton step from it
    decrement: Any  # twice the fall that the step promises
    length: Any  # the share of the step to try next
    steps: Any
    converged: Any
    failed: Any


def begin(point: Any) -> Search:
    """A search from `point`, a NumPy or JAX array with any leading axes."""
    xp = point.__array_namespace__()
    zero = xp.zeros(point.shape[:-1])
    return Search(
        point, zero + xp.inf, xp.zeros_like(point), zero + xp.inf, zero, zero, zero > 0, zero > 0
    )


def curvature(problem: Problem, fixed: jax.Array, random: jax.Array, data: Any) -> tuple:
    """The joint objective, and its gradient and Hessian in the random effects."""
    slope = jax.value_and_grad(lambda u: problem.nll(fixed, u, data))
    (value, gradient), product = jax.linearize(slope, random)
    return value, gradient, problem.structure.collect(lambda v: product(v)[1])


def _blank_factor(structure: Structure) -> Any:
    shapes = jax.eval_shape(lambda: structure.collect(lambda v: v))
    return jax.tree.map(lambda leaf: jnp.zeros(leaf.shape), shapes)


def _damped_factor(structure: Structure, hessian: Any, wanted: jax.Array) -> tuple[Any, jax.Array]:
    """Factor the Hessian, adding to its diagonal until it is positive definite."""

    def undone(carry: tuple) -> jax.Array:
        factor, _, tries = carry
        return wanted & ~structure.is_definite(factor) & (tries < 25)

    def retry(carry: tuple) -> tuple:
        _, damping, tries = carry
        first = 1e-3 * jnp.mean(jnp.abs(structure.diagonal(hessian))) + 1e-12
        damping = jnp.where(tries == 0, first, 5 * damping)
        return structure.factor(hessian, damping), damping, tries + 1

    zero = jnp.zeros(())
    factor, _, tries = jax.lax.while_loop(undone, retry, (structure.factor(hessian, zero), zero, 0))
    return factor, tries > 0


def search_mode(
    problem: Problem,
    fixed: jax.Array,
    data: Any,
    search: Search,
    tolerance: jax.Array,
    budget: jax.Array,
) -> tuple[Search, Any]:
    """Take up to `budget` steps. Once converged, the factor is that of the Hessian at the point."""
    structure = problem.structure

    def unfinished(carry: tuple) -> jax.Array:
        search, _, taken = carry
        return ~(search.converged | search.failed) & (taken < budget)

    def advance(carry: tuple) -> tuple:
        old, _, taken = carry
        point = old.point + old.length * old.step
        value, gradient, hessian = curvature(problem, fixed, point, data)
        first = old.steps == 0
        # Near the mode the promised fall is below rounding error, and the step is simply taken.
        falls = value <= old.value - 1e-4 * old.length * old.decrement
        close = (old.decrement < 1e-5) & (value < old.value + 1e-4)
        accept = jnp.isfinite(value) & (first | falls | close)

        factor, damped = _damped_factor(structure, hessian, accept)
        step = -structure.solve(factor, gradient)
        decrement = -gradient @ step
        accept &= jnp.isfinite(decrement)
        stalled = (decrement < 1e-10) & (decrement > 0.1 * old.decrement)
        converged = accept & ~damped & ((decrement <= tolerance) | stalled)

        steps = old.steps + 1
        moved = Search(point, value, step, decrement, 1.0, steps, converged, False)
        new = choose(accept, moved, old._replace(length=0.3 * old.length, steps=steps))
        failed = ~converged & ((new.length < _SHORTEST) | (steps >= _MOST_STEPS))
        return new._replace(failed=failed), factor, taken + 1

    search, factor, _ = jax.lax.while_loop(
        unfinished, advance, (search, _blank_factor(structure), 0)
    )
    return search, factor
