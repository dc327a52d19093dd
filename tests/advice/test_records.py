from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from spr.advice.records import SimulatedRecords
from spr.advice.truth import Hunted
from spr.simulation.monitoring import Monitoring, observe, truth_of
from spr.simulation.population import Population, grow


def test_a_parameter_as_long_as_the_series_is_not_taken_for_yearly():
    rng, population = np.random.default_rng(0), Population(years=6, ages=6)
    histories = grow(population, 3, rng)
    data = observe(histories, population, Monitoring(radios=0, aging_error=0.1), lambda _: rng)
    past = replace(truth_of(histories, None), parameters={"aging_error": np.eye(6)[None]})
    everyone = SimpleNamespace(members=lambda hunts: np.ones((1, 1, 6), dtype=bool))
    records = SimulatedRecords(data, past, everyone, more_years=2, repeated=2, sd_shares=0, rng=rng)

    alive, taken = past.abundance[..., -1], past.harvest[..., -1]
    rates = past.harvest_rate[..., -1], past.survival[..., -1]
    records.add(Hunted(alive, alive, taken[:, None], *rates, np.ones((3, 1, 1))), np.ones(3))
    np.testing.assert_array_equal(records.so_far().aged[..., -1], taken)
