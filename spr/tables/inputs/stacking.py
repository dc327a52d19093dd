"""A harvest kept in several files, one for each age, sex or hunt, read as one table."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from jaxtyping import Bool

from spr._core.errors import InputError
from spr.tables.inputs.age_classes import lower_end
from spr.tables.inputs.keys import hunt_columns, objects
from spr.tables.reading.raw_table import ROW_FILTER, find_year
from spr.tables.reading.reshape import years_across
from spr.tables.reading.table import Table
from spr.tables.words.text import column_key, label_key
from spr.tables.words.vocabulary import SEX_ALONE, Meaning, match_age, meaning

# These options act on the joined table, so its files cannot differ in them.
_COMMON = (
    *("missing", "decimal", "date_order", "year_start", "blank_is_zero", "fractional_counts"),
    *("sum_rows", "ages", "hunts", "low_totals", "scale"),
)
SAY_WHAT_EACH_HOLDS = (
    "Say what each file holds, as in female=does.csv, or with 'holds' in a study file."
)
# For each column of the joined table: its heading in the file, and its cells.
_Part = dict[str, tuple[str, np.ndarray]]


@dataclass(eq=False)
class Stacked(Table):
    """The rows of several tables. Messages about a row name the file that it came from."""

    files: np.ndarray = field(default_factory=lambda: objects([]))

    def error(
        self, cause: str, index: int | np.integer | None = None, column: str | None = None
    ) -> InputError:
        """An error to raise, for the row at position `index`."""
        found = super().error(cause, index, column)
        if index is None:
            return found
        return InputError(cause, self.files[index], found.row, found.column)

    def select(self, keep: Bool[np.ndarray, "row"]) -> None:
        """Keep only the rows where `keep` holds."""
        super().select(keep)
        self.files = self.files[keep]


def stack(tables: Sequence[Table], holds: Sequence[str | None]) -> Table:
    """One table. `holds` says what each counts; where it is None, the file's name may."""
    first = tables[0]
    if len(tables) == 1 and holds[0] is None:
        return first
    parts = []
    for table, stated, guessed in zip(tables, holds, _from_names(tables), strict=True):
        for option in _COMMON:
            if getattr(table.options, option) != getattr(first.options, option):
                raise table.error(f"the option '{option}' must be the same for each harvest file.")
        if bool(years_across(table)) != bool(years_across(first)):
            raise table.error(f"the years must run the same way as in {first.file}.")
        parts.append(_columns(table, stated, guessed))
    for key in ("age", "sex", "hunt", "region"):
        having = [key in part for part in parts]
        if any(having) and not all(having):
            raise tables[having.index(False)].error(
                f"{tables[having.index(True)].file} gives the {key}, and this does not. "
                + SAY_WHAT_EACH_HOLDS
            )
    if years_across(first) and "age" not in parts[0]:
        raise first.error(f"neither its name nor a column gives the age. {SAY_WHAT_EACH_HOLDS}")
    return _joined(tables, parts)


def _from_names(tables: Sequence[Table]) -> list[str]:
    """The words of each file's name that the others do not all share, and that mean something."""
    stems = [os.path.splitext(os.path.basename(table.file))[0] for table in tables]
    words = [
        re.findall(r"\d+(?:\.\d+)?(?:-\d+(?:\.\d+)?)?\+?|[A-Z]?[a-z]+|[A-Z]+", s) for s in stems
    ]
    common = set.intersection(*({word.lower() for word in own} for own in words))
    hunts = set(map(label_key, tables[0].options.hunts))

    def is_class_or_hunt(word: str) -> bool:
        known = meaning(lower_end(word)) or match_age(word, tables[0].options.ages)
        return bool(known) or word.lower() in ("plus", *hunts)

    found = []
    for stem, own in zip(stems, words, strict=True):
        # A bare number, as in export_2.csv, need not be an age.
        numbered = re.search(r"age|year|yr", stem, re.IGNORECASE)
        own = [w for w in own if w.lower() not in common and (numbered or not w[0].isdigit())]
        found.append(
            " ".join(word for word in own if is_class_or_hunt(word) and word.lower() != "a")
        )
    return found


def _columns(table: Table, stated: str | None, guessed: str) -> _Part:
    """The table's columns under names that the files share, and those that its label adds."""
    keys = {name: table.find(name) for name in ("region", "sex", "age")}
    keys |= {"year": find_year(table), "hunt": next(iter(hunt_columns(table)), None)}
    names = {column: name for name, column in keys.items() if column}
    names |= {column: str(year) for column, year in years_across(table).items()}
    part = {names.get(c, c): (table.heading(c), own) for c, own in table.cells.items()}
    has_ages = "age" in part or sum(_gives_age(column, table) for column in part) > 1
    label = guessed if stated is None else stated
    for key, value in _meanings(table, label, has_ages, stated is not None).items():
        if key in part or (key == "age" and has_ages):
            if stated is not None:
                raise table.error(f"it is said to hold '{stated}', but gives the {key} itself.")
            continue
        part[key] = (key, objects([value] * len(table)))
        if stated is None:
            table.note(f"took the {key} '{value}' from the name of the file.")
            table.ledger.holds = label
    return part


def _gives_age(label: str, table: Table) -> bool:
    said = meaning(lower_end(label)) or Meaning()
    return said.rank is not None or bool(match_age(label, table.options.ages))


def _meanings(table: Table, label: str, has_ages: bool, stated: bool) -> dict[str, str]:
    """The hunt, sex and age that a label such as 'gun adult female' gives."""
    found = {}
    for hunt in table.options.hunts:
        rest = re.sub(rf"\b{re.escape(hunt)}\b", "", label, flags=re.IGNORECASE).strip()
        if rest != label:
            found["hunt"], label = hunt, rest
    said = meaning(lower_end(label)) or Meaning()
    if said.sex and (has_ages or SEX_ALONE.fullmatch(label)):
        found["sex"] = said.sex
    elif _gives_age(label, table) or said.sex or said.unknown:
        found["age"] = label
    elif label and stated:
        raise table.error(
            f"'{label}' is not a known age or sex. If it is a hunt, list the hunts in the 'hunts' "
            "option; if an age, list the ages in 'ages'."
        )
    return found


def _joined(tables: Sequence[Table], parts: Sequence[_Part]) -> Stacked:
    spelling: dict[str, str] = {}
    for name in (name for part in parts for name in part):
        spelling.setdefault(column_key(name), name)
    cells, origins, headings = {}, {}, {}
    for key, name in spelling.items():
        pieces, places = [], []
        for table, part in zip(tables, parts, strict=True):
            # A column that a file lacks is missing there, even where a blank would be zero.
            lacking = (name, objects(["NA"] * len(table)))
            heading, own = next(
                (found for n, found in part.items() if column_key(n) == key), lacking
            )
            pieces.append(objects(None if pd.isna(cell) else cell for cell in own.tolist()))
            places.append(np.column_stack([table.rows.astype(object), [heading] * len(table)]))
        cells[name], origins[name] = np.concatenate(pieces), np.concatenate(places)
        headings[name] = next(own[0] for p in parts for n, own in p.items() if column_key(n) == key)
    first = tables[0]
    others = f" and the other harvest file{'s' * (len(tables) > 2)}" * (len(tables) > 1)
    joined = Stacked(
        first.file + others,
        cells,
        np.concatenate([table.rows for table in tables]),
        first.options,
        first.sha256,
        first.delimiter,
        headings={name: heading for name, heading in headings.items() if heading != name},
        origins=origins,
        files=objects(table.place for table in tables for _ in table.rows),
    )
    joined.ledger.name = first.ledger.name
    for table, part in zip(tables, parts, strict=True):
        joined.ledger.units |= table.ledger.units
        for name, (heading, _) in part.items():
            if table.ledger.sought.get(heading) == ROW_FILTER:
                joined.distinct(spelling[column_key(name)])
                joined.ledger.sought[heading] = ROW_FILTER
            faults = joined.faulty_totals.setdefault(spelling[column_key(name)], [])
            faults += table.faulty_totals.get(heading, [])
    return joined
