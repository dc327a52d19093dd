"""Weather stations: Global Summary of the Month (GSOM) and GHCN-Daily exports."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from spr._core.errors import InputError
from spr.report.answers import plural
from spr.tables.reading.table import Table
from spr.tables.words.text import listing, show

# The file's units in an inch, its degrees in a Fahrenheit degree, and its zero in Fahrenheit.
UNITS = {
    "standard": (1.0, 1.0, 0.0),
    "metric": (25.4, 1 / 1.8, 32.0),
    "tenths": (254.0, 1 / 0.18, 32.0),
}
BASE = 65.0  # degrees F, for heating degree days
# GSOM's own rule for a usable month, which daily files get too.
MOST_MISSING, MOST_IN_A_ROW = 5, 3
DOWNPOUR = 6  # inches in a day
_RAIN = ("PRCP", "MDPR")
_TEMPERATURES = ("TMAX", "TMIN", "TAVG")


def station_months(table: Table, units: str | None) -> pd.DataFrame:
    """Monthly precipitation, heating degree days and mean temperature, by station."""
    if table.find("Quality Flag"):
        raise table.error("its flags are in an old layout. Download it again, with data flags.")
    codes = table.labels(table.require("station"), required=True)
    rows = pd.DataFrame({"station": [code.upper().removeprefix("GHCND:") for code in codes]})
    name = table.find("NAME", "STATION_NAME")
    rows["name"] = pd.Series(table.labels(name) if name else codes, dtype="str").fillna("")
    rows["date"], monthly = _dates(table)
    repeated = rows.duplicated(["station", "date"]).to_numpy()
    table.refuse(repeated, "this station has {} twice.", table.require("date"))

    others = ["HTDD"] if monthly else ["MDPR"] * bool(table.find("PRCP"))
    headings = [heading for heading in ("PRCP", *_TEMPERATURES, *others) if table.find(heading)]
    if not headings:
        raise table.error("it has none of PRCP, TMAX, TMIN, TAVG and HTDD.")
    values, missing = pd.DataFrame(), pd.DataFrame()
    for heading in headings:
        values[heading], missing[heading] = _element(table, heading, monthly)
    summer = rows["date"].dt.month.isin([6, 7, 8]).any()
    plausible = [name for name in UNITS if _plausible(values, name, monthly, summer)]
    kind = "GSOM" if monthly else "GHCN-Daily"
    if units not in plausible:
        asked = (
            f"{kind} files do not state their units. Which are they: --units standard (inches, "
            "degrees F) or metric (mm, degrees C)"
            + ("?" if monthly else ", or tenths (of mm and of degrees C)?")
        )
        cause = asked if units is None else f"the values are not plausible as {units} units."
        hint = f"They would be plausible as {' or '.join(plausible)}."
        raise table.error(f"{cause} {hint if plausible else 'Look for a code that means missing.'}")
    table.note(f"read as {kind} data in {units} units.")
    values = _converted(values, str(units))
    if not monthly and "PRCP" in values and (wet := values["PRCP"] > DOWNPOUR).any():
        table.note(
            f"check row {listing(table.rows[wet.to_numpy()], quote=False)}: over {DOWNPOUR} inches "
            "of rain in a day is kept, but may be a mistake, such as snow entered as rain."
        )
    if "TMAX" in values and "TMIN" in values:
        _mean_temperature(table, rows["station"], values, missing)
    if not {"PRCP", "TAVG", "HTDD"} & set(values):
        raise table.error("a mean temperature needs both TMAX and TMIN, or TAVG.")
    if "MDPR" in values:
        spans = table.find("DAPR")
        values["DAPR"] = _element(table, "DAPR", monthly)[0] if spans else np.nan
    months = _from_months(rows, values, missing) if monthly else _from_days(table, rows, values)
    return months.assign(year=months["date"].dt.year, month=months["date"].dt.month)


def _dates(table: Table) -> tuple[np.ndarray, bool]:
    """Each row's day, and whether the rows are months."""
    column = table.require("date")
    texts = [show(cell) for cell in table.cells[column]]
    if re.fullmatch(r"\d{4}-\d\d", texts[0]):
        wrong = [not re.fullmatch(r"[12][0-9]{3}-(0[1-9]|1[0-2])", text) for text in texts]
        table.refuse(np.array(wrong), "{} is not a year and month, such as 2019-04.", column)
        return np.array(texts, "datetime64[M]").astype("datetime64[s]"), True
    # A spreadsheet turns 2019-04 into Apr-19, or into the first of April in any order.
    if all(re.fullmatch(r"[A-Za-z]{3}-([0-9]{2}){1,2}", text) for text in texts):
        table.cells[column] = np.array([f"1-{text}" for text in texts], dtype=object)
    days = _first_days(table, column)
    monthly = days is not None
    days = table.dates(column, required=True) if days is None else days
    cause = "{} is in the future. If a spreadsheet cut the years short, download the file again."
    table.refuse(days > np.datetime64(f"{date.today().year + 1}-12-31"), cause, column)
    return days.astype("datetime64[s]"), monthly


def _first_days(table: Table, column: str) -> np.ndarray | None:
    """The dates, if they can be read so that each is the first of a month."""
    for order in [table.options.date_order] if table.options.date_order else ("mdy", "dmy"):
        ordered = replace(table, options=replace(table.options, date_order=order))  # type: ignore[arg-type]
        with suppress(InputError):
            days = ordered.dates(column, required=True)
            if (days == days.astype("datetime64[M]")).all():
                return days
    return None


def _mean_temperature(
    table: Table, stations: pd.Series, values: pd.DataFrame, missing: pd.DataFrame
) -> None:
    """As in GSOM, TAVG becomes the mean of TMAX and TMIN, unless a station mostly lacks them.

    A station's own TAVG may be measured another way, so the two are never mixed in one series.
    """
    midpoint = (values["TMAX"] + values["TMIN"]) / 2
    given = values.get("TAVG", midpoint * np.nan)
    pairs, own = (part.groupby(stations).transform("count") for part in (midpoint, given))
    uses_own = own > 2 * pairs
    if uses_own.any():
        table.note(
            f"used the TAVG of {listing(stations[uses_own].unique())}, for want of TMAX and TMIN."
        )
    if count := int((~uses_own & midpoint.isna() & given.notna()).sum()):
        table.note(
            f"did not use {plural(count, 'TAVG value')} at stations whose other temperatures come "
            "from TMAX and TMIN. To use only TAVG, 'ignore' those two."
        )
    values["TAVG"] = given.where(uses_own, midpoint)
    missing["TAVG"] = missing[["TMAX", "TMIN"]].max(axis=1).mask(uses_own, missing.get("TAVG", 0))


def _element(table: Table, heading: str, monthly: bool) -> tuple[np.ndarray, np.ndarray]:
    """The values, without missing codes and failed checks; and GSOM's count of days missing."""
    column = table.require(heading)
    values = table.parse_numbers(column)
    values[np.abs(values) == 9999] = np.nan
    if heading not in _TEMPERATURES:
        table.refuse(values < 0, "{} is negative, and is not NOAA's code for missing.", column)
    attributes = table.find(f"{heading}_ATTRIBUTES")
    if not attributes:
        lost = "months with days missing" if monthly else "values that failed NOAA's checks"
        if heading not in ("MDPR", "DAPR"):
            table.note(f"it was exported without flags, so {lost} cannot be found.")
        return values, np.zeros(len(values))

    # Daily: measurement, quality, source. Monthly: days missing, then the same or only the source.
    codes, cells = table.distinct(attributes)
    flags = [[part.strip() for part in show(cell).split(",")] for cell in cells]
    days = np.zeros(len(flags))
    if monthly and len(flags) > 1:
        counts = [parts[0] or "0" for parts in flags]
        wrong = np.array([not re.fullmatch("[0-5]", count) for count in counts])
        table.refuse(wrong[codes], "{} does not start with 0 to 5 days missing.", attributes)
        days = np.array(counts, dtype=float)
        flags = [parts[1:] if len(parts) > 2 else [] for parts in flags]
    bad = np.array([any(parts[1:2]) for parts in flags])[codes]
    if count := int((bad & ~np.isnan(values)).sum()):
        table.note(f"left out {plural(count, heading + ' value')} that failed NOAA's checks.")
    presumed = np.array([parts[:1] == ["P"] for parts in flags])[codes] & ~bad & (values == 0)
    if count := int(presumed.sum()):
        table.note(f"kept {plural(count, 'day')} that NOAA presumed dry, for want of a report.")
    return np.where(bad, np.nan, values), days[codes]


def _converted(values: pd.DataFrame, units: str) -> pd.DataFrame:
    inch, degree, zero = UNITS[units]
    return pd.DataFrame(
        {
            name: column / inch if name in _RAIN else column / degree + zero * (name != "HTDD")
            for name, column in values.items()
        }
    )


def _plausible(values: pd.DataFrame, units: str, monthly: bool, summer: bool) -> bool:
    """Whether a place where game is hunted could have this weather, in these units."""
    if units == "tenths" and (monthly or (values.fillna(0) % 1 != 0).any(axis=None)):
        return False
    converted = _converted(values, units)
    if "PRCP" in values and converted["PRCP"].mean() * (1 if monthly else 30) > 25:
        return False
    temperatures = converted.filter(_TEMPERATURES)
    warmest, coldest = temperatures.max().max(), temperatures.min().min()
    too_cool = summer and warmest < (45 if monthly else 55) and {"TMAX", "TAVG"} & set(values)
    return not (warmest > 140 or coldest < -100 or too_cool)


def _from_months(rows: pd.DataFrame, values: pd.DataFrame, missing: pd.DataFrame) -> pd.DataFrame:
    days = rows["date"].dt.days_in_month
    if "HTDD" in values:
        # GSOM sums the days that it has, which would make an incomplete month look warm.
        values["HTDD"] *= days / (days - missing["HTDD"])
    elements = {"PRCP": "precipitation", "HTDD": "heating_degree_days", "TAVG": "temperature"}
    return pd.concat(
        rows.assign(
            element=element,
            value=values[heading],
            days_missing=missing[heading].where(values[heading].notna(), days),
        )
        for heading, element in elements.items()
        if heading in values
    )


def _from_days(table: Table, rows: pd.DataFrame, values: pd.DataFrame) -> pd.DataFrame:
    daily = pd.DataFrame(index=values.index)
    if "PRCP" in values:
        daily["precipitation"] = values["PRCP"]
    if "TAVG" in values:
        daily["heating_degree_days"] = (BASE - values["TAVG"]).clip(lower=0)
        daily["temperature"] = values["TAVG"]
    parts = []
    for station, own in rows.groupby("station"):
        first, last = own["date"].min(), own["date"].max()
        every = pd.date_range(first.replace(day=1), last + pd.offsets.MonthEnd(0))
        record = daily.loc[own.index].set_axis(own["date"]).reindex(every)
        month = every.to_period("M").to_timestamp()
        unknown: list[pd.Timestamp] = []
        if "MDPR" in values and len(totals := own.join(values).dropna(subset="MDPR")):
            rain = record["precipitation"]
            record["precipitation"], unknown = _add_multiday(table, rain, totals.set_index("date"))
        for element, series in record.items():
            absent = series.isna()
            run = absent.groupby([month, (~absent).cumsum()]).cumsum().groupby(month).max()
            missing, mean = absent.groupby(month).sum(), series.groupby(month).mean()
            # Degree days are scaled up to the whole month. Rain is too uneven for that.
            days = mean.index.days_in_month - missing * (element == "precipitation")
            value = mean if element == "temperature" else mean * days
            value = value.where((missing <= MOST_MISSING) & (run <= MOST_IN_A_ROW))
            if element == "precipitation":
                value[unknown], missing[unknown] = np.nan, missing[unknown].clip(lower=1)
            part = pd.DataFrame({"date": mean.index, "value": value, "days_missing": missing})
            parts.append(part.assign(station=station, name=own["name"].iloc[0], element=element))
    return pd.concat(parts)


def _add_multiday(
    table: Table, rain: pd.Series, totals: pd.DataFrame
) -> tuple[pd.Series, list[pd.Timestamp]]:
    """One station's daily `rain` with its `totals` put in, and the months that they leave unknown.

    A total (MDPR) is rain that was measured once for several days (DAPR), as after a weekend.
    Without its number of days, it covers the days just before it that have no value.
    """
    daily, months = rain.to_numpy(copy=True), rain.index.to_period("M").to_timestamp()
    unknown: list[pd.Timestamp] = []
    added = 0
    for day, total, days in totals.sort_index()[["MDPR", "DAPR"]].itertuples():
        end = rain.index.get_loc(day) + 1
        if days >= 1:
            start = end - int(days)
        else:
            start = np.flatnonzero(~np.isnan(daily[: end - 1])).max(initial=-1) + 1
        span = slice(max(start, 0), end)
        # Any day in the span that has its own value is part of the total.
        rest = max(total - np.nansum(daily[span]), 0)
        if rest and (start < 0 or months[start] != months[end - 1]):
            unknown += list(months[span].unique())
        else:
            daily[span] = np.nan_to_num(daily[span])
            daily[end - 1] += rest
            added += 1
    station = totals["station"].iloc[0]
    if added:
        table.note(f"added {plural(added, 'multi-day rain total')} (MDPR) at {station}.")
    if unknown:
        shown = listing(dict.fromkeys(f"{month:%Y-%m}" for month in unknown), quote=False)
        table.note(
            f"left out the rain of {shown} at {station}, as a multi-day total (MDPR) spans the end "
            "of a month."
        )
    return pd.Series(daily, rain.index), unknown
