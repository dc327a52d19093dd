"""The harvest table with its effort and totals, hunt by hunt, as tidy tables."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from spr.report.answers import plural
from spr.tables.inputs.harvest import Harvest, YearlyTotals, check_limits, read_harvests
from spr.tables.inputs.harvest_layouts import EXTRAS
from spr.tables.inputs.keys import (
    Columns,
    Coverage,
    Key,
    combine,
    describe_key,
    drop_whole_area,
    group_by,
    group_rows,
    key_columns,
    objects,
    row_keys,
    rows_by_hunt,
)
from spr.tables.inputs.spanning import is_by_antlers, recorded_table, with_antler_totals
from spr.tables.inputs.uncertainty import find_errors, standard_errors
from spr.tables.reading.questions import Choice, offering
from spr.tables.reading.reshape import stack_years
from spr.tables.reading.table import Table
from spr.tables.words.text import listing

# The table of the counts under their own labels, which a study has if some of them span classes.
AS_RECORDED = "recorded_harvest"
_TOTAL = ("total", "harvest", "reported harvest", "estimated harvest", "estimate", "animals")
_SE = ("se", "sd", "standard error", "harvest se")


class WholeHarvest(NamedTuple):
    """The tidy tables, and what the study's other tables must agree with."""

    tables: dict[str, pd.DataFrame]
    coverage: Coverage
    ages: tuple[str, ...]
    implied_sex: str | None


def read_whole_harvest(read: Mapping[str, Table]) -> WholeHarvest:
    """From the table "harvest", and "totals" and "effort" if they are there."""
    table, totals = read["harvest"], read.get("totals")
    by_antlers = totals is not None and is_by_antlers(totals)
    hunts, harvests = read_harvests(table, has_totals=totals is not None, by_label=by_antlers)

    def parts(name: str) -> Iterator[tuple[Harvest, Table]]:
        pairs = zip(harvests, rows_by_hunt(read[name], hunts), strict=True) if name in read else ()
        for place, (harvest, part) in enumerate(pairs):
            if len(part):
                yield harvest, part
            else:
                part.note(f"has no rows for the hunt '{hunts[place]}'.")

    def coverage() -> Coverage:
        return Coverage(list(dict.fromkeys(key for harvest in harvests for key in harvest.keys)))

    for harvest, part in parts("totals"):
        if by_antlers and harvest.labelled:
            if "total_harvest" in harvest.series:
                raise part.error(f"{table.file} gives the total harvest too. Keep one.")
            # The totals include those of unknown age or sex.
            harvest.unaged, harvest.unsexed = None, {}
            harvest.share_out(with_antler_totals(harvest.labelled, part))
        else:
            skip = ["effort"] if "effort" in read else []
            _add_side_table(harvest, part, "total_harvest", coverage(), skip=skip)
    for harvest, part in parts("effort"):
        _add_side_table(harvest, part, "effort", coverage(), skip=[])

    ages = harvests[0].ages
    tidy = [pd.DataFrame(_tidy_harvest(harvest)) for harvest in harvests]
    if all(np.isnan(harvest.aged).all() for harvest in harvests):
        raise table.error("every count by age is missing.")
    tables = {"harvest": _one_table(hunts, tidy)}
    if hunts:
        tables["harvest"] = _with_closed_hunts(table, tables["harvest"], hunts, coverage().keys)
    if recorded := [pd.DataFrame(recorded_table(h.labelled)) for h in harvests if h.labelled]:
        tables[AS_RECORDED] = _one_table(hunts, recorded)
        table.note(
            "some counts hold several classes. The recorded harvest has them as given, and the "
            "harvest table shows them shared out."
        )
    return WholeHarvest(tables, coverage(), ages, harvests[0].implied_sex)


def _add_side_table(
    harvest: Harvest, table: Table, name: str, coverage: Coverage, *, skip: Collection[str]
) -> None:
    """Read the `name` series, and any other that the table has and that is not to `skip`."""
    stack_years(table, name)
    drop_whole_area(table, coverage.regions)
    if name in harvest.series:
        raise table.error(
            f"{harvest.series[name].table.file} gives the {name} too. Keep one; the 'ignore' "
            "option leaves a column out."
        )
    keys = coverage.read_keys(table)
    columns = {name: table.require(name, *(EXTRAS[name] or _TOTAL))}
    for other in ("effort", "total_harvest"):
        if other not in (name, *skip, *harvest.series) and (found := table.find(other)):
            columns[other] = found
    if "total_harvest" in columns:
        synonyms = _SE if name == "total_harvest" else ()
        if found := table.find("total_harvest_se", *synonyms):
            columns["total_harvest_se"] = found
    values = {key: table.numbers(column, minimum=0) for key, column in columns.items()}
    if name == "total_harvest" and "total_harvest_se" not in columns:
        errors = find_errors(table, columns[name])
        if given := next(filter(None, errors), None):
            columns["total_harvest_se"] = given
            totals = np.where(values[name] > 0, values[name], np.nan)
            se = standard_errors(table, errors, totals, rate=False, required=False)
            values["total_harvest_se"] = se
    table.note_unused()
    if len(coverage.regions) == 1:
        keys["region"] = objects(coverage.regions * len(table))
    merged = combine(table, keys, values)
    own = row_keys(merged, len(merged["year"]))
    index = group_by(keys, "region", "sex", "year")[1]
    for key, column in columns.items():
        harvest.series[key] = YearlyTotals(table, column, own, merged[key], index)


def _tidy_harvest(harvest: Harvest) -> Columns:
    """The columns of the tidy harvest table."""
    _add_years(harvest)
    region, sex, year = key_columns(harvest.keys)
    columns = {"year": year}
    check_limits(harvest.table, year, region)
    for name, labels in (("region", region), ("sex", sex)):
        if labels[0] is not None:
            columns[name] = labels
    columns.update(zip(harvest.ages, harvest.aged.T, strict=True))

    seen = np.nansum(harvest.aged, axis=1)
    if harvest.unaged is not None:
        seen += np.nan_to_num(harvest.unaged)
    totals = _totals(harvest, seen)
    if "effort" in harvest.series:
        series = harvest.series["effort"]
        effort, source, pooled = _align(series, harvest.keys)
        killed = np.fmax(seen, totals.get("total_harvest", seen))
        if (bad := (effort == 0) & (killed > 0)).any():
            place = int(bad.argmax())
            raise series.table.error(
                f"the effort is 0, but {killed[place]:g} were harvested in "
                f"{describe_key(harvest.keys[place])}. Leave the effort blank if it is not known.",
                series.index[source[place]],
                series.column,
            )
        if pooled.any():
            series.table.note("the effort applies to each sex.")
        columns["effort"] = effort
    return columns | totals


def _add_years(harvest: Harvest) -> None:
    """A total, or effort between the harvest's years, makes a year without ages."""
    coverage = Coverage(harvest.keys)
    spans = {group: (min(years), max(years)) for group, years in coverage.years.items()}
    present, added = set(harvest.keys), list[Key]()
    for name in ("total_harvest", "effort"):
        if name not in harvest.series or harvest.series[name].table is harvest.table:
            continue
        series = harvest.series[name]
        new, beyond = set(), set()
        for (region, own, year), value in zip(series.keys, series.values, strict=True):
            sexes: list[str | None] = [own] if own or not coverage.sexes else [*coverage.sexes]
            for sex in sexes:
                if (region, sex, year) in present or value != value or (region, sex) not in spans:
                    continue
                first, last = spans[region, sex]
                if name == "total_harvest" or first < year < last:
                    present.add((region, sex, year))
                    added.append((region, sex, year))
                    new.add(year)
                else:
                    beyond.add(year)
        if new:
            series.table.note(
                f"the harvest has no ages for {listing(sorted(new), quote=False)}, kept as years "
                "without ages. The 'years' option leaves years out."
            )
        if beyond:
            years = listing(sorted(beyond), quote=False)
            series.table.note(f"ignored the effort for {years}, beyond the years of the harvest.")
    if added:
        keys = harvest.keys + added
        order = group_rows(key_columns(keys))[1]
        harvest.keys = [keys[place] for place in order]
        blank = np.full((len(added), len(harvest.ages)), np.nan)
        harvest.aged = np.concatenate([harvest.aged, blank])[order]
        if harvest.unaged is not None:
            harvest.unaged = np.concatenate([harvest.unaged, blank[:, 0]])[order]


def _align(series: YearlyTotals, keys: list[Key]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each key: the value, its place in the series, and whether it covers both sexes."""
    places = {key: place for place, key in enumerate(series.keys)}
    source = np.array([places.get(key, places.get((key[0], None, key[2]), -1)) for key in keys])
    pooled = (source >= 0) & np.array([key not in places for key in keys])
    values = np.append(series.values, np.nan)[source]
    if (source < 0).all():
        raise series.table.error("has none of the years of the harvest.")
    if (blank := np.isnan(values)).any():
        heading = series.table.headings.get(series.column or "", series.column)
        series.table.note(
            f"'{heading}' is missing for {blank.sum():,} of the harvest's {len(keys):,} rows, "
            f"starting with {describe_key(keys[blank.argmax()])}."
        )
    return values, source, pooled


def _shares(harvest: Harvest, seen: np.ndarray) -> np.ndarray:
    """Each sex's share of its region's sample that year, or its usual share if that has blanks."""
    region, sex, year = key_columns(harvest.keys)
    together, blank = group_rows([region, year])[0], np.isnan(harvest.aged)
    incomplete = np.bincount(together, blank.any(axis=1))[together] > 0
    one_sided = np.bincount(together, blank.all(axis=1))[together] > 0
    weights = np.where(incomplete, 0, seen)
    pools = group_rows([region, sex])[0], group_rows([sex])[0]
    # A year in which only one sex was aged overstates its share, so such years are a last resort.
    for sample, pool in product((np.where(one_sided, 0, seen), seen), pools):
        unsampled = np.bincount(together, weights)[together] == 0
        weights[unsampled] = np.bincount(pool, sample)[pool][unsampled]
    with np.errstate(invalid="ignore"):
        return weights / np.bincount(together, weights)[together]


def _totals(harvest: Harvest, seen: np.ndarray) -> Columns:
    if "total_harvest" in harvest.series:
        return _stated_totals(harvest, seen)
    if "total_harvest_se" in harvest.series:
        raise harvest.table.error("there is a total_harvest_se, but no total_harvest.")
    if harvest.unaged is None and not harvest.unsexed:
        return {}
    total = harvest.aged.sum(axis=1)
    if harvest.unaged is not None:
        none_aged = np.isnan(harvest.aged).all(axis=1) & (harvest.unaged > 0)
        total = np.where(none_aged, 0, total) + harvest.unaged
        if unaged := np.nansum(harvest.unaged):
            harvest.table.note(f"{unaged:,.0f} animals of unknown age count in the total harvest.")
    if harvest.unsexed:
        extra = np.array([harvest.unsexed.get((key[0], None, key[2]), 0) for key in harvest.keys])
        extra = np.where(extra > 0, extra * np.nan_to_num(_shares(harvest, seen)), 0)
        total = total + extra
        given = sum(harvest.unsexed.values())
        lost = given - extra.sum()
        harvest.table.note(
            f"{given:,.0f} animals of unknown sex count in the total harvest, shared between the "
            "sexes in proportion to the rest"
            + (
                f"; {lost:,.0f} are left out, as their year has no other row."
                if lost > 0.5
                else "."
            )
        )
    return {"total_harvest": total}


def _stated_totals(harvest: Harvest, seen: np.ndarray) -> Columns:
    series = harvest.series["total_harvest"]
    table = series.table
    total, source, pooled = _align(series, harvest.keys)
    # A total for both sexes is compared with the sample of both.
    sample = np.bincount(source + 1, seen)[source + 1]
    low = total < sample
    if low.any():
        action = table.options.low_totals
        if action is None:
            place = int(low.argmax())
            region, sex, year = harvest.keys[place]
            error = table.error(
                f"the total harvest is {total[place]:g}, but {sample[place]:g} were examined in "
                f"{describe_key((region, None if pooled[place] else sex, year))}. If the total is "
                "a survey estimate, set 'low_totals' to 'aged' or 'missing'.",
                series.index[source[place]],
                series.column,
            )
            raise offering(
                error,
                Choice("such a total is to be the number aged", {"low_totals": "aged"}),
                Choice("it is to be missing", {"low_totals": "missing"}),
            )
        total[low] = sample[low] if action == "aged" else np.nan
        rows = np.unique(table.rows[series.index[source[low]]])
        table.note(
            f"{plural(len(rows), 'total')} below the number aged (row {listing(rows, quote=False)}"
            f") became {'that number' if action == 'aged' else 'missing'}."
        )
    # Without ages there is no sample, so the rest of the total can only be of the other sex.
    alone = pooled & (np.bincount(source + 1)[source + 1] == 1) & (len(harvest.ages) == 1)
    if (more := alone & (total > seen) & ~np.isnan(harvest.aged[:, 0])).any():
        place = int(more.argmax())
        raise table.error(
            f"the total is {total[place]:g}, but only {seen[place]:g} are listed, in "
            f"{describe_key(harvest.keys[place])}. Give the other sex's harvest too, or the total "
            "alone.",
            series.index[source[place]],
            series.column,
        )
    share = np.ones(len(total))
    if pooled.any():
        share[pooled] = _shares(harvest, seen)[pooled]
        table.note("shared the total harvest between the sexes in proportion to the aged sample.")
        if (unknown := pooled & (share == 0) & np.isnan(harvest.aged).all(axis=1)).any():
            place = int(unknown.argmax())
            doubt = table.error(
                f"no {harvest.keys[place][1]} was ever aged, so none of the total went to "
                f"{describe_key(harvest.keys[place])}. Give a total for each sex, or write 0 for "
                "their harvest if there was none.",
                series.index[source[place]],
                series.column,
            )
            table.warn(doubt)
    if harvest.unaged is not None or harvest.unsexed:
        harvest.table.note("took the total harvest to include those of unknown age or sex.")
    # Whatever its usual share, each sex has at least the animals that were aged.
    own = np.minimum(total * share, total - (sample - seen))
    columns = {"total_harvest": np.maximum(own, seen)}
    if "total_harvest_se" in harvest.series:
        share = np.divide(columns["total_harvest"], total, out=share, where=total > 0)
        se = _align(harvest.series["total_harvest_se"], harvest.keys)[0] * share
        columns["total_harvest_se"] = np.where(np.isnan(total), np.nan, se)
    return columns


def _one_table(hunts: tuple[str, ...], parts: list[pd.DataFrame]) -> pd.DataFrame:
    """The hunts come in their order, which nothing else records."""
    for hunt, part in zip(hunts, parts, strict=False):
        part.insert(1 + ("region" in part), "hunt", np.full(len(part), hunt, dtype=object))
    return pd.concat(parts, ignore_index=True) if hunts else parts[0]


def _with_closed_hunts(
    table: Table, tidy: pd.DataFrame, hunts: tuple[str, ...], keys: Sequence[Key]
) -> pd.DataFrame:
    """A hunt with no row for a year and sex that another hunt has was not held for them."""
    names = [name for name in ("region", "sex", "year") if name in tidy]
    parts = []
    for hunt in hunts:
        own = tidy[tidy["hunt"] == hunt]
        present = set(row_keys({name: own[name].to_numpy() for name in names}, len(own)))
        if lacking := [key for key in keys if key not in present]:
            closed = pd.DataFrame(lacking, columns=["region", "sex", "year"])[names]
            closed = closed.assign(hunt=hunt).reindex(columns=tidy.columns, fill_value=0.0)
            own = pd.concat([own, closed])
            table.note(
                f"the hunt '{hunt}' counts as closed where it has no row ({len(lacking):,} times, "
                f"starting with {describe_key(lacking[0])}). A row of blanks says 'not known'."
            )
        parts.append(own.iloc[group_rows([own[name].to_numpy() for name in names])[1]])
    return pd.concat(parts, ignore_index=True)
