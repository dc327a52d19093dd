"""Fits a batch and checks each optimum; an optimizer's own word is never taken for it."""

from typing import Any, NamedTuple

import jax
import numpy as np

from spr.laplace.batch.packing import put, take
from spr.laplace.optimize.marginal import Point
from spr.laplace.optimize.optimizer import Limits, State, minimize
from spr.laplace.problem import Problem, Setup

OPTIMIZERS = ("newton", "jaxopt")
_NEAR = 1e-5  # squared standard errors from the optimum
_SINGULAR = 1e-8  # an eigenvalue of the Hessian scaled to a unit diagonal
_VAST = 100  # a standard error, in units of the parameter's size


class Solution(NamedTuple):
    """A row for each data set."""

    best: Point
    covariance: np.ndarray  # zero for held, bounded and wholly flat parameters
    started: np.ndarray  # the inner problem had a mode at the start values
    stationary: np.ndarray  # the gradient vanishes, and the point is no saddle
    at_bound: np.ndarray  # by parameter
    flat: np.ndarray  # by parameter
    evaluations: np.ndarray


def overwrite(solution: Solution, rows: np.ndarray, other: Solution, chosen: np.ndarray) -> None:
    """`other` is a second try at `rows`; keep those of its results that are `chosen`."""
    put(solution, rows[chosen], take(other, chosen))


def solve(
    problem: Problem,
    setup: Setup,
    data: Any,
    *,
    limits: Limits,
    lanes: int = 1,
    optimizer: str = "newton",
) -> Solution:
    """Minimize the marginal for each row. Newton steps finish and check what jaxopt finds."""
    if optimizer == "jaxopt":
        from spr.laplace.optimize.second_opinion import descend

        moved = [
            descend(problem, take(setup, [row]), take(data, [row]), limits.iterations)
            for row in range(len(setup.fixed))
        ]
        setup = jax.tree.map(lambda *rows: np.concatenate(rows), *moved)
    return _examine(minimize(problem, setup, data, limits, lanes), setup)


def ask_jaxopt(
    problem: Problem, setup: Setup, data: Any, solution: Solution, limits: Limits
) -> None:
    """Give jaxopt a turn at the rows that reached no optimum, and keep any that it finds."""
    rows = np.flatnonzero(solution.started & ~solution.stationary)
    if len(rows):
        second = solve(problem, *take((setup, data), rows), limits=limits, optimizer="jaxopt")
        overwrite(solution, rows, second, second.stationary)


def _examine(state: State, setup: Setup) -> Solution:
    best = state.best
    hessian = best.joint_hessian + state.correction
    started = np.isfinite(best.value)
    low, high = best.fixed <= setup.lower, best.fixed >= setup.upper
    at_bound = setup.free & (low | high)
    pulled_in = at_bound & np.where(low, best.gradient < 0, best.gradient > 0)
    usable = started & state.measured & np.isfinite(hessian).all(axis=(1, 2))
    hessian = np.where(usable[:, None, None], hessian, 0.0)
    diagonal = np.einsum("rii->ri", hessian)
    size = np.maximum(setup.typical, np.abs(best.fixed))

    # A parameter that has run off to a plateau has no curvature to scale by.
    interior = setup.free & ~at_bound
    level = interior & (np.abs(diagonal) * (_VAST * size) ** 2 < 1)
    kept = interior & ~level
    unit = np.where(kept, 1 / np.sqrt(np.where(kept, np.abs(diagonal), 1.0)), 0.0)
    eye = np.eye(kept.shape[1])
    values, vectors = np.linalg.eigh(
        hessian * unit[:, None] * unit[..., None] + eye * ~kept[:, None]
    )
    directions = vectors * unit[..., None]
    reach = np.max(np.abs(directions) / size[..., None], axis=1, initial=0.0)
    null = (values < _SINGULAR) | (values * _VAST**2 < reach**2)
    inverse = np.where(null, 0.0, 1 / np.where(null, 1.0, values))
    covariance = (directions * inverse[:, None]) @ directions.mT
    flat = level | (kept & (np.sum(vectors**2 * null[:, None], axis=2) > 1e-3))

    slope = np.einsum("ri,rij->rj", np.where(kept, best.gradient, 0.0), directions)
    decrement = np.sum(slope**2 * np.where(null, 1.0, inverse), axis=1)
    drift = np.where(level | pulled_in, np.abs(best.gradient) * setup.typical, 0.0)
    saddle = (values < -1e-4).any(axis=1)
    stationary = usable & (decrement < _NEAR) & (drift < 1e-3).all(axis=1) & ~saddle
    covariance[~stationary] = np.nan
    return Solution(best, covariance, started, stationary, at_bound, flat, state.evaluations)
