"""NOAA's weather files, to one table of monthly values in inches and degrees Fahrenheit."""

import os
import re
from dataclasses import dataclass

import pandas as pd

from spr._core.errors import InputError, suggest
from spr._core.writing import PathLike, sha256
from spr.tables.noaa import divisions, stations
from spr.tables.reading import files
from spr.tables.reading.reader import read_table
from spr.tables.reading.table import Table

_COLUMNS = ["station", "name", "element", "year", "month", "value", "days_missing"]
_HEADINGS = ("station", "date", "prcp", "tmax", "statecode", "division", "yearmonth")


@dataclass(frozen=True, eq=False)
class NoaaFile:
    """One file's contents.

    Attributes:
        monthly: `station`, `name`, `element`, `year`, `month`, `value` and `days_missing`. A
            climate division is a station whose code is its state and number, such as 2301.
        notes: What was recognised, converted and left out.
    """

    monthly: pd.DataFrame
    notes: tuple[str, ...]
    file: str
    sha256: str


def read_noaa(path: PathLike, *, units: str | None = None) -> NoaaFile:
    """Read nClimDiv fixed-width, Climate Data Online divisional, GSOM or GHCN-Daily data.

    Args:
        units: For GSOM and GHCN-Daily, which do not say: `standard` (inches and degrees F),
            `metric` (mm and degrees C) or `tenths` (of mm and of degrees C).
    """
    found = read_weather(path, units=units)
    if isinstance(found, Table):
        raise found.error(
            "is not nClimDiv fixed-width, a divisional CSV (StateCode, Division, YearMonth), or "
            "GSOM or GHCN-Daily with a column for each element (STATION, DATE, PRCP, ...)."
        )
    return found


def read_weather(path: PathLike, *, units: str | None = None) -> NoaaFile | Table:
    """A NOAA file, or else the plain table that the file holds."""
    if units is not None and units not in stations.UNITS:
        raise InputError(f"there are no units '{units}'. {suggest(units, stations.UNITS)}")
    file, data = os.fspath(path), files.read_bytes(path)
    if re.match(rb"(\xef\xbb\xbf)?\s*\d{10,11}[ \d-]{3,6}\.", data):
        text = files.to_utf8(data, file, None, []).decode()
        monthly, notes = divisions.fixed_width(text, file)
    else:
        table = read_table(path, name="weather", expect=_HEADINGS)
        if table.find("YearMonth") and table.find("StateCode"):
            monthly = divisions.divisional_csv(table)
        elif table.find("station") and table.find("date"):
            monthly = stations.station_months(table, units)
        else:
            return table
        notes = table.notes
    monthly = monthly[_COLUMNS].astype({"year": int, "month": int, "days_missing": int})
    return NoaaFile(monthly.reset_index(drop=True), tuple(notes), file, sha256(path))


def read_stations(path: PathLike) -> tuple[dict[str, list[str]], Table]:
    """Each region's stations, from a table with `region` and `station` columns."""
    table = read_table(path, name="stations", expect=("station", "division"))
    regions = table.labels(table.require("region"), required=True)
    stations = table.labels(table.require("station", "division"), required=True)
    members: dict[str, list[str]] = {}
    for region, station in zip(regions, stations, strict=True):
        members.setdefault(region, []).append(station)
    return members, table
