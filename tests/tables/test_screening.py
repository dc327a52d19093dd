"""Codes, outliers, totals that do not add up, duplicates, and columns that would be dropped."""

import numpy as np
import pandas as pd
import pytest

from spr import InputError
from spr.tables import ReadOptions, read_inputs, read_table, tally
from spr.tables.reading.table import is_warning

YEARS = np.arange(2005, 2017)
WAVE = np.sin(1.7 * YEARS).round(2)
HARVEST = pd.DataFrame(
    {"year": YEARS, "juvenile": (900 + 150 * WAVE).round(), "adult": (1300 - 200 * WAVE).round()}
)


def warnings(result):
    return " ".join(filter(is_warning, result.notes))


def changed(frame, column, value, row=4):
    frame = frame.astype({column: float})
    frame.loc[row, column] = value
    return frame


@pytest.mark.parametrize("code", [-999, -9999, -99, -99.9, -9.99, 999.9, 9999, -32768])
def test_a_code_among_small_numbers_is_refused(code):
    mast = changed(pd.DataFrame({"year": YEARS, "mast": WAVE}), "mast", code)
    with pytest.raises(InputError, match="row 6, column 'mast'.*code for missing"):
        read_inputs(HARVEST, covariates=mast)
    read = read_inputs(HARVEST, covariates=mast, options=ReadOptions(missing=[f"{code:.2f}"]))
    assert read.tables["covariates"].mast.isna().tolist() == list(YEARS == 2009)


@pytest.mark.parametrize(
    ("value", "said"),
    [(99, "code for missing"), (9100, "mistake"), (91, "mistake"), (0, "mistake"), (999, None)],
)
@pytest.mark.parametrize("layout", ["wide", "long", "years across"])
def test_a_doubtful_count_is_used_and_named(value, said, layout):
    # The other region is ten times the size, so only a comparison within regions can tell.
    large = HARVEST.assign(region="Large", juvenile=10 * HARVEST.juvenile)
    table = pd.concat([changed(HARVEST, "juvenile", value).assign(region="Small"), large])
    if layout != "wide":
        table = table.melt(["year", "region"], var_name="age", value_name="count")
    if layout == "years across":
        table = table.pivot(index=["region", "age"], columns="year", values="count")
    read = read_inputs(table)
    assert read.tables["harvest"].query("region == 'Small'").juvenile.iloc[4] == value
    assert (
        (f"{value} " in warnings(read) and said in warnings(read)) if said else not warnings(read)
    )


def test_a_negative_code_in_a_count_says_what_to_do():
    with pytest.raises(InputError, match="negative.*'missing' option"):
        read_inputs(changed(HARVEST, "adult", -9))


def test_ordinary_series_are_seldom_doubted():
    rng = np.random.default_rng(0)
    size = (200, 15)
    kinds = {
        "normal": rng.normal(size=size),
        "lognormal": rng.lognormal(5, 0.4, size),
        "growing": 100 * np.exp(0.2 * np.arange(15) + rng.normal(0, 0.1, size)),
        "few": rng.poisson(1.5, size),
        "switch": rng.random(size) < 0.1,
    }
    for name, values in kinds.items():
        table = read_table(pd.DataFrame(values.T + 0.0).add_prefix("x"))
        for column in table.columns:
            (table.counts if name == "few" else table.numbers)(column)
        assert len(table.notes) <= 2, name


REGIONS = pd.concat([HARVEST.assign(region="N"), HARVEST.assign(region="S", adult=YEARS - 1500)])


def with_totals(kind):
    counts = ["juvenile", "adult"]
    if kind == "subtotals":
        return pd.concat(
            part
            for name, own in REGIONS.groupby("region")
            for part in (own, own[counts].sum().to_frame().T.assign(region=f"{name} total"))
        )
    if kind == "grand":
        return pd.concat([REGIONS, REGIONS[counts].sum().to_frame().T.assign(year="Total")])
    sums = REGIONS.groupby("year", as_index=False)[counts].sum()
    return pd.concat([REGIONS, sums.assign(region=kind)])


@pytest.mark.parametrize("kind", ["Statewide", "Total", "grand", "subtotals"])
def test_total_rows_are_checked_against_their_sum(kind):
    table = with_totals(kind).reset_index(drop=True)
    read = read_inputs(table)
    assert len(read.tables["harvest"]) == len(REGIONS) and not warnings(read)
    table.loc[2, "adult"] += 90
    said = warnings(read_inputs(table))
    assert "column 'adult': it gives" in said and "juvenile" not in said
    assert not warnings(read_inputs(with_totals(kind), options=ReadOptions(drop={"region": "S"})))


def test_a_mean_row_and_a_statewide_rate_need_not_add_up():
    mean = HARVEST.mean().round().to_frame().T.assign(year="Mean")
    assert not warnings(read_inputs(pd.concat([HARVEST, mean])))
    assert not warnings(read_inputs(with_totals("Statewide").assign(effort=1.5)))


def test_a_total_under_the_states_name_is_pointed_out():
    assert "'Missouri' is the sum" in warnings(read_inputs(with_totals("Missouri")))


def test_rows_that_are_added_up_twice_are_pointed_out():
    sites = pd.concat([HARVEST.assign(site="a"), HARVEST.assign(site="b")])
    options = ReadOptions(sum_rows=True)
    assert not warnings(read_inputs(sites, options=options))
    twice = read_inputs(pd.concat([sites, sites[3:4]]), options=options)
    assert "row 26: it repeats row 5" in warnings(twice)


def test_an_ignored_column_that_may_matter_is_a_warning():
    read = read_inputs(HARVEST.assign(Bird_Sex="M", Hunter_Sex="F"))
    assert "'Bird_Sex': it was ignored" in warnings(read) and "Hunter" not in warnings(read)


@pytest.mark.parametrize("named", [False, True])
def test_effort_with_years_across(named):
    days = pd.DataFrame([YEARS - 2000.0, YEARS - 1990.0], columns=YEARS).assign(unit=["N", "S"])
    days["remarks"] = "checked"
    days.insert(0, "about", "hunter days" if named else ["North", "South"])
    effort = read_inputs(REGIONS, effort=days).tables["harvest"].effort
    assert effort.tolist() == [*range(5, 17), *range(15, 27)]
    with pytest.raises(InputError, match="row 3, column '2008': '-4' is negative"):
        read_inputs(REGIONS, effort=changed(days, 2008, -4, row=1))


def test_numbers_with_units_are_not_taken_quietly_for_categories():
    snow = pd.DataFrame({"year": YEARS, "snow": [f"{year % 7} cm" for year in YEARS]})
    assert "read as categories" in warnings(read_inputs(HARVEST, covariates=snow))


def test_other_tables_with_years_across():
    tables = {
        "covariates": pd.DataFrame({"year": YEARS, "mast": WAVE, "snow": 2 - WAVE}),
        "telemetry": pd.DataFrame({"year": YEARS, "at_risk": 50, "harvested": YEARS % 5}),
        "index": pd.DataFrame({"year": YEARS, "estimate": 2 + WAVE}),
    }
    across = {name: t.set_index("year").T.rename_axis("what") for name, t in tables.items()}
    across["index"] = across["index"].reset_index(drop=True)
    expected, found = (read_inputs(HARVEST, **given).tables for given in (tables, across))
    for name in tables:
        pd.testing.assert_frame_equal(found[name], expected[name])


def test_an_empty_column_gives_way_to_a_filled_one(save):
    text = "KillDate,KillYear,KillWMD,WMD,SexAge\n5/13/2022,,3,,Tom\n5/14/2022,{},3,NA,Jake\n"
    for year in ("", "2022"):
        table = tally(save(text.format(year))).table
        assert table.values.tolist() == [[2022, "3", "male", 1, 1]]


def test_records_are_not_pooled_quietly(save):
    text = "date,{},age\n2020-09-14,M,1\n2020-09-15,F,2\n"
    assert tally(save(text.format("Registration_Sex"))).table.sex.tolist() == ["female", "male"]
    for heading in ("Hunter_Sex", "Kind"):
        notes = " ".join(tally(save(text.format(heading))).notes)
        assert "sexes are pooled" in notes and f"ignored the column '{heading}'" in notes
    assert "no region column was found" in warnings(tally(save(text.format("Harvest_Zone"))))


def test_duplicate_records_are_pointed_out(save):
    rows = ["tag no,date,age,clerk", *(f"{n},2020-05-01,jake,Ann" for n in range(6))]
    rows.append("0,2021-05-01,tom,Ann")
    assert not warnings(tally(save("\n".join(rows))))
    result = tally(save("\n".join([*rows, rows[2], "4,2020-05-02,tom,Bo"])))
    assert "row 9: it repeats row 3" in warnings(result) and "row 6 has this number" in warnings(
        result
    )
    assert result.files[0]["counted"] == 9
