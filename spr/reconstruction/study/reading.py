"""Read every table of a reconstruction, and check them against each other."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from spr._core.errors import InputError
from spr._core.settings import Settings
from spr._core.signatures import keyword, with_keywords
from spr.reconstruction.sources.registry import TABLES, all_sources
from spr.tables.inputs.areas import read_areas
from spr.tables.inputs.auxiliary import Context, open_table, read_covariates, read_removals
from spr.tables.inputs.effort import add_side_table, tidy_harvest
from spr.tables.inputs.harvest import read_harvest
from spr.tables.inputs.keys import Coverage
from spr.tables.reading.options import ReadOptions, Source, TableLike
from spr.tables.reading.reader import refuse_absent
from spr.tables.reading.reshape import stack_years

TABLE_NAMES = ("harvest", *(entry.name for entry in TABLES))


@dataclass(frozen=True, eq=False)
class Inputs:
    """Checked, tidy tables.

    Attributes:
        tables: Those that were given, by name. Effort and totals are columns of "harvest".
        ages: The harvest's age columns, youngest first.
        notes: Everything that was ignored or assumed in reading.
        sources: For each input, its `table`, `file` name, `sha256` and the `rows` that were read.
        paths: The files that were read, which no output may overwrite.
    """

    tables: dict[str, pd.DataFrame]
    ages: tuple[str, ...]
    notes: tuple[str, ...] = ()
    sources: tuple[dict[str, Any], ...] = ()
    paths: tuple[Path, ...] = ()


@with_keywords(keyword(entry.name, TableLike | None) for entry in TABLES)
def read_inputs(
    harvest: TableLike,
    *,
    age_groups: Mapping[str, Sequence[str]] | None = None,
    options: ReadOptions | None = None,
    **tables: TableLike | None,
) -> Inputs:
    """Read the harvest and the tables beside it. Each is a path, a DataFrame or a `Source`.

    `options` apply to every table, each wherever it has the column that they name. A `Source`
    adds options for one table. The keys of `age_groups` may stand for ages in the other tables.
    """
    Settings(tables).allow(TABLE_NAMES)
    tables = {"harvest": harvest, **tables}
    given = {
        name: source if isinstance(source, Source) else Source(source)
        for name in TABLE_NAMES
        if (source := tables.get(name)) is not None
    }
    if "harvest" not in given:
        raise InputError("a harvest table is needed.")
    for entry in TABLES:
        if entry.name in given and entry.needs and entry.needs not in given:
            raise InputError(f"'{entry.name}' is of no use without a table of '{entry.needs}'.")
    kinds = all_sources()
    read = {
        name: kinds[name].open(source, options)
        if name in kinds
        else open_table(source, options, name)
        for name, source in given.items()
    }
    refuse_absent(list(read.values()))
    for table in read.values():
        for column in sorted(table.absent & {*table.options.keep, *table.options.drop}):
            table.note(f"has no column '{column}', so no rows were left out by it.")

    kill = read_harvest(read["harvest"], has_totals="totals" in read)
    if "totals" in read:
        skip = ["effort"] if "effort" in read else []
        add_side_table(kill, read["totals"], "total_harvest", skip=skip)
    if "effort" in read:
        add_side_table(kill, read["effort"], "effort", skip=[])
    columns = {"harvest": tidy_harvest(kill)}
    context = Context(Coverage(kill.keys), kill.ages, age_groups or {}, kill.implied_sex)
    readers: dict[str, Callable] = {"removals": read_removals, "covariates": read_covariates}
    readers["areas"] = read_areas
    readers |= {name: source.read for name, source in kinds.items()}
    for name in filter(read.__contains__, readers):
        if name not in kinds:
            stack_years(read[name], name)
        columns[name] = readers[name](read[name], context)

    paths = {
        name: Path(source.path)
        for name, source in given.items()
        if not isinstance(source.path, pd.DataFrame)
    }
    return Inputs(
        tables={name: pd.DataFrame(values) for name, values in columns.items()},
        ages=kill.ages,
        notes=tuple(dict.fromkeys(note for table in read.values() for note in table.notes)),
        sources=tuple(
            {
                "table": name,
                "file": paths[name].name if name in paths else "DataFrame",
                "sha256": table.sha256,
                "rows": len(table),
            }
            for name, table in read.items()
        ),
        paths=tuple(dict.fromkeys(paths.values())),
    )
