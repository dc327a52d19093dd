"""Likelihood profiles of one fixed parameter."""

from collections.abc import Callable
from typing import Any

import numpy as np

from spr.laplace.optimize.optimizer import Limits, minimize
from spr.laplace.problem import Problem, Setup

_LIMITS = Limits(iterations=200, tolerance=1e-9)
_REACHED = 1e-4  # a decrement that leaves the profile right to 0.00005
_OFF_ZERO = 0.01  # of a typical change
_MOST_STEPS = 30  # doubling, they go a billion times as far as the first
_PRECISION = 1e-5  # of a limit, as a share of the step that passed it
_NO_RISE = 1e-3  # a rise below this, over the outer half of the way, is none


def profiler(
    problem: Problem, optimum: Setup, data: Any, position: int, nudged: np.ndarray
) -> Callable[[float], float]:
    """The lowest objective with one parameter held; NaN where it cannot be found.

    Each fit starts from the nearest one so far. `nudged` marks standard deviations, which start
    a little off zero because zero is always a stationary point.
    """
    free = optimum.free.copy()
    free[0, position] = False
    visited = {float(optimum.fixed[0, position]): optimum._replace(free=free)}

    def objective(value: float, halvings: int = 3) -> float:
        nearest = min(visited, key=lambda seen: abs(seen - value))
        start = visited[nearest]
        fixed = np.where(
            nudged & free, np.maximum(np.abs(start.fixed), _OFF_ZERO * start.typical), start.fixed
        )
        fixed[0, position] = value
        state = minimize(problem, start._replace(fixed=fixed), data, _LIMITS)
        if np.isfinite(state.best.value[0]) and state.decrement[0] < _REACHED:
            visited[value] = start._replace(fixed=state.best.fixed, random=state.best.mode)
            return float(state.best.value[0])
        if halvings and np.isfinite(objective((value + nearest) / 2, halvings - 1)):
            return objective(value, halvings - 1)
        return np.nan

    return objective


def profile_limit(
    rise: Callable[[float], float], estimate: float, step: float, bound: float, wanted: float
) -> float:
    """Where the profile has risen by `wanted`, going from `estimate` in the direction of `step`.

    It is `bound` if the profile stays lower all the way, and NaN if it cannot be followed.
    """
    from scipy.optimize import brentq

    def excess(value: float) -> float:
        return float(np.sqrt(np.maximum(rise(value), 0.0)) - np.sqrt(wanted))

    inside, first, broken = estimate, abs(step), False
    for _ in range(_MOST_STEPS):
        outside = min(inside + step, bound) if step > 0 else max(inside + step, bound)
        gap = excess(outside)
        if gap > 0:
            try:
                return brentq(excess, inside, outside, xtol=_PRECISION * abs(step))
            except ValueError:
                return np.nan
        if np.isnan(gap):
            step, broken = (outside - inside) / 2, True
        elif outside == bound:
            return bound
        else:
            inside, step = outside, step * (1 if broken else 2)
    # Far out on a plateau the model overflows, as exp(log_sd) does; that is still no rise.
    flat = (
        abs(inside - estimate) > first
        and abs(rise(inside) - rise((inside + estimate) / 2)) < _NO_RISE
    )
    return bound if flat or not broken else np.nan
