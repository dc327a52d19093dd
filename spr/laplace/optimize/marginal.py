"""The Laplace approximation for rows of a batch, with its exact gradient.

The mode of the random effects is found by damped Newton steps with a line search. Each row's search
takes one step at a time, so a hard data set does not hold up the others.

The joint term's Hessian along the mode is a Schur complement, known exactly; the optimizer has to
learn only the log determinant's curvature.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from spr.laplace.batches import Runner, put, take
from spr.laplace.optimize.stagewise import pieces_for
from spr.laplace.problem import Problem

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
    factor: tuple[np.ndarray, ...]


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


def advance(old: Search, found: Newton, tolerance: float | np.ndarray) -> tuple[Search, np.ndarray]:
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


class Point(NamedTuple):
    fixed: Float[np.ndarray, "row fixed"]
    value: Float[np.ndarray, "row"]
    # What the search for the mode left. It bounds the error in `value`.
    inner_decrement: Float[np.ndarray, "row"]
    gradient: Float[np.ndarray, "row fixed"]
    determinant_gradient: Float[np.ndarray, "row fixed"]  # the log determinant's share of it
    joint_hessian: Float[np.ndarray, "row fixed fixed"]  # without the log determinant's share
    mode: Float[np.ndarray, "row random"]
    mode_slope: Float[np.ndarray, "row fixed random"]  # dû/dθ

    def predicted_mode(self, fixed: np.ndarray) -> np.ndarray:
        return self.mode + ((fixed - self.fixed)[:, None] @ self.mode_slope)[:, 0]


class Marginal:
    """A problem with its data. `rows` say which data set each row of the other arguments is for."""

    def __init__(self, problem: Problem, data: Any, count: int, batch_size: int):
        self.problem, self.batch_size = problem, batch_size
        self.runner = Runner(problem, data, count, batch_size)
        self._newton, self._determinant, self._joint = map(self.runner.bind, pieces_for(problem))

    def newton(self, rows: np.ndarray, fixed: np.ndarray, random: np.ndarray) -> Newton:
        if random.size:
            return Newton(*self._newton(rows, fixed, random))
        zero = np.zeros(len(rows))
        return Newton(zero, random, zero, zero > 0, ())

    def point(
        self, rows: np.ndarray, fixed: np.ndarray, random: np.ndarray, found: Newton
    ) -> Point:
        """The marginal near a mode, corrected to first order by the Newton step that is left."""
        given = (rows, fixed, random, found.step, *found.factor)
        value, gradient, hessian, mode_slope = self._joint(*given)
        determinant, slope = self._determinant(*given) if random.size else (0.0, 0 * gradient)
        value += determinant - 0.5 * (found.decrement + random.shape[1] * math.log(2 * math.pi))
        mode = random + found.step
        return Point(
            fixed, value, found.decrement, gradient + slope, slope, hessian, mode, mode_slope
        )

    def find_modes(
        self, rows: np.ndarray, fixed: np.ndarray, start: np.ndarray
    ) -> tuple[np.ndarray, Newton, np.ndarray]:
        """Where each search ends, what was found there, and whether that is a mode."""
        last, tolerance = self.newton(rows, fixed, start), self.problem.inner_tolerance
        search, converged = advance(Search.starting_at(start), last, tolerance)
        while len(active := np.flatnonzero(~converged & ~search.failed)):
            old = take(search, active)
            found = self.newton(rows[active], fixed[active], old.next_point)
            put((last, search, converged), active, (found, *advance(old, found, tolerance)))
        return search.point, last, converged

    def determinant_gradient(
        self, rows: np.ndarray, fixed: np.ndarray, start: np.ndarray
    ) -> np.ndarray:
        """The log determinant's share of the gradient; NaN where no mode is found from `start`."""
        mode, found, converged = self.find_modes(rows, fixed, start)
        return np.where(converged[:, None], self.determinant(rows, fixed, mode, found), np.nan)

    def determinant(
        self, rows: np.ndarray, fixed: np.ndarray, random: np.ndarray, found: Newton
    ) -> np.ndarray:
        """The same at a mode that has been found."""
        return self._determinant(rows, fixed, random, found.step, *found.factor)[1]
