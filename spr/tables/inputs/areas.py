"""The reader of each region's area."""

import re

import numpy as np

from spr.tables.inputs.auxiliary import Context
from spr.tables.inputs.keys import Columns, drop_whole_area, objects, refuse_repeats
from spr.tables.reading.table import Table
from spr.tables.reading.text import listing

# A heading's words, and the unit that they name.
_UNITS = {
    r"km|kilomet\w*|sqkm": "square kilometre",
    r"mi|miles?|sqmi": "square mile",
    r"ha|hectares?": "hectare",
    r"acres?": "acre",
}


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
    numeric = [name for name in table.unused() if table.is_numeric(name)]
    named = [name for name in numeric if _unit(table, name)] or numeric
    if len(named) != 1:
        found = f"It could be any of {listing(named)}: 'ignore' the others." if named else ""
        raise table.error(f"one column of areas is needed, such as 'area_km2'. {found}".strip())
    area = table.numbers(named[0], minimum=0, required=True)
    table.refuse(area == 0, "an area cannot be zero.", named[0])
    table.note_unused()
    unit = _unit(table, named[0]) or "unit of area"
    return keys | {"area": area, "unit": np.full(len(area), unit, object)}


def _unit(table: Table, column: str) -> str | None:
    words = re.findall("[a-z]+", table.headings.get(column, column).lower())
    found = (unit for names, unit in _UNITS.items() for word in words if re.fullmatch(names, word))
    return next(found, None)
