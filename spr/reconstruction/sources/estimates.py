"""What outside estimates share, whether of a rate or of a number of animals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import jax.numpy as jnp
import numpy as np

from spr._core.settings import Settings
from spr.reconstruction.data.grid import Columns, Grid
from spr.reconstruction.data.harvest import pad_years
from spr.reconstruction.data.observations import COMMON
from spr.reconstruction.data.padded import Frame
from spr.reconstruction.data.years import YearList, in_years, name_years
from spr.reconstruction.sources.base import State, Term, Truth
from spr.reconstruction.sources.pools import (
    Measures,
    any_member,
    pools_by,
)
from spr.tables import Table
from spr.tables.inputs.auxiliary import Context, drop_empty
from spr.tables.reading.text import show

_SE = ("standard error", "std error", "std err", "stderr", "sd")


@dataclass(frozen=True)
class Estimates:
    """Those that average over the years have a year axis of length 1."""

    members: np.ndarray = field(metadata=COMMON)  # (P, G, A) bool
    estimate: np.ndarray  # (R, P, Y)
    se: np.ndarray  # (R, P, Y); an index may have NaN here
    names: tuple[str, ...] = ()  # (P,)
    includes_harvest: np.ndarray | None = field(default=None, metadata=COMMON)  # (P,) of survival

    @classmethod
    def of(cls, rows: Columns, grid: Grid) -> "Estimates":
        pools = grid.pools(rows, "includes_harvest")
        labels = ([key["name"], key["age"], key["sex"]] for key in pools.keys)
        totals = np.array([bool(key.get("includes_harvest")) for key in pools.keys])
        return cls(
            pools.members,
            grid.by_pool(rows, "estimate", pools),
            grid.by_pool(rows, "se", pools),
            tuple("_".join(filter(None, parts)) or "all" for parts in labels),
            totals if totals.any() else None,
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
    estimate = table.require("estimate", "est", "value", "mean", *synonyms)
    se = (table.require if needs_se else table.find)("se", *_SE)
    drop_empty(table, [estimate, se])
    keys = context.keys(table, dated=not rate, regional=not rate)
    values = {"estimate": table.numbers(estimate, minimum=0, required=True, percent=rate)}
    if se:
        values["se"] = table.numbers(se, minimum=0, required=needs_se, percent=rate)
        table.refuse(values["se"] == 0, "a standard error must be more than 0.", se)
    if not rate:
        table.refuse(values["estimate"] == 0, "an estimate must be more than 0.", estimate)
    elif se:
        hint = "Write a proportion, such as 0.25, or add the % sign."
        table.refuse(values["estimate"] > 1, f"{{}} is more than 1. {hint}", estimate)
        signs = [np.array(["%" in show(cell) for cell in table.cells[c]]) for c in (estimate, se)]
        table.refuse(signs[0] & ~signs[1], "{} needs a % sign, as the estimate has one.", se)
        table.refuse(values["se"] > 1, f"{{}} is too large for a probability. {hint}", se)
    return keys, values


def pad_counts(observed: Estimates, frame: Frame) -> Measures:
    """Numbers of animals on the log scale, in the years when the model has a number for them."""
    unusable = any_member(~frame.countable, observed.members)
    if frame.plan.scales_up_harvest:
        unusable |= ~any_member(frame.harvest.by_age > 0, observed.members)
    value, se = (pad_years(part, frame.plan.years) for part in (observed.estimate, observed.se))
    present = (value > 0) & ~unusable
    value = np.where(present, value, 1.0)
    variance = np.log1p((np.nan_to_num(se) / value) ** 2)
    # An unbiased estimate's log lies half its variance below the log of the truth.
    return Measures.of(observed.members, present, np.log(value) + variance / 2, variance)


def log_abundance(counts: Measures, state: State) -> tuple[Any, Any]:
    """The log of each pool's abundance, (P, Y), and the variance that the harvest adds to it."""
    population = state.population
    animals = jnp.einsum("pga,gay->py", counts.members, population.abundance)
    animals = jnp.where(counts.present, animals, 1.0)
    return jnp.log(animals), population.variance_of(counts.members).sum(axis=1) / animals**2


def as_counts(observed: Estimates, region: int, term: Term) -> Term:
    """A term on the log scale, in numbers of animals."""
    given = pad_years(observed.estimate[region], term.observed.shape[-1])
    with np.errstate(over="ignore"):
        return term._replace(observed=given, expected=np.exp(term.expected))
