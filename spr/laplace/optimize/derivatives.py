"""The three compiled pieces of the Laplace approximation, each for one data set.

With f the joint negative log-likelihood and H its Hessian in the random effects u, the objective is
f(θ, û) + ½ log det H - n/2 log 2π. The pieces are compiled apart because most calls need only one:
the search for û takes no third derivative, and a probe takes no Hessian in θ.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp

from spr.laplace.problem import Problem, Structure

# An indefinite Hessian gets this share of its mean diagonal added, then five times more at each
# try (Nocedal and Wright 2006, algorithm 3.3). The last try adds 1e13 times the diagonal.
_FIRST_DAMPING, _DAMPING_GROWTH, _MOST_DAMPINGS = 1e-3, 5.0, 25
_LEAST_DAMPING = 1e-12  # for a diagonal of zeros


def hessian_products(function: Callable, point: jax.Array, seeds: jax.Array) -> jax.Array:
    slope = jax.grad(function)
    return jax.vmap(lambda seed: jax.jvp(slope, (point,), (seed,))[1])(seeds)


def inner_hessian(problem: Problem, fixed: jax.Array, random: jax.Array, data: Any) -> Any:
    structure = problem.structure
    products = hessian_products(lambda u: problem.nll(fixed, u, data), random, structure.seeds())
    return structure.collect(products)


def _damped_factor(structure: Structure, hessian: Any) -> tuple[Any, Any]:
    """Factor the Hessian, adding to its diagonal until it is positive definite."""
    first = _FIRST_DAMPING * jnp.mean(jnp.abs(structure.diagonal(hessian))) + _LEAST_DAMPING

    def undone(carry: tuple) -> jax.Array:
        _, definite, tries = carry
        return (tries == 0) | (~definite & jnp.isfinite(first) & (tries < _MOST_DAMPINGS))

    def attempt(carry: tuple) -> tuple:
        tries = carry[2]
        damping = jnp.where(tries == 0, 0.0, first * _DAMPING_GROWTH ** (tries - 1))
        factor = structure.factor(hessian, damping)
        return factor, structure.is_definite(factor), tries + 1

    factor, _, tries = jax.lax.while_loop(undone, attempt, (hessian, False, 0))
    return factor, tries > 1


@dataclass(frozen=True)
class NewtonStep:
    """f, the Newton step in u, its decrement, whether H was indefinite, and the factor of H."""

    problem: Problem

    def __call__(self, data: Any, fixed: jax.Array, random: jax.Array) -> tuple:
        structure = self.problem.structure
        value, slope = jax.value_and_grad(lambda u: self.problem.nll(fixed, u, data))(random)
        factor, damped = _damped_factor(structure, inner_hessian(self.problem, fixed, random, data))
        step = -structure.solve(factor, slope[None])[0]
        return value, step, -slope @ step, damped, factor


@dataclass(frozen=True)
class Determinant:
    """½ log det H, carried along `step` to first order, and its derivative in θ through û.

    Its partial derivatives are ½ tr(H⁻¹ ∂H). The trace is a sum over the seeds of
    weight' H seed, so each seed takes one third derivative.
    """

    problem: Problem

    def __call__(
        self, data: Any, fixed: jax.Array, random: jax.Array, step: jax.Array, *factor: jax.Array
    ) -> tuple:
        structure, seeds = self.problem.structure, self.problem.structure.seeds()
        spread = jax.linear_transpose(structure.collect, seeds)
        (weights,) = spread(structure.log_determinant_gradient(factor))
        slope = jax.grad(lambda theta, u: self.problem.nll(theta, u, data), argnums=(0, 1))

        def second(u: jax.Array, direction: jax.Array) -> tuple:
            return jax.jvp(lambda u: slope(fixed, u), (u,), (direction,))[1]

        def third(seed: jax.Array, weight: jax.Array) -> tuple:
            return jax.jvp(lambda u: second(u, seed), (random,), (weight,))[1]

        by_fixed, by_random = (part.sum(axis=0) for part in jax.vmap(third)(seeds, weights))
        through_mode = second(random, structure.solve(factor, by_random[None])[0])[0]
        value = structure.log_determinant(factor) + by_random @ step
        return 0.5 * value, 0.5 * (by_fixed - through_mode)


@dataclass(frozen=True)
class Joint:
    """f, its gradient and Hessian in θ as u follows the mode, and dû/dθ."""

    problem: Problem

    def __call__(
        self, data: Any, fixed: jax.Array, random: jax.Array, step: jax.Array, *factor: jax.Array
    ) -> tuple:
        slope = jax.value_and_grad(lambda theta, u: self.problem.nll(theta, u, data), (0, 1))

        def along(change: jax.Array) -> tuple:
            return jax.jvp(lambda theta: slope(theta, random), (fixed,), (change,))

        first, (_, (hessian, cross)) = jax.vmap(along, out_axes=(None, 0))(jnp.eye(fixed.size))
        value, (gradient, _) = first
        if not random.size:
            return value, gradient, hessian, cross
        mode_slope = -self.problem.structure.solve(factor, cross)
        return value, gradient + cross @ step, hessian + cross @ mode_slope.T, mode_slope
