"""Tables with a row for each year and region: checks on the way in, rows on the way out."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from spr._core.errors import InputError, suggest

Rows = list[dict[str, Any]]
KEYS = ("region", "year")


def names(given: str | Iterable[str] | None) -> list[str]:
    """One name or several, as a list without repeats."""
    return [given] if isinstance(given, str) else list(dict.fromkeys(given or ()))


def spelled(table: pd.DataFrame, known: Iterable[str] = ()) -> pd.DataFrame:
    """A copy in which `year`, `region` and the `known` columns are spelled our way."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"expected a pandas DataFrame, not {type(table).__name__}.")
    levels = [name for name in table.index.names if name and name not in table.columns]
    table = table.reset_index(levels or None, drop=not levels).reset_index(drop=True)
    ours = {name.lower(): name for name in (*KEYS, *known) if name not in table.columns}
    table = table.rename(columns=lambda name: ours.get(str(name).lower(), str(name)))
    if table.columns.has_duplicates:
        raise InputError("it appears twice.", column=table.columns[table.columns.duplicated()][0])
    return table


def checked(
    table: pd.DataFrame, columns: Sequence[str], *, what: str, repeats: bool = False
) -> pd.DataFrame:
    """`region` if there is one, `year` and the `columns` as floats, in order of region and year."""
    table, file = spelled(table, columns), f"the {what} table"
    if table.empty:
        raise InputError("it has no rows.", file)

    def refuse(bad: pd.Series, cause: str, column: str) -> None:
        if bad.any():
            row = int(bad.to_numpy().argmax())
            raise InputError(cause.format(table[column].iloc[row]), file, row + 2, column)

    result = pd.DataFrame(index=table.index)
    if "region" in table and table["region"].notna().any():
        refuse(table["region"].isna(), "a region is needed here.", "region")
        result["region"] = table["region"].map(as_label)
    for column in dict.fromkeys(("year", *columns)):
        if column not in table:
            raise InputError(f"there is no column '{column}'. {suggest(column, table)}", file)
        result[column] = pd.to_numeric(table[column], errors="coerce").astype(float)
        refuse(~np.isfinite(result[column]) & table[column].notna(), "'{}' is no number.", column)
    refuse(~result["year"].between(0, 9999) | (result["year"] % 1 != 0), "{} is no year.", "year")
    result["year"] = result["year"].astype(int)
    if not repeats:
        within = " in its region" if "region" in result else "; is a region column missing?"
        refuse(result.duplicated(keys(result)), f"{{}} appears twice{within}", "year")
    return in_order(result)


def as_label(value: Any) -> str:
    """Unit 4 is the same unit whether a file gave it as 4, 4.0 or '4'."""
    return f"{value:.15g}" if isinstance(value, float) else str(value).strip()


def keys(table: pd.DataFrame) -> list[str]:
    return [key for key in KEYS if key in table]


def in_order(table: pd.DataFrame) -> pd.DataFrame:
    """Sorted by region, with unit 2 before unit 10, and then by year."""

    def padded(column: pd.Series) -> pd.Series:
        if column.name != "region":
            return column
        return column.map(lambda name: re.sub(r"\d+", lambda n: n[0].zfill(12), name) + name)

    return table.sort_values(keys(table), key=padded, kind="stable", ignore_index=True)


def by_region(table: pd.DataFrame) -> Iterator[tuple[str | None, pd.DataFrame]]:
    if "region" in table:
        yield from table.groupby("region", sort=False)
    else:
        yield None, table


def frame(rows: Rows, columns: Sequence[str], *, regions: bool) -> pd.DataFrame:
    """Rows as a table, which has a `region` column only if there are regions."""
    return pd.DataFrame(rows, columns=[name for name in columns if regions or name != "region"])


def as_text(table: pd.DataFrame) -> str:
    return table.to_string(index=False, float_format="{:.3f}".format, na_rep="-")
