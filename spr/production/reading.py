"""The tables of the production analyses, by region and year, from files or a reconstruction."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias, TypeGuard

import numpy as np
import pandas as pd
from jaxtyping import Shaped

from spr._core.errors import InputError, suggest
from spr._core.writing import sha256
from spr.tables.inputs.keys import MAX_REGIONS, combine, drop_whole_area, group_rows, year_column
from spr.tables.reading.options import ReadOptions, Source, TableLike
from spr.tables.reading.raw_table import find_year
from spr.tables.reading.reader import read_beside, read_table, refuse_absent
from spr.tables.reading.reshape import stack_years
from spr.tables.reading.table import Table

if TYPE_CHECKING:
    from spr.reconstruction import Reconstruction

KEYS = ("region", "year")
FitLike: TypeAlias = "Reconstruction | str | os.PathLike[str]"
# The rows of a result's table. A model is named by the tuple of its terms.
Rows = list[Mapping[str, float | str | tuple[str, ...] | None]]


@dataclass
class InputReader:
    """Reads the inputs of one analysis under shared options, and keeps what its report says.

    Attributes:
        remarks: Notes that belong to no one table.
        built: Tables that were made on the way to the data.
    """

    options: ReadOptions | None = None
    tables: list[Table] = field(default_factory=list)
    sources: list[dict[str, Any]] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    built: dict[str, pd.DataFrame] = field(default_factory=dict)

    def main(self, source: TableLike, role: str, expect: Iterable[str] = ()) -> Table:
        """Read the table that holds the index. Rows for the whole state are left out."""
        table = read_table(source, options=self.options, name=role, expect=expect, lenient=True)
        self.add(table, role)
        for column in sorted(table.absent & {*table.options.keep, *table.options.drop}):
            table.note(f"has no column '{column}', so no rows were left out by it.")
        stack_years(table, next(iter(expect), "index"))
        drop_whole_area(table)
        return table

    def beside(self, source: TableLike, role: str, expect: Iterable[str] = ()) -> Table:
        """Read a table that goes with the main one."""
        return self.add(read_beside(source, self.options, name=role, expect=expect), role)

    def add(self, table: Table, role: str) -> Table:
        self.tables.append(table)
        self.sources.append(
            {"table": role, "file": table.file, "sha256": table.sha256, "rows": len(table)}
        )
        return table

    def estimates(self, source: FitLike, name: str) -> pd.DataFrame:
        """A reconstruction's `abundance` or `recruitment` with its `se`, both sexes together."""
        if isinstance(source, str | os.PathLike):
            from spr.reconstruction.results.storage import fit_file, load

            file = fit_file(source)
            source = load(file)
            self.sources.append({"table": "fit", "file": str(file), "sha256": sha256(file)})
        for fit in source.fits:
            if fit.status != "converged":
                which = "the fit" if fit.region is None else f"the fit of {fit.region}"
                raise InputError(f"{which} is {fit.status}, so its {name} cannot be used.")
        rows = getattr(source, name)
        first, last = (self.options and self.options.years) or (-np.inf, np.inf)
        rows = rows[rows["year"].between(first, last)]
        if rows.empty:
            raise InputError("no year of the fit is left after the 'years' option.")
        # The sexes share their rates, so their errors are added as if they moved together.
        sums = rows.reindex(columns=["estimate", "se"]).astype(float)
        sums = sums.groupby([rows[key] for key in key_columns(rows)]).agg(np.add.reduce)
        return in_order(sums.rename(columns={"estimate": name}).reset_index())

    def notes(self) -> tuple[str, ...]:
        """Everything that was ignored or assumed. Call it once every column has been read."""
        if self.tables:
            refuse_absent(self.tables)
        return tuple(dict.fromkeys([*(n for t in self.tables for n in t.notes), *self.remarks]))


def is_fit(source: "TableLike | FitLike") -> TypeGuard[FitLike]:
    """Whether this is a reconstruction, its JSON file or its results folder."""
    if isinstance(source, str | os.PathLike):
        return os.path.isdir(source) or os.fspath(source).lower().endswith(".json")
    return not isinstance(source, pd.DataFrame) and hasattr(source, "fits")


def several(given: TableLike | Iterable[TableLike]) -> list[TableLike]:
    """One table or several, as a list."""
    single = isinstance(given, str | os.PathLike | pd.DataFrame | Source)
    return [given] if single or not isinstance(given, Iterable) else list(given)


def name_list(given: str | Iterable[str] | None) -> list[str]:
    """One name or several, as a list without repeats."""
    return [given] if isinstance(given, str) else list(dict.fromkeys(given or ()))


def column_named(table: Table, name: str) -> str:
    """The column that the user means by `name`."""
    found = table.find(name)
    if found is None:
        raise table.error(f"there is no column '{name}'. {suggest(name, table.columns)}")
    return found


def number_columns(table: Table) -> list[str]:
    """The columns of numbers, other than the year and region."""
    keys = (find_year(table), table.find("region"))
    return [name for name in table.columns if name not in keys and table.is_numeric(name)]


def _read_keys(table: Table) -> dict[str, Shaped[np.ndarray, "row"]]:
    keys = {"year": table.years(year_column(table))}
    if (column := table.find("region")) and not table.is_empty(column):
        keys = {"region": table.labels(column, required=True), **keys}
        if len(set(keys["region"])) > MAX_REGIONS:
            raise table.error(f"there are more than {MAX_REGIONS:,} regions.", column=column)
    return keys


def by_year(
    table: Table, values: Mapping[str, Shaped[np.ndarray, "row"]], *, summable: bool = False
) -> pd.DataFrame:
    """`region` if there is one, `year` and the `values`, with one row for each, in order."""
    keys = _read_keys(table)
    hint = "" if "region" in keys else "If there are regions, name their column with 'columns'."
    frame = pd.DataFrame(combine(table, keys, dict(values), summable=summable, hint=hint))
    table.note_unused()
    return frame


def by_row(table: Table, values: Mapping[str, Shaped[np.ndarray, "row"]]) -> pd.DataFrame:
    """The same for sightings or samples, of which a year has any number, to be added up."""
    frame = pd.DataFrame(_read_keys(table) | dict(values))
    table.warn_of_duplicates()
    table.note_unused()
    return in_order(frame)


def key_columns(table: pd.DataFrame) -> list[str]:
    return [key for key in KEYS if key in table]


def in_order(table: pd.DataFrame) -> pd.DataFrame:
    """Sorted by region, with unit 2 before unit 10, and then by year."""
    groups = group_rows([table[key].to_numpy() for key in key_columns(table)])[0]
    return table.iloc[np.argsort(groups, kind="stable")].reset_index(drop=True)


def by_region(table: pd.DataFrame) -> Iterator[tuple[str | None, pd.DataFrame]]:
    if "region" in table:
        yield from table.groupby("region", sort=False)
    else:
        yield None, table


def as_table(rows: Rows, columns: Sequence[str], *, regions: bool) -> pd.DataFrame:
    """Rows as a table, which has a `region` column only if there are regions."""
    return pd.DataFrame(rows, columns=[name for name in columns if regions or name != "region"])
