"""Counts that span classes, several hunts, several files and aging error, as they are read."""

import numpy as np
import pytest

from spr import InputError
from spr.tables import ReadOptions, csv_text, read_inputs, read_study
from spr.tables.inputs.nesting import Span, members_of, share_out


@pytest.fixture
def write(save):
    """In these tables a space ends a row, and ~ is a space."""
    return lambda text, name: save(text.replace(" ", "\n").replace("~", " "), f"{name}.csv")


@pytest.fixture
def read(write):
    def run(harvest, options=None, **tables):
        paths = {name: write(text, name) for name, text in {"harvest": harvest, **tables}.items()}
        return read_inputs(**paths, options=ReadOptions(**options or {}))

    return run


def rows(inputs, name="harvest"):
    return " ".join(csv_text(inputs.tables[name]).split())


def labels(inputs):
    table = inputs.tables["recorded_harvest"]
    return list(zip(table["youngest"], table["oldest"], table["count"], strict=True))


@pytest.mark.parametrize("options", [{}, {"ages": ["1", "2", "3-5", "6+"]}])
def test_a_band_is_a_class_for_each_of_its_years(read, options):
    inputs = read("year,1,2,3-5,6+ 2019,9,8,7,6", options)
    assert inputs.ages == ("1", "2", "3", "4", "5", "6+")
    assert labels(inputs) == [("1", "1", 9), ("2", "2", 8), ("3", "5", 7), ("6+", "6+", 6)]


@pytest.mark.parametrize("options", [{}, {"ages": ["0-1", "1-2", "2+"]}])
def test_bands_from_birthday_to_birthday_are_single_years(read, options):
    inputs = read("year,0-1,1-2,2+ 2019,9,8,7", options)
    assert rows(inputs).endswith(" 2019,9,8,7") and "recorded_harvest" not in inputs.tables


def test_listed_ages_with_plus_signs_are_single_years(read):
    inputs = read("year,0+,1+,2+ 2019,9,8,7", {"ages": ["0+", "1+", "2+"]})
    assert rows(inputs) == "year,0+,1+,2+ 2019,9,8,7"


def test_unaged_adults_go_to_the_adult_ages_only(read):
    inputs = read("year,cub,yearling,2,3+,unknown~adult 2019,6,50,10,30,20")
    assert rows(inputs) == "year,cub,yearling,2,3+ 2019,6,50,15,45"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("year,age,count 2019,1,9 2019,2+,8 2020,1,7 2020,2,6 2020,3+,5", {}),
        ("year,1,2+,2,3+,Total 2019,9,8,,,17 2020,7,,6,5,18", {}),
        ("year,1,2+,2,3+ 2019,9,8,, 2020,7,,6,5", {"blank_is_zero": True}),
        ("age,2019,2020 1,9,7 2+,8, 2,,6 3+,,5", {}),
    ],
)
def test_the_oldest_class_may_change(read, text, options):
    expected = [("1", "1", 9), ("2", "3+", 8), ("1", "1", 7), ("2", "2", 6), ("3+", "3+", 5)]
    assert labels(read(text, options)) == expected


def test_a_sex_that_is_aged_less_far_ends_in_an_open_class(read):
    text = "year,sex,age,count 2019,f,0,9 2019,f,1,8 2019,f,2,7 2019,m,0,6 2019,m,1,5"
    inputs = read(text)
    assert labels(inputs)[-1] == ("1", "2", 5) and "check row 6" in " ".join(inputs.notes)
    assert rows(read(text, {"blank_is_zero": True})).endswith("2019,male,6,5,0")


@pytest.mark.parametrize("heading", ["Calves,Cows,Bulls", "calf~unknown,adult~female,adult~male"])
def test_unsexed_young_are_shared_between_the_sexes(read, heading):
    inputs = read(f"year,{heading},effort 2019,41,83,160,900")
    assert rows(inputs).endswith("2019,female,20.5,83,900 2019,male,20.5,160,900")


def test_unsexed_animals_count_in_the_total_only_if_they_are_of_all_ages_alike(read):
    text = "year,sex,calf,adult 2019,f,10,30 2019,m,10,50 2019,unknown,"
    assert rows(read(text + "2,8")).endswith("2019,female,10,30,44 2019,male,10,50,66")
    assert rows(read(text + "20,0")).endswith("2019,female,20,30 2019,male,20,50")


def test_antlerless_totals_hold_the_male_fawns(read):
    harvest = "year,sex,fawn,adult 2019,f,10,30 2019,m,10,50"
    inputs = read(harvest, totals="year,Antlerless,Antlered 2019,500,100")
    assert rows(inputs).endswith("2019,female,100,300 2019,male,100,100")
    partly = read(harvest.replace("f,10", "f,NA"), totals="year,Antlerless,Antlered 2019,500,100")
    assert labels(partly) == [("fawn", "adult", 500), ("adult", "adult", 100)]
    with pytest.raises(InputError, match="row 2, column 'Antlered'.*at least the 50"):
        read(harvest, totals="year,Antlerless,Antlered 2019,500,40")


def test_sharing_out_keeps_every_animal():
    spans = [Span("f", a, a) for a in range(3)] + [Span("m", 0, 0), Span("m", 1, 2)]
    members = members_of([*spans, Span("f", 1, 2), Span(None, 0, 2)], ("f", "m"), 3)
    counts = np.random.default_rng(0).poisson(0.7, (500, len(members))).astype(float)
    np.testing.assert_allclose(share_out(counts, members, 3).sum(axis=1), counts.sum(axis=1))


def test_sharing_out_follows_the_finer_counts_however_uneven():
    # Females of three ages and then males, of which none is old.
    truth = np.array([40, 8, 72, 100, 20, 0])
    single = [Span(sex, age, age) for sex in "fm" for age in range(3)]
    members = members_of([*single, Span("f", 1, 2), Span(None, 0, 2)], ("f", "m"), 3)
    # A quarter were neither sexed nor aged, and half of the other grown females were not aged.
    counts = np.array([30, 3, 27, 75, 15, 0, 30, 60], dtype=float)
    np.testing.assert_allclose(share_out(counts, members, 3), truth)


HUNTS = "year,season,juvenile,adult 2019,gun,9,8 2019,bow,2,1 2020,gun,7,6"


def test_each_hunt_keeps_its_own_rows_in_the_stated_order(read):
    effort = "weapon,2019,2020 bow,50,0 gun,30,40"
    inputs = read(HUNTS, {"hunts": ["bow", "gun"]}, effort=effort)
    assert rows(inputs) == (
        "year,hunt,juvenile,adult,effort "
        "2019,bow,2,1,50 2020,bow,0,0,0 2019,gun,9,8,30 2020,gun,7,6,40"
    )
    assert "'bow' counts as closed" in " ".join(inputs.notes)


def test_hunts_are_added_up_only_on_request(read):
    assert "in the order 'gun', 'bow'" in " ".join(read(HUNTS).notes)
    assert rows(read(HUNTS, {"sum_rows": True})) == "year,juvenile,adult 2019,11,9 2020,7,6"


@pytest.mark.parametrize(
    ("harvest", "more", "message"),
    [
        ("year,1,2-4,3+,5+ 2019,1,2,3,4", {}, "row 2, column '2-4'.*partly overlaps"),
        ("year,1,2,3+,2+ 2019,1,2,3,4 2020,1,2,,4", {}, r"row 3, column '2\+'.*0 for none"),
        (
            "year,calves,cows,bulls 2019,1,2,3",
            {"options": {"ages": ["calves", "cows", "bulls"]}},
            "lists the sexes",
        ),
        (HUNTS, {"effort": "year,effort 2019,5"}, "effort.csv.*needs a 'hunt' column"),
        (HUNTS, {"effort": "year,hunt,effort 2019,guns,5"}, "row 2, column 'hunt'.*'gun'"),
        (HUNTS, {"options": {"hunts": ["bow", "rifle"]}}, "row 2, column 'season'.*none of"),
        (HUNTS, {"aging_error": "true_age,read_age,n fawn,old,3"}, "row 2, column 'read_age'"),
        (HUNTS, {"aging_error": "true_age,fawn,adult fawn,0.9,0.2"}, "row 2.*do not add up"),
        (HUNTS, {"aging_error": "true_age,fawn,old fawn,9,2"}, "column 'old'.*none of the"),
    ],
)
def test_refusals(read, harvest, more, message):
    with pytest.raises(InputError, match=message):
        read(harvest, **more)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("true_age,1,2+ 1,9,1 2+,,4", "count 1,1,9 1,2+,1 2+,2+,4"),
        ("cementum,field~age,n 1,1,9 1,2,1 2,2,3 7,5,1", "count 1,1,9 1,2+,1 2+,2+,4"),
        ("id,true_age,read_age 1,1,1 2,1,2 3,1,1", "count 1,1,2 1,2+,1"),
        ("true_age,1,2+ 1,90%,10% 2+,0,100%", "chance 1,1,0.9 1,2+,0.1 2+,2+,1"),
    ],
)
def test_aging_error_in_each_layout(read, text, expected):
    inputs = read("year,1,2+ 2019,1,2", aging_error=text)
    assert rows(inputs, "aging_error") == f"true_age,read_age,{expected}"


def test_a_file_for_each_age_with_years_across(write):
    fawns = write("Unit,2019,2020 North,1,2 South,3,4 Total,4,6", "deer_fawns")
    adults = write("DMU,2020,2019 South,8,7 North,6,5", "deer_adults")
    expected = (
        "year,region,fawns,adults 2019,North,1,5 2020,North,2,6 2019,South,3,7 2020,South,4,8"
    )
    inputs = read_inputs([adults, fawns])
    assert rows(inputs) == expected and inputs.paths == (adults, fawns)
    assert rows(read_inputs({"fawns": fawns, "adults": adults})) == expected


def test_files_that_repeat_each_other_need_labels(write):
    with pytest.raises(InputError, match="AM.csv, row 2.*AF.csv has it too. Say what each"):
        read_inputs([write("year,fawn,adult 2019,1,2", name) for name in ("AF", "AM")])


def test_a_file_for_each_sex_in_a_study(write, save):
    write("year,fawn,adult 2019,1,2", "AF"), write("Year,Fawn,Adult 2019,3,4", "bucks")
    study = save(
        'format = 1\n[data]\nharvest = [{file = "AF.csv", holds = "female"}, "bucks.csv"]', "s.toml"
    )
    assert rows(read_study(study).read()) == "year,sex,fawn,adult 2019,female,1,2 2019,male,3,4"


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("adults", "Unit,2019,2020 North,1,2 South,3,x", r"adults.csv, row 3, column '2020': 'x'"),
        (
            "export_2",
            "Unit,2019,2020 North,1,2",
            "export_2.csv: .*gives the age, and this does not",
        ),
        ("adults", "year,Unit,count 2019,North,2", "adults.csv: the years must run the same way"),
    ],
)
def test_a_fault_names_its_own_file(write, name, text, message):
    with pytest.raises(InputError, match=message):
        read_inputs([write("Unit,2019,2020 North,1,2", "fawns"), write(text, name)])
