"""From the files named on `spr weather`'s command line to the one table that it analyses."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from spr import production
from spr._core.errors import InputError
from spr._core.writing import sha256
from spr.production import reading
from spr.production._weather.variables import VARIABLE
from spr.tables import ReadOptions, Table, read_table
from spr.tables.noaa import reader as noaa
from spr.tables.reading.text import listing


@dataclass
class Inputs:
    """Collects, as files are read, what the report says about them."""

    notes: list[str] = field(default_factory=list)
    sources: list[dict[str, Any]] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    def _record(self, table: Table, role: str) -> None:
        self.notes += table.notes
        self.sources.append(reading.source(table, role))

    def index(
        self,
        path: Path,
        options: ReadOptions,
        *,
        columns: Sequence[str],
        sightings: bool,
        screen: bool,
        young: Sequence[str],
        hens: Sequence[str],
    ) -> tuple[pd.DataFrame, str]:
        """The table that holds the index, and the index's name. `columns` start with that name."""
        saved, aged = path.suffix.lower() == ".json", bool(young or hens)
        if saved + sightings + aged > 1:
            raise InputError("choose one of a saved fit, --broods, and --young with --hens.")
        if screen and not sightings:
            raise InputError("--screen goes with --broods.")
        if saved:
            built = production.recruitment_index(reading.read_recruitment(path))
            self.sources.append({"table": "fit", "file": str(path), "sha256": sha256(path)})
        else:
            table = read_table(path, options=options, name="index", expect=[*columns, "poults"])
            if sightings:
                built = production.brood_index(reading.sightings(table), screen=screen)
            elif aged:
                samples = reading.aged_samples(table, [*young, *hens])
                built = production.age_ratio(samples, young=young, hens=hens)
            elif columns:
                frame = reading.yearly_table(table, columns)
                self._record(table, "index")
                return frame, columns[0]
            else:
                raise table.error(
                    f"name the index with --response, from {listing(reading.number_columns(table))}"
                    "; or build it, with --broods or with --young and --hens."
                )
            self._record(table, "index")
        if set(columns) - {built.name}:
            raise InputError(f"this index is called {built.name}. Leave out --response.")
        self.notes += built.notes
        self.tables["index"] = built.table
        return built.table.filter(["region", "year", built.name]), built.name

    def mast(self, path: Path, options: ReadOptions) -> pd.DataFrame:
        table = read_table(path, options=options, name="mast", expect=["mast"])
        frame = reading.yearly_table(table, ["Mast"])
        table.note("each fall's mast is matched to the next year's production.")
        self._record(table, "mast")
        return frame

    def weather(
        self,
        paths: Sequence[Path],
        index: pd.DataFrame,
        *,
        units: Sequence[str],
        stations: Path | None,
        normal: str,
        mentions: str,
    ) -> list[pd.DataFrame]:
        """Tables of variables. From NOAA's files come those in `mentions`, or the published."""
        if len(units) not in (0, 1, len(paths)):
            raise InputError("give --units once for all the --weather files, or once for each.")
        frames, monthly = [], []
        for place, path in enumerate(paths):
            found = noaa.read_weather(path, units=units[place % len(units)] if units else None)
            if isinstance(found, Table):
                frames.append(reading.yearly_table(found))
                if "region" in index and "region" not in frames[-1]:
                    found.note("it has no regions, so every region is given its values.")
                self._record(found, "weather")
            else:
                monthly.append(found.monthly)
                self.notes += found.notes
                self.sources.append(
                    {"table": "weather", "file": found.file, "sha256": found.sha256}
                )
        if not monthly:
            if stations or units:
                raise InputError("--stations and --units go with NOAA files, given by --weather.")
            return frames

        given = {name for frame in (index, *frames) for name in frame}
        named = [found[0] for found in VARIABLE.finditer(mentions) if found[0] not in given]
        every = pd.concat(monthly, ignore_index=True)
        built = production.weather_variables(
            every,
            stations=self._stations(stations, every, index),
            variables=named,
            normal=_period(normal),
        )
        self.notes += built.notes
        flagged = built.incomplete
        flagged = flagged[flagged["year"].between(index["year"].min(), index["year"].max() + 1)]
        if len(flagged):
            self.notes.append(
                f"Incomplete months at stations: {flagged['used'].sum()} used, and "
                f"{(~flagged['used']).sum()} left out for lacking too many days. --out lists them "
                "in incomplete_months.csv."
            )
        self.tables |= {"normals": built.normals, "incomplete_months": flagged}
        return [*frames, built.table]

    def _stations(
        self, path: Path | None, monthly: pd.DataFrame, index: pd.DataFrame
    ) -> dict[str, list[str]] | None:
        if path is not None:
            members, table = noaa.read_stations(path)
            self._record(table, "stations")
            if "region" in index and (lacking := set(index["region"]) - set(members)):
                raise table.error(f"region {listing(sorted(lacking))} has no station.")
            if "region" not in index and len(members) == 1:
                index.insert(0, "region", next(iter(members)))
            return members
        names = monthly.drop_duplicates("station")
        shown = listing(names["station"] + " (" + names["name"] + ")", quote=False)
        several = monthly.groupby("element")["station"].nunique().max() > 1
        states = {code[:2] for code in names["station"] if re.fullmatch(r"\d{3}[1-9]", code)}
        regions = index["region"].nunique() if "region" in index else 1
        if several and (regions > 1 or len(states) > 1):
            raise InputError(
                "say which stations or divisions belong to each region, with --stations and a "
                f"table of region and station. The weather files have {shown}."
            )
        whose = "Every region is given the weather of" if regions > 1 else "The weather is that of"
        self.notes.append(f"{whose} {shown}{', averaged' * bool(several)}.")
        return None


def _period(text: str) -> tuple[int, int]:
    years = re.fullmatch(r"([0-9]{4})[-:]([0-9]{4})", text.strip())
    if not years:
        raise InputError(f"--normal takes FIRST:LAST, such as 1991:2020, not '{text}'.")
    return int(years[1]), int(years[2])
