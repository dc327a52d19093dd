"""Reads the young born for each older female, and any estimate of their survival to the hunt."""

import numpy as np
import pandas as pd

from spr.tables.estimates.readers import estimate_column, in_order
from spr.tables.inputs.auxiliary import Context, drop_empty
from spr.tables.inputs.keys import Columns, objects, refuse_repeats
from spr.tables.inputs.uncertainty import doubt_size, find_errors, refuse_unsigned, standard_errors
from spr.tables.reading.questions import Choice, naming
from spr.tables.reading.table import Table
from spr.tables.words.text import bare_key

# No hunted bird or mammal has this many young a year.
_MOST_YOUNG = 30
# Headings that often mean about half the births, and when they do not.
_NEARLY_BIRTHS = {"pregnancyrate": "there are no twins", "fecundity": "it counts sons too"}


def read_births(table: Table, context: Context) -> Columns:
    """An estimate of early survival becomes a row of its own, with that `name`."""
    early = table.find("early_survival"), table.find("early_survival_se")
    column = estimate_column(table, "births", "birth rate", "pregnancy rate", "fecundity")
    values = _births(table, column)
    _doubt_heading(table, column)
    keys = context.keys(table, dated=False, regional=False)
    _refuse_other_animals(table, context, keys)
    table.note_unused(near=[word for word in ("region", "year") if word not in keys])
    if len(context.coverage.regions) > 1 and pd.isna(keys.get("region", [None])).any():
        table.note("births with no region apply to each region.")
    refuse_repeats(table, keys or {"age": objects([None] * len(table))})
    rows = in_order(keys, values, "estimate")
    if not any(early):
        return rows
    more = _early_survival(table, keys)
    rows["name"] = objects([None] * len(table))
    both = pd.concat([pd.DataFrame(rows), more], ignore_index=True)
    for name in both.select_dtypes(exclude="number"):
        both[name] = both[name].astype(object).where(both[name].notna(), None)
    return {str(name): both[name].to_numpy() for name in both}


def _births(table: Table, column: str) -> Columns:
    errors = find_errors(table, column)
    drop_empty(table, [column, *errors])
    estimate = table.numbers(column, minimum=0, required=True, percent=True)
    # An age that does not breed has no births, and no error either.
    se = standard_errors(table, errors._replace(se=None), estimate, rate=False, required=False)
    if errors.se:
        stated = table.numbers(errors.se, minimum=0, percent=True)
        se = np.where(np.isnan(stated), se, stated)
        refuse_unsigned(table, column, errors.se, stated)
        doubt_size(table, errors.se, stated, estimate, rate=False)
    cause = "a standard error above 0 is needed, as 'se', 'cv', or 'lower' and 'upper'."
    table.refuse((estimate > 0) & ~(se > 0), cause, errors.se or errors.cv)
    if not estimate.any():
        raise table.error("every estimate is 0, so there could be no recruits.", column=column)
    if estimate.max() > _MOST_YOUNG:
        cause = "these are read as young for each female, not for each 100, and seem too many."
        table.warn(table.error(cause, column=column))
    return {"estimate": estimate, "se": np.nan_to_num(se)}


def _doubt_heading(table: Table, column: str) -> None:
    if column not in table.options.columns and (when := _NEARLY_BIRTHS.get(bare_key(column))):
        cause = (
            f"it was read as the young of both sexes for each female, which it is only if {when}."
        )
        table.warn(
            table.error(cause, column=column), Choice(when, naming(column, "estimate").options)
        )


def _refuse_other_animals(table: Table, context: Context, keys: Columns) -> None:
    if "age" in keys:
        cause = (
            "{} is the youngest class. Give each mother's age at the hunt after the birth: a "
            "female that bred in her first year is in the second class by then."
        )
        table.refuse(keys["age"] == context.ages[0], cause, table.find("age"))
    if "sex" in keys:
        cause = "births are the young of both sexes for each female, so {} has no meaning here."
        table.refuse(keys.pop("sex") == "male", cause, table.find("sex") or table.find("age"))


def _early_survival(table: Table, keys: Columns) -> pd.DataFrame:
    columns = table.require("early_survival"), table.require("early_survival_se")
    estimate, se = (table.numbers(column, minimum=0, percent=True) for column in columns)
    given = ~np.isnan(estimate)
    table.refuse(given & ~((estimate > 0) & (estimate <= 1)), "{} is not a share.", columns[0])
    table.refuse(given & ~(se > 0), "a standard error above 0 is needed.", columns[1])
    region = keys.get("region", objects([None] * len(table)))
    rows = pd.DataFrame({"region": region, "estimate": estimate, "se": se})[given].drop_duplicates()
    differs = np.isin(np.arange(len(table)), rows.index[rows.duplicated("region")])
    table.refuse(
        differs, "one early survival serves all years and ages, but {} differs.", columns[0]
    )
    return rows.drop(columns=[] if "region" in keys else "region").assign(name="early survival")
