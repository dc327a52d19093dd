"""NOAA's weather files, to one table of monthly values in inches and degrees Fahrenheit."""

import hashlib
import os
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from spr._core.errors import InputError, suggest
from spr.tables.noaa import divisions, stations
from spr.tables.reading import files
from spr.tables.reading.options import ReadOptions, Source, TableLike
from spr.tables.reading.reader import read_beside, refuse_absent
from spr.tables.reading.table import Table

_COLUMNS = ["station", "name", "element", "year", "month", "value", "days_missing"]
_HEADINGS = ("station", "date", "prcp", "tmax", "statecode", "division", "yearmonth")
# GHCN-Daily's archive files, .dly and by-station, always have these units.
_ARCHIVE_UNITS = "tenths"
_ELEMENTS = ("PRCP", "TMAX", "TMIN", "TAVG", "MDPR", "DAPR")
_DLY = re.compile(r"([A-Z0-9_-]{11})([0-9]{6})([A-Z0-9*]{4})")
_BY_STATION = re.compile(
    r'"?[A-Z0-9_-]{11}"?,"?[0-9]{8}"?,"?[A-Z0-9*]{4}"?,|"?ID"?,"?DATE"?,"?ELEMENT'
)
_DAY_WIDTH, _DAYS = 8, 31  # a value in five characters, then three flags
# The line, station, date, element, value, and the measurement and quality flags.
_Value = tuple[int, str, str, str, str, str]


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


def read_noaa(
    path: TableLike, *, units: str | None = None, options: ReadOptions | None = None
) -> NoaaFile:
    """Read nClimDiv fixed-width, Climate Data Online divisional, GSOM or GHCN-Daily data.

    Args:
        path: The file, or a DataFrame of an export. GHCN-Daily may also be .dly or by-station.
        units: For GSOM and GHCN-Daily exports, which do not say: `standard` (inches and degrees
            F), `metric` (mm and degrees C) or `tenths` (of mm and of degrees C).
        options: How to read an export.
    """
    table, monthly = read_weather(path, units, options)
    refuse_absent([table])
    if monthly is None:
        raise table.error(
            "is not nClimDiv fixed-width, a divisional CSV (StateCode, Division, YearMonth), a "
            ".dly or by-station file, or GSOM or GHCN-Daily with a column for each element "
            "(STATION, DATE, PRCP, ...)."
        )
    return NoaaFile(monthly, tuple(table.notes), table.file, table.sha256)


def read_weather(
    source: TableLike, units: str | None, options: ReadOptions | None
) -> tuple[Table, pd.DataFrame | None]:
    """The table that a file holds, and its monthly values if it is one of NOAA's."""
    if units is not None and units not in stations.UNITS:
        raise InputError(f"there are no units '{units}'. {suggest(units, stations.UNITS)}")
    source = source if isinstance(source, Source) else Source(source)
    table, monthly = _without_headings(source, units, options) or _export(source, units, options)
    if monthly is not None:
        monthly = monthly[_COLUMNS].astype({"year": int, "month": int, "days_missing": int})
        monthly = monthly.reset_index(drop=True)
    return table, monthly


def _export(
    source: Source, units: str | None, options: ReadOptions | None
) -> tuple[Table, pd.DataFrame | None]:
    table = read_beside(source, options, name="weather", expect=_HEADINGS)
    is_divisional = table.find("YearMonth") and table.find("StateCode")
    if not (is_divisional or (table.find("station") and table.find("date"))):
        return table, None
    if table.delimiter == ",":  # a decimal comma in the shared options is for the user's own files
        table.options = replace(table.options, decimal=source.options.decimal)
    if is_divisional:
        return table, divisions.divisional_csv(table)
    return table, stations.station_months(table, units)


def _without_headings(
    source: Source, units: str | None, options: ReadOptions | None
) -> tuple[Table, pd.DataFrame] | None:
    """The formats that have no row of column names. None for any other."""
    if isinstance(source.path, pd.DataFrame):
        return None
    file, stored = os.fspath(source.path), files.read_bytes(source.path)
    data = _unzipped(stored, file) if stored.startswith(b"\x1f\x8b") else stored
    # Without its marks and zeros, the start of a file reads the same in any Unicode encoding.
    start = re.sub(rb"[^\x01-\x7f]", b"", data[:400]).decode().lstrip()
    is_divisional = re.match(r"\d{10,11}[ \d-]{3,6}\.", start)
    if not (is_divisional or _DLY.match(start) or _BY_STATION.match(start)):
        return None
    text = files.to_utf8(data, file, None, []).decode()
    lines = [(n, line.rstrip()) for n, line in enumerate(re.split(r"\r\n?|\n", text), start=1)]
    lines = [(n, line) for n, line in lines if line]
    given = source.options.over(options)
    table = Table(
        file,
        cells={},
        rows=np.array([n for n, _ in lines]),
        options=ReadOptions(missing=given.missing),
        sha256=hashlib.sha256(stored).hexdigest(),
        absent=given.named_columns(),
    )
    if is_divisional:
        return table, divisions.fixed_width(table, lines)
    _fill_from_archive(table, lines)
    if units not in (None, _ARCHIVE_UNITS):
        table.note(f"this format is always in {_ARCHIVE_UNITS}, so the units given were not used.")
    return table, stations.station_months(table, _ARCHIVE_UNITS)


def _unzipped(data: bytes, file: str) -> bytes:
    stream = zlib.decompressobj(wbits=31)
    try:
        text = stream.decompress(data, files.MAX_FILE_BYTES)
    except zlib.error:
        text = b""
    if not stream.eof:
        limit = files.MAX_FILE_BYTES // 10**6
        raise InputError(f"is damaged, or unpacks to more than the limit of {limit} MB.", file)
    return text


def _fill_from_archive(table: Table, lines: list[tuple[int, str]]) -> None:
    """As in an export: a row for each station and day, and columns for each element and flags."""
    file, parse = table.file, _by_station if "," in lines[0][1] else _dly
    columns = ["line", "STATION", "DATE", "element", "value", "flags"]
    values = pd.DataFrame(parse(lines, file), columns=columns)
    if values.empty:
        raise InputError(f"it has none of {', '.join(_ELEMENTS[:4])}.", file)
    for twice in values[values.duplicated(columns[1:4])].head(1).itertuples():
        raise InputError(f"{twice.element} is given twice for {twice.DATE}.", file, twice.line)
    wide = values.pivot(index=["STATION", "DATE"], columns="element")
    rows = wide["line"].astype(float).min(axis=1).to_numpy(np.int64)
    cells = {name: wide.index.get_level_values(name).to_numpy(object) for name in columns[1:3]}
    origins = {}
    for element in wide["value"]:
        for name, part in ((element, "value"), (f"{element}_ATTRIBUTES", "flags")):
            cells[name] = wide[part, element].to_numpy(object, na_value=None)
        own = wide["line", element].astype(float).fillna(0).astype(int)
        origins[element] = np.array([(line, element) for line in own], dtype=object)
    table.cells, table.rows, table.origins = cells, rows, origins


def _dly(lines: list[tuple[int, str]], file: str) -> Iterator[_Value]:
    """A line for each station, month and element. A day that has no value is -9999."""
    for number, line in lines:
        start = _DLY.match(line)
        # The last day's flags may be blank, and so trimmed away.
        length = len(line) - start.end() if start else 0
        if not (start and _DAYS * _DAY_WIDTH - 3 <= length <= _DAYS * _DAY_WIDTH):
            cause = (
                "a .dly row has a station, year, month and element, then 31 days of 8 characters."
            )
            raise InputError(cause, file, number)
        station, month, element = start.groups()
        for day in range(_DAYS) if element in _ELEMENTS else ():
            cell = line[start.end() + _DAY_WIDTH * day :][:_DAY_WIDTH].ljust(_DAY_WIDTH)
            if (value := cell[:5].strip()) != "-9999":
                yield number, station, f"{month}{day + 1:02}", element, value, ",".join(cell[5:7])


def _by_station(lines: list[tuple[int, str]], file: str) -> Iterator[_Value]:
    """A line for each value. A line of column names has no element, and so is passed over."""
    for number, line in lines:
        cells = [cell.strip(' "') for cell in line.split(",")]
        if len(cells) < 6:
            cause = "a by-station row has a station, date, element and value, then its flags."
            raise InputError(cause, file, number)
        if cells[2] in _ELEMENTS:
            yield number, cells[0], cells[1], cells[2], cells[3], ",".join(cells[4:6])
