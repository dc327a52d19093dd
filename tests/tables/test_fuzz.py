"""Whatever the parsers are given, they give a result or an InputError."""

from contextlib import suppress
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spr import InputError
from spr._core.design import evaluate
from spr._core.formula import check_formula
from spr.production import brood_index, density, weather, weather_variables
from spr.tables import ReadOptions, read_inputs, read_table, tally
from spr.tables.reading.dates import readings
from spr.tables.words.text import to_number
from tests.tables.fuzzing import EDITS, damaged, seeded


def strings(*pieces, most=8):
    return st.lists(st.sampled_from(pieces), max_size=most).map("".join)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "file.csv"


NUMERAL = strings(*"0159.,-+e% '", "000", "e999", "9" * 400, "\u2212", "\u0663", "\uff11", "\u00b2")
DATE = strings(*"/-. T:", "0", "1", "02", "13", "31", "2019", "99999", "May", "mon", "th", "\u0663")


@seeded(200)
@given(st.lists(NUMERAL | DATE | st.text(max_size=6), min_size=1, max_size=3), st.integers(0, 3))
def test_any_cells(cells, getter):
    with suppress(InputError):
        table = read_table(pd.DataFrame({"x": cells, "y": 1}))
        values = (table.numbers, table.counts, table.years, table.dates)[getter]("x")
        assert len(values) == len(table) and not np.isinf(values).any()


@seeded(100)
@given(st.integers(-(10**12), 10**12), st.integers(0, 4), st.sampled_from([",.", ".,", " ,", "'."]))
def test_a_written_number_reads_back(digits, places, marks):
    value = digits / 10**places
    text = f"{value:,.{places}f}".translate(str.maketrans(",.", marks))
    assert to_number(text, marks[1]) == value


@seeded(100)
@given(
    st.dates(date(1900, 1, 1), date(2100, 1, 1)),
    st.sampled_from(["%Y-%m-%d", "%Y%m%d", "%m/%d/%Y", "%d-%b-%Y", "%A, %B %d, %Y"]),
)
def test_a_written_date_reads_back(day, form):
    assert readings(day.strftime(form))[0] == day


def lines(header, row, count=10):
    return "\n".join([header, *(row(n) for n in range(count))]).strip().encode()


def noaa(path):
    weather_variables(path, units="standard", variables=["JanTemp"])


def harvest(path):
    read_inputs(path, options=ReadOptions(sum_rows=True))


# For each kind of file: a good one, and what reads it.
KINDS = {
    "nclimdiv": (lines("", lambda n: f"230102{2000 + n}" + "  31.25" * 12, 2), noaa),
    "divisional": (
        lines("StateCode,Division,YearMonth,TAVG", lambda n: f"3,2,200{n}01,40", 2),
        noaa,
    ),
    "gsom": (
        lines("STATION,DATE,TAVG,TAVG_ATTRIBUTES", lambda n: f'X,200{n}-01,40,"1,7"', 3),
        noaa,
    ),
    "daily": (
        lines(
            "STATION,DATE,PRCP,MDPR,DAPR,TMAX,TMIN,PRCP_ATTRIBUTES",
            lambda n: f'X,2001-01-{n + 1:02},{",1,2" if n % 9 == 1 else "0,,"},50,30,"P,,7"',
            28,
        ),
        noaa,
    ),
    "dly": (lines("", lambda n: f"USC00000001200{n}01TAVG" + "   50  7" * 31, 2), noaa),
    "by station": (lines("", lambda n: f"USC00000001,200101{n + 1:02},TAVG,50,,,7,", 28), noaa),
    "totals": (b"year,unit,hy,ahy\n2019,a,1,2\n2019,b,3,4\n2019,State,4,6\nTotal,,4,6\n", harvest),
    "across": (b"unit,age,2018,2019\na,hy,1,2\na,ahy,3,4\nTotal,,4,6\n", harvest),
    "records": (b"id,date,year,sex,age\n1,5/13/2022,,M,tom\n2,5/14/2022,2022,F,juv\n", tally),
    "broods": (b"date,hens,poults,seen before\n2020-07-01,1,4,N\n2021-07-02,2,5,Y\n", brood_index),
    "weather": (
        lines("year,pph,MayDP,se", lambda n: f"{2000 + n},{3 + n * n % 7},{n % 4},0.{n + 1}"),
        lambda path: weather(path, response="pph", lag=1, se="se"),
    ),
    "density": (
        b"unit,what,2001,2002,2003,2004\na,index,5,7,9,8\nb,index,3,6,5,7\nAll,index,8,13,14,15\n",
        lambda path: density(path, rate=0.3, state_space=False),
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_undamaged_file_is_read(path, kind):
    data, read = KINDS[kind]
    path.write_bytes(data)
    if kind == "density":  # six growth rates would be too few, which shows that all were read
        with pytest.raises(InputError, match="there are 6 usable"):
            density(path, state_space=False)
    else:
        read(path)


@pytest.mark.parametrize("kind", KINDS)
@seeded(25)
@given(edits=EDITS)
def test_any_damage(path, kind, edits):
    data, read = KINDS[kind]
    path.write_bytes(damaged(data, edits))
    with suppress(InputError):
        read(path)


ATOMS = st.sampled_from(["x", "y", "kind", "1", "0", "2", "0.5", "'a'", "1e999", "True", "1j"])
OPERATORS = st.sampled_from(["+", "-", "*", ":", "/", "**", "==", ">", "^", "~", ",", ""])
FORMULAS = st.recursive(
    ATOMS,
    lambda inner: (
        st.tuples(inner, OPERATORS, inner).map(" ".join)
        | st.tuples(st.sampled_from(["", "-", "I", "C", "log", "abs"]), inner).map(
            "{0[0]}({0[1]})".format
        )
    ),
    max_leaves=6,
)
FRAME = pd.DataFrame({"x": [0.0, 1, 2], "y": [3.0, 1, 2], "kind": pd.Categorical(list("aba"))})


@seeded(300)
@given(FORMULAS | strings(*"xy()+*:' ", "\0", "\u00e9", "(" * 150))
def test_any_formula(text):
    with suppress(InputError):
        check_formula(text, FRAME.columns, ["kind"])
        assert len(evaluate(text, FRAME)) == len(FRAME)
