"""Runs the optimizer over many data sets, in lanes that are refilled as they finish.

A data set's result depends on the number of lanes, through rounding, but not on its neighbours.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from spr.laplace.batch.packing import Packing, pack_rows, pack_traced
from spr.laplace.batch.programs import compile_program
from spr.laplace.optimize.optimizer import Limits, State, initial_state, tick
from spr.laplace.problem import Problem, Setup

# A row that needs more ticks than this leaves the wide program, whose every tick costs as much
# for one busy lane as for all.
_PATIENCE = 120
_WIDE = 8


def minimize(problem: Problem, setup: Setup, data: Any, limits: Limits, lanes: int) -> State:
    """The final state for each row of `setup` and `data`, as NumPy arrays."""
    count = len(setup.fixed)
    limits = Limits(*(np.full(count, limit, dtype=float) for limit in limits))
    state_packing, states = pack_rows(initial_state(setup), count)
    input_packing, inputs = pack_rows((setup, limits, data), count)
    for width, patience in (
        [(lanes, _PATIENCE), (1, np.inf)] if lanes > _WIDE else [(lanes, np.inf)]
    ):
        advance = _program(problem, state_packing, input_packing, problem.is_light(width))
        _work_through(advance, states, inputs, width, patience)
    return state_packing.unpack(states)


def _running(states: Any, patience: Any) -> Any:
    """`ticks` and `done` are the last two fields of a state."""
    return (states[:, -2] < patience) & (states[:, -1] == 0)


def _work_through(
    advance: Callable, states: np.ndarray, inputs: np.ndarray, lanes: int, patience: float
) -> None:
    queue = np.flatnonzero(_running(states, patience))
    # Alone, a fit returns to Python only so that Ctrl-C is heard.
    budget = np.array([40 if lanes == 1 else 3, patience], dtype=float)
    rows, busy = np.zeros(lanes, dtype=int), np.zeros(lanes, dtype=bool)
    lane_states, lane_inputs = states[rows], inputs[rows]
    lane_states[:, -1] = True
    while len(queue) or busy.any():
        free = np.flatnonzero(~busy)[: len(queue)]
        rows[free], queue, busy[free] = queue[: len(free)], queue[len(free) :], True
        lane_states[free], lane_inputs[free] = states[rows[free]], inputs[rows[free]]
        lane_states = np.array(advance(lane_states, lane_inputs, budget))
        finished = busy & ~_running(lane_states, patience)
        states[rows[finished]] = lane_states[finished]
        busy &= ~finished


@functools.lru_cache(maxsize=64)
def _program(problem: Problem, states: Packing, inputs: Packing, light: bool) -> Callable:
    def one_lane(state: jax.Array, given: jax.Array) -> jax.Array:
        return pack_traced(tick(problem, states.unpack(state), *inputs.unpack(given)))

    def advance(state: jax.Array, given: jax.Array, budget: jax.Array) -> jax.Array:
        ticks, patience = budget

        def step(carry: tuple) -> tuple:
            state, taken = carry
            new = (
                one_lane(state[0], given[0])
                if len(state) == 1
                else jax.vmap(one_lane)(state, given)
            )
            return jnp.where(_running(state, patience)[:, None], new, state), taken + 1

        def unfinished(carry: tuple) -> jax.Array:
            return (carry[1] < ticks) & _running(carry[0], patience).any()

        return jax.lax.while_loop(unfinished, step, (state, 0))[0]

    key = problem.key and f"minimize {problem.key} {states} {inputs}"
    return compile_program(advance, key, light=light)


def map_rows(
    function: Callable[[Any], dict[str, jax.Array]], problem: Problem, batch: Any, lanes: int
) -> dict[str, np.ndarray]:
    """Apply `function` to each row of `batch`, `lanes` at a time. Equal functions compile once."""
    count = len(jax.tree.leaves(batch)[0])
    packing, rows = pack_rows(batch, count)
    apply = _mapped(function, problem.key, packing, problem.is_light(lanes))
    padded = np.arange(count + -count % lanes).reshape(-1, lanes) % count
    parts = [apply(rows[group]) for group in padded]
    return {name: np.concatenate([part[name] for part in parts])[:count] for name in parts[0]}


@functools.lru_cache(maxsize=64)
def _mapped(function: Callable, key: str | None, packing: Packing, light: bool) -> Callable:
    mapped = jax.vmap(lambda row: function(packing.unpack(row)))
    return compile_program(mapped, key and f"map {key} {function} {packing}", light=light)
