"""Tables with a row for each year and region: their order, and rows on the way out."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from spr.tables.inputs.keys import group_rows

Rows = list[dict[str, Any]]
KEYS = ("region", "year")


def names(given: str | Iterable[str] | None) -> list[str]:
    """One name or several, as a list without repeats."""
    return [given] if isinstance(given, str) else list(dict.fromkeys(given or ()))


def keys(table: pd.DataFrame) -> list[str]:
    return [key for key in KEYS if key in table]


def in_order(table: pd.DataFrame) -> pd.DataFrame:
    """Sorted by region, with unit 2 before unit 10, and then by year."""
    groups = group_rows([table[key].to_numpy() for key in keys(table)])[0]
    return table.iloc[np.argsort(groups, kind="stable")].reset_index(drop=True)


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
