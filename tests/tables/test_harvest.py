import numpy as np
import pandas as pd
import pytest

from spr import InputError
from spr.tables import ReadOptions, Source, csv_text, read_inputs


@pytest.fixture
def read(save):
    """The tidy harvest as CSV, and the notes. In these tables a space ends a row."""

    def run(harvest, effort=None, totals=None, **options):
        given = {"harvest": harvest, "effort": effort, "totals": totals}
        paths = {
            name: save(text.replace(" ", "\n").replace("~", " "), f"{name}.csv")
            for name, text in given.items()
            if text
        }
        inputs = read_inputs(**paths, options=ReadOptions(**options))
        return " ".join(csv_text(inputs.tables["harvest"]).split()), " ".join(inputs.notes)

    return run


TIDY = "year,juvenile,adult,effort 2019,1,2,5 2020,3,4,6"


@pytest.mark.parametrize(
    "tables",
    [
        ["Effort,ADULT,Year,Juvenile 6,4,2020,3 5,2,2019,1"],
        ["season,juvenile,adult,Total,hunter~days 2019-20,1,2,3,5 2020-21,3,4,7,6 Total,4,6,10,11"],
        ["year,age,n,effort 2020,adult,4,6 2019,juvenile,1,5 2019,Adult,2, 2020,juvenile,3,6"],
        ["year,age,n,effort 2020,tom,4,6 2019,jake,1,5 2019,ad,2,5 2020,hy,3,6 2020,total,7,"],
        ["year,juvenile,adult 2019,1,2 2020,3,4", "trips,year 6,2020 5,2019 9,2030"],
        ["age,2019,2020 adult,2,4 juvenile,1,3 Total,3,7", "year,effort 2019,5 2020,6"],
        ["year,juvenile_harvest,n_adult,effort,weather 2019,1,2,5,wet 2020,3,4,6,dry"],
    ],
)
def test_layouts(read, tables):
    assert read(*tables)[0] == TIDY


@pytest.mark.parametrize(
    ("headings", "ages"),
    [
        (["Adult", "Fawn", "Yearling"], ("fawn", "yearling", "adult")),
        (["Toms", "Jakes"], ("jakes", "toms")),
        (["After Hatch Year", "Hatch Year"], ("hatch year", "after hatch year")),
        (["3+", "Age 2", "0.5", "1"], ("0.5", "1", "age 2", "3+")),
        (["10", "9", "11 and older"], ("9", "10", "11 and older")),
        (["2.5+", "fawn", "1.5"], ("fawn", "1.5", "2.5+")),
        (["A1", "A0"], ("a0", "a1")),
        (["adult", "subadult", "cub"], ("cub", "subadult", "adult")),
    ],
)
def test_ages_are_ordered_by_meaning(headings, ages):
    frame = pd.DataFrame([[2019, *range(len(headings))]], columns=["year", *headings])
    inputs = read_inputs(frame)
    assert inputs.ages == ages
    for place, heading in enumerate(headings):
        assert inputs.tables["harvest"][heading.lower()].item() == place


def test_listed_ages(read):
    table = "year,old,Spike,weight 2019,1,2,3"
    with pytest.raises(InputError, match="'ages' option"):
        read(table)
    tidy, notes = read(table, ages=["spike", "old"])
    assert tidy == "year,spike,old 2019,2,1" and "ignored the column 'weight'" in notes
    assert read("year,jake,poult,tom 2019,1,2,3", ages=["poult", "jake", "tom"])[0].endswith(
        "2,1,3"
    )
    assert read("year,1,3 2019,5,6", ages=[1, 2, 3], blank_is_zero=True)[0].endswith("5,0,6")
    with pytest.raises(InputError, match="'adult' is an age, but"):
        read("year,fawn,yearling,adult 2019,1,2,3", ages=["fawn", "yearling"])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("year,hy,ahy 2019,1,-2", "row 2, column 'ahy': '-2' is negative"),
        ("year,hy,ahy 2019,0.4,0.6", "row 2, column 'hy': '0.4' is not a whole number"),
        ("year,hy,ahy 2019,1,2 2020,1,2 2019,3,4", "row 4, column 'year': year 2019 is rep.*row 2"),
        ("year,hy,ahy,effort 2019,1,2,0", "row 2, column 'effort': the effort is 0, but 3"),
        ("year,hy,ahy,effort 2019,1,2,-1", "column 'effort': '-1' is negative"),
        ("year,hy,ahy ,1,2", "row 2, column 'year': a year is needed"),
        ("when,hy,ahy 2019,1,2", "no 'year' column"),
        ("year,hy,ahy 2019,,", "every count by age is missing"),
        ("year,hy,ahy,total 2019,1,2,9", "row 2, column 'total': .*name the column total_harvest"),
        ("year,hy,ahy,total 2019,1,,1", "blank_is_zero"),
        ("year,hy,ahy,total_harvest 2019,1,2,2", "row 2, column 'total_harvest': .*is 2, but 3"),
        ("year,hy,ahy,total_harvest_se 2019,1,2,2", "no total_harvest"),
        ("year,hy,ahy,efort 2019,1,2,3", "Did you mean 'effort'"),
        ("year,fawn,yeraling,adult 2019,1,2,3", "Did you mean 'yearling'"),
        ("year,1,2,3~to~many 2019,1,2,3", "column '3 to many': this may be an age class"),
        ("year,calf,spike,adult 2019,1,2,3", "column 'spike': this may be an age class"),
        ("year,1,2,4 2019,1,2,3", "no age class between '2' and '4'"),
        ("year,1+,2 2019,1,2", "row 2, column '1\\+'.*takes in the age '2'"),
        ("year,hy,sy,ahy 2019,1,2,3", "'AHY' takes in"),
        ("year,poult,jake,tom 2019,1,2,3", "'poult', 'jake' mean the same"),
        ("year,poult,adult~male 2019,1,2", "split by sex, but not 'poult'"),
        ("year,sex,hy,ahy 2019,male,1,2 2020,mael,1,2", "row 3, column 'sex': 'mael'"),
        ("year,sex,jake,tom 2019,female,1,2", "word for a male"),
        ("year,region,hy,ahy 2019,a,1,2 2019,,1,2", "row 3, column 'region'"),
        ("year,age,n 2019,hy,1 2019,spike,2", "row 3, column 'age': 'spike' is not a known age"),
        ("year,age,n,effort 2019,hy,1,5 2019,ahy,2,6", "row 3, column 'effort': '6' differs"),
        ("year,age 2019,hy 2019,ahy", "spr tally"),
        ("year,hy,ahy 1819,1,2 2019,1,2", "limit of 150 years"),
        (f"year,{','.join(map(str, range(41)))} 2019{',1' * 41}", "limit of 40"),
    ],
)
def test_refusals(read, table, message):
    with pytest.raises(InputError, match=f"harvest.csv.*{message}"):
        read(table)


def test_too_many_regions():
    frame = pd.DataFrame({"year": 2019, "region": range(2001), "hy": 1, "ahy": 1})
    with pytest.raises(InputError, match="limit of 2,000"):
        read_inputs(frame)


def test_missing_is_not_zero(read):
    table = "year,hy,ahy,effort 2015,0,0,0 2016,,,4 2019,1,2,"
    assert read(table)[0] == table
    assert read(table, blank_is_zero=True)[0] == table.replace(",,,", ",0,0,")
    long = "year,age,n 2019,hy,1 2019,ahy,2 2020,ahy,3"
    tidy, notes = read(long)
    assert tidy.endswith("2020,,3") and "blank_is_zero" in notes
    assert read(long, blank_is_zero=True)[0].endswith("2020,0,3")


def test_unaged_animals_make_a_total(read):
    table = "Year,1,2,Not~Aged,Total 1998,8,,3,11 1999,1,6,,7"
    assert read(table, blank_is_zero=True)[0] == "year,1,2,total_harvest 1998,8,0,11 1999,1,6,7"


def test_a_plain_total_gives_the_harvest_of_a_year_without_ages(read):
    tidy, _ = read("year,hy,ahy,total 2019,1,2,3 2020,,,9")
    assert tidy == "year,hy,ahy,total_harvest 2019,1,2,3 2020,,,9"


def test_regions_sort_naturally_and_statewide_rows_are_left_out(read):
    tidy, notes = read("year,unit,hy,ahy 1,U10,1,1 1,U2,2,2 2,u2,3,3 3,U2,4,4 1,Statewide,3,3")
    assert tidy == "year,region,hy,ahy 1,U2,2,2 2,U2,3,3 3,U2,4,4 1,U10,1,1"
    assert "whole state" in notes and "spellings of 'U2'" in notes


def test_sexes_across_the_top_share_effort_and_totals(read):
    tidy, notes = read(
        "year,AHY~Male,AHY~Female,HY~Male,HY~Female 2019,1,4,1,2",
        totals="year,total,se,effort 2019,80,8,5 2020,40,,6",
    )
    assert tidy.split() == [
        "year,sex,hy,ahy,effort,total_harvest,total_harvest_se",
        *("2019,female,2,4,5,60,6", "2020,female,,,6,30,"),
        *("2019,male,1,1,5,20,2", "2020,male,,,6,10,"),
    ]
    assert "in proportion" in notes and "years without ages" in notes


def test_a_sex_that_was_not_aged_one_year_keeps_its_usual_share(read):
    # Females are two thirds of the only sample that has both sexes.
    tidy, _ = read("year,sex,hy,ahy 1,m,1,1 1,f,2,2 2,m,1,1 2,f,,", totals="year,total 1,9 2,90")
    assert "2,female,,,60" in tidy and "2,male,1,1,30" in tidy


def test_the_usual_shares_give_way_to_the_animals_that_were_aged(read):
    tidy, _ = read("year,sex,hy,ahy 1,m,1,1 1,f,2,2 2,m,40,30 2,f,,", totals="year,total 1,9 2,90")
    assert "2,female,,,20" in tidy and "2,male,40,30,70" in tidy


def test_a_blank_cell_leaves_a_region_its_own_shares(read):
    harvest = "region,year,sex,hy,ahy A,1,m,,100 A,1,f,40,60 B,1,m,50,50 B,1,f,0,0"
    tidy, _ = read(harvest, totals="region,year,total A,1,2000 B,1,500")
    assert "1,A,female,40,60,1000" in tidy and "1,A,male,,100,1000" in tidy


def test_each_sex_keeps_the_cv_of_the_total(read):
    harvest = "year,sex,hy,ahy 1,m,1,1 1,f,9,9 2,m,400,300 2,f,,"
    tidy, _ = read(harvest, totals="year,total,se 1,900,90 2,900,90")
    assert "2,female,,,200,20" in tidy and "2,male,400,300,700,70" in tidy


@pytest.mark.parametrize(("females", "asked"), [(",", True), ("0,0", False)])
def test_a_sex_that_was_never_aged_gets_no_harvest_without_a_question(read, females, asked):
    harvest = f"year,sex,hy,ahy 1,m,5,5 1,f,{females} 2,m,5,5 2,f,{females}"
    _, notes = read(harvest, totals="year,total 1,90 2,90")
    assert ("no female was ever aged" in notes) == asked


def test_years_across_the_top_obey_the_years_option(read):
    assert read("class,2019,2020 hy,1,2 ahy,3,4", years=(2020, 2030))[0] == "year,hy,ahy 2020,2,4"


def test_turkey_words_give_the_sex(read):
    tidy, _ = read("year,jake,tom,jenny,hen,unknown 2019,1,5,1,1,4")
    assert tidy == "year,sex,juvenile,adult,total_harvest 2019,female,1,1,3 2019,male,1,5,9"


def test_summing_rows(read):
    sites = "site,year,hy,ahy a,2019,1,2 b,2019,3,4 a,2020,5,6 b,2020,NA,NA"
    with pytest.raises(InputError, match="sum_rows"):
        read(sites)
    assert read(sites, sum_rows=True)[0] == "year,hy,ahy 2019,4,6 2020,,"
    totals = "year,total,se 2019,10,3 2019,20,4 2020,50,"
    assert read(sites, totals=totals, sum_rows=True)[0].endswith("2019,4,6,30,5 2020,5,6,50,")


@pytest.mark.parametrize(("action", "row"), [("aged", "2019,5,6,11"), ("missing", "2019,5,6,")])
def test_a_survey_total_below_the_sample(read, action, row):
    tidy, notes = read("year,hy,ahy 2019,5,6", totals="year,total 2019,9", low_totals=action)
    assert tidy.endswith(row) and "below the number aged" in notes


def test_effort_in_a_gap_is_a_year(read):
    tidy, _ = read("year,hy,ahy 2018,1,2 2020,3,4", "year,effort 2018,5 2019,0")
    assert tidy == "year,hy,ahy,effort 2018,1,2,5 2019,,,0 2020,3,4,"


@pytest.mark.parametrize(
    ("effort", "message"),
    [
        ("year,effort 2019,1", "no 'region' column"),
        ("year,region,effort 2019,Nroth,1", "row 2, column 'region'.*Did you mean 'North'"),
        ("year,region,effort 2019,South,1 2019,north,0", "row 3, column 'effort': the effort is 0"),
        ("year,region,effort 2019,North,1 2019,North,2", "row 3.* is repeated"),
        ("year,region,effort 1999,North,1", "none of the years"),
    ],
)
def test_bad_effort_files(read, effort, message):
    with pytest.raises(InputError, match=f"effort.csv.*{message}"):
        read("year,region,hy,ahy 2019,North,1,2 2019,South,1,2", effort)


def test_effort_given_twice(read):
    with pytest.raises(InputError, match="gives the effort too"):
        read(TIDY, "year,effort 2019,1")


def test_shared_options_apply_where_they_can_but_must_apply_somewhere(read):
    harvest, effort = "year,juvenile,adult 2019,1,2 2020,3,4", "year,HD 2019,5 2020,6"
    assert read(harvest, effort, columns={"effort": "HD"})[0] == TIDY
    assert (
        "harvest.csv: has no column 'HD'"
        in read(harvest, effort, columns={"effort": "HD"}, drop={"HD": 6})[1]
    )
    with pytest.raises(InputError, match="no column 'HDs'"):
        read(harvest, effort, columns={"effort": "HDs"})


def test_types_sources_and_the_callers_frame(save):
    frame = pd.DataFrame({"adult": [2.0, np.nan], "year": [2020, 2019], "juvenile": [1, 3]})
    before = frame.copy()
    path = save("year,effort\n2019,1\n2020,2\n")
    inputs = read_inputs(Source(frame, ReadOptions(blank_is_zero=True)), effort=path)
    pd.testing.assert_frame_equal(frame, before)
    assert inputs.tables["harvest"].dtypes.astype(str).tolist() == ["int64", *["float64"] * 3]
    assert [(s["table"], s["file"], s["rows"]) for s in inputs.sources] == [
        ("harvest", "DataFrame", 2),
        ("effort", "table.csv", 2),
    ]
    assert inputs.paths == (path,)
