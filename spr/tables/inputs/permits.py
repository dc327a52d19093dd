"""The permits that managers issued, by year and perhaps by region, class of animals and hunt."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from spr.tables.inputs.auxiliary import Context
from spr.tables.inputs.keys import (
    Columns,
    combine,
    drop_whole_area,
    hunt_columns,
    objects,
    rows_of,
    year_column,
)
from spr.tables.reading.raw_table import leave_out
from spr.tables.reading.table import Table
from spr.tables.words.names import known_as, words_of
from spr.tables.words.text import bare_key, listing, show
from spr.tables.words.vocabulary import meaning

_HEADINGS = ("permits issued", "permits sold", "tags", "tags issued", "tags sold", "licenses")
_FILLER = re.compile(r"permits?|tags?|licen[cs]es?|issued|sold|only|deer|elk|moose")


def read_permits(table: Table, context: Context) -> Columns:
    coverage = context.coverage
    drop_whole_area(table, coverage.regions)
    years, (first, last) = table.years(year_column(table)), coverage.span
    beyond = (years < first) | (years > last)
    if beyond.all():
        raise table.error("has none of the years of the harvest.")
    leave_out(table, beyond, "for years beyond those of the harvest")
    classes = _classes_of_rows(table, hunt_columns(table) if context.has_hunts else [])
    keys = context.keys(table)
    for column in hunt_columns(table)[:1]:
        keys["name"] = table.labels(column)  # `combine` tells rows apart by their name.
    parts, series = [], _series(table, classes)
    for name, column, rows in series:
        if name and keys.keys() & {"sex", "age"}:
            cause = f"these permits are for '{name}', so leave out the column of sexes or ages."
            raise table.error(cause, column=column)
        part = replace(table)
        part.select(rows)
        permits = {"permits": part.numbers(column, minimum=0)}
        own = pd.DataFrame(combine(part, rows_of(keys, rows), permits))
        parts.append(own.assign(**{"class": name}) if name else own)
    table.note_unused()
    tidy = pd.concat(parts, ignore_index=True).rename(columns={"name": "hunt"})
    if len(coverage.regions) > 1:
        tidy = _with_every_region(table, tidy, context)
    labels = set(tidy) - {"year", "permits"}
    return {
        name: objects(None if pd.isna(x) else x for x in own) if name in labels else np.asarray(own)
        for name, own in tidy.to_dict("series").items()
    }


def _class_named(text: str) -> str | None:
    """'antlerless' for 'Antlerless tags', as the model's `managed` would name those animals."""
    words = " ".join(word for word in words_of(text) if not _FILLER.fullmatch(word))
    if words in ("antlerless", "antlered"):
        return words
    if words in ("either sex", "any sex"):
        return "all"
    said = meaning(words) if len(words) > 2 and not re.search(r"\d", text) else None
    # 'Doe harvest' has a meaning too, but is no kind of permit.
    return words if said and not said.unknown and all(map(meaning, words.split())) else None


def _classes_of_rows(table: Table, hunts: list[str]) -> np.ndarray | None:
    """From the column that says whose permits each row has, whatever it is called."""
    for column in [column for column in table.unused() if column not in hunts]:
        codes, labels = pd.factorize(table.cells[column])
        named = {show(label): _class_named(show(label)) for label in labels}
        # The usual reading of sexes and ages has no word for antlers.
        antlers = {"antlerless", "antlered"} & set(named.values())
        if (
            named
            and all(named.values())
            and (antlers or bare_key(column) not in known_as("sex", "age", "region"))
        ):
            table.refuse(codes < 0, "a class of animals is needed here.", column)
            # Under this name it is taken for neither a sex nor a hunt.
            table.headings = table.headings | {"class": table.heading(column)}
            table.cells["class"] = table.cells.pop(column)
            table.read_as("class", "whose permits they are", {k: str(v) for k, v in named.items()})
            return objects(named.values())[codes]
    return None


def _series(table: Table, classes: np.ndarray | None) -> list[tuple[str | None, str, np.ndarray]]:
    """Each class of animals, with the column and the rows that have its permits."""
    every = np.ones(len(table), dtype=bool)
    column = table.find("permits", *_HEADINGS)
    if classes is None:
        numeric = [column] if column else filter(table.is_numeric, table.unused())
        named = {c: name for c in numeric if (name := _class_named(table.heading(c)))}
        if len(set(named.values())) == len(named) > 0:
            for own, name in named.items():
                table.read_as(own, f"the permits for the class '{name}'")
            return [(name, own, every) for own, name in named.items()]
    column = column or table.require("permits")
    if classes is None:
        return [(None, column, every)]
    return [(name, column, classes == name) for name in dict.fromkeys(classes)]


def _with_every_region(table: Table, tidy: pd.DataFrame, context: Context) -> pd.DataFrame:
    """A blank row where a region lacks a series, so that all regions have the same model."""
    series = list(tidy.columns.intersection(["sex", "age", "class", "hunt"]))
    regions = pd.DataFrame({"region": context.coverage.regions})
    wanted = regions.merge(tidy[series].drop_duplicates(), how="cross") if series else regions
    found = wanted.merge(tidy, how="left")
    lacking = found[found["year"].isna()]
    if lacking.empty:
        return tidy
    table.note(f"some permits are not given for {listing(dict.fromkeys(lacking['region']))}.")
    first = [min(context.coverage.years[region, None]) for region in lacking["region"]]
    return pd.concat([tidy, lacking.assign(year=first)[tidy.columns]], ignore_index=True)
