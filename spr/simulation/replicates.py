"""Replicates by index: the same ones whatever the chunks, the workers or the size of the study."""

import functools
import zlib

import numpy as np
from jaxtyping import Int

from spr.reconstruction.data.observations import Observations, joined
from spr.reconstruction.sources.simulating import Streams
from spr.simulation.monitoring import Monitoring, observe
from spr.simulation.population import Population, grow

# Populations are drawn in whole blocks, each with generators of its own. A change to the size of
# a block or to the order of these streams changes every study's results. Others go by name.
_BLOCK = 250
_NUMBERED = ("population", "harvest", "telemetry", "harvest_rate", "survival", "abundance", "index")


def draw_replicates(
    population: Population, monitoring: Monitoring, seed: int, wanted: range
) -> tuple[Observations, Int[np.ndarray, "replicate region year"]]:
    """The records of consecutive replicates, and their true abundance.

    The records have a row for each region of each replicate.
    """
    size = max(1, _BLOCK // population.regions)
    records, abundance = [], []
    for block in range(wanted.start // size, (wanted.stop - 1) // size + 1):
        streams = _generators(seed, block)
        truth = grow(population, size, streams("population"))
        first, last = max(wanted.start - block * size, 0), min(wanted.stop - block * size, size)
        rows = np.arange(first * population.regions, last * population.regions)
        records.append(observe(truth, population, monitoring, streams).take(rows))
        abundance.append(truth.abundance[first:last].sum((2, 3)))
    return joined(records), np.concatenate(abundance)


def _generators(seed: int, block: int) -> Streams:
    @functools.cache
    def generator(stream: str) -> np.random.Generator:
        number = _NUMBERED.index(stream) if stream in _NUMBERED else zlib.crc32(stream.encode())
        sequence = np.random.SeedSequence(seed, spawn_key=(block, number))
        return np.random.Generator(np.random.PCG64(sequence))

    return generator
