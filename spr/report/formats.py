"""Numbers and users' text, written the same way in the terminal, on pages and in plots."""

import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import pandas as pd

Formats = Mapping[str, str | Callable[[Any], str]]
MISSING = "\u2013"
# Control characters drive terminals and are not valid in SVG; direction marks reorder a whole row.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


class Column(NamedTuple):
    name: str
    cells: list[str]
    numeric: bool


def printable(text: object) -> str:
    """Text on one line, with each control character shown as a replacement mark."""
    return _UNPRINTABLE.sub(lambda found: " " if found[0] in "\t\r\n" else "\ufffd", str(text))


def number(value: float) -> str:
    """Three significant digits, or the whole number where that is longer."""
    size = abs(value)
    if not math.isfinite(value) or size >= 1e12 or 0 < size < 1e-4:
        return f"{value:.3g}"
    if size >= 100 or value == round(value):
        return f"{round(value):,}"
    return f"{value:.{2 - math.floor(math.log10(size))}f}"


def year_ranges(years: Iterable[int]) -> str:
    """Years with their runs shortened, as "1996-1999, 2004"."""
    runs: list[list[int]] = []
    for year in sorted({int(year) for year in years}):
        if runs and year == runs[-1][1] + 1:
            runs[-1][1] = year
        else:
            runs.append([year, year])
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in runs)


def format_table(frame: "pd.DataFrame", formats: Formats | None = None) -> list[Column]:
    """Every cell as text, without the index.

    `formats` maps a column to a format specification, such as `",.0f"` or `".1%"`, or to a
    function. Other numbers go through `number`, except that years get no thousands separator.
    """
    columns = []
    for name, series in frame.items():
        chosen = (formats or {}).get(name)
        if chosen is None and str(name).lower().endswith("year"):
            chosen = _year
        values = [
            None if gap else value
            for value, gap in zip(series.tolist(), series.isna().tolist(), strict=True)
        ]
        present = [value for value in values if value is not None]
        numeric = all(map(_is_number, present)) if present else series.dtype.kind in "iuf"
        blank = MISSING if numeric else ""
        cells = [blank if value is None else _cell(value, chosen) for value in values]
        columns.append(Column(printable(name), cells, numeric))
    return columns


def _is_number(value: object) -> bool:
    return isinstance(value, float | int | numbers.Real) and not isinstance(value, bool)


def _year(value: object) -> str:
    return f"{value:g}" if _is_number(value) else str(value)


def _cell(value: Any, chosen: str | Callable[[Any], str] | None) -> str:
    if callable(chosen):
        return printable(chosen(value))
    if _is_number(value):
        return number(value) if chosen is None else format(value, chosen)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return printable(value)
