"""Fits a batch and checks each optimum; an optimizer's own word is never taken for it."""

import warnings
from typing import Any, NamedTuple

import jax
import numpy as np

from spr.laplace.batches import put, take
from spr.laplace.optimize.marginal import Point
from spr.laplace.optimize.optimizer import Limits, minimize
from spr.laplace.optimize.trust_region import spectrum
from spr.laplace.problem import Problem, Setup

OPTIMIZERS = ("newton", "jaxopt")
VAST = 100  # a standard error of this many times a parameter's size says nothing
INVOLVED = 1e-3  # a parameter's squared share in a direction
_NEAR = 1e-5  # squared standard errors from the optimum
_DRIFT = 1e-3  # the fall over a typical change, for a parameter that has no usable curvature
# Probes cannot tell an eigenvalue between these from 0, in a Hessian scaled to a unit diagonal.
_SINGULAR, _NEGATIVE = 1e-8, -1e-4
_NONE = np.array(False)  # a mask that marks no parameter


class Solution(NamedTuple):
    """A row for each data set."""

    best: Point
    hessian: np.ndarray  # NaN unless it was measured at `best`
    evaluations: np.ndarray
    inner_steps: np.ndarray
    covariance: Any = None  # zero for held, bounded and wholly flat parameters
    stationary: Any = None  # the gradient vanishes, and the point is no saddle
    at_bound: Any = None  # by parameter
    flat: Any = None  # by parameter

    @property
    def started(self) -> np.ndarray:
        """Whether the inner problem had a mode at the start values."""
        return np.isfinite(self.best.value)

    @property
    def standard_errors(self) -> np.ndarray:
        return np.sqrt(np.einsum("...ii->...i", self.covariance))


class Curvature(NamedTuple):
    """A Hessian's principal directions, after scaling it to a unit diagonal."""

    plateau: np.ndarray  # parameters that have run off to a plateau, and are left out
    directions: np.ndarray  # as columns
    shares: np.ndarray  # of each parameter in each direction
    values: np.ndarray
    null: np.ndarray  # directions with no curvature to speak of


def overwrite(solution: Solution, rows: np.ndarray, other: Solution, chosen: np.ndarray) -> None:
    """`other` is a second try at `rows`; keep those of its results that are `chosen`."""
    put(solution, rows[chosen], take(other, chosen))


def solve(
    problem: Problem,
    setup: Setup,
    data: Any,
    *,
    limits: Limits,
    batch_size: int = 1,
    optimizer: str = "newton",
) -> Solution:
    """Minimize the marginal for each row. Newton steps finish and check what jaxopt finds."""
    if optimizer == "jaxopt":
        moved = [
            _descend_with_jaxopt(problem, take(setup, [row]), take(data, [row]), limits.iterations)
            for row in range(len(setup.fixed))
        ]
        setup = jax.tree.map(lambda *rows: np.concatenate(rows), *moved)
    state = minimize(problem, setup, data, limits, batch_size)
    hessian = state.best.joint_hessian + state.correction
    hessian[~state.measured] = np.nan
    return examine(Solution(state.best, hessian, state.evaluations, state.inner_steps), setup)


def ask_jaxopt(
    problem: Problem, setup: Setup, data: Any, solution: Solution, limits: Limits
) -> None:
    """Give jaxopt a turn at the rows that reached no optimum, and keep any that it finds."""
    rows = np.flatnonzero(solution.started & ~solution.stationary)
    if len(rows):
        second = solve(problem, *take((setup, data), rows), limits=limits, optimizer="jaxopt")
        overwrite(solution, rows, second, second.stationary)


def curvature_of(
    hessian: np.ndarray,
    interior: np.ndarray,
    size: np.ndarray,
    determined: np.ndarray = _NONE,
) -> Curvature:
    """Of the `interior` parameters. Those marked `determined` count as curved, however weakly."""
    diagonal = np.abs(np.einsum("rii->ri", hessian))
    plateau = interior & ~determined & (diagonal * (VAST * size) ** 2 < 1)
    kept = interior & ~plateau
    unit = np.where(kept, 1 / np.sqrt(np.where(kept, diagonal, 1.0)), 0.0)
    values, vectors = spectrum(hessian, unit)
    directions, shares = vectors * unit[..., None], vectors**2 * kept[..., None]
    reach = np.max(np.abs(directions) / size[..., None], axis=1, initial=0.0)
    weak = (values < _SINGULAR) | (values * VAST**2 < reach**2)
    doubted = np.any((shares > INVOLVED) & ~determined[..., None], axis=1) | (values <= 0)
    return Curvature(plateau, directions, shares, values, weak & doubted)


def examine(solution: Solution, setup: Setup, determined: np.ndarray = _NONE) -> Solution:
    """Fill in the covariance, and the verdicts on the point and on each parameter."""
    best = solution.best
    low, high = best.fixed <= setup.lower, best.fixed >= setup.upper
    at_bound = setup.free & (low | high)
    falls_inward = at_bound & np.where(low, best.gradient < 0, best.gradient > 0)
    usable = solution.started & np.isfinite(solution.hessian).all(axis=(1, 2))
    hessian = np.where(usable[:, None, None], solution.hessian, 0.0)
    interior = setup.free & ~at_bound
    plateau, directions, shares, values, null = curvature_of(
        hessian, interior, setup.size_at(best.fixed), determined
    )
    inverse = np.where(null, 0.0, 1 / np.where(null, 1.0, values))
    covariance = (directions * inverse[:, None]) @ directions.mT
    flat = plateau | (np.sum(shares * null[:, None], axis=2) > INVOLVED)

    slope = np.einsum("ri,rij->rj", np.where(interior & ~plateau, best.gradient, 0.0), directions)
    decrement = np.sum(slope**2 * np.where(null, 1.0, inverse), axis=1)
    drift = np.where(plateau | falls_inward, np.abs(best.gradient) * setup.typical, 0.0)
    saddle = (values < _NEGATIVE).any(axis=1)
    stationary = usable & (decrement < _NEAR) & (drift < _DRIFT).all(axis=1) & ~saddle
    covariance[~stationary] = np.nan
    return solution._replace(
        covariance=covariance, stationary=stationary, at_bound=at_bound, flat=flat
    )


# The first step has length 1, and should not leave the region where the model is defined.
_FIRST_STEP = 0.2  # of a typical change
_WALL = 100  # the line search needs a finite rise to back away from
# It stops near rounding error, and remembers enough steps to learn 30 parameters' curvature.
_OPTIONS = {"ftol": 1e-14, "gtol": 1e-7, "maxcor": 30}


def _descend_with_jaxopt(problem: Problem, setup: Setup, data: Any, iterations: int) -> Setup:
    """Move the start values of one data set to where L-BFGS-B stops.

    It is given our gradient: jaxopt's implicit differentiation is not exact enough.
    """
    # jaxopt is unmaintained and warns on import.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        from jaxopt import ScipyBoundedMinimize

    free, start = setup.free[0], setup.fixed[0]
    unit = _FIRST_STEP * setup.typical[0, free]
    best, lowest = setup, np.inf

    def objective(move: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best, lowest
        fixed = start.copy()
        fixed[free] += unit * np.asarray(move)
        trial = best._replace(fixed=np.clip(fixed, setup.lower, setup.upper))
        point = minimize(problem, trial, data, Limits(iterations=0)).best
        value = float(point.value[0])
        if not np.isfinite(value):
            return (lowest + _WALL if np.isfinite(lowest) else 0.0), np.zeros(len(unit))
        if value < lowest:
            best, lowest = trial._replace(random=point.mode), value
        return value, point.gradient[0, free] * unit

    if free.any():
        solver = ScipyBoundedMinimize(
            fun=objective,
            value_and_grad=True,
            jit=False,
            method="L-BFGS-B",
            maxiter=iterations,
            options=_OPTIONS | {"maxfun": iterations},
        )
        bounds = tuple((limit[0] - start)[free] / unit for limit in (setup.lower, setup.upper))
        solver.run(np.zeros(len(unit)), bounds=bounds)
    return best
