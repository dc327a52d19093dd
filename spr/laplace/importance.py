"""Measures the Laplace approximation's error by importance sampling (Skaug and Fournier 2006).

The approximation replaces the density of the random effects by a normal one. The log of their mean
ratio, over draws from that normal, is its error. Groups of effects that do not interact are
averaged apart, since the product of many groups' ratios would be far too variable.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from spr.laplace.batches import take
from spr.laplace.optimize.marginal import Marginal
from spr.laplace.problem import Problem, Setup
from spr.laplace.solution import Solution

# The draws come in rounds: four, their mirror images, and the same eight again from a wider normal.
_ROUND = 16
# The wider normal guards against heavy tails. Its standard deviation is 1 + 2 / √d in d dimensions,
# which keeps it overlapping the other.
_WIDENING = 2.0
_FOLDS = 8  # of the jackknife, which gives the Monte Carlo errors and removes the log's bias
FEWEST_DRAWS = _ROUND * _FOLDS
_NODES = 8  # of the Gauss-Legendre rule along each draw
_STEP = 0.01  # in standard errors, for the error's slope in the parameters


class Estimate(NamedTuple):
    value: np.ndarray
    se: np.ndarray  # from the finite number of draws


class Errors(NamedTuple):
    """A row for each data set."""

    objective: Estimate  # the exact objective less the approximate one
    shift: Estimate  # one Newton step from the estimates towards the exact optimum
    effective_draws: np.ndarray  # in the group that has fewest


@dataclass(frozen=True)
class _Rise:
    """How far each group's share of the joint objective rises from the mode to each draw."""

    problem: Problem
    groups: int

    def __call__(
        self,
        data: Any,
        fixed: jax.Array,
        mode: jax.Array,
        normals: jax.Array,
        group: jax.Array,
        *factor: jax.Array,
    ) -> jax.Array:
        def whiten(columns: jax.Array) -> jax.Array:
            return self.problem.structure.whiten(factor, columns[None])[0][0]

        def nll(random: jax.Array) -> jax.Array:
            return self.problem.nll(fixed, random, data)

        moves = jax.vjp(whiten, normals.T)[1](normals.T)[0].T
        if self.groups == 1:
            return (jax.vmap(nll)(mode + moves) - nll(mode))[:, None]

        # The objective is one number, but its gradient tells the groups apart.
        def add_node(total: jax.Array, node: jax.Array | np.ndarray) -> tuple[jax.Array, None]:
            slopes = jax.vmap(jax.grad(nll))(mode + (node[0] + 1) / 2 * moves)
            return total + node[1] / 2 * slopes * moves, None

        rule = np.column_stack(np.polynomial.legendre.leggauss(_NODES))
        rises = jax.lax.scan(add_node, jnp.zeros_like(moves), rule)[0]
        return jax.ops.segment_sum(rises.T, group, self.groups).T


class ImportanceSampler:
    """`group` numbers the independent groups of effects; by default there is one.

    Every call uses the same draws, so the error is a smooth function of the parameters.
    """

    def __init__(self, marginal: Marginal, group: np.ndarray | None, draws: int, seed: int):
        size = marginal.problem.structure.size
        self.marginal, self.seed = marginal, seed
        self.group = np.zeros(size, int) if group is None else group
        self.sizes = np.bincount(self.group)
        self.rounds = _FOLDS * -(-draws // FEWEST_DRAWS)
        self._rise = marginal.runner.bind(_Rise(marginal.problem, len(self.sizes)))

    def _draw(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Normals; by group, their half sum of squares and the log weight that undoes widening."""
        wider = 1 + _WIDENING / np.sqrt(self.sizes)
        plain, wide = rng.standard_normal((2, _ROUND // 4, len(self.group)))
        normals = np.concatenate([plain, wide * wider[self.group]])
        normals = np.concatenate([normals, -normals])
        half_squares = np.array([np.bincount(self.group, 0.5 * draw**2) for draw in normals])
        log_ratio = half_squares * (1 - wider**-2) - self.sizes * np.log(wider)
        return normals, half_squares, -np.logaddexp(0, log_ratio)

    def error_at(
        self, rows: np.ndarray, fixed: np.ndarray, start: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The error's jackknife pseudo-values (folds, rows), and the effective number of draws."""
        mode, found, converged = self.marginal.find_modes(rows, fixed, start)
        rng = np.random.default_rng(self.seed)
        exact, normal = np.zeros((2, _FOLDS, len(rows), len(self.sizes)))
        squares = np.zeros_like(exact[0])
        for turn in range(self.rounds):
            normals, half_squares, log_weight = self._draw(rng)
            same = (np.broadcast_to(x, (len(rows), *x.shape)) for x in (normals, self.group))
            rise = self._rise(rows, fixed, mode + found.step, *same, *found.factor)
            # Where the model is undefined, the effects have no density.
            ratio = np.exp(log_weight + half_squares - np.where(np.isnan(rise), np.inf, rise))
            exact[turn % _FOLDS] += ratio.sum(axis=1)
            normal[turn % _FOLDS] += np.exp(log_weight).sum(axis=0)
            squares += np.sum(ratio**2, axis=1)
        exact_sum, normal_sum = exact.sum(axis=0), normal.sum(axis=0)
        whole = np.log(normal_sum / exact_sum).sum(axis=-1)
        left_out = np.log((normal_sum - normal) / (exact_sum - exact)).sum(axis=-1)
        pseudo_values = np.where(converged, _FOLDS * whole - (_FOLDS - 1) * left_out, np.nan)
        return pseudo_values, np.min(exact_sum**2 / squares, axis=-1)


def _summarize(pseudo_values: np.ndarray) -> Estimate:
    return Estimate(pseudo_values.mean(axis=0), pseudo_values.std(axis=0, ddof=1) / np.sqrt(_FOLDS))


@np.errstate(all="ignore")
def measure_errors(
    sampler: ImportanceSampler,
    setup: Setup,
    solution: Solution,
    *,
    negligible: float = 0.0,
    fewest_effective: float = 0.0,
) -> Errors:
    """The shift is left at zero where the objective's error is negligible or cannot be measured."""
    best, covariance = solution.best, solution.covariance
    base, effective = sampler.error_at(np.arange(len(best.fixed)), best.fixed, best.mode)
    steps = _STEP * solution.standard_errors
    steps = np.where(best.fixed + steps > setup.upper, -steps, steps)
    matters = (np.abs(base.mean(axis=0)) >= negligible) & (effective >= fewest_effective)
    wanted = (np.abs(steps) > 0) & matters[:, None]
    slope = np.zeros((_FOLDS, *steps.shape))
    for column in range(steps.shape[1]):
        if len(rows := np.flatnonzero(wanted[:, column])):
            fixed = best.fixed[rows]
            fixed[:, column] += steps[rows, column]
            moved, _ = sampler.error_at(rows, fixed, take(best, rows).predicted_mode(fixed))
            slope[:, rows, column] = (moved - base[:, rows]) / steps[rows, column]
    shift = -np.einsum("rij,frj->fri", covariance, slope)
    return Errors(_summarize(base), _summarize(shift), effective)
