"""One bounded trust-region step on a quadratic model, for each row."""

from typing import NamedTuple

import numpy as np

from spr.laplace.problem import Setup

# An eigenvalue below this share of the largest is rounding error, and none may be zero.
_ROUNDING, _TINY = 1e-15, 1e-100
# Newton's method on 1 / |step| rises to the damping that meets the radius without overshoot, and
# two or three steps come close (Nocedal and Wright 2006, algorithm 4.3).
_DAMPING_STEPS = 5
# Negative curvature beyond these, absolute and relative to the largest, is no error of the probes.
_SADDLE, _RELATIVE_SADDLE = 1e-6, 1e-9


class Proposal(NamedTuple):
    fixed: np.ndarray
    promised: np.ndarray  # the fall that the model predicts
    decrement: np.ndarray  # squared distance to the optimum, in standard errors
    saddle: np.ndarray


def diagonal_matrices(diagonals: np.ndarray) -> np.ndarray:
    return diagonals[:, None] * np.eye(diagonals.shape[1])


def spectrum(hessian: np.ndarray, unit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues and vectors in the given units. A parameter with no unit is left out, as a 1."""
    scaled = hessian * unit[:, None] * unit[..., None]
    scaled[~np.isfinite(scaled)] = 0.0
    return np.linalg.eigh(scaled + diagonal_matrices(unit == 0))


def _damping(slope: np.ndarray, curvature: np.ndarray, radius: np.ndarray) -> np.ndarray:
    damping = np.zeros((len(slope), 1))
    for _ in range(_DAMPING_STEPS):
        squares = (slope / (curvature + damping)) ** 2
        norm = np.sqrt(squares.sum(axis=1))
        if not np.any(norm > radius):
            break
        rise = (norm / radius - 1) * norm**2 / np.sum(squares / (curvature + damping), axis=1)
        damping[:, 0] += np.where(norm > radius, rise, 0.0)
    return damping


def propose(
    fixed: np.ndarray,
    gradient: np.ndarray,
    hessian: np.ndarray,
    radius: np.ndarray,
    setup: Setup,
    escape: np.ndarray,
) -> Proposal:
    """Step downhill by at most `radius`, in units of each parameter's typical change.

    Negative curvature counts by its size. With `escape`, the step also follows it: a standard
    deviation of zero has no gradient even where it is a maximum.
    """
    pressed = ((fixed <= setup.lower) & (gradient > 0)) | ((fixed >= setup.upper) & (gradient < 0))
    moving = setup.free & ~pressed
    unit = np.where(moving, setup.typical, 0.0)
    values, vectors = spectrum(hessian, unit)
    slope = np.einsum("ri,rij->rj", np.where(moving, gradient * unit, 0.0), vectors)
    curvature = np.abs(values)
    curvature += _ROUNDING * curvature.max(axis=1, keepdims=True) + _TINY
    step = -np.einsum(
        "rij,rj->ri", vectors, slope / (curvature + _damping(slope, curvature, radius))
    )

    def within_bounds(step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        target = np.where(moving, np.clip(fixed + unit * step, setup.lower, setup.upper), fixed)
        return target, (target - fixed) / setup.typical

    saddle = values[:, 0] < -_SADDLE - _RELATIVE_SADDLE * values[:, -1]
    if np.any(escape & saddle):
        length = np.where(escape & saddle, np.where(slope[:, 0] > 0, -0.5, 0.5) * radius, 0.0)
        away = length[:, None] * vectors[..., 0]
        onward, back = (np.sum(within_bounds(side * away)[1] ** 2, axis=1) for side in (1, -1))
        step += np.where((onward < 0.5 * back)[:, None], -away, away)
    target, move = within_bounds(step)
    turned = np.einsum("ri,rij->rj", move, vectors)
    promised = -np.sum(turned * (slope + 0.5 * values * turned), axis=1)
    return Proposal(target, promised, np.sum(slope**2 / curvature, axis=1), saddle)
