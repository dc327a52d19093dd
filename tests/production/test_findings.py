"""Planted effects must be said with the right sign, size and units."""

import re

import numpy as np
import pandas as pd
import pytest

import spr
from tests.report.parsed import Parsed


@pytest.fixture
def table():
    rng = np.random.default_rng(1)
    columns = {"MayDP": rng.normal(0, 2, 30), "AprHD": rng.normal(300, 80, 30)}
    return pd.DataFrame({"year": np.arange(1990, 2020), **columns, "noise": rng.normal(0, 1, 30)})


def page(table, index, **options):
    table = table.drop(columns="noise").assign(poults_per_hen=index)
    return Parsed(
        spr.weather(table, response="poults_per_hen", trend="none", **options).report()
    ).text


def test_effects_have_their_direction_and_units(table):
    index = 3 - 0.15 * table["MayDP"] + 0.002 * table["AprHD"] + 0.03 * table["noise"]
    text = page(table, index, formulas=["MayDP + AprHD"])
    rain = re.search(r"An inch more rain in May goes with a fall of ([\d.]+) in poults per", text)
    cold = re.search(r"A colder April, by 100 degree days, goes with a rise of ([\d.]+)", text)
    assert [float(rain[1]), float(cold[1])] == pytest.approx([0.15, 0.2], abs=0.02)
    assert "May rain (MayDP)" in text and "in inches" in text


def test_no_slope_is_given_for_one_part_of_a_curve(table):
    index = 5 - 0.1 * table["MayDP"] ** 2 + 0.03 * table["noise"]
    text = page(table, index, formulas=["MayDP + I(MayDP**2)"])
    assert "clear effect on" in text and "An inch more" not in text


def test_noise_is_no_effect(table):
    text = page(table, 5 + table["noise"], variables=["MayDP", "AprHD"])
    assert "no clear effect" in text and "Do not forecast from weather" in text
