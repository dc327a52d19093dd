"""Regions' weather variables, from stations' monthly values."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spr._core.errors import InputError
from spr.production import yearly
from spr.production._weather.candidates import MAST, WEATHER
from spr.production.yearly import Rows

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
    monthly: pd.DataFrame,
    *,
    stations: Mapping[str, Sequence[str]] | None = None,
    variables: Sequence[str] = (),
    normal: tuple[int, int] = NORMAL,
) -> WeatherVariables:
    """Average stations into each region's variables.

    Stations are averaged as departures from their own normals, so that a year in which the
    coldest station is missing does not look warm. With none missing this is the plain mean.

    Args:
        monthly: From `read_noaa`; concatenate the tables of several files.
        stations: Each region's stations or climate divisions. By default all make one region.
        variables: Such as "AprHD" or "JulyPDSI". By default, the published ones that there are.
        normal: The first and last year of the normal period.
    """
    if absent := [name for name in _MONTHLY if name not in monthly]:
        raise InputError(f"the monthly table has no '{absent[0]}'. Make it with read_noaa.")
    if normal[1] - normal[0] + 1 < FEWEST_NORMAL_YEARS:
        raise InputError(f"a normal period runs forward over {FEWEST_NORMAL_YEARS} years or more.")
    members = _members(stations, list(monthly["station"].unique()))
    monthly = monthly[monthly["station"].isin([s for group in members.values() for s in group])]
    wanted = {name: _select(monthly, name) for name in yearly.names(variables) or WEATHER}
    absent = [name for name, found in wanted.items() if found.empty]
    if absent and (variables or len(absent) == len(wanted)):
        held = [f"May{key}" for key, name in ELEMENTS.items() if (monthly["element"] == name).any()]
        raise InputError(
            f"the weather files have nothing for {', '.join(absent)}. Name variables that they do "
            f"have, such as {', '.join(held)}."
        )

    tables = []
    notes: list[str] = []
    normals: Rows = []
    incomplete: Rows = []
    by_station = {
        name: found.pivot(index="year", columns="station", values="value")
        for name, found in wanted.items()
        if name not in absent
    }
    for region, group in members.items():
        columns = {}
        for name, wide in by_station.items():
            values = wide.filter(group).dropna(axis=1, how="all")
            columns[name], found = _regional(values, name, normal, region, notes)
            normals += found
        tables.append(pd.DataFrame(columns).reset_index().assign(region=region))
    for name, found in wanted.items():
        short = found[found["days_missing"] > 0].assign(variable=name)
        incomplete += short.assign(used=short["value"].notna()).to_dict("records")

    table = yearly.checked(pd.concat(tables), list(by_station), what="weather")
    if any(name.endswith("DP") for name in by_station):
        years = [row["years"] for row in normals if row["used"] and row["variable"].endswith("DP")]
        full = min(years, default=0) > normal[1] - normal[0]
        notes.append(
            f"Precipitation is a departure from each station's {normal[0]}-{normal[1]} mean"
            + ("." if full else f", which rests on as few as {min(years, default=0)} years.")
        )
    flagged = ["station", "year", "variable", "days_missing", "used"]
    return WeatherVariables(
        table=table,
        normals=yearly.frame(
            normals,
            ["region", "station", "variable", "normal", "years", "used"],
            regions=stations is not None,
        ),
        incomplete=pd.DataFrame(incomplete, columns=flagged),
        notes=tuple(dict.fromkeys(notes)),
    )


def _members(
    stations: Mapping[str, Sequence[str]] | None, present: list[str]
) -> dict[str | None, list[str]]:
    if stations is None:
        return {None: present}
    if not stations:
        raise InputError("no region has a station.")

    def known(station: object) -> str:
        # Spreadsheets drop the zero from a division such as 0301.
        code = yearly.as_label(station).upper().removeprefix("GHCND:").zfill(4)
        if code not in present:
            shown = ", ".join(present[:10]) + " and more" * (len(present) > 10)
            raise InputError(f"no weather file has station '{station}'. They have {shown}.")
        return code

    return {
        yearly.as_label(region): yearly.names(map(known, yearly.names(group)))
        for region, group in stations.items()
    }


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
            f"{first} to {last}: choose a normal period (--normal) within them."
        )
    if not used.all():
        notes.append(f"Left out {', '.join(used.index[~used])}{where}: {short}.")
    mean = (values - normals).loc[:, used].mean(axis=1)
    rows = [
        {"region": region, "station": station, "variable": name, "normal": normals[station]}
        | {"years": int(within[station].count()), "used": bool(used[station])}
        for station in values
    ]
    return (mean if departure else mean + normals[used].mean()), rows


def weather_table(
    index: pd.DataFrame, *variables: pd.DataFrame, mast: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Join variables to an index, from its first year to the spring after its last.

    Args:
        index: `year`, optionally `region`, and the index.
        variables: Tables by `year`. One without a `region` column applies to every region.
        mast: `year` and `mast`, by the fall in which it was surveyed. It becomes the next year's
            `Mast`.
    """
    others = [_whole(table, "variables") for table in variables]
    if mast is not None:
        lagged = yearly.checked(mast, [MAST], what="mast")
        others.append(lagged.assign(year=lagged["year"] + 1))
    index = _whole(index, "index")
    # Years that the index skips get a row too, so that they are listed as dropped.
    table = pd.DataFrame(
        {"region": region, "year": year}
        for region, part in yearly.by_region(index)
        for year in range(part["year"].min(), index["year"].max() + 2)
    )[yearly.keys(index)].merge(index, how="left")
    added: list[str] = []
    for other in others:
        new = [name for name in other if name not in yearly.KEYS]
        if repeated := [name for name in new if name in table]:
            raise InputError("two of the tables have it.", column=repeated[0])
        if "region" in other and "region" not in table:
            raise InputError(f"{new[0]} is by region, but the index has no regions.")
        if "region" in other and not other["region"].isin(table["region"]).any():
            raise InputError(
                f"the regions of {new[0]}, such as '{other['region'].iloc[0]}', are not those of "
                f"the index, such as '{table['region'].iloc[0]}'."
            )
        table = table.merge(other, how="left", on=yearly.keys(other))
        added += new
    wanted = (table["year"] <= index["year"].max()) | table[added].notna().any(axis=1)
    return table[wanted].reset_index(drop=True)


def _whole(table: pd.DataFrame, what: str) -> pd.DataFrame:
    """Every numeric column of a yearly table, checked."""
    table = yearly.spelled(table, (*WEATHER, MAST))
    numeric = [name for name in table.select_dtypes("number") if name not in yearly.KEYS]
    if not numeric:
        raise InputError("it has no column of numbers.", f"the {what} table")
    return yearly.checked(table, numeric, what=what)
