from pathlib import Path

import jax
import pandas as pd
import pytest

import spr
from spr.reconstruction.fitting.prepare import prepare
from spr.reconstruction.regions import estimate
from spr.simulation.monitoring import Monitoring
from spr.simulation.population import Population
from spr.simulation.replicates import draw_replicates


@pytest.fixture(scope="session")
def data():
    return Path(__file__).parent / "data"


@pytest.fixture
def harvest(data):
    return pd.read_csv(data / "two-age" / "harvest.csv")


@pytest.fixture
def telemetry(data):
    return pd.read_csv(data / "two-age" / "telemetry.csv")


@pytest.fixture(scope="session")
def two_age(data):
    folder = data / "two-age"
    return spr.reconstruct(folder / "harvest.csv", telemetry=folder / "telemetry.csv")


@pytest.fixture(scope="session")
def records_fit():
    """A state-space fit of two hunts, with aging error and with counts that span classes."""
    population = Population(
        years=10, ages=3, sexes=2, harvest_rate=0.25, survival=0.8, hunt_shares=(1 / 4, 3 / 4)
    )
    monitoring = Monitoring(
        unsexed_young=True,
        oldest_male_age=2,
        aging_error=0.1,
        aging_sample=200,
        aged_fraction=0.5,
        unaged_years=(4,),
    )
    records, _ = draw_replicates(population, monitoring, 1, range(1))
    with jax.enable_x64(True):
        return estimate(prepare(records, spr.Model("state-space")))
