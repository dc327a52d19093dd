"""L-BFGS-B through jaxopt: the selectable optimizer, and the second try after a failure."""

import warnings
from typing import Any

import numpy as np

from spr.laplace.optimize.optimizer import Limits, minimize
from spr.laplace.problem import Problem, Setup

# The first step has length 1, and should not leave the region where the model is defined.
_FIRST_STEP = 0.2  # of a typical change
_WALL = 100  # the line search needs a finite rise to back away from
# It stops near rounding error, and remembers enough steps to learn 30 parameters' curvature.
_OPTIONS = {"ftol": 1e-14, "gtol": 1e-7, "maxcor": 30}


def descend(problem: Problem, setup: Setup, data: Any, iterations: int) -> Setup:
    """Move the start values of one data set to where L-BFGS-B stops.

    It is given our gradient: jaxopt's implicit differentiation is not exact enough.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        from jaxopt import ScipyBoundedMinimize

    free, start = setup.free[0], setup.fixed[0]
    unit = _FIRST_STEP * setup.typical[0, free]
    best, lowest = setup, np.inf

    def objective(move: Any) -> tuple[float, np.ndarray]:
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
