import gzip
from itertools import product

import numpy as np
import pandas as pd
import pytest

from spr._core.errors import InputError
from spr.production import age_ratio, brood_index, weather_variables
from spr.tables import ReadOptions
from spr.tables.noaa import read_noaa


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, units=None):
        (path := tmp_path / "weather.csv").write_text(text)
        found = read_noaa(path, units=units)
        return found.monthly.set_index(["element", "month"]).sort_index(), " ".join(found.notes)

    return write_and_read


def fixed(code, *values):
    return code + "".join(f"{value:>7}" for value in (values * 12)[:12]) + "   \n"


def test_fixed_width_missing_codes_depend_on_the_element(read):
    monthly, _ = read(
        fixed("2301012020", "3.25", "-9.99")
        + fixed("2301052020", "-9.99", "-99.99")
        + fixed("2301022020", "-9.99", "-99.90")
        + fixed("2301252020", "1299.", "-9999.")
    )
    january, february = (monthly.xs(month, level="month") for month in (1, 2))
    assert january.value.tolist() == [1299, -9.99, 3.25, -9.99]
    assert february.value.isna().all() and (february.days_missing == 29).all()
    assert set(monthly.name) == {"Missouri, division 1"}


@pytest.mark.parametrize(
    ("code", "name"), [("0230", "Missouri"), ("3610", "Pennsylvania, division 10")]
)
def test_statewide_and_divisional_codes(read, code, name):
    assert set(read(fixed(code + "252020", "10."))[0].name) == {name}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (fixed("2301012021", "1.00")[:60], "row 2: an nClimDiv row"),
        (fixed("2301012021", "1.00", "-3.00"), "row 2, column 'February'"),
        (fixed("2301010010", "1.00"), "normals"),
        (fixed("23001012021", "1.00"), "counties"),
    ],
)
def test_damaged_fixed_width(read, row, message):
    with pytest.raises(InputError, match=message):
        read(fixed("2301012020", "1.00") + row)


def test_divisional_csv(read):
    monthly, _ = read(
        "StateCode,Division,YearMonth,  PCP, TAVG,  HDD\n"
        "3,2,202003,4.5,50.1,470\n3,2,202004,-9.99,-99.9,-9999\n"
    )
    np.testing.assert_array_equal(monthly.value, [470, np.nan, 4.5, np.nan, 50.1, np.nan])
    assert set(monthly.station) == {"0302"}


GSOM = (
    "STATION,DATE,HTDD,HTDD_ATTRIBUTES,PRCP,PRCP_ATTRIBUTES,TAVG\n"
    'X1,2020-03,300,",7",50.8,",,,7",8.6\n'
    'X1,2020-04,135,"3,7",25.4,"2,a,,7",13.3\n'
    'X1,2020-06,,,99,",,O,7",22\n'
)


@pytest.mark.parametrize("day", ["", "-01"])
def test_gsom(read, day):
    text = GSOM.replace("-03,", f"-03{day},").replace("-04,", f"-04{day},")
    monthly, _ = read(text.replace("-06,", f"-06{day},"), "metric")
    np.testing.assert_allclose(monthly.value["heating_degree_days"], [540, 270, np.nan])
    np.testing.assert_allclose(monthly.value["precipitation"], [2, 1, np.nan])
    assert monthly.days_missing["precipitation"].tolist() == [0, 2, 30]
    assert monthly.value["temperature", 6] == pytest.approx(71.6)


@pytest.mark.parametrize(("units", "message"), [(None, "do not state"), ("standard", "plausible")])
def test_units_are_asked_for_and_checked(read, units, message):
    with pytest.raises(InputError, match=message):
        read(GSOM, units)


def daily(rain=0.1, high=68, low=50):
    days = pd.date_range("2020-03-01", "2020-06-30")
    columns = {"PRCP": rain, "PRCP_ATTRIBUTES": ",,7,0700", "TMAX": high, "TMIN": low}
    return pd.DataFrame({"STATION": "GHCND:X1", **columns}, days.rename("DATE"))


@pytest.mark.parametrize(
    ("units", "values"),
    [("standard", (0.5, 68, 50)), ("metric", (12.7, 20, 10)), ("tenths", (127, 200, 100))],
)
def test_daily_units(read, units, values):
    monthly, _ = read(daily(*values).to_csv(), units)
    assert monthly.value["heating_degree_days", 3] == pytest.approx(31 * 6)
    assert monthly.value["precipitation", 4] == pytest.approx(15)


def test_daily_flags_and_gaps(read):
    days = daily()
    days.loc["2020-03-02", "TMAX"] = -9999
    days.loc["2020-03-03", "TMAX"] = 90  # a warm day adds nothing, and takes nothing off
    days.loc["2020-03-04", ["PRCP", "PRCP_ATTRIBUTES"]] = 9.0, ",O,7,0700"
    days.loc["2020-03-05", ["PRCP", "PRCP_ATTRIBUTES"]] = 0.0, "P,,7,0700"
    days.loc["2020-03-06", ["PRCP", "PRCP_ATTRIBUTES"]] = 0.0, "T,,7,0700"
    days.loc["2020-04-10":"2020-04-13", "PRCP"] = np.nan
    days = days.drop(pd.date_range("2020-05-01", periods=6, freq="2D"))
    monthly, notes = read(days.to_csv(), "standard")
    assert monthly.value["heating_degree_days", 3] == pytest.approx(29 * 6 * 31 / 30)
    np.testing.assert_allclose(monthly.value["precipitation"], [2.8, np.nan, np.nan, 3])
    assert monthly.days_missing["precipitation"].tolist() == [1, 4, 6, 0]
    assert "kept 1 day that NOAA presumed dry" in notes
    assert "left out 1 PRCP value " in notes and "check row" not in notes
    assert "check row 5:" in read(days.drop(columns="PRCP_ATTRIBUTES").to_csv(), "standard")[1]
    with pytest.raises(InputError, match="row 118.*twice"):
        read(pd.concat([days, days[:1]]).to_csv(), "standard")


@pytest.mark.parametrize("form", ["{m}/1/2020", "1/{m}/2020", "{name}-20"])
def test_gsom_that_went_through_a_spreadsheet(read, form):
    text = GSOM
    for month, name in ((3, "Mar"), (4, "Apr"), (6, "Jun")):
        text = text.replace(f"2020-0{month}", form.format(m=month, name=name))
    pd.testing.assert_frame_equal(read(text, "metric")[0], read(GSOM, "metric")[0])


@pytest.mark.parametrize(
    ("end", "span", "rain"),
    [("04-12", 3, [3.1, 4.7]), ("04-12", None, [3.1, 4.7]), ("04-02", 3, [np.nan, np.nan])],
)
def test_multiday_rain_is_added_unless_it_spans_two_months(read, end, span, rain):
    days, last = daily().assign(MDPR=np.nan, DAPR=np.nan), pd.Timestamp(f"2020-{end}")
    days.loc[last - pd.Timedelta(days=2) : last, "PRCP"] = np.nan
    days.loc[last, ["MDPR", "DAPR"]] = 2.0, span
    monthly, notes = read(days.to_csv(), "standard")
    np.testing.assert_allclose(monthly.value["precipitation"], [*rain, 3.1, 3])
    assert "MDPR" in notes


def test_a_station_with_only_tavg_keeps_it_beside_others():
    snow = daily(high=np.nan, low=np.nan).assign(STATION="X2", TAVG=45)
    found = read_noaa(pd.concat([daily().assign(TAVG=70), snow]), units="standard")
    temperature = found.monthly.query("element == 'temperature' and month == 4")
    assert temperature.value.tolist() == [59, 45] and "TAVG of 'X2'" in " ".join(found.notes)


def archive_files():
    """The same days as an export, a .dly file and a by-station file."""
    days = daily(rain=np.arange(122), high=200, low=100).assign(STATION="USC00000001")
    days.loc["2020-04-04", "PRCP_ATTRIBUTES"] = ",O,7"
    dly, rows = [], []
    for (month, own), element in product(days.groupby(days.index.month), ("PRCP", "TMAX", "TMIN")):
        failed = [
            "O" if element == "PRCP" and "O" in flags else "" for flags in own.PRCP_ATTRIBUTES
        ]
        values = list(zip(own.index, own[element], failed, strict=True))
        cells = "".join(f"{value:5} {flag:1}7" for _, value, flag in values)
        dly.append(f"USC000000012020{month:02}{element}{cells}" + "-9999   " * (31 - len(own)))
        rows += [
            f"USC00000001,{day:%Y%m%d},{element},{v},,{flag},7,0700" for day, v, flag in values
        ]
    return days, "\n".join(dly), "\n".join(rows)


def test_archive_files_read_like_the_export(save):
    days, dly, rows = archive_files()
    export = read_noaa(days, units="tenths").monthly
    header = "ID,DATE,ELEMENT,DATA_VALUE,M_FLAG,Q_FLAG,S_FLAG,OBS_TIME\n"
    for content in (dly, rows, header + rows, gzip.compress(rows.encode())):
        pd.testing.assert_frame_equal(read_noaa(save(content)).monthly, export)
    with pytest.raises(InputError, match="row 2, column 'TMAX': '2x0' is not a number"):
        read_noaa(save(dly.replace(" 200", " 2x0", 1)))


def test_real_files(shared):
    def spring(name, units=None, **options):
        monthly = read_noaa(next((shared / "field-data/noaa").glob(name)), units=units).monthly
        return weather_variables(monthly, **options).table.set_index("year")

    assert spring("*hddcst*").loc[1895].tolist() == [723, 244]
    drought = spring("*pdsidv*", variables=["AprPDSI"], stations={"NW": ["2301"]}).AprPDSI
    assert drought[1895] == -1.13 and np.isnan(drought[2014])
    assert spring("gsom*", "metric").MarHD[1997] == pytest.approx(171.7 * 1.8)
    # Front Royal lies in this division, so two unrelated formats must tell one story.
    # Its March 2015 has 8.5 inches of rain on a day of snow, which the reader points out.
    division, station = spring("cdo_div*").loc[1996:2014], spring("ghcnd*", "tenths").loc[1996:2014]
    assert division.corrwith(station).min() > 0.7
    assert (station.MarHD / division.MarHD).mean() == pytest.approx(1, abs=0.1)


def test_real_broods_and_wings(shared):
    path = shared / "field-data/pennsylvania-broods/brood_sightings.csv"
    sums = pd.read_csv(path).query("`Seen.Before` == 'N'").groupby(["MU", "Year"]).sum()
    ours = brood_index(path).table
    np.testing.assert_allclose(ours.poults_per_hen, sums.Poults / sums.Hens)

    path = shared / "field-data/nevada-sage-grouse/SG_WingData_2004-2020.csv"
    options = ReadOptions(columns={"region": "NDOWREGION"})
    young, hens = ["HY Male", "HY Female"], "AHY Female"
    ours = age_ratio(path, young=young, hens=hens, options=options).table
    sums = pd.read_csv(path).groupby(["NDOWREGION", "Year"]).sum()
    np.testing.assert_allclose(ours.young_per_hen, sums[young].sum(axis=1) / sums[hens])
