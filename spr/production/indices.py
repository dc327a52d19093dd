"""Production indices, from brood sightings, age ratios or a reconstruction."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from spr._core.errors import InputError
from spr.production.reading import (
    FitLike,
    InputReader,
    by_row,
    column_named,
    in_order,
    is_fit,
    key_columns,
    name_list,
)
from spr.tables.reading.options import ReadOptions, TableLike

FEW_HENS = 30
RECRUITS = "recruitment"


@dataclass(frozen=True, eq=False)
class ProductionIndex:
    """A `table` by region and year, the `name` of its index column, and what was left out."""

    table: pd.DataFrame
    name: str
    notes: tuple[str, ...] = ()


def brood_index(
    sightings: TableLike, *, screen: bool = False, options: ReadOptions | None = None
) -> ProductionIndex:
    """Poults per hen, over all hens seen. Groups that were seen before are left out.

    Args:
        sightings: A file or DataFrame with a row for each group: `year` or `date`, `hens`,
            `poults`, and optionally `region`, `seen_before` (yes or no), `males` and `unknown`.
        screen: Also leave out sightings that are probably miscounted or misidentified.
        options: How to read the table.
    """
    reading = InputReader(options)
    return _with_notes(read_broods(reading, sightings, screen), reading)


def age_ratio(
    samples: TableLike,
    *,
    young: str | Sequence[str],
    hens: str | Sequence[str],
    options: ReadOptions | None = None,
) -> ProductionIndex:
    """Young per adult hen in the fall harvest, summed over the rows of each region and year.

    Args:
        samples: A file or DataFrame of `year`, optionally `region`, and counts of aged birds.
        young: The column or columns of young of the year, of both sexes.
        hens: The column or columns of adult females.
        options: How to read the table.
    """
    reading = InputReader(options)
    return _with_notes(read_age_ratio(reading, samples, young, hens), reading)


def recruitment_index(reconstruction: FitLike) -> ProductionIndex:
    """The abundance of the youngest class, both sexes together.

    Args:
        reconstruction: The result of `spr.reconstruct`, or a saved fit's file or folder.
    """
    if not is_fit(reconstruction):
        raise InputError("expected the result of spr.reconstruct, or a saved fit's file or folder.")
    return read_recruitment(InputReader(), reconstruction)


def _with_notes(index: ProductionIndex, reading: InputReader) -> ProductionIndex:
    return replace(index, notes=(*reading.notes(), *index.notes))


def read_broods(reading: InputReader, sightings: TableLike, screen: bool) -> ProductionIndex:
    table = reading.main(sightings, "index", ["poults", "hens"])
    columns = {
        "hens": table.require("hens", "hen", "adult hens", "females"),
        "poults": table.require("poults", "poult", "young", "chicks"),
        "males": screen and table.find("males", "gobblers", "toms"),
        "unknown": screen and table.find("unknown", "unidentified"),
    }
    values = {name: table.counts(found, whole=False) for name, found in columns.items() if found}
    for name in ("hens", "poults"):
        if (broken := values[name] % 1 > 0).any():
            table.warn(
                table.error("birds come in whole numbers.", broken.argmax(), str(columns[name]))
            )
    if column := table.find("seen_before", "previously seen", "repeat"):
        values["seen_before"] = table.flags(column)
    data = by_row(table, values)
    hens, poults = data["hens"], data["poults"]
    rules = {}
    if "seen_before" in data:
        rules["of groups seen before"] = data["seen_before"]
    if screen:
        rules["with poults but no hen"] = (hens == 0) & (poults > 0)
        rules["with over 16 poults a hen"] = poults > 16 * hens
        rules["of 8 or more hens without poults"] = (hens >= 8) & (poults == 0)
    if "unknown" in data:
        birds = data.filter(["poults", "hens", "males", "unknown"]).sum(axis=1)
        rules["with a quarter or more of the birds unidentified"] = data["unknown"] / birds >= 0.25
    return _ratio(data, poults, hens, "poults_per_hen", rules)


def read_age_ratio(
    reading: InputReader, samples: TableLike, young: str | Sequence[str], hens: str | Sequence[str]
) -> ProductionIndex:
    young, hens = name_list(young), name_list(hens)
    if not young or not hens:
        raise InputError("name the columns of young and of adult hens.")
    table = reading.main(samples, "index", [*young, *hens])
    columns = {name: column_named(table, name) for name in (*young, *hens)}
    if len(set(columns.values())) < len(young) + len(hens):
        raise table.error("a column can be counted only once, as young or as hens.")
    data = by_row(table, {name: table.counts(c, whole=False) for name, c in columns.items()})
    above, below = (data[names].sum(axis=1, skipna=False) for names in (young, hens))
    return _ratio(data, above, below, "young_per_hen", {})


def _ratio(
    data: pd.DataFrame, young: pd.Series, hens: pd.Series, name: str, rules: dict[str, pd.Series]
) -> ProductionIndex:
    """The ratio of sums, with its standard error from the spread among rows."""
    kept, notes = pd.Series(True, data.index), []
    for reason, applies in {"that lack a count": (young + hens).isna(), **rules}.items():
        if count := int((applies & kept).sum()):
            notes.append(f"Left out {count:,} of {len(data):,} rows {reason}.")
        kept &= ~applies
    young, hens = young.where(kept, 0), hens.where(kept, 0)
    groups = [data[key] for key in key_columns(data)]
    ratio = young.groupby(groups).transform("sum") / hens.groupby(groups).transform("sum")
    parts = {"young": young, "hens": hens, "rows": young + hens > 0}
    sums = pd.DataFrame(parts | {"spread": (young - ratio * hens) ** 2}).groupby(groups).sum()
    counted, rows = sums["hens"].where(sums["hens"] > 0), sums["rows"].where(sums["rows"] > 1)
    sums.insert(0, name, sums["young"] / counted)
    sums.insert(1, "se", np.sqrt(sums.pop("spread") * rows / (rows - 1)) / counted)
    if count := int(counted.isna().sum()):
        notes.append(f"{count} of {len(sums)} yearly values are missing, for want of any hen.")
    if count := int((counted < FEW_HENS).sum()):
        notes.append(
            f"{count} of {len(sums)} yearly values rest on fewer than {FEW_HENS} hens. "
            "The weather models can weight years by their 'hens' or 'se'."
        )
    return ProductionIndex(in_order(sums.reset_index()), name, tuple(notes))


def read_recruitment(reading: InputReader, reconstruction: FitLike) -> ProductionIndex:
    note = (
        "Recruitment is an estimated number of animals. It follows the size of the breeding "
        "population as well as the weather, and its own uncertainty is not carried forward."
    )
    return ProductionIndex(reading.estimates(reconstruction, RECRUITS), RECRUITS, (note,))
