"""GHCN-Daily's archive files, .dly and by-station, as the table that its exports would be."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from spr._core.errors import InputError
from spr.tables.reading.table import Table

UNITS = "tenths"  # which these files always have
_ELEMENTS = ("PRCP", "TMAX", "TMIN", "TAVG", "MDPR", "DAPR")
_DLY = re.compile(r"([A-Z0-9_-]{11})([0-9]{6})([A-Z0-9*]{4})")
_BY_STATION = re.compile(
    r'"?[A-Z0-9_-]{11}"?,"?[0-9]{8}"?,"?[A-Z0-9*]{4}"?,|"?ID"?,"?DATE"?,"?ELEMENT'
)
_DAY_WIDTH, _DAYS = 8, 31  # a value in five characters, then three flags

# The line, station, date, element, value, and the measurement and quality flags.
Value = tuple[int, str, str, str, str, str]


def is_archive(start: str) -> bool:
    return bool(_DLY.match(start) or _BY_STATION.match(start))


def fill(table: Table, lines: list[tuple[int, str]]) -> None:
    """Give the table a row for each station and day, and columns for each element and its flags."""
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


def _dly(lines: list[tuple[int, str]], file: str) -> Iterator[Value]:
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


def _by_station(lines: list[tuple[int, str]], file: str) -> Iterator[Value]:
    """A line for each value. A line of column names has no element, and so is passed over."""
    for number, line in lines:
        cells = [cell.strip(' "') for cell in line.split(",")]
        if len(cells) < 6:
            cause = "a by-station row has a station, date, element and value, then its flags."
            raise InputError(cause, file, number)
        if cells[2] in _ELEMENTS:
            yield number, cells[0], cells[1], cells[2], cells[3], ",".join(cells[4:6])
