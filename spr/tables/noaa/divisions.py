"""nClimDiv values by climate division or state: fixed-width files, and the CSV made from them."""

import calendar
import re

import numpy as np
import pandas as pd

from spr._core.errors import InputError
from spr.tables.reading.table import Table

# NOAA's own numbering, from 1: alphabetical without Alaska and Hawaii. It is not FIPS.
_STATES = (
    *("Alabama", "Arizona", "Arkansas", "California", "Colorado", "Connecticut", "Delaware"),
    *("Florida", "Georgia", "Idaho", "Illinois", "Indiana", "Iowa", "Kansas", "Kentucky"),
    *("Louisiana", "Maine", "Maryland", "Massachusetts", "Michigan", "Minnesota", "Mississippi"),
    *("Missouri", "Montana", "Nebraska", "Nevada", "New Hampshire", "New Jersey", "New Mexico"),
    *("New York", "North Carolina", "North Dakota", "Ohio", "Oklahoma", "Oregon", "Pennsylvania"),
    *("Rhode Island", "South Carolina", "South Dakota", "Tennessee", "Texas", "Utah", "Vermont"),
    *("Virginia", "Washington", "West Virginia", "Wisconsin", "Wyoming", "area 49", "Alaska"),
)
# By element code: our name, the CSV's heading, the code for missing, and the possible range.
# -9.99 is missing for precipitation but is a real drought index.
_ELEMENTS = {
    "01": ("precipitation", "PCP", (-9.99,), (0, 99.99)),
    "02": ("temperature", "TAVG", (-99.9, -99.99), (-50, 140)),
    "05": ("pdsi", "PDSI", (-99.99,), (-20, 20)),
    "07": ("zndx", "ZNDX", (-99.99,), (-50, 50)),
    "25": ("heating_degree_days", "HDD", (-9999,), (0, 9999)),
}
_FIRST_YEAR = 1895


def _state(number: int) -> str:
    return _STATES[number - 1] if 1 <= number <= len(_STATES) else f"area {number}"


def _name(code: str, statewide: bool) -> str:
    if statewide:
        return _state(int(code[:3]))
    return f"{_state(int(code[:2]))}, division {int(code[2:])}"


def _with_days_missing(monthly: pd.DataFrame) -> pd.DataFrame:
    absent = monthly[monthly["value"].isna()]
    days = [calendar.monthrange(*when)[1] for when in absent[["year", "month"]].to_numpy(int)]
    return monthly.assign(days_missing=pd.Series(days, absent.index, float)).fillna(
        {"days_missing": 0}
    )


def fixed_width(table: Table, lines: list[tuple[int, str]]) -> pd.DataFrame:
    """Rows of area, element and year in ten digits, then twelve months of seven characters."""
    file, rows, months, skipped = table.file, [], [], set()
    for number, line in lines:
        if re.match(r"\d{11}", line) and len(line) == 95:
            raise InputError("holds counties. Use the divisional or statewide file.", file, number)
        if len(line) != 94 or not re.match(r"[0-9]{10}", line):
            cause = "an nClimDiv row has ten digits and then twelve months of seven characters."
            raise InputError(cause, file, number)
        area, element, year = line[:4], line[4:6], int(line[6:10])
        if year < _FIRST_YEAR:
            cause = f"{line[6:10]} is not a year. Use the monthly values, not a file of normals."
            raise InputError(cause, file, number)
        if element not in _ELEMENTS:
            skipped.add(element)
            continue
        name, _, missing, (low, high) = _ELEMENTS[element]
        for month in range(1, 13):
            cell = line[3 + 7 * month : 10 + 7 * month]
            value = float(cell) if re.fullmatch(r" *-?[0-9]+\.[0-9]*", cell) else np.inf
            if value not in missing and not low <= value <= high:
                cause = f"'{cell.strip()}' is not a possible value of {name}."
                raise InputError(cause, file, number, calendar.month_name[month])
            months.append(np.nan if value in missing else value)
        rows.append((area, name, year))
    if not rows:
        known = ", ".join(f"{code} ({about[0]})" for code, about in _ELEMENTS.items())
        raise InputError(f"has element {', '.join(sorted(skipped))}; spr reads {known}.", file)

    years = pd.DataFrame(rows, columns=["station", "element", "year"])
    areas = years["station"].unique()
    # Every statewide code ends in 0. So does a tenth division, but never with a leading 0.
    statewide = all(a.endswith("0") for a in areas) and any(a.startswith("0") for a in areas)
    years["name"] = years["station"].map({area: _name(area, statewide) for area in areas})
    monthly = years.loc[years.index.repeat(12)].reset_index(drop=True)
    monthly = monthly.assign(month=np.tile(np.arange(1, 13), len(years)), value=months)
    table.note(f"read as nClimDiv {'statewide' if statewide else 'divisional'} data.")
    if skipped:
        table.note(f"ignored element {', '.join(sorted(skipped))}.")
    return _with_days_missing(monthly)


def divisional_csv(table: Table) -> pd.DataFrame:
    """Climate Data Online's export: a row for each division and month."""
    state, division = (
        table.parse_counts(table.require(name), required=True).astype(int)
        for name in ("StateCode", "Division")
    )
    column = table.require("YearMonth")
    year, month = np.divmod(table.parse_counts(column, required=True).astype(int), 100)
    wrong = (year < _FIRST_YEAR) | (year > 9999) | (month < 1) | (month > 12)
    table.refuse(wrong, "{} is not a year and month, such as 201904.", column)
    codes = [f"{s:02}{d:02}" if d else f"{s:03}0" for s, d in zip(state, division, strict=True)]
    rows = pd.DataFrame({"station": codes, "year": year, "month": month})
    rows["name"] = [_name(code, not d) for code, d in zip(codes, division, strict=True)]
    parts = []
    for name, heading, missing, (low, high) in _ELEMENTS.values():
        if found := table.find(heading):
            values = table.parse_numbers(found)
            values[np.isin(values, missing)] = np.nan
            impossible = (values < low) | (values > high)
            table.refuse(impossible, f"{{}} is not a possible value of {name}.", found)
            parts.append(rows.assign(element=name, value=values))
    if not parts:
        raise table.error(f"it has none of {', '.join(about[1] for about in _ELEMENTS.values())}.")
    table.note("read as Climate Data Online divisional data, in inches and degrees F.")
    return _with_days_missing(pd.concat(parts, ignore_index=True))
