"""The inner problem: the mode of the random effects, by damped Newton steps with a line search.

The search is a state that takes one step at a time, so a hard lane does not stall the others.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from spr.laplace.batch.packing import choose
from spr.laplace.problem import Structure

_MOST_STEPS = 100
_SHORTEST = 1e-10


class Newton(NamedTuple):
    """What was found at one point."""

    value: Any  # of the joint objective
    step: Any
    decrement: Any  # twice the fall that the step promises
    damped: Any  # the Hessian there is not positive definite


class Search(NamedTuple):
    point: Any  # the best point so far
    value: Any
    step: Any  # the Newton step from it
    decrement: Any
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


def damped_factor(structure: Structure, hessian: Any) -> tuple[Any, Any]:
    """Factor the Hessian, adding to its diagonal until it is positive definite."""
    first = 1e-3 * jnp.mean(jnp.abs(structure.diagonal(hessian))) + 1e-12

    def undone(carry: tuple) -> jax.Array:
        _, definite, tries = carry
        return (tries == 0) | (~definite & jnp.isfinite(first) & (tries < 25))

    def attempt(carry: tuple) -> tuple:
        tries = carry[2]
        factor = structure.factor(hessian, jnp.where(tries == 0, 0.0, first * 5.0 ** (tries - 1)))
        return factor, structure.is_definite(factor), tries + 1

    factor, _, tries = jax.lax.while_loop(undone, attempt, (hessian, False, 0))
    return factor, tries > 1


def next_point(search: Search) -> jax.Array:
    return search.point + search.length * search.step


def advance(old: Search, found: Newton, tolerance: jax.Array) -> Search:
    """Move to `next_point(old)`, where `found` was found, or else shorten the step."""
    value, step, decrement, damped = found
    # Near the mode the promised fall is below rounding error, and the step is simply taken.
    falls = value <= old.value - 1e-4 * old.length * old.decrement
    close = (old.decrement < 1e-5) & (value < old.value + 1e-4)
    accept = jnp.isfinite(value + decrement) & ((old.steps == 0) | falls | close)
    stalled = (decrement < 1e-10) & (decrement > 0.1 * old.decrement)
    converged = accept & ~damped & ((decrement <= tolerance) | stalled)

    steps = old.steps + 1
    moved = Search(next_point(old), value, step, decrement, 1.0, steps, converged, False)
    new = choose(accept, moved, old._replace(length=0.3 * old.length, steps=steps))
    return new._replace(failed=~converged & ((new.length < _SHORTEST) | (steps >= _MOST_STEPS)))
