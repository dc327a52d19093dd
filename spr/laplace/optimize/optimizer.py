"""The outer optimizer: a trust-region method that moves all the rows of a batch together.

While descending, it learns the log determinant's curvature from its steps. At an
apparent optimum, probes measure it, and descent resumes if the measured Hessian disagrees.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from spr._core.progress import task
from spr.laplace.batches import put, take
from spr.laplace.optimize.curvature import learn, measure_curvature
from spr.laplace.optimize.logarithms import MarginalInLogs, from_logs, point_in_logs, setup_in_logs
from spr.laplace.optimize.marginal import ROUNDING_DECREMENT, Marginal, Point, Search, advance
from spr.laplace.optimize.trust_region import propose
from spr.laplace.problem import Problem, Setup

_DESCENDING, _MEASURING, _DONE = range(3)

# The radius follows the share of the promised fall that came, after Nocedal and Wright (2006,
# algorithm 6.2). The factors, which multiply the last step's length, were tuned on reconstructions.
_GOOD_SHARE, _GROWTH = 0.7, 2.5
_POOR_SHARE, _SHRINKAGE = 0.2, 0.35
_FRESH_RADIUS = 0.1  # a measured Hessian is trusted at least this far
_LEAST_RADIUS = 1e-9
# Differences in the objective below these, absolute and relative, are rounding error.
_NOISE, _RELATIVE_NOISE = 1e-6, 1e-11
# The mode is sought to a hundredth of the promised fall, and more closely as that vanishes, which
# keeps convergence superlinear. Beyond the loosest, a first-order correction no longer holds.
_INNER_SHARE, _INNER_POWER, _LOOSEST = 1e-2, 1.3, 0.02
# A decrement this small that no longer falls is rounding error.
_STALLED, _NO_FALL = 1e-9, 0.9
# The measured Hessian differs a little from the learnt one, which is no reason to go on.
_MEASURED_ALLOWANCE = 30
# A learnt curvature is measured afresh if it promises such a fall at a radius that has shrunk so.
_MISLED_RADIUS, _MISLED_DECREMENT = 1e-4, 1e-3
_MOST_MEASUREMENTS = 4
_INNER_STEPS_EACH, _SPARE_INNER_STEPS = 4, 100  # the budget of a descent, for each evaluation
# This near an optimum, twenty times the decrement safely bounds the fall that is left.
_NEARLY, _FALL_LEFT = 0.02, 20
# Within this share of a typical change of an earlier optimum, a descent is bound for it.
_SAME_OPTIMUM = 0.1


class Limits(NamedTuple):
    """When to stop. With no iterations, a run only evaluates its start."""

    iterations: int = 300
    tolerance: float = 1e-13  # on the squared distance to the optimum, in standard errors
    rival: Point | None = None  # an earlier optimum; a descent that will not beat it is given up
    watch: "Callable[[int, Iterate], None] | None" = None  # told how many rows are unfinished


class Iterate(NamedTuple):
    """A row for each data set."""

    best: Point
    correction: np.ndarray  # the log determinant's Hessian, learnt or measured
    measured: np.ndarray  # whether `correction` was measured at `best`
    measurements: np.ndarray
    trial: np.ndarray
    promised: np.ndarray
    decrement: np.ndarray
    radius: np.ndarray
    evaluations: np.ndarray  # of the marginal, while descending
    inner_steps: np.ndarray
    stage: np.ndarray


def minimize(
    problem: Problem, setup: Setup, data: Any, limits: Limits, batch_size: int = 1
) -> Iterate:
    """The final state for each row of `setup` and `data`."""
    count, setup = len(setup.fixed), setup_in_logs(setup)
    marginal = MarginalInLogs(problem, data, setup.positive, batch_size)
    rival = limits.rival and point_in_logs(limits.rival, setup.positive)
    state, search = _initial_state(setup), Search.starting_at(setup.random)
    # A trial point may lie where the model is undefined; it is then rejected.
    with (
        np.errstate(all="ignore"),
        task("Finding the optimum", count if count > 1 else None) as run,
    ):
        while unfinished := int(np.sum(state.stage != _DONE)):
            run.update(count - unfinished)
            if limits.watch:
                limits.watch(unfinished, state)
            if np.any(state.stage == _DESCENDING):
                rows = _descend(marginal, state, search, setup, limits)
            else:
                rows = _measure(marginal, state, setup)
            if len(rows):
                part = _plan(problem, take(state, rows), take(setup, rows), limits)
                if rival:
                    part.stage[_outdone(part, take(rival, rows), setup.typical[rows])] = _DONE
                put(state, rows, part)
                put(search, rows, Search.starting_at(part.best.predicted_mode(part.trial)))
        best, correction = from_logs(state.best, state.correction, setup.positive)
    return state._replace(best=best, correction=correction)


def _initial_state(setup: Setup) -> Iterate:
    count, size = setup.fixed.shape

    def filled(value: float, *shape: int) -> np.ndarray:
        return np.full((count, *shape), value)

    best = Point(
        fixed=np.array(setup.fixed, float),
        value=filled(np.inf),
        inner_decrement=filled(0.0),
        gradient=filled(0.0, size),
        determinant_gradient=filled(0.0, size),
        joint_hessian=filled(0.0, size, size),
        mode=np.array(setup.random, float),
        mode_slope=filled(0.0, size, setup.random.shape[1]),
    )
    return Iterate(
        best=best,
        correction=filled(0.0, size, size) if setup.curvature is None else setup.curvature.copy(),
        measured=filled(False),
        measurements=filled(0),
        trial=best.fixed.copy(),
        promised=filled(np.inf),
        decrement=filled(np.inf),
        radius=filled(1.0),
        evaluations=filled(0),
        inner_steps=filled(0),
        stage=filled(_DESCENDING),
    )


def _inner_tolerance(problem: Problem, promised: np.ndarray, limits: Limits) -> float | np.ndarray:
    """Far from the optimum a loose mode will do; a step that may be the last needs a close one."""
    tight = problem.inner_tolerance
    if not limits.iterations:
        return tight
    loose = _INNER_SHARE * np.minimum(promised, np.abs(promised) ** _INNER_POWER)
    return np.where(promised**2 < limits.tolerance, tight, np.clip(loose, tight, _LOOSEST))


def _descend(
    marginal: Marginal, state: Iterate, search: Search, setup: Setup, limits: Limits
) -> np.ndarray:
    """Take an inner step at each trial point. Judge the rows whose search ends, and return them."""
    rows = np.flatnonzero(state.stage == _DESCENDING)
    old, tolerance = take(search, rows), _inner_tolerance(marginal.problem, state.promised, limits)
    found = marginal.newton(rows, state.trial[rows], old.next_point)
    new, converged = advance(old, found, np.broadcast_to(tolerance, len(state.trial))[rows])
    put(search, rows, new)
    state.inner_steps[rows] += 1

    failed = rows[new.failed & ~converged]
    if len(solved := rows[converged]):
        point = marginal.point(solved, state.trial[solved], *take((new.point, found), converged))
        total = point.value + point.gradient.sum(axis=1) + point.joint_hessian.sum(axis=(1, 2))
        valid = np.isfinite(total)
        failed = np.append(failed, solved[~valid])
        _judge_step(state, solved[valid], point if valid.all() else take(point, valid), setup)
    if len(failed):
        move = (state.trial[failed] - state.best.fixed[failed]) / setup.typical[failed]
        state.radius[failed] = _SHRINKAGE * np.linalg.norm(move, axis=1)
    ended = rows[converged | new.failed]
    state.evaluations[ended] += 1
    return ended


def _judge_step(state: Iterate, rows: np.ndarray, point: Point, setup: Setup) -> None:
    """Keep each point that is lower, learn from it, and resize the trust region."""
    best, promised, typical = state.best, state.promised[rows], setup.typical[rows]
    fall = best.value[rows] - point.value
    noise = _NOISE + _RELATIVE_NOISE * np.abs(point.value) + best.inner_decrement[rows]
    # Where the objective cannot tell two points apart, the gradient decides.
    tiny = (np.abs(promised) < noise) & (fall > -noise)
    accept, first = (fall > 0) | tiny, state.evaluations[rows] == 0

    move = point.fixed - best.fixed[rows]
    length, share = np.linalg.norm(move / typical, axis=1), fall / promised
    radius = state.radius[rows]
    radius = np.where(share > _GOOD_SHARE, np.maximum(radius, _GROWTH * length), radius)
    poor = ~first & ~tiny & (~accept | (share < _POOR_SHARE))
    state.radius[rows] = np.where(poor, _SHRINKAGE * length, radius)

    state.measured[rows[accept]] = False
    known = state.correction[rows]
    learnt = learn(known, take(best, rows), point, accept, take(setup, rows))
    # A measured Hessian becomes the standard errors, so a rejected step leaves it as it is.
    state.correction[rows] = np.where(state.measured[rows, None, None], known, learnt)
    put(best, rows[accept], take(point, accept))


def _measure(marginal: Marginal, state: Iterate, setup: Setup) -> np.ndarray:
    rows = np.flatnonzero(state.stage == _MEASURING)
    state.correction[rows] = measure_curvature(marginal, rows, *take((state.best, setup), rows))
    state.measured[rows] = True
    state.measurements[rows] += 1
    state.radius[rows] = np.maximum(state.radius[rows], _FRESH_RADIUS)
    return rows


def _plan(problem: Problem, state: Iterate, setup: Setup, limits: Limits) -> Iterate:
    """Choose each row's next trial point, or to measure, or to stop."""
    best = state.best
    measured = state.measured | (not problem.structure.size) | ~setup.free.any(axis=1)
    hessian = best.joint_hessian + state.correction
    proposal = propose(best.fixed, best.gradient, hessian, state.radius, setup, measured)

    decrement, tight = proposal.decrement, problem.inner_tolerance
    stalled = (decrement < _STALLED) & (decrement > _NO_FALL * state.decrement)
    tolerance = np.where(state.measured, _MEASURED_ALLOWANCE, 1) * limits.tolerance
    at_mode = (best.inner_decrement <= tight) | (state.promised**2 < limits.tolerance)
    arrived = (at_mode & (decrement < tolerance)) | (
        stalled & (best.inner_decrement < ROUNDING_DECREMENT)
    )
    stuck = (state.radius < _LEAST_RADIUS) | (state.evaluations > limits.iterations)
    stuck |= state.inner_steps > _INNER_STEPS_EACH * limits.iterations + _SPARE_INNER_STEPS
    misled = (state.radius < _MISLED_RADIUS) & (decrement > _MISLED_DECREMENT)
    misled &= state.measurements < _MOST_MEASUREMENTS - 1

    settled = (arrived & ~proposal.saddle) | stuck | (state.measurements >= _MOST_MEASUREMENTS)
    done = measured & (settled | ~np.isfinite(state.correction.sum(axis=(1, 2))))
    done |= (not limits.iterations) | np.isinf(best.value)
    stage = np.where(~measured & (arrived | stuck | misled), _MEASURING, _DESCENDING)
    return state._replace(
        measured=measured,
        trial=proposal.fixed,
        promised=proposal.promised,
        decrement=decrement,
        stage=np.where(done, _DONE, stage),
    )


def _outdone(state: Iterate, rival: Point, typical: np.ndarray) -> np.ndarray:
    """Rows that are settling on a worse optimum, or on the rival's or its mirror image."""
    best, decrement = state.best, state.decrement
    worse = (decrement < _NEARLY) & (best.value - _FALL_LEFT * decrement > rival.value)
    near = np.abs(np.abs(best.fixed) - np.abs(rival.fixed)) < _SAME_OPTIMUM * typical
    return worse | (near.all(axis=1) & (best.value > rival.value))
