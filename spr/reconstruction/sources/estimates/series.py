"""What outside estimates share, whether of a rate or of a number of animals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from spr._core.settings import Settings
from spr.reconstruction.data.grid import Columns, Grid
from spr.reconstruction.data.observations import COMMON
from spr.reconstruction.data.padded import Frame
from spr.reconstruction.data.years import YearList, in_years, name_years
from spr.reconstruction.sources.base import Truth
from spr.reconstruction.sources.pools import Measures, pools_by
from spr.tables import Table
from spr.tables.inputs.auxiliary import Context, drop_empty
from spr.tables.inputs.keys import group_rows
from spr.tables.inputs.uncertainty import find_errors, has_percent_sign, standard_errors


@dataclass(frozen=True)
class Estimates:
    """Those that average over the years have a year axis of length 1."""

    members: np.ndarray = field(metadata=COMMON)  # (P, G, A) bool
    estimate: np.ndarray  # (R, P, Y)
    se: np.ndarray  # (R, P, Y); an index may have NaN here
    names: tuple[str, ...] = ()  # (P,)
    includes_harvest: np.ndarray | None = field(default=None, metadata=COMMON)  # (P,) of survival
    after_hunt: np.ndarray | None = field(default=None, metadata=COMMON)  # (P,) of counts
    per: np.ndarray | None = field(default=None, metadata=COMMON)  # (P, G, A) a ratio's divisor

    @classmethod
    def of(cls, rows: Columns, grid: Grid) -> "Estimates":
        pools = grid.pools(rows, "includes_harvest", "after_hunt")
        totals, after = (
            np.array([bool(key.get(name)) for key in pools.keys])
            for name in ("includes_harvest", "after_hunt")
        )
        labels = (
            [key["name"], key["age"], key["sex"], "after_hunt" if late else None]
            for key, late in zip(pools.keys, after, strict=True)
        )
        return cls(
            pools.members,
            grid.by_pool(rows, "estimate", pools),
            grid.by_pool(rows, "se", pools),
            tuple("_".join(filter(None, parts)) or "all" for parts in labels),
            totals if totals.any() else None,
            after if after.any() else None,
        )

    @classmethod
    def for_everyone(cls, truth: Truth, made: Any, se: float, **labels: Any) -> "Estimates":
        """Estimates of 1 for all animals together, in the years (R, Y) when they are `made`."""
        count, sexes, ages, years = truth.abundance.shape
        ones = np.where(np.broadcast_to(made, (count, years))[:, None], 1.0, np.nan)
        return cls(pools_by("shared", (sexes, ages)), ones, se * ones, **labels)

    def blank(self) -> "Estimates":
        return replace(self, estimate=self.estimate * np.nan)


@dataclass(frozen=True)
class EstimateYears:
    estimate_years: YearList | None = None

    def years_estimated(self, years: int) -> np.ndarray:
        return in_years(self.estimate_years or range(1, years + 1), years)


def check_estimate_years(design: EstimateYears, table: Settings) -> None:
    if design.estimate_years == ():
        raise table.error("monitoring.estimate_years", "is empty. Leave it out for every year.")


def unused_years(
    label: str, given: Estimates, used: Measures, frame: Frame, region: int
) -> Iterator[str]:
    years = frame.observations.years
    unused = ~np.isnan(given.estimate[region]) & ~used.present[region, :, : len(years)]
    if text := name_years(unused, years):
        yield f"The {label} data of {text} are not used: no harvest there to compare with."


def read_estimates(
    table: Table, context: Context, synonyms: Sequence[str], *, rate: bool, needs_se: bool = True
) -> tuple[Columns, Columns]:
    """The keys of each row, and its `estimate` and `se`."""
    values = read_values(table, estimate_column(table, *synonyms), rate=rate, needs_se=needs_se)
    return context.keys(table, dated=not rate, regional=not rate), values


def estimate_column(table: Table, *synonyms: str) -> str:
    return table.require("estimate", "est", "value", "mean", *synonyms)


def read_values(table: Table, column: str, *, rate: bool, needs_se: bool) -> Columns:
    """The `estimate` and `se` of the rows that have any. The other rows leave the table."""
    errors = find_errors(table, column)
    drop_empty(table, [column, *errors])
    estimate = table.numbers(column, minimum=0, required=True, percent=rate)
    hint = "Write a proportion, such as 0.25, or add the % sign."
    if rate:
        table.refuse(estimate > 1, f"{{}} is more than 1. {hint}", column)
    else:
        table.refuse(estimate == 0, "an estimate must be more than 0.", column)
    se = standard_errors(table, errors, estimate, rate=rate, required=needs_se)
    for other in filter(None, (errors.se, errors.upper) if rate else ()):
        values = table.parse_numbers(other, percent=True)
        unsigned = has_percent_sign(table, column) & ~has_percent_sign(table, other) & (values > 0)
        table.refuse(unsigned, "{} needs a % sign, as the estimate has one.", other)
        table.refuse((values > 0) & (se > 1), f"{{}} is too large for a probability. {hint}", other)
    return {"estimate": estimate, "se": se} if any(errors) else {"estimate": estimate}


def with_usual_errors(table: Table, values: Columns, what: str) -> Columns:
    """A row without an error, among rows that have one, must not count as the most precise."""
    cv = values.get("se", np.nan) / values["estimate"]
    lacking = np.isnan(cv) & ~np.isnan(values["estimate"])
    if not lacking.any() or np.isnan(cv).all():
        return values
    usual = np.nanmedian(cv)
    table.note(f"where {what} has no error, took the median CV of its other rows ({usual:.0%}).")
    return values | {"se": np.where(lacking, usual * values["estimate"], values["se"])}


def in_order(keys: Columns, values: Columns, *more: str) -> Columns:
    """The rows sorted by their keys, and then by `more` of their columns."""
    columns = keys | values
    names = [name for name in ("region", "sex", "name", "age", "timing", "year") if name in keys]
    order = group_rows([columns[name] for name in (*names, *more)])[1]
    return {name: column[order] for name, column in columns.items()}
