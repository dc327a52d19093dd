"""Numbers that are probably not measurements: codes for missing, and gross outliers.

A value is judged against the others of its series, which are the rows of one region, sex and age.
Its distance is the gap between it and their range, as a multiple of that range.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from spr._core.errors import InputError
from spr.tables.reading.questions import MISSING_HINT, as_missing, offering
from spr.tables.reading.raw_table import RawTable
from spr.tables.words.names import known_as
from spr.tables.words.text import bare_key, is_code, show

_FEWEST_OTHERS = 5
# The distances beyond which a code is named, a negative code such as -99 is refused, and any is.
_CODE_NAMED, _NEGATIVE_CODE_REFUSED, _CODE_REFUSED = 1.0, 0.5, 10.0
# The distance of a gross outlier. For ten normal values it is about ten standard deviations.
_OUTLIER = 3.0
# A slipped digit or decimal mark is also caught as a ratio to the nearest other value.
_OUTLIER_RATIO = 4.0
_SMALL_COUNT = 5  # added to counts before taking ratios, since 1 and 4 animals are not far apart
_SERIES = known_as("region", "sex", "age", "name", "survey", "hunt")


def screen(table: RawTable, columns: Sequence[str], values: np.ndarray, count: bool) -> None:
    """Refuse a code that cannot be data. Warn of a likely one, an outlier, or a wrong total."""

    def locate(cause: str, place: int) -> InputError:
        return table.error(cause, place % len(table), columns[place // len(table)])

    series = _series(table, columns)
    coded = np.isin(values, [value for value in np.unique(values).tolist() if is_code(value)])
    plain = ~coded & ~np.isnan(values)
    for code in np.unique(values[coded]):
        places = np.flatnonzero(values == code)
        for place in places[np.unique(series[places], return_index=True)[1]]:
            others = values[plain & (series == series[place])]
            others = others if len(others) >= _FEWEST_OTHERS else values[plain]
            named, refused = _judge_code(code, others, count)
            if named or refused:
                cause = f"{show(code)} looks like a code for missing{_beside(others)}."
                doubt = locate(f"{cause} {MISSING_HINT}", place)
                if refused:
                    raise offering(doubt, as_missing(code))
                table.warn(doubt, as_missing(code))
                break

    places = np.flatnonzero(plain)
    far = places[_outliers(values[places], series[places], count)]
    if len(far):
        plain[far] = False
        others = values[plain & (series == series[far[0]])]
        more = f" So may {len(far) - 1:,} more in this column." * (len(far) > 1)
        cause = f"{show(values[far[0]])} was used, but may be a mistake{_beside(others)}.{more}"
        table.warn(locate(cause, far[0]))

    for column in columns:
        faults = table.faulty_totals.get(column, [])
        if wrong := [fault for fault, could_be_mean in faults if count or not could_be_mean]:
            more = f" {len(wrong) - 1:,} more totals differ too." * (len(wrong) > 1)
            table.warn(InputError(wrong[0].cause + more, None, wrong[0].row, wrong[0].column))


def _series(table: RawTable, columns: Sequence[str]) -> np.ndarray:
    """The number of the series that each value of these columns is in."""
    if len(columns) > 1:  # The years run across, so each row is a series.
        return np.tile(np.arange(len(table)), len(columns))
    series = np.zeros(len(table), dtype=np.int64)
    for name, cells in table.cells.items():
        if bare_key(name) in _SERIES and name not in columns:
            series = pd.factorize(series * (len(table) + 1) + pd.factorize(cells)[0] + 1)[0]
    return series


def _beside(others: np.ndarray) -> str:
    return f", as the others run from {others.min():g} to {others.max():g}" if len(others) else ""


def _distance(value: np.ndarray, low: np.ndarray, high: np.ndarray, count: bool) -> np.ndarray:
    # A series that happens to be steady must not make every change look large.
    spread = np.maximum(high - low, 0.25 * np.maximum(np.abs(low), np.abs(high)))
    if count:
        spread = np.maximum(spread, 2 * np.sqrt(np.abs(high) + 1))
    return np.maximum(low - value, value - high) / np.where(spread > 0, spread, 1)


def _judge_code(code: np.ndarray, others: np.ndarray, count: bool) -> tuple[bool, bool]:
    """Whether to name this code, and whether to refuse it."""
    digits = sum(map(str.isdigit, f"{code:g}"))
    unmistakable = bool(code < 0 and digits >= 3)
    if not len(others):
        return unmistakable, unmistakable
    distance = _distance(code, others.min(), others.max(), count)
    if len(others) < _FEWEST_OTHERS and code > 0:
        return bool(distance > _CODE_REFUSED), False
    named = unmistakable or distance > _CODE_NAMED or code < 0 < others.min()
    refused = digits > 1 and distance > (_NEGATIVE_CODE_REFUSED if code < 0 else _CODE_REFUSED)
    return bool(named), bool(refused)


def _outliers(values: np.ndarray, series: np.ndarray, count: bool) -> np.ndarray:
    """Marks the few highest or lowest values of a series, where a wide gap sets them apart."""
    order = np.lexsort((values, series))
    ranked, position = values[order], np.arange(len(values))
    first = np.searchsorted(series[order], series[order], "left")
    end = np.searchsorted(series[order], series[order], "right")
    most = np.maximum((end - first) // 5, 1)
    far = np.zeros(len(values), dtype=bool)
    top = position[(end - position <= most) & (position - first >= _FEWEST_OTHERS)]
    # Several counts among zeros are the years in which a season was open.
    top = top[(ranked[top - 1] != 0) | (end[top] - top == 1) | (not count)]
    for at in top[_apart(ranked[top], ranked[first[top]], ranked[top - 1], count)]:
        far[order[at : end[at]]] = True
    bottom = position[(position - first < most) & (end - position > _FEWEST_OTHERS)]
    for at in bottom[_apart(ranked[bottom], ranked[bottom + 1], ranked[end[bottom] - 1], count)]:
        far[order[first[at] : at + 1]] = True
    return far


def _apart(value: np.ndarray, low: np.ndarray, high: np.ndarray, count: bool) -> np.ndarray:
    """Whether each value is a gross outlier beside others that run from `low` to `high`."""
    # Beside a constant, as in a variable of 0 and 1, no distance means anything.
    distant = (_distance(value, low, high, count) > _OUTLIER) & ((low < high) | count)
    value, low, high = (part + _SMALL_COUNT * count for part in (value, low, high))
    with np.errstate(all="ignore"):
        ratio, span = np.maximum(low / value, value / high), high / low
        slipped = (value > 0) & (ratio > np.maximum(_OUTLIER_RATIO, span**1.5))
    wrong_sign = (value < 0) & (span < _OUTLIER_RATIO)
    return distant | ((low > 0) & (slipped | wrong_sign))


def warn_of_duplicates(table: RawTable) -> None:
    twins = table.rows if table.twins is None else table.twins
    if (again := twins != table.rows).any():
        first, others = int(again.argmax()), int(again.sum()) - 1
        more = f", and {others:,} more of the {len(table):,} rows repeat another" * bool(others)
        cause = f"it repeats row {twins[first]} in every column{more}. All were counted."
        copies = np.unique(twins, return_counts=True)[1]
        # Rows with few details match by chance, some many times. A pasted row comes twice.
        by_chance = copies.max() > 3 and (copies % 2).any()
        if by_chance:
            table.note(f"{others + 1:,} rows repeat another, as different animals may.")
        else:
            table.warn(table.error(cause, first))
