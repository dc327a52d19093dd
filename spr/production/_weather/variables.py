"""Regions' weather variables, from stations' monthly values."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from spr._core.errors import InputError
from spr.production._weather.candidates import WEATHER
from spr.production.reading import (
    InputReader,
    Rows,
    as_table,
    in_order,
    name_list,
    several,
)
from spr.tables.noaa.reader import read_weather
from spr.tables.reading.options import ReadOptions, TableLike
from spr.tables.words.text import listing, show, to_cell

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "June", "July", "Aug", "Sep", "Oct", "Nov", "Dec")
# A variable is a month and one of these, as in AprHD. DP is a departure from normal.
ELEMENTS = {
    "HD": "heating_degree_days",
    "DP": "precipitation",
    "Temp": "temperature",
    "PDSI": "pdsi",
    "ZNDX": "zndx",
}
VARIABLE = re.compile(rf"\b({'|'.join(MONTHS)})({'|'.join(ELEMENTS)})\b")
NORMAL = (1991, 2020)
FEWEST_NORMAL_YEARS = 10
_MONTHLY = ("station", "element", "year", "month", "value", "days_missing")

Stations: TypeAlias = Mapping[str, Sequence[str]] | TableLike


@dataclass(frozen=True, eq=False)
class WeatherVariables:
    """The variables, and how they were made.

    Attributes:
        table: By region and year, a column for each variable.
        normals: Each station's normal for each variable, and the years behind it.
        incomplete: Station-months with days missing, and whether each was `used`.
    """

    table: pd.DataFrame
    normals: pd.DataFrame
    incomplete: pd.DataFrame
    notes: tuple[str, ...] = ()


def weather_variables(
    monthly: TableLike | Sequence[TableLike],
    *,
    stations: Stations | None = None,
    variables: Sequence[str] = (),
    normal: tuple[int, int] = NORMAL,
    units: str | None = None,
    options: ReadOptions | None = None,
) -> WeatherVariables:
    """Average stations into each region's variables.

    Stations are averaged as departures from their own normals, so that a year in which the
    coldest station is missing does not look warm. With none missing this is the plain mean.

    Args:
        monthly: One or several of NOAA's files, or of the `monthly` tables from `read_noaa`.
        stations: Each region's stations or climate divisions, as a dictionary or as a table of
            `region` and `station`. By default all make one region.
        variables: Such as "AprHD" or "JulyPDSI". By default, the published ones that there are.
        normal: The first and last year of the normal period.
        units: As for `read_noaa`.
        options: How to read the files.
    """
    reading, parts = InputReader(options), []
    for source in several(monthly):
        found = source
        if not (isinstance(source, pd.DataFrame) and set(_MONTHLY) <= set(source)):
            table, found = read_weather(source, units, options)
            if found is None:
                raise table.error("is neither one of NOAA's files nor a table from read_noaa.")
            reading.add(table, "weather")
        parts.append(found)
    if not parts:
        raise InputError("there are no weather files.")
    members, names = read_members(reading, stations), name_list(variables)
    built = regional_variables(pd.concat(parts), members, names or WEATHER, normal, not names)
    return replace(built, notes=(*reading.notes(), *built.notes))


def read_members(reading: InputReader, stations: Stations | None) -> dict[str, list[str]] | None:
    """Each region's stations, as the user wrote them."""
    if stations is None:
        return None
    if isinstance(stations, Mapping):
        if not stations:
            raise InputError("no region has a station.")
        return {
            show(to_cell(region)): [show(to_cell(station)) for station in several(group)]
            for region, group in stations.items()
        }
    table = reading.beside(stations, "stations", ("station", "division"))
    regions = table.labels(table.require("region"), required=True)
    codes = table.labels(table.require("station", "division"), required=True)
    table.note_unused()
    return {region: list(codes[regions == region]) for region in dict.fromkeys(regions)}


def regional_variables(
    monthly: pd.DataFrame,
    stations: dict[str, list[str]] | None,
    variables: Sequence[str],
    normal: tuple[int, int],
    optional: bool,
) -> WeatherVariables:
    """`weather_variables`, once all is read. If `optional`, the files may lack some variables."""
    if normal[1] - normal[0] + 1 < FEWEST_NORMAL_YEARS:
        raise InputError(f"a normal period runs forward over {FEWEST_NORMAL_YEARS} years or more.")
    present = list(monthly["station"].unique())
    members = _members(stations, present)
    monthly = monthly[monthly["station"].isin([s for group in members.values() for s in group])]
    wanted = {name: _select(monthly, name) for name in variables}
    absent = [name for name, found in wanted.items() if found.empty]
    if absent and (not optional or len(absent) == len(wanted)):
        held = [f"May{key}" for key, name in ELEMENTS.items() if (monthly["element"] == name).any()]
        raise InputError(
            f"the weather files have nothing for {', '.join(absent)}. Name variables that they do "
            f"have, such as {', '.join(held)}."
        )

    tables = []
    notes: list[str] = []
    if others := sorted(set(present) - set(monthly["station"])):
        notes.append(f"No region has the station {listing(others)}, so it was not used.")
    normal_rows: Rows = []
    incomplete: Rows = []
    by_station = {
        name: found.pivot(index="year", columns="station", values="value")
        for name, found in wanted.items()
        if name not in absent
    }
    for region, group in members.items():
        regional = {}
        for name, wide in by_station.items():
            values = wide.filter(group).dropna(axis=1, how="all")
            if len(values.columns) and (idle := [s for s in group if s not in values]):
                notes.append(
                    f"{name} is made without {listing(idle)}, which has no whole month of it."
                )
            regional[name], found = _regional(values, name, normal, region, notes)
            normal_rows += found
        tables.append(pd.DataFrame(regional).reset_index().assign(region=region))
    for name, found in wanted.items():
        short = found[found["days_missing"] > 0].assign(variable=name)
        incomplete += short.assign(used=short["value"].notna()).to_dict("records")

    table = pd.concat(tables)[["region"] * (stations is not None) + ["year", *by_station]]
    table = in_order(table.astype({"year": int}).rename_axis(columns=None))
    if table[list(by_station)].isna().all(axis=None):
        raise InputError(
            f"the weather files have no value of {', '.join(by_station)}: in each such month too "
            "many days are missing, or failed NOAA's checks."
        )
    columns = ["region", "station", "variable", "normal", "years", "used"]
    normals = as_table(normal_rows, columns, regions=stations is not None)
    if rain := [name for name in by_station if name.endswith("DP")]:
        fewest = min(normals["years"][normals["used"] & normals["variable"].isin(rain)], default=0)
        full = fewest > normal[1] - normal[0]
        notes.append(
            f"Precipitation is a departure from each station's {normal[0]}-{normal[1]} mean"
            + ("." if full else f", which rests on as few as {fewest} years.")
        )
    flagged = ["station", "year", "variable", "days_missing", "used"]
    return WeatherVariables(
        table=table,
        normals=normals,
        incomplete=pd.DataFrame(incomplete, columns=flagged),
        notes=tuple(dict.fromkeys(notes)),
    )


def _members(
    stations: dict[str, list[str]] | None, present: list[str]
) -> dict[str | None, list[str]]:
    if stations is None:
        return {None: present}

    def known(station: str) -> str:
        # Spreadsheets drop the zero from a division such as 0301.
        code = station.upper().removeprefix("GHCND:").zfill(4)
        if code not in present:
            shown = ", ".join(present[:10]) + " and more" * (len(present) > 10)
            raise InputError(f"no weather file has station '{station}'. They have {shown}.")
        return code

    return {region: name_list(map(known, group)) for region, group in stations.items()}


def _select(monthly: pd.DataFrame, variable: str) -> pd.DataFrame:
    parts = VARIABLE.fullmatch(variable)
    if not parts:
        raise InputError(
            f"'{variable}' is not a weather variable. Join a month ({', '.join(MONTHS)}) to one "
            f"of {', '.join(ELEMENTS)}."
        )
    month, element = MONTHS.index(parts[1]) + 1, ELEMENTS[parts[2]]
    found = monthly[(monthly["month"] == month) & (monthly["element"] == element)]
    # Downloads may overlap, and the older may stop in mid-month.
    found = found.sort_values("value", kind="stable")
    spread = found.groupby(["station", "year"])["value"].agg(["min", "max"])
    clashes = spread.index[spread["max"] - spread["min"] > 1e-9]
    if len(clashes):
        station, year = clashes[0]
        raise InputError(f"station {station} has two values of {variable} in {year}. Use one file.")
    return found.drop_duplicates(["station", "year"]).sort_values(["station", "year"])


def _regional(
    values: pd.DataFrame, name: str, period: tuple[int, int], region: str | None, notes: list[str]
) -> tuple[pd.Series, Rows]:
    """One variable in one region, from a column for each station; and the stations' normals."""
    where, departure = "" if region is None else f" in {region}", name.endswith("DP")
    if values.empty:
        notes.append(f"No station{where} has {name}.")
        return pd.Series(np.nan, values.index), []
    if values.shape[1] == 1 and not departure:
        return values.iloc[:, 0], []
    within = values.loc[period[0] : period[1]]
    normals, used = within.mean(), within.count() >= FEWEST_NORMAL_YEARS
    short = f"fewer than {FEWEST_NORMAL_YEARS} years of {name} in {period[0]}-{period[1]}"
    if not used.any():
        first, last = values.dropna(how="all").index[[0, -1]]
        raise InputError(
            f"every station{where} has {short}, so there is no normal. The records run from "
            f"{first} to {last}: choose a normal period (--normal) within them. Months with too "
            "many days missing do not count."
        )
    if not used.all():
        notes.append(f"Left out {', '.join(used.index[~used])}{where}: {short}.")
    mean = (values - normals).loc[:, used].mean(axis=1)
    rows: Rows = [
        {"region": region, "station": station, "variable": name, "normal": normals[station]}
        | {"years": int(within[station].count()), "used": bool(used[station])}
        for station in values
    ]
    return (mean if departure else mean + normals[used].mean()), rows
