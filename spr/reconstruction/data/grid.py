"""Places the rows of a tidy table on the axes of `Observations`."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from spr._core.errors import InputError
from spr.reconstruction.data.plan import age_labels
from spr.reconstruction.model import Model

Columns = dict[str, np.ndarray]
Label = str | None
# The column that holds each row's place on the region axis. No user's column can have this name.
PLACE = " place"


class Pools(NamedTuple):
    """A pool is the set of sexes and ages that one auxiliary series speaks of."""

    of_row: Int[np.ndarray, " row"]  # each row's pool
    members: Bool[np.ndarray, "pool sex age"]
    keys: list[dict[str, Any]]  # each pool's name, age, sex and any further columns


@dataclass(frozen=True)
class Grid:
    """A table given to it has the columns year, age, sex, name and `PLACE`, blank where absent."""

    regions: int
    sexes: tuple[Label, ...]
    ages: tuple[str, ...]
    years: Int[np.ndarray, " year"]
    model: Model

    def year_index(self, table: Columns) -> Int[np.ndarray, " row"]:
        return (table["year"] - self.years[0]).astype(int)

    def spread(
        self, table: Columns, name: str, slots: Int[np.ndarray, " row"] | int, count: int
    ) -> Float[np.ndarray, "region slot year"]:
        """A column with each row in its slot, of which there are `count`.

        Where the rows have no year, the last axis has length 1.
        """
        dated = not len(table["year"]) or not np.isnan(table["year"]).all()
        array = np.full((self.regions, count, len(self.years) if dated else 1), np.nan)
        array[table[PLACE], slots, self.year_index(table) if dated else 0] = table.get(name, np.nan)
        return array

    def by_sex(self, table: Columns, name: str) -> Float[np.ndarray, "region sex year"]:
        slots = np.array([self.sexes.index(sex) for sex in table["sex"]], dtype=int)
        return self.spread(table, name, slots, len(self.sexes))

    def by_pool(
        self, table: Columns, name: str, pools: Pools
    ) -> Float[np.ndarray, "region pool year"]:
        return self.spread(table, name, pools.of_row, len(pools.members))

    def pools(self, table: Columns, *further: str) -> Pools:
        """Rows share a pool if they agree in name, age, sex and the `further` columns.

        A second row for the same region and year opens another pool.
        """
        names = ["name", "age", "sex", *(name for name in further if name in table)]
        repeats: dict[tuple, int] = {}
        keys = []
        for place, year, *key in zip(*(table[n] for n in (PLACE, "year", *names)), strict=True):
            cell = (place, str(year), *key)
            repeats[cell] = repeats.get(cell, -1) + 1
            keys.append((*key, repeats[cell]))
        distinct: list[tuple] = sorted(set(keys), key=str)
        return Pools(
            np.array([distinct.index(key) for key in keys]),
            np.array([self.members(age, sex) for _, age, sex, *_ in distinct]),
            [dict(zip(names, key, strict=False)) for key in distinct],
        )

    def members(self, age: Label, sex: Label) -> Bool[np.ndarray, "sex age"]:
        """The classes that an age, or a group of ages, and a sex name. None names all."""
        groups = age_labels(self.model, self.ages)
        cells = np.outer(
            [sex in (None, own) or own is None for own in self.sexes],
            [age in (None, *own) for own in zip(self.ages, groups, strict=True)],
        )
        if not cells.any():
            animals = " ".join(label for label in (age, sex) if label)
            raise InputError(f"there are auxiliary data for '{animals}', but no such harvest.")
        return cells
