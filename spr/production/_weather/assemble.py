"""From the index and the weather, in whatever files they come, to the one table to analyse."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from jaxtyping import Float

from spr._core.errors import InputError
from spr.production import indices
from spr.production._weather.candidates import MAST, WEATHER
from spr.production._weather.variables import VARIABLE, Stations, read_members, regional_variables
from spr.production.reading import (
    KEYS,
    FitLike,
    InputReader,
    by_region,
    by_year,
    column_named,
    is_fit,
    key_columns,
    name_list,
    number_columns,
)
from spr.tables.noaa.reader import read_weather
from spr.tables.reading.options import ReadOptions, TableLike
from spr.tables.reading.reshape import stack_years
from spr.tables.reading.table import Table
from spr.tables.words.text import is_code, label_key, listing, show

_USUAL_CODE = -99
# Words that mark an index as a count or a ratio of counts, and words that undo that.
_COUNTED = {"pph", "ppb", "poults", "young", "chicks", "fawns", "calves", "per", "recruitment"}
_TRANSFORMED = {"log", "ln", "anomaly", "residual", "change", "growth", "departure", "z", "std"}


@dataclass
class Assembly:
    """Reads the `wanted` variables from whichever tables have them.

    Attributes:
        optional: They are the published ones, so some may be lacking.
        offered: The name of every column of numbers that was seen, for suggestions.
        variables: Tables of variables by year, and perhaps by region.
    """

    reading: InputReader
    wanted: Sequence[str]
    optional: bool
    offered: list[str] = field(default_factory=list)
    variables: list[pd.DataFrame] = field(default_factory=list)

    def index(
        self,
        source: "TableLike | indices.ProductionIndex | FitLike",
        response: str | None,
        others: Sequence[str],
        *,
        broods: bool,
        screen: bool,
        young: str | Sequence[str],
        hens: str | Sequence[str],
    ) -> tuple[pd.DataFrame, str]:
        """The table with the index, the `others` and any variables of its own; the index's name."""
        reading, ready = self.reading, isinstance(source, indices.ProductionIndex)
        if (is_fit(source) or ready) + broods + bool(young or hens) > 1:
            raise InputError("choose one of a saved fit, --broods, and --young with --hens.")
        if screen and not broods:
            raise InputError("--screen goes with --broods.")
        if isinstance(source, indices.ProductionIndex):
            built = source
        elif is_fit(source):
            built = indices.read_recruitment(reading, source)
        elif broods:
            built = indices.read_broods(reading, source, screen)
        elif young or hens:
            built = indices.read_age_ratio(reading, source, young, hens)
        else:
            return self._own_index(source, response, others), str(response)
        if response not in (None, built.name):
            raise InputError(f"this index is called {built.name}. Leave out --response.")
        if lacking := [name for name in others if name not in built.table]:
            own = listing(name for name in built.table if name not in KEYS)
            raise InputError(f"this index has no column '{lacking[0]}', only {own}.")
        reading.remarks += built.notes
        reading.built["index"] = built.table
        return built.table.filter([*KEYS, built.name, *others]), built.name

    def _own_index(
        self, source: TableLike, response: str | None, others: Sequence[str]
    ) -> pd.DataFrame:
        table = self.reading.main(source, "index", [*name_list(response), *others])
        if response is None:
            raise table.error(
                f"name the index with --response, from {listing(number_columns(table))}; or build "
                "it, with --broods or with --young and --hens."
            )
        columns = {name: column_named(table, name) for name in (response, *others)}
        values = {name: table.numbers(column) for name, column in columns.items()}
        if np.isnan(values[response]).all():
            raise table.error("the index has no values.", column=columns[response])
        _check_sign(table, response, columns[response], values[response])
        return by_year(table, values | self._values(table, taken=columns[response]))

    def _values(
        self, table: Table, taken: str | None = None
    ) -> dict[str, Float[np.ndarray, "row"]]:
        self.offered += number_columns(table)
        found = {name: table.find(name) for name in self.wanted if name not in KEYS}
        columns = {name: column for name, column in found.items() if column and column != taken}
        for name, column in columns.items():
            if not any(letter.isdigit() for cell in table.cells[column] for letter in show(cell)):
                cause = f"a variable holds numbers. For categories, number them and use C({name})."
                table.refuse(pd.notna(table.labels(column)), cause, column)
        return {name: _variable(table, column) for name, column in columns.items()}

    def add_mast(self, source: TableLike) -> None:
        self.variables.append(_mast(self.reading, source))

    def add_weather(
        self,
        sources: Sequence[TableLike],
        index: pd.DataFrame,
        *,
        units: Sequence[str],
        stations: Stations | None,
        normal: tuple[int, int],
        lag: int,
    ) -> None:
        """Add the user's own tables, and then build from NOAA's files what those lack."""
        if len(units) not in (0, 1, len(sources)):
            raise InputError("give --units once for all the --weather files, or once for each.")
        monthly = []
        for place, source in enumerate(sources):
            own_units = units[place % len(units)] if units else None
            table, found = read_weather(source, own_units, self.reading.options)
            self.reading.add(table, "weather")
            if found is not None:
                monthly.append(found)
                continue
            stack_years(table, self.wanted[0] if len(self.wanted) == 1 else "weather")
            self.variables.append(by_year(table, self._values(table)))
            if "region" in index and "region" not in self.variables[-1]:
                table.note("it has no regions, so every region is given its values.")
        if monthly:
            self._add_noaa(pd.concat(monthly, ignore_index=True), index, stations, normal, lag)
        elif stations is not None or units:
            raise InputError("--stations and --units go with NOAA files, given by --weather.")

    def _add_noaa(
        self,
        monthly: pd.DataFrame,
        index: pd.DataFrame,
        stations: Stations | None,
        normal: tuple[int, int],
        lag: int,
    ) -> None:
        reading, members = self.reading, read_members(self.reading, stations)
        if members is None:
            reading.remarks.append(_whose_weather(monthly, index))
        elif "region" not in index and len(members) == 1:
            index.insert(0, "region", next(iter(members)))
        elif "region" in index:
            known = set(map(label_key, members))
            if lacking := [r for r in index["region"].unique() if label_key(r) not in known]:
                raise InputError(f"region {listing(lacking)} has no station in --stations.")
        given = {name for frame in (index, *self.variables) for name in frame}
        named = [name for name in self.wanted if VARIABLE.fullmatch(name) and name not in given]
        if not named:
            reading.remarks.append("weather: check the variables. None comes from NOAA's files.")
            return
        built = regional_variables(monthly, members, named, normal, self.optional)
        reading.remarks += built.notes
        years = index["year"].min() - lag, index["year"].max() + 1
        flagged = built.incomplete[built.incomplete["year"].between(*years)]
        if len(flagged):
            reading.remarks.append(
                f"Incomplete months at stations: {flagged['used'].sum()} used, and "
                f"{(~flagged['used']).sum()} left out for lacking too many days. --out lists them "
                "in incomplete_months.csv."
            )
        reading.built |= {"normals": built.normals, "incomplete_months": flagged}
        self.variables.append(built.table)

    def table(self, index: pd.DataFrame, lag: int, keep: Sequence[str]) -> pd.DataFrame:
        """Each year's index beside the variables of `lag` years before. `keep` go with it."""
        if not lag and not self.variables:
            return index
        own = [name for name in index if name in self.wanted and name not in (*KEYS, *keep)]
        tables = [index[[*key_columns(index), *own]], *self.variables]
        return _join(index.drop(columns=own), tables, lag, self.reading.remarks)


def _variable(table: Table, column: str) -> Float[np.ndarray, "row"]:
    """A variable's numbers. A blank here costs one year and no more, so a plain -99 becomes one."""
    values = table.parse_numbers(column)
    coded = values == _USUAL_CODE
    if coded.any() and not (values[~coded] < _USUAL_CODE / 4).any():
        cause = f"{_USUAL_CODE} looks like a code for missing, and was read as a blank."
        table.warn(table.error(cause, coded.argmax(), column))
        table.cells[column] = table.cells[column].copy()
        table.cells[column][coded] = None
    return table.numbers(column)


def _check_sign(table: Table, name: str, column: str, values: Float[np.ndarray, "row"]) -> None:
    """An index of young is not negative, unless it is a model's estimate that strays below zero."""
    words = set("".join(c if c.isalpha() else " " for c in name.lower()).split())
    negative, others = values < 0, values[values >= 0]
    if words & _COUNTED and not words & _TRANSFORMED and negative.any():
        strays = (
            len(others) and others.min() < others.std() and not any(map(is_code, values[negative]))
        )
        if not strays:
            table.refuse(negative, "{} is negative, which this index cannot be.", column)
        table.warn(table.error("a negative index was used.", negative.argmax(), column))


def _mast(reading: InputReader, source: TableLike) -> pd.DataFrame:
    table = reading.beside(source, "mast", [MAST])
    stack_years(table, MAST)
    frame = by_year(table, {MAST: table.numbers(column_named(table, MAST))})
    table.note("each fall's mast goes with the next spring's weather.")
    return frame.assign(year=frame["year"] + 1)


def _whose_weather(monthly: pd.DataFrame, index: pd.DataFrame) -> str:
    """With no table of stations: say which serve the index, unless that would be a guess."""
    names = monthly.drop_duplicates("station")
    shown = listing(names["station"] + " (" + names["name"] + ")", quote=False)
    averaged = monthly.groupby("element")["station"].nunique().max() > 1
    divisions = names["station"][names["station"].str.fullmatch(r"\d{3}[1-9]")]
    regions = index["region"].nunique() if "region" in index else 1
    if averaged and (regions > 1 or divisions.str[:2].nunique() > 1):
        raise InputError(
            "say which stations or divisions belong to each region, with --stations and a "
            f"table of region and station. The weather files have {shown}."
        )
    whose = "Every region is given the weather of" if regions > 1 else "The weather is that of"
    return f"{whose} {shown}{', averaged' * bool(averaged)}."


def weather_table(
    index: TableLike,
    *variables: TableLike,
    mast: TableLike | None = None,
    options: ReadOptions | None = None,
) -> pd.DataFrame:
    """Join variables to an index, from its first year to the spring after its last.

    `weather` does this itself when it is given `weather=` or `mast=`.

    Args:
        index: A file or DataFrame of `year`, optionally `region`, and the index.
        variables: Tables by `year`. One without a `region` column applies to every region.
        mast: `year` and `mast`, by the fall in which it was surveyed. It becomes the next year's
            `Mast`.
        options: How to read the tables.
    """
    reading = InputReader(options)
    first = _every_number(reading.main(index, "index"))
    others = [_every_number(reading.beside(table, "variables")) for table in variables]
    others += [] if mast is None else [_mast(reading, mast)]
    return _join(first, others, 0, list(reading.notes()))


def _every_number(table: Table) -> pd.DataFrame:
    stack_years(table, "weather")
    ours = {name.lower(): name for name in (*WEATHER, MAST)}
    values = {ours.get(c.lower(), c): table.numbers(c) for c in number_columns(table)}
    if not values:
        raise table.error("it has no column of numbers.")
    return by_year(table, values)


def _join(
    index: pd.DataFrame, variables: Sequence[pd.DataFrame], lag: int, notes: list[str]
) -> pd.DataFrame:
    last = index["year"].max()
    # Years that the index skips get a row too, so that they are listed as dropped.
    table = pd.DataFrame(
        {"region": region, "year": year}
        for region, part in by_region(index)
        for year in range(part["year"].min(), last + lag + 2)
    )[key_columns(index)].merge(index, how="left")
    added: list[str] = []
    for other in variables:
        new = [name for name in other if name not in KEYS]
        if repeated := [name for name in new if name in table]:
            raise InputError("two of the tables have it.", column=repeated[0])
        if new and "region" in other:
            other = other.assign(region=_regions(other["region"], table, new[0], notes))
        if new:
            other = other.assign(year=other["year"] + lag)
            table = table.merge(other, how="left", on=key_columns(other))
            added += new
    return table[(table["year"] <= last) | table[added].notna().any(axis=1)].reset_index(drop=True)


def _regions(theirs: pd.Series, index: pd.DataFrame, name: str, notes: list[str]) -> pd.Series:
    """The regions of the variable `name`, in the index's spelling."""
    if "region" not in index:
        raise InputError(
            f"{name} is by region, but the index has no regions. Name the index's column with the "
            "'columns' option, or choose a region with 'keep' and then 'ignore' the column."
        )
    ours = {label_key(region): region for region in index["region"].unique()}
    spelled = theirs.map(lambda region: ours.get(label_key(region), region))
    lacking = [region for region in ours.values() if region not in set(spelled.unique())]
    if len(lacking) == len(ours):
        raise InputError(
            f"the regions of {name}, such as '{theirs.iloc[0]}', are not those of the index, such "
            f"as '{lacking[0]}'. The 'values' option renames a region."
        )
    if lacking:
        notes.append(f"{name}: check the regions. Its table has no rows for {listing(lacking)}.")
    return spelled
