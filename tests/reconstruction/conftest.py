from pathlib import Path

import pandas as pd
import pytest

import spr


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
