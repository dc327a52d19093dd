"""However a table is laid out and saved, it reads the same; and no input gives a traceback."""

import csv
import io
from collections import Counter
from datetime import date

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spr import InputError
from spr.tables import ReadOptions, csv_text, read_inputs, read_table, safe_names, tally
from tests.tables.fuzzing import seeded


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "table.csv"


AGES = ["fawn", "yearling", "adult"]
REGIONS = ["=A1", 'Côte "Nord"', "East, upper; 2", "Unit 2", "Unit 10"]


@st.composite
def harvests(draw):
    regions = sorted(draw(st.sets(st.sampled_from(REGIONS), min_size=1)), key=REGIONS.index)
    years = sorted(draw(st.sets(st.integers(1950, 2030), min_size=1, max_size=3)))
    count = st.integers(0, 2_000_000).map(float)
    effort = st.integers(1, 10**6).map(lambda hundredths: hundredths / 100)
    rows = [
        [year, region, draw(count), draw(count | st.just(float("nan"))), draw(count), draw(effort)]
        for region in regions
        for year in years
    ]
    return pd.DataFrame(rows, columns=["year", "region", *AGES, "effort"])


@seeded(80)
@given(
    tidy=harvests(),
    delimiter=st.sampled_from(",;\t|"),
    marks=st.sampled_from([(".", ""), (".", ","), (",", ""), (",", " "), (",", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    case=st.sampled_from([str.lower, str.upper, " {} ".format]),
    switches=st.sets(st.sampled_from(["long", "title", "blank rows", "total row", "seasons"])),
    random=st.randoms(use_true_random=True),
)
def test_any_dress(path, tidy, delimiter, marks, encoding, line_end, case, switches, random):
    table = tidy
    if "long" in switches:
        table = tidy.melt(["year", "region", "effort"], var_name="age", value_name="count")

    def written(name, value):
        if name == "year":
            return f"{value}-{(value + 1) % 100:02}" if "seasons" in switches else value
        if isinstance(value, str) or value != value:
            return value if isinstance(value, str) else ""
        text = f"{value:,.{2 * (name == 'effort')}f}"
        return text.translate({ord("."): marks[0], ord(","): marks[1]})

    names = random.sample(list(table), table.shape[1])
    rows = [[written(name, row[name]) for name in names] for row in table.to_dict("records")]
    rows += [[], [""] * len(names)] * ("blank rows" in switches)
    random.shuffle(rows)
    rows.insert(0, [case(name) for name in names])
    if "title" in switches:
        rows[:0] = [["Deer harvest, all units; by year"], []]
    if "total row" in switches:
        rows.append(["Total" if name == "year" else "" for name in names])
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, lineterminator=line_end).writerows(rows)
    path.write_bytes(out.getvalue().encode(encoding))
    # This one combination is ambiguous on purpose: "1,5" beside 1.369 may be a slip.
    options = ReadOptions(decimal="," if (delimiter, *marks) == (",", ",", ".") else None)
    pd.testing.assert_frame_equal(read_inputs(path, options=options).tables["harvest"], tidy)


@seeded(25)
@given(harvests())
def test_what_is_written_reads_back(path, tidy):
    path.write_text(csv_text(tidy), encoding="utf-8")
    pd.testing.assert_frame_equal(read_inputs(path).tables["harvest"], tidy)


GOOD = b"year,region,sex,hy,ahy,unknown,total,effort\n2019,a,m,1,2,0,3,1.5\n2020,b,f,3,4,1,8,2\n"
PIECES = [b"", b",", b";", b'"', b"\n", b"\0", b"\xff", b"-", b"9" * 400, b"1e5", b"NA", b"age"]


@seeded(200)
@given(st.lists(st.tuples(st.integers(0, len(GOOD)), st.integers(0, 6), st.sampled_from(PIECES))))
def test_a_damaged_file_is_read_or_refused(path, edits):
    data = GOOD
    for place, length, piece in edits[:3]:
        data = data[:place] + piece + data[place + length :]
    path.write_bytes(data)
    try:
        inputs = read_inputs(path)
    except InputError as error:
        assert error.file == str(path)
    else:
        harvest = inputs.tables["harvest"]
        assert not (harvest[list(inputs.ages)] < 0).any(axis=None)
        assert not harvest.filter(["year", "region", "sex"]).duplicated().any()


@seeded(60)
@given(st.floats(-1e15, 1e15))
def test_a_float_keeps_every_digit(path, value):
    path.write_text(f"year,x\n2019,{value!r}\n")
    assert read_table(path).numbers("x")[0] == value


BIRDS = {"Jake": "juvenile", "Adult Male (Tom)": "adult", "gobbler": "adult", "Male": "unknown_age"}


@seeded(40)
@given(
    st.lists(
        st.tuples(st.dates(date(2015, 1, 1), date(2020, 1, 1)), st.sampled_from([*BIRDS, "Hen"]))
    )
)
def test_every_record_is_accounted_for(records):
    records = [*records, (date(2018, 5, 1), "Jake")]
    frame = pd.DataFrame(records, columns=["date", "age"])
    result = tally(frame, sex="male", options=ReadOptions(year_start="07-01"))
    expected = Counter(
        (d.year - (d.month < 7), BIRDS[bird]) for d, bird in records if bird in BIRDS
    )
    table = result.table.drop(columns="sex").set_index("year").stack()
    assert table[table > 0].to_dict() == expected
    (file,) = result.files
    assert file["counted"] + file["unknown_age"] == expected.total()
    assert file["rows"] == len(records) == expected.total() + sum(file["filtered"].values())


@seeded(40)
@given(st.sets(st.text("aA./\\ -é\0", max_size=4)))
def test_file_names_never_collide(names):
    stems = safe_names(sorted(names)).values()
    assert len({stem.lower() for stem in stems}) == len(names)
    assert all(stem.isascii() and stem.replace("-", "").isalnum() for stem in stems)
