"""The inner problem: the mode of the random effects, by damped Newton steps with a line search.

Each row's search takes one step at a time, so a hard data set does not hold up the others.
"""

from typing import Any, NamedTuple

import numpy as np

# Armijo's condition: a step must bring this share of the fall that its slope promises.
_SUFFICIENT_FALL = 1e-4
_BACKTRACK = 0.3  # what is left of a step that fails it
# Below this decrement a fall may be lost in rounding, so any step that rises by less is taken.
_CLOSE, _HARMLESS_RISE = 1e-5, 1e-4
# Newton's method squares a small decrement. One that falls less than tenfold is rounding error.
ROUNDING_DECREMENT, _SLOW = 1e-10, 0.1
# A search that needs more steps, or a shorter one, has no mode to find.
_MOST_STEPS, _SHORTEST = 100, 1e-10


class Newton(NamedTuple):
    """What was found at one point."""

    value: np.ndarray  # of the joint objective
    step: np.ndarray
    decrement: np.ndarray  # twice the fall that the step promises
    damped: np.ndarray  # the Hessian there is not positive definite
    factor: Any


class Search(NamedTuple):
    point: np.ndarray  # the best point so far
    value: np.ndarray
    step: np.ndarray  # the Newton step from it
    decrement: np.ndarray
    length: np.ndarray  # the share of the step to try next
    steps: np.ndarray

    @classmethod
    def starting_at(cls, point: np.ndarray) -> "Search":
        zero = np.zeros(len(point))
        return cls(point.copy(), zero + np.inf, np.zeros_like(point), zero + np.inf, zero, zero + 0)

    @property
    def next_point(self) -> np.ndarray:
        return self.point + self.length[:, None] * self.step

    @property
    def failed(self) -> np.ndarray:
        return (self.length < _SHORTEST) | (self.steps >= _MOST_STEPS)


def advance(old: Search, found: Newton, tolerance: Any) -> tuple[Search, np.ndarray]:
    """Move to `old.next_point` or else shorten the step, and say which rows have converged."""
    value, step, decrement, damped, _ = found
    falls = value <= old.value - _SUFFICIENT_FALL * old.length * old.decrement
    close = (old.decrement < _CLOSE) & (value < old.value + _HARMLESS_RISE)
    accept = np.isfinite(value + decrement) & ((old.steps == 0) | falls | close)
    stalled = (decrement < ROUNDING_DECREMENT) & (decrement > _SLOW * old.decrement)
    new = Search(
        np.where(accept[:, None], old.next_point, old.point),
        np.where(accept, value, old.value),
        np.where(accept[:, None], step, old.step),
        np.where(accept, decrement, old.decrement),
        np.where(accept, 1.0, _BACKTRACK * old.length),
        old.steps + 1,
    )
    return new, accept & ~damped & ((decrement <= tolerance) | stalled)
