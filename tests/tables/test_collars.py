"""A row for each collar, and yearly counts with more than the usual fates."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

from spr import InputError
from spr.tables import ReadOptions, read_inputs
from spr.tables.reading.table import is_warning
from tests.tables.fuzzing import EDITS, damaged, seeded

HARVEST = pd.DataFrame({"year": [2016, 2017, 2018], "fawn": 50, "yearling": 40, "adult": 70})
COLLARS = """id,start,end,fate
A,2016-02-10,2016-10-11,harvest
B,2016-10-06,2018-03-02,predation
C,2016-03-01,2016-10-05,censored
D,2017-01-01,2018-12-31,alive
E,2017-10-11,2017-10-20,dead
F,2017-09-01,2018-06-01,unknown
G,2014-01-01,2015-10-02,harvest
C,2018-10-01,2018-11-01,natural
"""
COUNTS = "year,at_risk,harvested,died,unknown,lost\n2016,40,9,5,2,3\n2017,30,7,4,0,1\n"
TAGS = "year,tagged,harvested,reporting_rate,reporting_se\n2016,400,40,50%,0.05\n2017,30,9,1,\n"


def read(path, **options):
    options = ReadOptions(**{"season": "10-01:10-20"} | options)
    return read_inputs(HARVEST, telemetry=path, options=options)


def test_collars_become_counts_and_times_at_risk(save):
    inputs = read(save(COLLARS))
    expected = {
        "year": [2016, 2017, 2018],
        "at_risk": [5, 4, 2],
        "harvested": [1, 0, 0],
        "died": [0, 2, 1],
        "unknown": [0, 1, 0],
        "censored": [1, 0, 1],
        "escaped_seasons": [15 / 20 + 5 / 20, 3, 2],
        "survived_years": [(360 + 5 + 273 + 30) / 365, 1, 92 / 365],
        "harvested_seasons": [1, 0, 0],
        # The study ends with 2018, so the last death could have been seen for 92 days only.
        "died_years": [0, 2, 92 / 365],
        "unknown_seasons": [0, 10 / 20, 0],
        "unknown_years": [0, 10 / 365, 0],
    }
    pd.testing.assert_frame_equal(
        inputs.tables["telemetry"], pd.DataFrame(expected), check_dtype=False
    )
    assert (
        "table.csv: 8 records = 1 harvested + 3 dead of other causes + 1 dead of an unknown cause "
        "during a hunt + 1 lost + 1 alive at the end + 1 left out (not followed in the harvest's "
        "years: 1)."
    ) in inputs.notes


def test_collared_animals_grow_older(save):
    text = (
        "start,end,status,cause,age\n2017-02-01,2018-10-02,dead,shot,yearling\n"
        "2016-07-01,2019-11-01,alive,,fawn\n2017-07-01,2017-08-01,dead,predation,fawn\n"
    )
    inputs = read(save(text))
    rows = inputs.tables["telemetry"][["age", "year", "at_risk", "harvested"]]
    assert rows.to_numpy().tolist() == [
        ["adult", 2018, 2, 1],
        ["fawn", 2016, 2, 0],
        ["yearling", 2017, 2, 0],
    ]
    assert any("not followed until their first hunt: 1" in note for note in inputs.notes)


def test_a_spring_hunt_belongs_to_the_hunting_year_that_began_before_it(save):
    text = "start,end,fate\n2017-02-01,2017-05-03,harvest\n"
    rows = read(save(text), season="05-01:05-20", year_start="07-01").tables["telemetry"]
    assert rows[["year", "harvested"]].to_numpy().tolist() == [[2016, 1]]


@pytest.mark.parametrize(
    ("text", "old", "new", "row", "column", "cause"),
    [
        (COLLARS, "2016-10-11", "2016-10-21", 2, "end", "outside the season"),
        (COLLARS, "2018-03-02", "2016-03-02", 3, "end", "before the animal was collared"),
        (COLLARS, "2018-12-31", "", 5, "end", "last known to live"),
        (COLLARS, "predation", "wolf?", 3, "fate", "none of the fates"),
        (COLLARS, "C,2018-10-01", "C,2016-10-01", 9, "id", "row 4 has this animal"),
        (COLLARS, "201", "199", None, None, "no record can be used"),
        (COUNTS, "2,3", "2,30", 2, "at_risk", "fewer than"),
        (COUNTS, "9,5", "9,", 2, "unknown", "natural deaths too"),
        (COUNTS, "harvested", "harvsted", None, "harvsted", "Did you mean"),
        (COUNTS, "harvested,died", "2016,2017", None, None, "Give it as 'bands'"),
        (TAGS, "50%", "50", 2, "reporting_rate", "at most 1"),
        (TAGS, "0.05", "", 2, "reporting_se", "standard error"),
        (TAGS.replace("0.05", "4"), "reporting_se", "died", 2, "reporting_rate", "unreported"),
    ],
)
def test_a_fault_is_located(save, text, old, new, row, column, cause):
    with pytest.raises(InputError, match=cause) as error:
        read(save(text.replace(old, new)))
    assert (error.value.row, error.value.column) == (row, column)


def test_dates_need_the_season(save):
    with pytest.raises(InputError, match="--season"):
        read(save(COLLARS), season=None)


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("year,at_risk,died\n2016,40,15\n", "deaths of any cause"),
        ("year,tagged,harvested,reporting rate\n2016,400,40,0.5\n", "taken as exact"),
        ("year,tagged,harvested,pct reported\n2016,400,40,50\n", "every tag counts as reported"),
        ("year,at_risk,harvested,unknown\n2016,40,9,2\n", "count as censored"),
    ],
)
def test_a_reading_that_could_mislead_is_a_warning(save, text, doubt):
    assert any(doubt in note for note in filter(is_warning, read(save(text)).notes))


@pytest.mark.parametrize("text", [COLLARS, COUNTS, TAGS], ids=["collars", "counts", "tags"])
@seeded(40)
@given(edits=EDITS)
def test_any_damage(tmp_path_factory, text, edits):
    path = tmp_path_factory.getbasetemp() / "telemetry.csv"
    path.write_bytes(damaged(text.encode(), edits))
    with suppress(InputError):
        table = read(path).tables["telemetry"]
        fates = table.filter(["harvested", "died", "unknown", "censored"])
        assert (fates.sum(axis=1) <= table["at_risk"]).all() and not np.any(table.to_numpy() < 0)
