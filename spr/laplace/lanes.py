"""Runs the optimizer over many data sets, in lanes that are refilled as they finish.

A data set's result depends on the number of lanes, through rounding, but not on its neighbours.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from spr.laplace.optimizer import Limits, State, initial_state, run
from spr.laplace.packing import Packing, pack_rows, pack_traced
from spr.laplace.problem import Problem, Setup
from spr.laplace.programs import compile_program


def minimize(problem: Problem, setup: Setup, data: Any, limits: Limits, lanes: int) -> State:
    """The final state for each row of `setup` and `data`, as NumPy arrays."""
    count = len(setup.fixed)
    limits = Limits(*(np.full(count, float(limit)) for limit in limits))
    state_packing, states = pack_rows(initial_state(setup), count)
    input_packing, inputs = pack_rows((setup, limits, data), count)
    advance = _program(problem, state_packing, input_packing)
    # Alone, a fit returns to Python only so that Ctrl-C is heard.
    budget = np.array([25, 200] if lanes == 1 else [2, 2])

    rows = np.arange(lanes) % count
    busy = np.arange(lanes) < count
    waiting = int(busy.sum())
    lane_states, lane_inputs = states[rows], inputs[rows]
    lane_states[~busy, -1] = True  # `done` is the last field
    while busy.any():
        lane_states = np.array(advance(lane_states, lane_inputs, budget))
        finished = np.flatnonzero(busy & (lane_states[:, -1] > 0))
        states[rows[finished]] = lane_states[finished]
        refilled = finished[: count - waiting]
        busy[finished[len(refilled) :]] = False
        rows[refilled] = waiting + np.arange(len(refilled))
        lane_states[refilled], lane_inputs[refilled] = (
            states[rows[refilled]],
            inputs[rows[refilled]],
        )
        waiting += len(refilled)
    return state_packing.unpack(states)


@functools.lru_cache(maxsize=64)
def _program(problem: Problem, states: Packing, inputs: Packing) -> Callable:
    def advance(state: jax.Array, given: jax.Array, budget: jax.Array) -> jax.Array:
        setup, limits, data = inputs.unpack(given)
        return pack_traced(run(problem, states.unpack(state), setup, limits, data, *budget))

    key = problem.key and f"minimize {problem.key} {states} {inputs}"
    return compile_program(jax.vmap(advance, (0, 0, None)), key)


def map_rows(
    function: Callable[[Any], dict[str, jax.Array]], key: str | None, batch: Any, lanes: int
) -> dict[str, np.ndarray]:
    """Apply `function` to each row of `batch`, `lanes` at a time. Equal functions compile once."""
    count = len(jax.tree.leaves(batch)[0])
    packing, rows = pack_rows(batch, count)
    apply = _mapped(function, key, packing)
    padded = np.arange(count + -count % lanes).reshape(-1, lanes) % count
    parts = [apply(rows[group]) for group in padded]
    return {name: np.concatenate([part[name] for part in parts])[:count] for name in parts[0]}


@functools.lru_cache(maxsize=64)
def _mapped(function: Callable, key: str | None, packing: Packing) -> Callable:
    mapped = jax.vmap(lambda row: function(packing.unpack(row)))
    return compile_program(mapped, key and f"map {key} {packing}")
