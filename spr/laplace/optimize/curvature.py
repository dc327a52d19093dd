"""The log determinant's Hessian, from differences of its exact gradient.

While the optimizer descends, it is learnt from the steps. At an optimum, probes measure it.
"""

import numpy as np

from spr._core.progress import counted
from spr.laplace.batches import take
from spr.laplace.optimize.marginal import Marginal, Point
from spr.laplace.optimize.trust_region import diagonal_matrices, spectrum
from spr.laplace.problem import Problem, Setup

# A rank-one update divides by a cosine, and is skipped if that is small (Nocedal and Wright 2006,
# equation 6.26).
_LEAST_COSINE = 1e-2
# The rest were tuned on reconstructions. Over a step shorter than this, in typical changes, the
# curvature is nearly constant, and rank-one updates converge on it.
_SHORT = 0.15
# A parameter that makes less than this share of a squared step learns little of its own curvature.
_LEAST_SHARE = 0.01
# The weight of the logarithms in what their own curvature leaves unexplained.
_LOGGED_WEIGHT = 0.3
# At its optimum, the log of a standard deviation that only its penalty keeps from zero has a
# curvature of 1 to 2. It is taken to have at least these after a long step, and after a short one.
_LEAST_FAR, _LEAST_NEAR = 2.0, 0.7


def learn(
    curvature: np.ndarray, old: Point, new: Point, accepted: np.ndarray, setup: Setup
) -> np.ndarray:
    """The estimate at `new` where that is `accepted`, and elsewhere a better one at `old`.

    `setup.positive` marks the logarithms of standard deviations.
    """
    if not (logged := setup.positive).any():
        return np.where(accepted[:, None, None], _rank_one(curvature, old, new, setup), curvature)
    # Whatever curvature the joint term gains in a logarithm, the determinant tends to lose.
    half = diagonal_matrices(logged * _diagonal(old.joint_hessian - new.joint_hessian)) / 2
    short = np.linalg.norm((new.fixed - old.fixed) / setup.typical, axis=1) < _SHORT
    halfway = np.where(
        short[:, None, None],
        _rank_one(curvature + half, old, new, setup),
        _diagonal_first(curvature + half, old, new, setup),
    )
    found = halfway + np.where(accepted[:, None, None], half, -half)
    found = np.where(np.isfinite(old.value)[:, None, None], found, curvature)

    joint = np.where(accepted[:, None], _diagonal(new.joint_hessian), _diagonal(old.joint_hessian))
    least = np.where(short, _LEAST_NEAR, _LEAST_FAR)[:, None]
    return found + diagonal_matrices(logged * np.maximum(least - joint - _diagonal(found), 0.0))


def _diagonal(matrices: np.ndarray) -> np.ndarray:
    return np.einsum("rii->ri", matrices)


def _miss(curvature: np.ndarray, old: Point, new: Point, setup: Setup) -> np.ndarray:
    """What `curvature` fails to predict of the change in the gradient."""
    predicted = np.einsum("rij,rj->ri", curvature, new.fixed - old.fixed)
    return setup.free * (new.determinant_gradient - old.determinant_gradient - predicted)


def _rank_one(curvature: np.ndarray, old: Point, new: Point, setup: Setup) -> np.ndarray:
    move, miss = new.fixed - old.fixed, _miss(curvature, old, new, setup)
    overlap = np.sum(miss * move, axis=1)
    most = np.linalg.norm(move / setup.typical, axis=1) * np.linalg.norm(
        miss * setup.typical, axis=1
    )
    usable = np.abs(overlap) > _LEAST_COSINE * most
    weighted = np.where(usable[:, None], miss / overlap[:, None], 0.0)
    return curvature + weighted[:, None] * miss[..., None]


def _diagonal_first(curvature: np.ndarray, old: Point, new: Point, setup: Setup) -> np.ndarray:
    """For logs of standard deviations, whose block is nearly diagonal and changes at every step.

    A rank-one update would spread each one's change over all the others.
    """
    logged, move = setup.positive, new.fixed - old.fixed
    miss = _miss(curvature, old, new, setup)

    squared_length = np.sum((move / setup.typical) ** 2, axis=1, keepdims=True)
    own = logged * miss * move / (move**2 + _LEAST_SHARE * squared_length)
    miss -= own * move

    # The least symmetric change that explains the rest, as in Powell's symmetric Broyden update.
    along = move * np.where(logged, _LOGGED_WEIGHT, setup.typical**-2.0)
    along /= np.sum(along * move, axis=1, keepdims=True)
    miss -= along * np.sum(miss * move, axis=1, keepdims=True) / 2
    rest = miss[:, None] * along[..., None]
    return curvature + diagonal_matrices(own) + rest + rest.mT


def _moves(problem: Problem, best: Point, setup: Setup) -> np.ndarray:
    """For each parameter, a row that moves it by a small share of a standard error.

    Central differences also follow the correlations between parameters that are clear of their
    bounds. Along the axes, a weakly determined combination would be lost in the others' errors.
    """
    step, size = problem.probe_step, setup.size_at(best.fixed)
    bend = np.sqrt(np.abs(np.einsum("rii->ri", best.joint_hessian)))
    unit = np.minimum(size if problem.central else setup.typical, 1 / bend)
    axes = diagonal_matrices(np.ones_like(unit))
    if problem.central:
        room = np.minimum(best.fixed - setup.lower, setup.upper - best.fixed)
        clear = setup.free & (room > step * size * np.sqrt(unit.shape[1]))
        values, vectors = spectrum(best.joint_hessian, np.where(clear, unit, 0.0))
        longest = 1 / np.max(np.abs(vectors) * (unit / size)[..., None], axis=1)
        length = np.minimum(np.abs(values) ** -0.5, longest)
        inverse_root = (vectors * length[:, None]) @ vectors.mT
        axes = np.where(clear[:, None] & clear[..., None], inverse_root, axes)
    return step * axes * unit[:, None]


def measure_curvature(
    marginal: Marginal, rows: np.ndarray, best: Point, setup: Setup
) -> np.ndarray:
    """The log determinant's Hessian in the free parameters; NaN if a probe finds no mode."""
    problem = marginal.problem
    moves = _moves(problem, best, setup)
    sides = (1.0, -1.0) if problem.central else (1.0,)
    changes = np.zeros_like(moves)
    probes = np.argwhere(setup.free)
    # Each probe holds a factored Hessian, so memory limits how many can be under way.
    at_once = marginal.batch_size**2
    for start in counted("Measuring its curvature", range(0, len(probes), at_once)):
        row, column = probes[start : start + at_once].T
        base, move = take(best, row), moves[row, column]
        for side in sides:
            target = base.fixed + side * move
            outside = ((target < setup.lower[row]) | (target > setup.upper[row])).any(axis=1)
            sign = np.where(outside, -side, side)[:, None]
            fixed = base.fixed + sign * move
            mode = base.predicted_mode(fixed)
            gradient = marginal.determinant_gradient(rows[row], fixed, mode)
            changes[row, column] += sign * (gradient - base.determinant_gradient) / len(sides)
    curvature = np.linalg.solve(moves, changes * setup.free[:, None])
    return 0.5 * (curvature + curvature.mT)
