"""Tells a flat likelihood from a badly scaled one, by evaluating it far from the estimate.

To the Hessian the two look alike: a standard deviation of 1 changes nothing in data that run to
millions, and the coefficients of year and year squared nearly cancel.
"""

from typing import NamedTuple

import numpy as np

from spr.laplace.batches import take
from spr.laplace.optimize.marginal import Marginal
from spr.laplace.problem import Setup
from spr.laplace.solution import INVOLVED, Solution, curvature_of

NOTICEABLE = 1e-3  # a change in the objective; it is 0.045 standard errors from an optimum
# The search goes from a millionth of a parameter's size to 1e12 times it, and then halves the last
# stretch until it has found the edge of the flat ground to a thousandth.
_DISTANCES, _HALVINGS = 10.0 ** np.arange(-6, 13), 10
# A tenth of a standard error either way, the objective must rise as the Hessian says, within 25%.
_TRIAL, _AGREEMENT = 0.1, 0.25


class _Direction(NamedTuple):
    move: np.ndarray  # as long as the size of the parameter that it changes most
    curvature: float
    involved: np.ndarray


class FlatDirections:
    """The directions in which the Hessian of one row shows no curvature."""

    def __init__(self, marginal: Marginal, setup: Setup, solution: Solution, row: int):
        self._marginal, self._rows = marginal, np.array([row])
        self._setup, solution = take((setup, solution), self._rows)
        self._best = solution.best
        size, hessian = self._setup.size_at(self._best.fixed), solution.hessian
        found = take(curvature_of(hessian, self._setup.free & ~solution.at_bound, size), 0)
        axes = np.eye(size.size)[found.plateau]
        moves = np.concatenate([axes, found.directions.T[found.null]])
        moves /= np.max(np.abs(moves) / size, axis=1, keepdims=True)
        involved = np.concatenate([axes, found.shares.T[found.null]]) > INVOLVED
        self._directions = [
            _Direction(move, move @ hessian[0] @ move, mask)
            for move, mask in zip(moves, involved, strict=True)
        ]

    def _moved(self, move: np.ndarray) -> np.ndarray:
        return np.clip(self._best.fixed + move, self._setup.lower, self._setup.upper)

    def _rise(self, move: np.ndarray) -> float:
        """Infinite where the objective cannot be evaluated."""
        marginal, fixed = self._marginal, self._moved(move)
        mode, found, converged = marginal.find_modes(self._rows, fixed, self._best.mode)
        value = marginal.point(self._rows, fixed, mode, found).value - self._best.value
        return float(value[0]) if converged[0] and np.isfinite(value[0]) else np.inf

    def _fall_along(self, move: np.ndarray) -> float | None:
        """A distance at which the objective is lower, before it first rises."""
        flat = 0.0
        for risen in _DISTANCES:
            if (rise := self._rise(risen * move)) < -NOTICEABLE:
                return risen
            if rise > NOTICEABLE:
                break
            flat = risen
        else:
            return None
        for _ in range(_HALVINGS):
            middle = (flat + risen) / 2
            if (rise := self._rise(middle * move)) < -NOTICEABLE:
                return middle
            flat, risen = (flat, middle) if rise > NOTICEABLE else (middle, risen)
        return None

    @np.errstate(all="ignore")
    def lower_point(self) -> np.ndarray | None:
        """Parameters that fit noticeably better, if any lie in these directions."""
        for direction in self._directions:
            for move in (direction.move, -direction.move):
                if (distance := self._fall_along(move)) is not None:
                    return self._moved(distance * move)[0]
        return None

    @np.errstate(all="ignore")
    def determined(self) -> np.ndarray:
        """Marks the parameters whose weak curvature the objective itself bears out."""
        confirmed, doubtful = np.zeros((2, self._best.fixed.size), bool)
        for move, curvature, involved in self._directions:
            holds = curvature > 0 and all(
                abs(self._rise(side * move / np.sqrt(curvature)) / (side**2 / 2) - 1) < _AGREEMENT
                for side in (_TRIAL, -_TRIAL)
            )
            confirmed |= involved & holds
            doubtful |= involved & (not holds)
        return confirmed & ~doubtful
