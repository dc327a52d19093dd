import json
from pathlib import Path

import pandas as pd
import pytest

from spr import InputError
from spr.tables import ReadOptions, csv_text, read_inputs, tally

OLD = """KillDate,Species,SexAge,WMD,Hunter
5/7/2018,TRKS,Jake,1,Secret One
5/8/2018,TRKS,tom,1,Secret Two
4/28/2018,TRKS,Tom,02,Secret Three
4/28/2018,TRKS,Hen,2,Secret Four
4/28/2018,TRKS,,2,Secret Five
4/28/2018,TRKS,Tom,,Secret Six
"""
NEW = """Export for Secret Seven

County;Harvest Date;Season;Sex;Age;Species
1;2019-04-27;Youth Day;M;Juvenile Male (Jake);Turkey
2;2019-05-01;Spring;Male;AHY;Turkey
2;2019-05-01;Spring;male;;Turkey
2;2019-10-01;Fall;Hen;poult;Turkey
2;;Spring;M;A;Turkey
Total;5;;;;
"""


def rows(result):
    return " ".join(csv_text(result.table).split())


def animals(**columns):
    return pd.DataFrame({"year": 2019, **columns})


@pytest.fixture
def both(save):
    return [save(OLD, "old.csv"), save(NEW, "new.csv")]


def test_files_of_different_layouts(both):
    result = tally(both)
    assert rows(result).split() == [
        "year,region,sex,juvenile,adult,unknown_age",
        *("2018,1,female,0,0,0", "2019,1,female,0,0,0", "2018,1,male,1,1,0", "2019,1,male,1,0,0"),
        *("2018,2,female,0,1,0", "2019,2,female,1,0,0", "2018,2,male,0,1,0", "2019,2,male,0,1,1"),
        *("2018,2,unknown,0,0,1", "2018,unknown,male,0,1,0"),
    ]
    assert "12 records = 8 counted + 2 of unknown age + 2 filtered out" in result.summary()
    assert "Secret" not in json.dumps(result.to_dict()) + result.summary()


def test_the_table_reads_back_with_every_animal(both, save):
    inputs = read_inputs(save(csv_text(tally(both).table)))
    assert inputs.tables["harvest"].total_harvest.sum() == 9
    assert any("1 of 10 animals, whose region is unknown" in note for note in inputs.notes)


def test_filters(both):
    result = tally(
        both, sex="M", species=["turkey", "trks"], dates=("04-28", "05-31"), pool="region"
    )
    assert rows(result) == "year,sex,juvenile,adult,unknown_age 2018,male,1,3,0 2019,male,0,1,1"
    assert result.files[0]["filtered"] == {"female": 1, "unknown sex and age": 1}
    result = tally(both[1], season=["spring", "youth day"], pool=["region", "sex"])
    assert rows(result) == "year,juvenile,adult,unknown_age 2019,1,1,1"
    assert result.files[0]["filtered"]["season 'Fall'"] == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"species": "turkey"}, "old.csv: no record is of the species 'turkey'; there are 'TRKS'"),
        ({"season": "spring"}, "old.csv: there is no season column"),
        ({"options": ReadOptions(keep={"WMD": 1})}, "new.csv: there is no column 'WMD' to filter"),
        ({"sex": "both"}, "'sex' cannot be"),
        ({"dates": ("04-31", "05-01")}, "'dates' must be"),
        ({"dates": ("01-01", "01-02")}, "no record is left"),
        ({"options": ReadOptions(columns={"region": "Twon"})}, "no column 'Twon'"),
        ({"options": ReadOptions(ignore=["WMD"])}, "old.csv: there is no region column"),
    ],
)
def test_bad_requests(both, arguments, message):
    with pytest.raises(InputError, match=message):
        tally(both, **arguments)


def test_a_file_wholly_outside_the_years_is_accounted_for(both):
    result = tally(both, options=ReadOptions(years=(2019, 2019)))
    assert (result.files[0]["rows"], result.files[0]["counted"]) == (6, 0)


def test_one_file_twice(both):
    with pytest.raises(InputError, match="same records"):
        tally([both[0], both[0]])


def test_regions_from_a_table():
    records = animals(age=["jake", "tom", "tom", "tom"], Town=["Ayr", "AYR.", "Bow", "Sea"])
    towns = pd.DataFrame({"region": ["N", "N", None], "town": ["Ayr", "Bow", "Sea"]})
    result = tally(records, regions=towns)
    assert rows(result) == "year,region,sex,juvenile,adult 2019,N,male,1,2"
    assert sum(result.files[0]["filtered"].values()) == 1
    with pytest.raises(InputError, match=r"row 5, column 'Town'.* does not list 'Sea' \(1 row\)"):
        tally(records, regions=towns[:2])
    with pytest.raises(InputError, match="another region"):
        tally(records, regions=towns.assign(town="Ayr"))


def test_a_season_that_crosses_new_year():
    dates = ["12/30/2018", "1/2/2019", "7/1/2019"]
    records = pd.DataFrame({"year": [2018, 2019, 2019], "date": dates, "age": "fawn"})
    assert rows(tally(records, options=ReadOptions(year_start="07-01"))).endswith(
        "2018,2,0 2019,1,0"
    )
    assert any("year_start" in note for note in tally(records).notes)
    winter = tally(records, dates=("12-01", "01-31"), options=ReadOptions(year_start="07-01"))
    assert rows(winter) == "year,fawn,adult 2018,2,0"


@pytest.mark.parametrize(
    ("label", "row"),
    [
        *[(word, "male,1,0") for word in ("jake", "JAKES", "Juvenile Gobbler", "HY-M")],
        *[(word, "male,0,1") for word in ("Tom", "gobbler", "AdultMale", "Male, adult")],
        *[(word, "female,1,0") for word in ("jenny", "Juvenile Female (Jenny)", "young hen")],
        *[(word, "female,0,1") for word in ("hen", "Bearded Hen", "After hatch year female")],
        *[(word, "2019,1,0") for word in ("poult", "HY", "fawn", "young-of-the-year")],
        ("AHY", "2019,0,1"),
    ],
)
def test_usual_words(label, row):
    assert rows(tally(animals(**{"Sex/Age": [label]}))).endswith(row)


def test_an_unknown_label_is_named_and_can_be_mapped():
    records = animals(age=["fawn", "Spike", "spike", "?x"], sex=[2, 1, 1, 1])
    with pytest.raises(InputError, match=r"row 3, column 'age'.*'Spike' \(2 rows\), '\?x' \(1 row"):
        tally(records)
    words = {"spike": "yearling", "?x": "unknown", "sex:1": "male", "sex:2": "female"}
    assert rows(tally(records, words=words)).endswith("2019,female,1,0,0 2019,male,0,2,1")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"age": ["F"]}, "not a known age"),
        ({"age": ["Y"]}, "not a known age"),
        ({"age": [99]}, "not a known age"),
        ({"age": ["adult jake"]}, "not a known age"),
        ({"age": ["jake or tom"]}, "not a known age"),
        ({"age": ["jake/tom"]}, "not a known age"),
        ({"age": ["jake"], "sex": ["F"]}, "row 2: .*contradict"),
        ({"age": ["yearling", "ahy"]}, "'AHY' takes in"),
        ({"age": [1.5, 2.5, "adult"]}, "only 'adult'"),
        ({"age": ["jake"] * 2, "species": ["deer", "turkey"]}, "several species"),
        ({"name": ["x"]}, "no 'age' column"),
        ({"sex": ["M"]}, "no record has an age"),
    ],
)
def test_nothing_is_guessed(columns, message):
    with pytest.raises(InputError, match=message):
        tally(animals(**columns))


def test_hen_beside_an_age_column_is_only_a_sex():
    result = tally(animals(sex=["hen", "hen"], age=["juvenile", None]))
    assert rows(result).endswith("2019,female,1,0,1")


def test_ages_in_years():
    records = animals(age=["fawn", 1.5, "3.5", "7.5"])
    assert rows(tally(records[:3])) == "year,fawn,1.5,2.5,3.5 2019,1,1,0,1"
    pooled = tally(records, options=ReadOptions(ages=["fawn", "yearling", "2.5+"]))
    assert rows(pooled) == "year,fawn,yearling,2.5+ 2019,1,1,2"


def test_columns_by_other_names():
    records = [animals(A1=["jake"], Z=["n"]), animals(B2=["tom"], Z=["N"])]
    options = ReadOptions(columns={"age": ["A1", "B2"], "region": "Z"})
    assert rows(tally(records, options=options)).lower().endswith("2019,n,male,1,1")


def test_the_frozen_format_1_json(monkeypatch):
    monkeypatch.chdir(Path(__file__).parent / "data")
    frozen, now = (
        json.loads(Path("tally_format_1.json").read_text()),
        tally("records.csv").to_dict(),
    )
    assert {key: now[key] for key in frozen} == frozen


def test_maine(shared):
    result = tally(sorted((shared / "field-data/maine-turkey").glob("*.csv")), pool="region")
    table = result.table.set_index(["year", "sex"])
    assert table.loc[2018, "male"].tolist() == [1454, 4733, 0]
    assert table.loc[2018, "female"].tolist() == [0, 5, 0]
    assert table.loc[2018, "unknown"].tolist() == [0, 0, 54]
    assert table.loc[2019, "male"].tolist() == [1318, 5283, 0]
    assert [file["rows"] for file in result.files] == [6246, 6612]
