"""One piece of work for a worker: some cells that share a program, with all their runs."""

from collections.abc import Mapping
from dataclasses import dataclass

import jax
import numpy as np

from spr._core.runtime import float64
from spr.policy import measures
from spr.policy.engine import Program, compiled
from spr.policy.models import PolicyModel
from spr.policy.uncertainty import Noise

# Blocks keep the state in the processor's cache, and all grids share a few compiled shapes.
# Random numbers are drawn by block of runs, so changing RUN_BLOCK changes every seeded result.
RUN_BLOCK = 256
CELL_BLOCK, SINGLE_RUN_CELL_BLOCK = 16, 1024
BY_YEAR, SCORES = "by_year.", "scores"


@dataclass(frozen=True, eq=False)
class Batch:
    """Cells to project.

    Attributes:
        values: Each parameter and level: one value for all cells, or one for each.
        starts: The values of `start_*` parameters, one for each starting state.
        keep: The measures to return; None for all.
        scored: A measure to return for every run, for ranking.
    """

    program: Program
    model: PolicyModel
    noises: tuple[Noise, ...]
    cells: int
    values: Mapping[str, np.ndarray]
    starts: Mapping[str, np.ndarray]
    runs: int
    seed: int
    from_year: int
    keep: tuple[str, ...] | None = None
    scored: str | None = None


def run_batch(batch: Batch) -> dict[str, np.ndarray]:
    """Arrays whose first axis is the cell: measures, `by_year.*` and `scores`."""
    results = simulate(batch)
    window = batch.program.years - batch.from_year + 1
    sampled = bool(batch.noises or batch.model.sampler)
    # Overflow is reported by cell, not by NumPy.
    with np.errstate(all="ignore"):
        summary = measures.summarize(results, window, sampled=sampled)
        if batch.keep is not None:
            return {name: summary[name] for name in (*batch.keep, "overflowed") if name in summary}
        if batch.program.by_year:
            history = measures.by_year(results)
            lost = summary["overflowed"][:, None] > 0
            summary |= {BY_YEAR + name: np.where(lost, np.nan, history[name]) for name in history}
        if batch.scored in summary:
            summary[SCORES] = measures.per_run(results, window)[batch.scored].astype(float)
    return summary


@float64
def simulate(batch: Batch) -> dict[str, np.ndarray]:
    """The results of every run, each (..., cells, runs)."""
    single = batch.runs == 1 and not (batch.noises or batch.model.sampler)
    width, height = (1, SINGLE_RUN_CELL_BLOCK) if single else (RUN_BLOCK, CELL_BLOCK)
    project = compiled(batch.program)
    blocks = {
        first: jax.device_put(_cell_block(batch, first, height))
        for first in range(0, batch.cells, height)
    }
    results: dict[str, np.ndarray] = {}
    for block, first_run in enumerate(range(0, batch.runs, width)):
        draws = jax.device_put(_draws(batch, block, width))
        for first, values in blocks.items():
            for name, part in project(values, *draws).items():
                if name not in results:
                    shape = (*part.shape[:-2], batch.cells, batch.runs)
                    results[name] = np.empty(shape, part.dtype)
                place = results[name][..., first : first + height, first_run : first_run + width]
                place[...] = np.asarray(part)[..., : place.shape[-2], : place.shape[-1]]
    return results


def _cell_block(batch: Batch, first: int, height: int) -> dict[str, np.ndarray]:
    """A column of each value; the last block is padded with its last cell."""
    cells = np.arange(first, first + height)[:, None]
    values = {**batch.values, "from_year": np.array([float(batch.from_year)])}
    return {name: value.take(cells, mode="clip") for name, value in values.items()}


def _draws(batch: Batch, block: int, width: int) -> tuple[dict, dict]:
    """The random inputs of a block of runs: those fixed for a run, and those by year."""
    runs = np.arange(block * width, (block + 1) * width)
    once = {name: start.take(runs, mode="wrap") for name, start in batch.starts.items()}
    yearly: dict[str, np.ndarray] = {}
    ranges, years = dict(batch.program.ranges), batch.program.years
    for noise in batch.noises:
        draw = noise.draw(batch.seed, block, width, years, ranges[noise.parameter].seasons)
        (yearly if noise.yearly else once)[noise.name] = draw
    if batch.model.sampler:
        own_once, own_yearly = batch.model.sampler(batch.seed, block, width, years)
        once, yearly = {**once, **own_once}, {**yearly, **own_yearly}
    return once, yearly
