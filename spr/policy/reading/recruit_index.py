"""Reads news of next year's recruits: a result of `spr weather`, or a table of brood counts."""

import json
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spr._core.errors import InputError
from spr._core.writing import sha256

_COLUMNS = ["region", "year", "estimate", "se"]


@dataclass(frozen=True, eq=False)
class RecruitIndex:
    """An index of recruitment. That of year t goes with the recruits of year t + `lag`.

    Attributes:
        table: `region` (None if it serves them all), `year`, `estimate` and `se`.
        source: What it is, for a sentence.
        is_recruits: It is a forecast of the fit's own recruits, so its years are theirs.
    """

    table: pd.DataFrame
    source: str
    is_recruits: bool = False
    lag: int = 0
    notes: tuple[str, ...] = ()
    sources: tuple[dict[str, str], ...] = ()

    @property
    def file(self) -> str | None:
        return self.sources[0]["file"] if self.sources else None

    def of_region(self, region: str | None) -> pd.DataFrame:
        regions = self.table["region"]
        if region is None and regions.nunique() > 1:
            raise InputError("the index has several regions, and the fit has none.", self.file)
        return self.table[regions.isna() | (regions == region) | (region is None)]

    def missing(self, year: int, regions: Collection[str]) -> InputError:
        """The error for an index that says nothing about the recruits of `year`."""
        known = self.table["region"].dropna().unique()
        cause = f"needs a value for {year - self.lag}, and ends in {self.table['year'].max()}"
        if len(known) and any(regions) and not set(known) & set(regions):
            cause = f"has none of the fit's regions, only {', '.join(known[:10])}"
        return InputError(f"to give the recruits of {year}, {self.source} {cause}.", self.file)


def read_recruit_index(given: Any, lag: int | None) -> RecruitIndex:
    """`given` is a weather result, its folder or JSON file, a `ProductionIndex`, or a table."""
    path = Path(given) if isinstance(given, str | os.PathLike) else None
    if hasattr(given, "forecasts"):
        index = _from_weather(given.to_dict())
    elif path and (path.is_dir() or path.suffix.lower() == ".json"):
        index = _from_saved_weather(path / "weather.json" if path.is_dir() else path)
    else:
        index = _from_table(given)
    index = replace(index, table=index.table.dropna(subset="estimate"))
    if index.is_recruits:
        if lag:
            raise InputError("a forecast of the fit's own recruits takes no lag here.", index.file)
        return index
    if lag is None:
        raise InputError(
            "say when the young of this index enter the harvest: a lag of 0 if in the same year, "
            "as in a fall hunt, or 1 if in the next, as spring jakes do.",
            index.file,
        )
    paired = f"{lag} year{'s' * (lag > 1)} before" if lag else "the same year"
    return replace(index, lag=lag, source=f"{index.source} of {paired}")


def _from_saved_weather(file: Path) -> RecruitIndex:
    try:
        index = _from_weather(json.loads(file.read_bytes()))
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}.", str(file)) from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError("this is not the weather.json of `spr weather`.", str(file)) from None
    return replace(index, sources=({"file": str(file), "sha256": sha256(file)},))


def _from_weather(document: Mapping[str, Any]) -> RecruitIndex:
    from spr.production.indices import RECRUITS
    from spr.reconstruction.fitting.intervals import Z

    rows = []
    for entry in document["regions"]:
        region = entry["region"]
        rows += [(region, row["year"], row["observed"], 0.0) for row in entry["fitted"]]
        rows += [
            (region, row["year"], row["estimate"], (row["upper"] - row["lower"]) / (2 * Z))
            for row in entry["forecasts"]
            if row["estimate"] is not None
        ]
    own = document["response"] == RECRUITS
    source = "the weather forecast" + ("" if own else f" of {document['response']}")
    return RecruitIndex(pd.DataFrame(rows, columns=_COLUMNS), source, is_recruits=own)


def _from_table(given: Any) -> RecruitIndex:
    """Brood sightings, or an `estimate` and perhaps its `se` for each year."""
    from spr.production.indices import ProductionIndex, read_broods
    from spr.production.reading import InputReader, by_year

    reading = InputReader()
    if not isinstance(given, ProductionIndex):
        table = reading.main(given, "next_recruits", ["estimate", "poults", "hens"])
        if column := table.find("estimate", "index", "poults_per_hen", "young_per_hen"):
            se = table.find("se")
            errors = table.counts(se, whole=False) if se else np.zeros(len(table))
            values = {"estimate": table.counts(column, whole=False), "se": errors}
            given = ProductionIndex(by_year(table, values), "estimate")
        elif table.find("poults", "poult", "young", "chicks"):
            reading = InputReader()
            given = read_broods(reading, given, screen=False)
        else:
            raise table.error("it needs a column 'estimate', or sightings of 'hens' and 'poults'.")
    return RecruitIndex(
        given.table.rename(columns={given.name: "estimate"}).reindex(columns=_COLUMNS),
        "the brood count",
        notes=(*reading.notes(), *given.notes),
        sources=tuple(source for source in reading.sources if source["sha256"]),
    )
