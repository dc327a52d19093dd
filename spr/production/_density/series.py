"""The abundance indices that `density` analyses, from a table or from a reconstruction."""

from typing import Any

import pandas as pd

from spr._core.errors import InputError
from spr.production.reading import InputReader, by_year, column_named, is_fit, number_columns
from spr.tables.reading.reader import find_year
from spr.tables.reading.table import Table
from spr.tables.reading.text import listing

_ABUNDANCE = "abundance"


def read_series(reading: InputReader, source: Any, names: list[str]) -> pd.DataFrame:
    """`region` if there is one, `year`, and a column above zero for each index."""
    if is_fit(source):
        return _reconstructed(reading, source, names)
    table = reading.main(source, "series", names)
    values = {}
    for name in names or [_only_index(table)]:
        column = column_named(table, name)
        if column in (find_year(table), table.find("region")):
            raise table.error("the year or the region cannot be an index.")
        values[name] = table.numbers(column)
        cause = "{} has no logarithm, and growth rates need an index above zero."
        table.refuse(values[name] <= 0, f"{cause} Leave the cell blank to skip the year.", column)
    return by_year(table, values, summable=True)


def _only_index(table: Table) -> str:
    """The index column, where that takes no guess."""
    others = number_columns(table)
    named = [name for name in others if name.lower() == "index"] or others
    if len(named) != 1:
        among = f" among {listing(others)}" if others else "; there is no column for one"
        hint = " If these are regions, name their column with 'columns'." * bool(table.origins)
        raise table.error(f"name the index (--index){among}.{hint}")
    return named[0]


def _reconstructed(reading: InputReader, source: Any, names: list[str]) -> pd.DataFrame:
    if set(names) - {_ABUNDANCE}:
        raise InputError(f"the index of a fit is its {_ABUNDANCE}. Leave out --index.")
    data = reading.estimates(source, _ABUNDANCE).drop(columns="se")
    if (data[_ABUNDANCE] <= 0).any():
        data[_ABUNDANCE] = data[_ABUNDANCE].where(data[_ABUNDANCE] > 0)
        reading.remarks.append("Left out the years in which the abundance is estimated as zero.")
    reading.remarks.append(
        f"{_ABUNDANCE}: check the result against an independent index. A fit's errors carry over "
        "from year to year, which these models do not allow for."
    )
    return data
