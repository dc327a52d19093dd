"""Three layouts of the same band recoveries, and what is wrong with others."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

from spr import InputError
from spr.tables import ReadOptions, read_inputs
from tests.tables.fuzzing import EDITS, damaged, seeded

HARVEST = pd.DataFrame({"year": [2015, 2016, 2017], "juvenile": 100, "adult": 200})
OPTIONS = {"season": "05-01:05-20", "inp_first_year": 2015, "inp_groups": ["jake", "tom reward"]}
FILES = {
    "matrix.csv": (
        "Release year,Age,Reward,Banded,2015,2016,2017\n"
        "2015,juvenile,no,4,1,1,0\n2016,juvenile,no,1,-,0,0\n2016,adult,$100,3,,2,1\n"
    ),
    "years.csv": (
        "year,age,reward,recovered,count\n2015,juvenile,0,2015,1\n2015,juvenile,0,2016,1\n"
        "2015,juvenile,0,,2\n2016,juvenile,0,,1\n2016,adult,1,2016,2\n2016,adult,1,2017,1\n"
    ),
    "dates.csv": (
        "band,banded,age,reward,recovered,how\n"
        "1,2015-02-01,juvenile,,2015-05-01,shot\n2,2015-02-01,juvenile,,2016-05-20,shot\n"
        "3,2014-12-01,juvenile,,2015-07-04,found dead\n4,2015-05-01,juvenile,,,\n"
        "5,2015-05-21,juvenile,,,\n6,2016-01-05,adult,y,2016-05-03,harvest\n"
        "7,2016-01-05,adult,y,2016-05-03,harvest\n8,2016-01-05,adult,y,2017-05-03,harvest\n"
        "9,2016-05-10,adult,y,2016-05-12,harvest\n10,2013-01-05,adult,y,,\n"
    ),
    "histories.inp": (
        "/* jakes, toms;\n and weight */\n110000 1 0 4.2;\n100100 1 0 3.9;\n101000 2 0 4;\n"
        "/* 7 */ 001000 1 0 4.4 ;\n001100 0 2 9;\n001001 0 1 8.5;\n000010 -1 0 4;\n"
    ),
    "matrices.inp": (
        "recovery matrix group=1;\n1 1 0;\n0 0;\n4 1;\nrecovery matrix group=2;\n0 0 0;\n2 1;\n0 3;"
    ),
}


def read(path, **options):
    return read_inputs(HARVEST, bands=path, options=ReadOptions(**OPTIONS | options))


@pytest.mark.parametrize("name", FILES)
def test_every_layout_gives_the_same_matrix(save, name):
    table = read(save(FILES[name], name)).tables["bands"].query("banded > 0")
    assert table[["year", "age", "reward", "banded"]].to_numpy().tolist() == [
        [2016, "adult", True, 3],
        [2015, "juvenile", False, 4],
        [2016, "juvenile", False, 1],
    ]
    recovered = [[np.nan, 2, 1], [1, 1, 0], [np.nan, 0, 0]]
    np.testing.assert_array_equal(table[["2015", "2016", "2017"]], recovered)


def test_every_band_is_accounted_for(save):
    inputs = read(save(FILES["dates.csv"]))
    assert (
        "table.csv: 10 records = 5 harvested by 2017 + 3 not + 2 left out (banded during the "
        "hunt: 1, banded before the harvest's years: 1)."
    ) in inputs.notes
    days = np.array([116 + 1, (89 + 89 + 151 + 0) / 4, 346])
    np.testing.assert_allclose(inputs.tables["bands"]["months_before_hunt"], days / 365.25 * 12)


@pytest.mark.parametrize(
    ("name", "old", "new", "row", "column", "cause"),
    [
        ("matrix.csv", "4,1,1,0", "4,3,1,1", 2, "Banded", "fewer than"),
        ("matrix.csv", "4,1,1,0", "4,1,,0", 2, "2016", "a count is needed"),
        ("matrix.csv", "3,,2,1", "3,1,1,1", 4, "2015", "before they were banded"),
        ("matrix.csv", "2016,juv", "2015,juv", 3, "2015", "none or missing"),
        ("matrix.csv", "2016,juvenile,no,1,-", "2015,juvenile,no,1,0", 3, "Release year", "repeat"),
        ("matrix.csv", "$100", "gold", 4, "Reward", "neither"),
        ("matrix.csv", "Reward", "Rewrd", None, "Rewrd", "Did you mean"),
        ("years.csv", "1,2017", "1,2015", 7, "year", "recovered before"),
        ("years.csv", ",,", ",2017,", None, "recovered", "those that were not"),
        ("dates.csv", "2016-05-20", "2016-05-21", 3, "recovered", "outside the season"),
        ("dates.csv", "\n2,", "\n1,", 3, None, "repeated"),
        ("dates.csv", "found dead", "?", 4, "how", "none of the fates"),
        ("histories.inp", "100100", "10010", 4, None, "not a live-dead history"),
        ("histories.inp", "100100", "110100", 4, None, "follow a death"),
        ("histories.inp", "3.9;", "3.9", 4, None, "semicolon"),
        ("histories.inp", "7 */", "7", 6, None, "never closed"),
        ("matrices.inp", "\n0 0;", "\n0;", 3, None, "where 2 are expected"),
        ("matrices.inp", "group=2", "group=3", 5, None, "inp_groups"),
    ],
)
def test_a_fault_is_located(save, name, old, new, row, column, cause):
    path = save(FILES[name].replace(old, new), name)
    with pytest.raises(InputError, match=cause) as error:
        read(path)
    assert (error.value.file, error.value.row, error.value.column) == (str(path), row, column)


@pytest.mark.parametrize(
    ("name", "option"),
    [("dates.csv", "season"), ("histories.inp", "inp_first_year"), ("histories.inp", "inp_groups")],
)
def test_what_a_file_cannot_say_is_asked_for(save, name, option):
    options = ReadOptions(**{key: value for key, value in OPTIONS.items() if key != option})
    with pytest.raises(InputError, match=f"'{option}'"):
        read_inputs(HARVEST, bands=save(FILES[name], name), options=options)


def test_a_reporting_rate_needs_bands():
    with pytest.raises(InputError, match="without a table of 'bands'"):
        read_inputs(HARVEST, band_reporting=pd.DataFrame({"estimate": [0.5], "se": [0.1]}))


@pytest.mark.parametrize("name", FILES)
@seeded(40)
@given(edits=EDITS)
def test_any_damage(tmp_path_factory, name, edits):
    path = tmp_path_factory.getbasetemp() / name
    path.write_bytes(damaged(FILES[name].encode(), edits))
    with suppress(InputError):
        table = read(path).tables["bands"]
        assert (table.filter(regex=r"^\d").sum(axis=1) <= table["banded"]).all()
