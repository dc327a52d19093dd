"""The reader of each region's area."""

import re

import numpy as np

from spr.tables.inputs.auxiliary import Context
from spr.tables.inputs.keys import Columns, drop_whole_area, objects, refuse_repeats
from spr.tables.reading.questions import which_column
from spr.tables.reading.table import Table
from spr.tables.reading.units import parts_of, scale_in, unit_of
from spr.tables.words.names import words_of
from spr.tables.words.text import listing

# A heading's words, and the unit that they name.
_UNITS = {
    r"km|kilomet\w*|sqkm": "square kilometre",
    r"mi|miles?|sqmi": "square mile",
    r"ha|hectares?": "hectare",
    r"acres?": "acre",
}
_AREA = {"area", "size", "habitat", "range"}
_PER = re.compile(r"(\b|_)per(\b|_)|/|density", re.IGNORECASE)


def read_areas(table: Table, context: Context) -> Columns:
    """A row for each region. The heading of the column of areas gives their unit."""
    regions = context.coverage.regions
    drop_whole_area(table, regions)
    labels = context.coverage.read_regions(table, required=True)
    keys = {"region": objects([None] * len(table)) if labels is None else labels}
    if len(regions) < 2 and len(table) > 1:
        raise table.error("the harvest is of one region, so there must be one area.", 1)
    refuse_repeats(table, keys)
    if len(regions) > 1 and (absent := [name for name in regions if name not in keys["region"]]):
        raise table.error(f"there is no area for {listing(absent)}.")
    column = _area_column(table)
    table.ledger.sought[table.heading(column)] = "area"  # so that its scale is applied
    area = table.numbers(column, minimum=0, required=True)
    table.refuse(area == 0, "an area cannot be zero.", column)
    unit, words = _unit(table, column), parts_of(scale_in(unit_of(table, column))[1])
    if unit and all(re.fullmatch("|".join([*_UNITS, "sq|square|in|2"]), word) for word in words):
        table.read_as(column, f"the area, by the {unit}")
    table.note_unused()
    unit = unit or "unit of area"
    return keys | {"area": area, "unit": np.full(len(area), unit, object)}


def _area_column(table: Table) -> str:
    """A density names a unit of area too, so the word 'area' counts for more than a unit."""
    numeric = [c for c in table.unused() if table.is_numeric(c) and not _PER.search(c)]
    called = [column for column in numeric if _AREA.intersection(words_of(column))]
    with_unit = [column for column in numeric if _unit(table, column)]
    named = [c for c in numeric if c == "area" and c in table.options.columns]
    named = named or [c for c in called if c in with_unit] or with_unit or called or numeric
    if len(named) != 1:
        found = f"It could be any of {listing(named)}: 'ignore' the others." if named else ""
        error = table.error(f"one column of areas is needed, such as 'area_km2'. {found}".strip())
        raise which_column(error, named, "area")
    return named[0]


def _unit(table: Table, column: str) -> str | None:
    return unit_named(f"{table.heading(column).lower()} {unit_of(table, column)}")


def unit_named(text: str) -> str | None:
    """The unit of area that some of these words name."""
    words = re.findall("[a-z]+", text)
    found = (unit for names, unit in _UNITS.items() for word in words if re.fullmatch(names, word))
    return next(found, None)
