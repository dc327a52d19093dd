"""The outer optimizer, as a state machine that runs inside JAX and so batches under `vmap`.

Each tick takes an inner step at the trial point and, if that search has ended, acts on the result.
While descending, a symmetric rank-one update learns the log determinant's curvature. At an
apparent optimum, probes measure it; descent resumes if the measured Hessian disagrees.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from spr.laplace.batch.packing import choose
from spr.laplace.optimize.inner import Search, advance, begin, next_point
from spr.laplace.optimize.marginal import Point, evaluate
from spr.laplace.optimize.trust_region import propose
from spr.laplace.problem import Problem, Setup

_MOST_ROUNDS = 4


class Limits(NamedTuple):
    """When to stop. With no iterations, a run only evaluates its start."""

    iterations: Any = 300
    tolerance: Any = 1e-13  # on the squared distance to the optimum, in standard errors
    rival: Any = np.inf  # give up on an optimum that will clearly not be lower than this


class State(NamedTuple):
    best: Point
    correction: Any  # the log determinant's Hessian, learnt or measured
    trial: Any
    search: Search
    promised: Any
    decrement: Any
    radius: Any
    probe: Any  # the probe under way, or -1 while descending
    rounds: Any  # of probes
    measured: Any  # whether `correction` was measured at `best`
    evaluations: Any
    ticks: Any
    done: Any


def _precision(problem: Problem) -> tuple[float, float]:
    """The probes' step in conditional standard errors, and the inner tolerance that it needs."""
    return (1e-4, 1e-16) if problem.central else (5e-4, 5e-13)


def initial_state(setup: Setup) -> State:
    count, size = setup.fixed.shape
    zero, square = np.zeros(count), np.zeros((count, size, size))
    nothing = np.zeros_like(setup.fixed)
    slope = np.zeros((count, size, setup.random.shape[1]))
    best = Point(setup.fixed, zero + np.inf, zero, nothing, nothing, square, setup.random, slope)
    return State(
        best=best,
        correction=square,
        trial=setup.fixed,
        search=begin(setup.random),
        promised=zero + np.inf,
        decrement=zero + np.inf,
        radius=zero + 1,
        probe=zero - 1,
        rounds=zero,
        measured=zero > 0,
        evaluations=zero,
        ticks=zero,
        done=zero > 0,
    )


def tick(problem: Problem, state: State, setup: Setup, limits: Limits, data: Any) -> State:
    # Far from the optimum a rough mode will do.
    tight = _precision(problem)[1]
    rough = jnp.clip(
        1e-2 * jnp.minimum(state.promised, jnp.abs(state.promised) ** 1.3), tight, 0.02
    )
    tolerance = jnp.where((state.probe >= 0) | (limits.iterations == 0), tight, rough)
    found, point = evaluate(problem, state.trial, next_point(state.search), data)
    search = advance(state.search, found, tolerance)

    total = point.value + point.gradient.sum() + point.joint_hessian.sum()
    sound = search.converged & jnp.isfinite(total)
    probed = _record_probe(problem, state, point, sound, setup)
    acted = choose(state.probe >= 0, probed, _judge_step(state, point, sound, setup))
    planned = _plan(problem, acted, setup, limits)
    new = choose(search.converged | search.failed, planned, state._replace(search=search))
    return new._replace(ticks=state.ticks + 1)


def _judge_step(state: State, point: Point, sound: jax.Array, setup: Setup) -> State:
    best = state.best
    fall = best.value - point.value
    # Below this, differences in the objective are rounding error and the gradient decides.
    noise = 1e-6 + 1e-11 * jnp.abs(point.value) + best.slack
    tiny = (jnp.abs(state.promised) < noise) & (fall > -noise)
    accept = sound & ((fall > 0) | tiny)

    move = point.fixed - best.fixed
    length = jnp.linalg.norm(move / setup.typical)
    ratio = jnp.where(tiny, 0.5, fall / state.promised)
    radius = jnp.where(ratio > 0.7, jnp.maximum(state.radius, 2.5 * length), state.radius)
    radius = jnp.where(~accept | (ratio < 0.2), 0.35 * length, radius)
    first = state.evaluations == 0

    change = point.determinant_gradient - best.determinant_gradient
    miss = jnp.where(setup.free, change - state.correction @ move, 0.0)
    overlap = miss @ move
    usable = jnp.abs(overlap) > 1e-2 * length * jnp.linalg.norm(miss * setup.typical)
    update = jnp.where(accept & usable & ~first, jnp.outer(miss, miss) / overlap, 0.0)
    return state._replace(
        best=choose(accept, point, best),
        correction=state.correction + update,
        radius=jnp.where(first, state.radius, radius),
        measured=state.measured & ~accept,
        evaluations=state.evaluations + 1,
        done=first & ~sound,
    )


def _probe_column(problem: Problem, probe: jax.Array, setup: Setup) -> tuple[jax.Array, jax.Array]:
    """Which parameter this probe moves, as a mask, and whether it is the second of a pair."""
    sides = 2 if problem.central else 1
    rank = jnp.cumsum(setup.free) - 1
    return setup.free & (rank == probe // sides), probe % sides == 1


def _record_probe(
    problem: Problem, state: State, point: Point, sound: jax.Array, setup: Setup
) -> State:
    column, second = _probe_column(problem, state.probe, setup)
    change = point.determinant_gradient - state.best.determinant_gradient
    row = jnp.where(sound, change / jnp.sum(point.fixed - state.best.fixed), jnp.nan)
    row = jnp.where(second, 0.5 * (state.correction + row), row)
    correction = jnp.where(column[:, None], row, state.correction)
    last = state.probe + 1 >= (2 if problem.central else 1) * setup.free.sum()
    return state._replace(
        correction=jnp.where(last, 0.5 * (correction + correction.T), correction),
        probe=jnp.where(last, -1, state.probe + 1),
        measured=last,
        rounds=state.rounds + last,
        radius=jnp.maximum(state.radius, 0.1),
        evaluations=state.evaluations + 1,
    )


def _plan(problem: Problem, state: State, setup: Setup, limits: Limits) -> State:
    """Choose the next trial point, or stop."""
    best = state.best
    exact = not problem.structure.size
    measured = state.measured | exact | ~setup.free.any()
    hessian = best.joint_hessian + state.correction
    proposal = propose(best.fixed, best.gradient, hessian, state.radius, setup, measured)

    decrement = proposal.decrement
    stalled = (decrement < 1e-9) & (decrement > 0.9 * state.decrement)
    # The measured Hessian differs a little from the learnt one; that is no reason to go on.
    arrived = (decrement < jnp.where(state.measured, 30, 1) * limits.tolerance) | stalled
    step, tight = _precision(problem)
    arrived &= (
        (best.slack <= tight) | (state.promised <= 100 * tight) | stalled & (best.slack < 1e-10)
    )
    stuck = (state.radius < 1e-9) | (state.evaluations > limits.iterations)
    stuck |= state.ticks > 4 * limits.iterations + 100
    settled = (arrived & ~proposal.saddle) | stuck | (state.rounds >= _MOST_ROUNDS)
    broken = ~jnp.isfinite(state.correction.sum())
    descending = state.probe < 0
    done = state.done | (limits.iterations == 0) | (descending & measured & (settled | broken))
    done |= (decrement < 0.02) & (best.value - 20 * decrement > limits.rival)
    # A learnt curvature that keeps promising falls that do not come is measured afresh.
    misled = (state.radius < 1e-4) & (decrement > 1e-3) & (state.rounds < _MOST_ROUNDS - 1)
    probe = jnp.where(descending & ~measured & (arrived | stuck | misled), 0, state.probe)

    column, second = _probe_column(problem, probe, setup)
    bend = jnp.sqrt(jnp.abs(jnp.diag(best.joint_hessian)))
    reach = jnp.where(second, -step, step) * jnp.minimum(setup.typical, 1 / bend)
    outside = (best.fixed + reach > setup.upper) | (best.fixed + reach < setup.lower)
    nudged = best.fixed + jnp.where(column, jnp.where(outside, -reach, reach), 0.0)
    trial = jnp.where(probe >= 0, nudged, proposal.fixed)
    return state._replace(
        trial=trial,
        search=begin(best.mode + (trial - best.fixed) @ best.mode_slope),
        promised=proposal.promised,
        decrement=decrement,
        probe=probe,
        measured=measured & (probe < 0),
        done=done,
    )
