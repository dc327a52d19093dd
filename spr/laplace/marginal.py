"""The Laplace approximation at a mode, with its exact gradient.

The objective is f(θ, û) + ½ log det H - n/2 log 2π. The first term's Hessian along the mode is a
Schur complement, known exactly; the optimizer learns only the log determinant's curvature.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from spr.laplace.inner import Search, curvature
from spr.laplace.problem import Problem


class Point(NamedTuple):
    fixed: Any
    value: Any
    gradient: Any
    determinant_gradient: Any  # the log determinant's share of the gradient
    joint_hessian: Any  # the Hessian without the log determinant's share
    mode: Any
    mode_slope: Any  # dû/dθ, a row for each fixed parameter


def evaluate(problem: Problem, fixed: jax.Array, data: Any, search: Search, factor: Any) -> Point:
    """The marginal at `fixed`. The search's remaining step corrects it to first order."""
    structure, random, step = problem.structure, search.point, search.step
    slope = jax.value_and_grad(lambda theta, u: problem.nll(theta, u, data), argnums=(0, 1))
    (value, (gradient, _)), product = jax.linearize(lambda theta: slope(theta, random), fixed)
    _, (hessian, cross) = jax.vmap(product)(jnp.eye(fixed.size))
    if not structure.size:
        return Point(fixed, value, gradient, jnp.zeros_like(gradient), hessian, random, cross)

    mode_slope = -jax.vmap(lambda row: structure.solve(factor, row))(cross)
    _, pull_back = jax.vjp(lambda theta, u: curvature(problem, theta, u, data)[2], fixed, random)
    by_fixed, by_random = pull_back(structure.log_determinant_gradient(factor))
    determinant = structure.log_determinant(factor) + by_random @ step
    determinant_gradient = 0.5 * (by_fixed + mode_slope @ by_random)
    return Point(
        fixed,
        value + 0.5 * (determinant - search.decrement - structure.size * math.log(2 * math.pi)),
        gradient + cross @ step + determinant_gradient,
        determinant_gradient,
        hessian + cross @ mode_slope.T,
        random + step,
        mode_slope,
    )
