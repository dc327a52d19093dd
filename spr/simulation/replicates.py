"""Replicates by index: the same ones whatever the chunks, the workers or the size of the study."""

import functools
from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from spr.reconstruction.data.observations import Observations
from spr.simulation.monitoring import Monitoring, observe
from spr.simulation.population import Population, grow

# Populations are drawn in whole blocks, each with generators of its own. A change to the size of
# a block or to the order of the streams changes every study's results.
_BLOCK = 250
_STREAMS = ("population", "harvest", "telemetry", "harvest_rate", "survival", "abundance", "index")
_SHARED_BY_ROWS = ("years", "members", "includes_harvest")


def draw_replicates(
    population: Population, monitoring: Monitoring, seed: int, wanted: range
) -> tuple[Observations, np.ndarray]:
    """The records of consecutive replicates, and their true abundance as (replicate, region, year).

    The records have a row for each region of each replicate.
    """
    size = max(1, _BLOCK // population.regions)
    records, abundance = [], []
    for block in range(wanted.start // size, (wanted.stop - 1) // size + 1):
        streams = functools.partial(_generator, seed, block)
        truth = grow(population, size, streams("population"))
        first, last = max(wanted.start - block * size, 0), min(wanted.stop - block * size, size)
        rows = np.arange(first * population.regions, last * population.regions)
        records.append(observe(truth, population, monitoring, streams).take(rows))
        abundance.append(truth.abundance[first:last].sum((2, 3)))
    return _joined(records), np.concatenate(abundance)


def _generator(seed: int, block: int, stream: str) -> np.random.Generator:
    sequence = np.random.SeedSequence(seed, spawn_key=(block, _STREAMS.index(stream)))
    return np.random.Generator(np.random.PCG64(sequence))


def _joined(parts: list[Any]) -> Any:
    first = parts[0]
    if isinstance(first, np.ndarray):
        return np.concatenate(parts)
    if isinstance(first, Mapping):
        return {name: _joined([part[name] for part in parts]) for name in first}
    if is_dataclass(first) and not isinstance(first, type):
        names = [item.name for item in fields(first) if item.name not in _SHARED_BY_ROWS]
        return replace(first, **{n: _joined([getattr(part, n) for part in parts]) for n in names})
    return first
