"""Delta-method uncertainty of derived quantities, as in TMB's `sdreport`.

Var(g) = g_u' H⁻¹ g_u + G' V G, where G is the derivative in the fixed effects through the mode.
It is kept as loadings, from which any variance or covariance follows.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from spr.laplace.batches import map_rows
from spr.laplace.graphs import traced_once
from spr.laplace.optimize.derivatives import determinant_slopes, inner_hessian, map_seeds
from spr.laplace.optimize.marginal import Marginal, Point
from spr.laplace.problem import Function, Problem
from spr.laplace.solution import Solution


class Loadings(NamedTuple):
    """Derived quantities as sums of independent standard normals; axes (row, block, ..., q)."""

    value: np.ndarray
    own: np.ndarray  # on normals that belong to the block
    shared: np.ndarray  # on normals that all blocks share, the fixed effects' among them
    extras: dict[str, np.ndarray]


@dataclass(frozen=True)
class _Linearized:
    problem: Problem
    derived: Function
    with_root: bool
    purpose = "the standard errors"

    def __call__(self, row: tuple) -> dict[str, jax.Array]:
        fixed, mode, mode_slope, factor, data = row
        structure = self.problem.structure
        value, product, extras = jax.linearize(
            lambda theta, u: traced_once(self.derived)(theta, u, data), fixed, mode, has_aux=True
        )
        by_fixed = jax.vmap(product, out_axes=1)(jnp.eye(fixed.size), mode_slope)
        own = shared = by_fixed[:, :0]
        if structure.size:

            def by_random(direction: jax.Array) -> jax.Array:
                return product(jnp.zeros_like(fixed), direction)

            if structure.blocks == 1 and value.size < structure.size:
                jacobian = jax.jacrev(by_random)(mode).mT
            else:
                jacobian = map_seeds(by_random, structure.directions()).swapaxes(0, 1)
            own, shared = structure.whiten(factor, jacobian)
            if self.with_root:
                extras["root"] = structure.whiten(factor, jnp.eye(structure.size)[None])[0]
        return {"_value": value, "_own": own, "_shared": shared, "_fixed": by_fixed, **extras}


def propagate(
    problem: Problem,
    derived: Function,
    solution: Solution,
    data: Any,
    *,
    batch_size: int = 1,
    with_root: bool = False,
) -> Loadings:
    """`derived` returns (blocks, q) quantities, and a dict of extras that need no errors.

    A block's quantities may depend on its own random effects and the border's only. `with_root`,
    for a single block, adds the extra `root`: the loadings of the random effects themselves.
    """
    best = solution.best
    rows = (best.fixed, best.mode, best.mode_slope, _factor(problem, best, data, batch_size), data)
    parts = map_rows(_Linearized(problem, derived, with_root), problem, rows, batch_size)
    values, vectors = np.linalg.eigh(np.nan_to_num(solution.covariance))
    root = vectors * np.sqrt(np.maximum(values, 0))[:, None]
    root[~solution.stationary] = np.nan
    with np.errstate(invalid="ignore", over="ignore"):
        through_fixed = root.mT[:, None] @ parts["_fixed"]
    shared = np.concatenate([parts.pop("_shared"), through_fixed], axis=2)
    parts["slope"] = parts.pop("_fixed")
    return Loadings(parts.pop("_value"), parts.pop("_own"), shared, parts)


def _factor(problem: Problem, best: Point, data: Any, batch_size: int) -> list[np.ndarray]:
    """Of H, from the program that found the mode; NaN where H is not positive definite."""
    count = len(best.fixed)
    marginal = Marginal(replace(problem, stages=None), data, count, batch_size)
    found = marginal.newton(np.arange(count), best.fixed, best.mode)
    return [np.where(found.damped, np.nan, part.T).T for part in found.factor]


@dataclass(frozen=True)
class _ModeBias:
    problem: Problem
    derived: Function

    def __call__(self, row: tuple) -> dict[str, jax.Array]:
        fixed, mode, data = row
        structure = self.problem.structure
        factor = structure.factor(inner_hessian(self.problem, fixed, mode, data), jnp.zeros(()))
        _, by_random = determinant_slopes(self.problem, fixed, mode, data, factor)
        to_mean = -0.5 * structure.solve(factor, by_random[None])[0]

        def slope(random: jax.Array, direction: jax.Array) -> jax.Array:
            return jax.jvp(lambda u: self.derived(fixed, u, data)[0][0], (random,), (direction,))[1]

        # The quantity may join any effects, so the trace needs every column of H⁻¹.
        def add_column(trace: jax.Array, position: jax.Array) -> tuple[jax.Array, None]:
            axis = jnp.zeros_like(mode).at[position].set(1.0)
            column = structure.solve(factor, axis[None])[0]
            return trace + jax.jvp(lambda u: slope(u, axis), (mode,), (column,))[1], None

        skew = slope(mode, to_mean)
        trace = jax.lax.scan(add_column, jnp.zeros_like(skew), jnp.arange(mode.size))[0]
        return {"bias": skew + 0.5 * trace}


def mode_bias(problem: Problem, derived: Function, solution: Solution, data: Any) -> np.ndarray:
    """The mean of one block of quantities over the random effects, less their value at the mode.

    It is the epsilon method of Thorson and Kristensen (2016), worked out:
    ½ tr(H⁻¹ g_uu) - ½ g_u' H⁻¹ ∂ log det H / ∂u.
    """
    rows = (solution.best.fixed, solution.best.mode, data)
    return map_rows(_ModeBias(problem, derived), problem, rows, 1)["bias"]
