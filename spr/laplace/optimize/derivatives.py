"""The three compiled pieces of the Laplace approximation, each for one data set.

With f the joint negative log-likelihood and H its Hessian in the random effects u, the objective is
f(θ, û) + ½ log det H - n/2 log 2π. The pieces are compiled apart because most calls need only one:
the search for û takes no third derivative, and a probe takes no Hessian in θ.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from spr.laplace.graphs import is_from_user, traced_once
from spr.laplace.hessian.structure import Structure
from spr.laplace.problem import Function, Problem

# An indefinite Hessian gets this share of its mean diagonal added, then five times more at each
# try (Nocedal and Wright 2006, algorithm 3.3). The last try adds 1e13 times the diagonal.
_FIRST_DAMPING, _DAMPING_GROWTH, _MOST_DAMPINGS = 1e-3, 5.0, 25
_LEAST_DAMPING = 1e-12  # for a diagonal of zeros
# Every seed has its own copy of the model's arrays, so many seeds are taken a few at a time.
_MOST_AT_ONCE, _FEW_AT_ONCE = 64, 16


def map_seeds(function: Callable, *arrays: jax.Array) -> Any:
    """`jax.vmap` in bounded memory."""
    count = len(arrays[0])
    if count <= _MOST_AT_ONCE:
        return jax.vmap(function)(*arrays)
    # A remainder would be compiled on its own.
    padded = [jnp.pad(array, [(0, -count % _FEW_AT_ONCE), (0, 0)]) for array in arrays]
    found = jax.lax.map(lambda rows: function(*rows), padded, batch_size=_FEW_AT_ONCE)
    return jax.tree.map(lambda leaf: leaf[:count], found)


@dataclass(frozen=True)
class _Derivative:
    nll: Function

    @property
    def from_user(self) -> bool:
        return is_from_user(self.nll)


class _Slope(_Derivative):
    """f, and its gradients in θ and in u."""

    def __call__(self, fixed: jax.Array, random: jax.Array, data: Any) -> tuple:
        return jax.value_and_grad(traced_once(self.nll), argnums=(0, 1))(fixed, random, data)


class _Bend(_Derivative):
    """How the gradients of f in θ and in u change along a direction in u."""

    def __call__(self, fixed: jax.Array, random: jax.Array, data: Any, direction: jax.Array) -> Any:
        slope = traced_once(_Slope(self.nll))
        return jax.jvp(lambda u: slope(fixed, u, data)[1], (random,), (direction,))[1]


class _InnerBend(_Bend):
    """The part in u alone, which is a product with H."""

    def __call__(self, *arguments: Any) -> Any:
        return traced_once(_Bend(self.nll))(*arguments)[1]


def hessian_products(
    nll: Function, fixed: jax.Array, random: jax.Array, data: Any, seeds: jax.Array
) -> jax.Array:
    return map_seeds(partial(traced_once(_InnerBend(nll)), fixed, random, data), seeds)


def inner_hessian(problem: Problem, fixed: jax.Array, random: jax.Array, data: Any) -> Any:
    structure = problem.structure
    return structure.collect(hessian_products(problem.nll, fixed, random, data, structure.seeds()))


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
    purpose = "the search for the random effects"

    def __call__(self, data: Any, fixed: jax.Array, random: jax.Array) -> tuple:
        structure = self.problem.structure
        value, (_, slope) = traced_once(_Slope(self.problem.nll))(fixed, random, data)
        factor, damped = _damped_factor(structure, inner_hessian(self.problem, fixed, random, data))
        step = -structure.solve(factor, slope[None])[0]
        return value, step, -slope @ step, damped, factor


def determinant_slopes(
    problem: Problem, fixed: jax.Array, random: jax.Array, data: Any, factor: Any
) -> tuple[jax.Array, jax.Array]:
    """The partial derivatives of log det H, tr(H⁻¹ ∂H), in θ and in u.

    The trace is a sum over the seeds of weight' H seed, so each seed takes one third derivative.
    """
    structure, seeds = problem.structure, problem.structure.seeds()
    spread = jax.linear_transpose(structure.collect, seeds)
    (weights,) = spread(structure.log_determinant_gradient(factor))

    def third(seed: jax.Array, weight: jax.Array) -> tuple:
        bend = traced_once(_Bend(problem.nll))
        return jax.jvp(lambda u: bend(fixed, u, data, seed), (random,), (weight,))[1]

    by_fixed, by_random = map_seeds(third, seeds, weights)
    return by_fixed.sum(axis=0), by_random.sum(axis=0)


@dataclass(frozen=True)
class Determinant:
    """½ log det H, carried along `step` to first order, and its derivative in θ through û."""

    problem: Problem
    purpose = "the Laplace approximation"

    def __call__(
        self, data: Any, fixed: jax.Array, random: jax.Array, step: jax.Array, *factor: jax.Array
    ) -> tuple:
        problem, structure = self.problem, self.problem.structure
        by_fixed, by_random = determinant_slopes(problem, fixed, random, data, factor)
        adjoint = structure.solve(factor, by_random[None])[0]
        through_mode, _ = traced_once(_Bend(problem.nll))(fixed, random, data, adjoint)
        value = structure.log_determinant(factor) + by_random @ step
        return 0.5 * value, 0.5 * (by_fixed - through_mode)


@dataclass(frozen=True)
class Joint:
    """f, its gradient and Hessian in θ as u follows the mode, and dû/dθ."""

    problem: Problem
    purpose = "the slopes in the parameters"

    def __call__(
        self, data: Any, fixed: jax.Array, random: jax.Array, step: jax.Array, *factor: jax.Array
    ) -> tuple:
        slope = traced_once(_Slope(self.problem.nll))

        def along(change: jax.Array) -> tuple:
            return jax.jvp(lambda theta: slope(theta, random, data), (fixed,), (change,))

        first, (_, (hessian, cross)) = jax.vmap(along, out_axes=(None, 0))(jnp.eye(fixed.size))
        value, (gradient, _) = first
        if not random.size:
            return value, gradient, hessian, cross
        mode_slope = -self.problem.structure.solve(factor, cross)
        return value, gradient + cross @ step, hessian + cross @ mode_slope.T, mode_slope
