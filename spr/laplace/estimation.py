"""Fits a user's model: finds its structure, optimizes, and starts again where a check fails."""

import sys
import time
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from spr._core.errors import InputError
from spr.laplace.batches import map_rows, put, take
from spr.laplace.flatness import NOTICEABLE, FlatDirections
from spr.laplace.hessian.choosing import bandwidth_of, structure_for, structure_of
from spr.laplace.hessian.sparse import Sparse
from spr.laplace.optimize.marginal import Marginal
from spr.laplace.optimize.optimizer import Iterate, Limits
from spr.laplace.problem import Function, Problem, Setup
from spr.laplace.solution import VAST, Solution, ask_jaxopt, examine, overwrite, solve
from spr.laplace.sparsity import AtMode, pattern_near

_MISMATCH = 1e-7  # the backward error of a solve; rounding leaves about 1e-15
_MOST_RESTARTS = 4
_RESTART_STEP = 10  # a restart's typical change, in conditional standard errors
_BATCH_SIZE = 8
_QUIET_SECONDS = 15


class Estimation(NamedTuple):
    problem: Problem
    optimum: Setup
    solution: Solution
    mode_variance: np.ndarray
    group: np.ndarray  # numbers the sets of random effects that do not interact
    batch_size: int


@dataclass
class LongFitLog:
    """Says how a long fit is going, on standard error."""

    _spoke: float = field(default_factory=time.monotonic)

    def __call__(self, unfinished: int, state: Iterate) -> None:
        if time.monotonic() - self._spoke < _QUIET_SECONDS or not state.evaluations.any():
            return
        self._spoke, count = time.monotonic(), len(state.evaluations)
        line = f"{count - unfinished} of {count} data sets are fitted"
        if count == 1:
            line = f"objective {state.best.value[0]:.4f} after {state.evaluations[0]} evaluations"
        print(f"spr.laplace: {line}", file=sys.stderr, flush=True)


def estimate(
    nll: Function,
    setup: Setup,
    data: Any,
    *,
    is_scale: np.ndarray,
    bandwidth: int | None,
    largest_array: int,
    optimizer: str,
    limits: Limits,
) -> Estimation:
    """A model that branches may have more interactions at its optimum; it is then fitted again."""
    count, size = setup.random.shape
    batch_size = 1 if count < _BATCH_SIZE else _BATCH_SIZE
    pattern = pattern_near(nll, setup, data, bandwidth)
    structure = structure_of(pattern) if bandwidth is None else structure_for(size, bandwidth)
    problem = Problem(nll, structure, largest_array=largest_array)
    while True:
        optimum, solution = _optimize(problem, setup, data, is_scale, optimizer, limits, batch_size)
        rows = (optimum.fixed, optimum.random, data)
        found = map_rows(AtMode(problem), problem, rows, batch_size)
        mismatched = solution.started & ~(found["mismatch"] < _MISMATCH)
        # Too narrow a band can also keep a fit from starting.
        if not (mismatched.any() or (bandwidth is not None and not solution.started.all())):
            break
        fuller = pattern + pattern_near(nll, optimum, data)
        if bandwidth is not None and (needed := bandwidth_of(fuller)) > bandwidth:
            raise InputError(
                f"random effects {needed} apart interact, which is more than bandwidth={bandwidth}."
                " Leave bandwidth out, and the structure is found for you."
            )
        # Bands are recovered by subtraction, which fails for effects of vastly different scales.
        if not mismatched.any() or (direct := Sparse(fuller)) == problem.structure:
            break
        pattern, problem = fuller, replace(problem, structure=direct)
    group = connected_components(pattern, directed=False)[1]
    return Estimation(problem, optimum, solution, found["variance"], group, batch_size)


def _optimize(
    problem: Problem,
    setup: Setup,
    data: Any,
    is_scale: np.ndarray,
    optimizer: str,
    limits: Limits,
    batch_size: int,
) -> tuple[Setup, Solution]:
    """Rows that find no optimum, or a false plateau, start again in units that suit them."""
    solution = solve(
        problem, setup, data, limits=limits, batch_size=batch_size, optimizer=optimizer
    )
    if optimizer == "newton":
        ask_jaxopt(problem, setup, data, solution, limits)
    scaled = setup._replace(typical=setup.typical.copy())

    def solve_from(row: int, fixed: np.ndarray) -> Solution:
        start, own = take((scaled, data), [row])
        found = solve(problem, start._replace(fixed=fixed[None]), own, limits=limits)
        return examine(found, take(setup, [row]))

    def make_scales_positive(row: int) -> None:
        # The mirror image fits as well, but the modes must change sign along with it.
        fixed = solution.best.fixed[row]
        if solution.started[row] and np.any(fixed[is_scale] < 0):
            put(solution, [row], solve_from(row, np.where(is_scale, np.abs(fixed), fixed)))
        # What crosses zero again is within rounding of it.
        fixed[is_scale] = np.abs(fixed[is_scale])

    marginal = Marginal(problem, data, len(setup.fixed), batch_size=1)
    for row in np.flatnonzero(solution.started).tolist():
        for restart in range(_MOST_RESTARTS + 1):
            make_scales_positive(row)
            start = _restart_point(marginal, setup, solution, row)
            if start is None:
                break
            solution.stationary[row], solution.covariance[row] = False, np.nan
            if restart == _MOST_RESTARTS:
                break
            scaled.typical[row] = _natural_units(take(setup, row), take(solution, row), start)
            again = solve_from(row, start)
            fall = solution.best.value[row] - again.best.value
            if not (fall > np.where(again.stationary, -NOTICEABLE, NOTICEABLE))[0]:
                break
            put(solution, [row], again)
        if solution.stationary[row] and solution.flat[row].any():
            determined = FlatDirections(marginal, setup, solution, row).determined()
            closer = examine(take(solution, [row]), take(setup, [row]), determined)
            overwrite(solution, np.array([row]), closer, closer.stationary)
    return scaled._replace(fixed=solution.best.fixed, random=solution.best.mode), solution


def _restart_point(
    marginal: Marginal, setup: Setup, solution: Solution, row: int
) -> np.ndarray | None:
    if not solution.stationary[row]:
        return solution.best.fixed[row]
    if solution.flat[row].any():
        return FlatDirections(marginal, setup, solution, row).lower_point()
    return None


def _natural_units(setup: Setup, solution: Solution, start: np.ndarray) -> np.ndarray:
    """Typical changes for one row: by each parameter's curvature, or by its size on a plateau."""
    hessian = (
        solution.hessian if np.isfinite(solution.hessian).all() else solution.best.joint_hessian
    )
    bend, size = np.sqrt(np.abs(np.diag(hessian))), setup.size_at(start)
    return np.divide(_RESTART_STEP, bend, out=size, where=bend * VAST * size > 1)
