"""The Laplace approximation near a mode, with its exact gradient.

The objective is f(θ, û) + ½ log det H - n/2 log 2π. The first term's Hessian along the mode is a
Schur complement, known exactly; the optimizer learns only the log determinant's curvature.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from spr.laplace.optimize.inner import Newton, damped_factor
from spr.laplace.problem import Problem


class Point(NamedTuple):
    fixed: Any
    value: Any
    slack: Any  # the inner decrement that was left, which bounds the error in `value`
    gradient: Any
    determinant_gradient: Any  # the log determinant's share of the gradient
    joint_hessian: Any  # the Hessian without the log determinant's share
    mode: Any
    mode_slope: Any  # dû/dθ, a row for each fixed parameter


def inner_hessian(problem: Problem, fixed: jax.Array, random: jax.Array, data: Any) -> Any:
    slope = jax.grad(lambda u: problem.nll(fixed, u, data))
    structure = problem.structure
    products = jax.vmap(lambda seed: jax.jvp(slope, (random,), (seed,))[1])(structure.seeds())
    return structure.collect(products)


def _determinant_slopes(
    problem: Problem, fixed: jax.Array, random: jax.Array, data: Any, factor: Any
) -> tuple[jax.Array, jax.Array]:
    """The partial derivatives of log det H, tr(H⁻¹ ∂H), in the fixed and the random effects.

    The trace is a sum over the seeds of weight' H seed, so each seed takes one third derivative.
    """
    structure, seeds = problem.structure, problem.structure.seeds()
    spread = jax.linear_transpose(structure.collect, seeds)
    (weights,) = spread(structure.log_determinant_gradient(factor))
    slope = jax.grad(lambda theta, u: problem.nll(theta, u, data), argnums=(0, 1))

    def third(seed: jax.Array, weight: jax.Array) -> tuple:
        def second(u: jax.Array) -> tuple:
            return jax.jvp(lambda u: slope(fixed, u), (u,), (seed,))[1]

        return jax.jvp(second, (random,), (weight,))[1]

    by_fixed, by_random = jax.vmap(third)(seeds, weights)
    return by_fixed.sum(axis=0), by_random.sum(axis=0)


def evaluate(
    problem: Problem, fixed: jax.Array, random: jax.Array, data: Any
) -> tuple[Newton, Point]:
    """The inner Newton step from `random`, and the marginal as corrected by it to first order.

    One pass gives both, because tracing and compiling the derivatives twice costs more than
    working out a gradient that is sometimes not needed.
    """
    structure, size = problem.structure, fixed.size
    slope = jax.value_and_grad(lambda theta, u: problem.nll(theta, u, data), argnums=(0, 1))

    def along(change: jax.Array) -> tuple:
        return jax.jvp(lambda theta: slope(theta, random), (fixed,), (change,))

    first, (_, (hessian, cross)) = jax.vmap(along, out_axes=(None, 0))(jnp.eye(size))
    value, (gradient, by_mode) = first
    if not structure.size:
        zero = jnp.zeros(())
        point = Point(fixed, value, zero, gradient, zero * gradient, hessian, random, cross)
        return Newton(value, random, zero, jnp.array(False)), point

    inner = inner_hessian(problem, fixed, random, data)
    factor, damped = damped_factor(structure, inner)
    solved = -structure.solve(factor, jnp.vstack([by_mode, cross]))
    step, mode_slope = solved[0], solved[1:]
    decrement = -by_mode @ step
    by_fixed, by_random = _determinant_slopes(problem, fixed, random, data, factor)
    determinant = structure.log_determinant(factor) + by_random @ step
    determinant_gradient = 0.5 * (by_fixed + mode_slope @ by_random)
    point = Point(
        fixed,
        value + 0.5 * (determinant - decrement - structure.size * math.log(2 * math.pi)),
        decrement,
        gradient + cross @ step + determinant_gradient,
        determinant_gradient,
        hessian + cross @ mode_slope.T,
        random + step,
        mode_slope,
    )
    return Newton(value, step, decrement, damped), point
