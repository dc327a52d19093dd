"""Radio-marked animals of known fate."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np

from spr._core.errors import InputError
from spr._core.settings import Settings, between
from spr.reconstruction.data.grid import Columns, Grid
from spr.reconstruction.data.harvest import pad_years
from spr.reconstruction.data.observations import COMMON
from spr.reconstruction.data.padded import Frame
from spr.reconstruction.data.years import MOST_YEARS, in_years
from spr.reconstruction.sources.base import DataSource, Rough, State, StudyArea, Term, Truth
from spr.reconstruction.sources.pools import (
    Trials,
    any_member,
    binomial_term,
    draw_binomial,
    like,
    pooled,
    pools_by,
    true_rate,
)
from spr.tables import Table
from spr.tables.inputs.auxiliary import Context, drop_empty
from spr.tables.inputs.keys import combine

_AT_RISK = ("n", "tagged", "marked", "collared", "radioed", "monitored", "n at risk")
_HARVESTED = ("hunted", "shot", "harvest", "harvests", "n harvested")
_DIED = ("died naturally", "natural deaths", "natural mortality", "other deaths")


@dataclass(frozen=True)
class Fates:
    members: np.ndarray = field(metadata=COMMON)  # (P, G, A) bool
    at_risk: np.ndarray  # (R, P, Y)
    harvested: np.ndarray  # (R, P, Y)
    died: np.ndarray | None = None  # (R, P, Y) natural deaths before the next hunt


class PaddedFates(NamedTuple):
    hunt: Trials
    deaths: Trials | None


@dataclass(frozen=True)
class TelemetryDesign:
    radios: Annotated[int, between(0, 1_000_000)] = 30
    telemetry_years: Annotated[int, between(0, MOST_YEARS)] = 6
    telemetry_start: Annotated[int, between(1, MOST_YEARS)] | None = None
    telemetry_deaths: bool = False
    telemetry_by: Literal["shared", "age", "sex", "age:sex"] = "shared"
    telemetry_regions: Annotated[int, between(1, 200)] | None = None
    telemetry_ages: tuple[Annotated[int, between(1)], ...] = ()

    def marked_pools(self, sexes: int, ages: int) -> np.ndarray:
        """(P, G, A): the groups of animals that each get `radios` radios."""
        members = pools_by(self.telemetry_by, (sexes, ages))
        if self.telemetry_ages:
            members = members & np.isin(np.arange(1, ages + 1), self.telemetry_ages)
        return members[members.any(axis=(1, 2))]

    def telemetry_span(self, years: int) -> range:
        """Mid-study unless a start is given: years 9-14, or year 12, of 25, as in the paper."""
        start = self.telemetry_start or max(1, (years - self.telemetry_years) // 2)
        return range(start, start + self.telemetry_years)


class Telemetry(DataSource):
    """harvested ~ Binomial(at_risk, p), and died ~ Binomial(at_risk - harvested, 1 - s).

    For a pool of several classes, p and s are the means over its animals.
    """

    name = label = "telemetry"
    design = TelemetryDesign

    def terms(self, arrays: PaddedFates, state: State) -> dict[str, Term]:
        rates, animals = state.rates, state.population.mix
        escape = pooled(rates.escape, animals, arrays.hunt.members)
        terms = {"telemetry": binomial_term(arrays.hunt, failure=escape)}
        if arrays.deaths is not None:
            survival = pooled(rates.survival, animals * rates.escape, arrays.deaths.members)
            terms["natural_deaths"] = binomial_term(arrays.deaths, failure=survival)
        return terms

    def simulate(self, observed: Fates, truth: Truth, rng: np.random.Generator) -> Fates:
        rate = true_rate(truth.harvest_rate, truth.hunted, observed.members)
        harvested = like(observed.harvested, draw_binomial(rng, observed.at_risk, rate))
        died = observed.died
        if died is not None:
            survival = true_rate(truth.survival, truth.hunted - truth.harvest, observed.members)
            died = like(died, draw_binomial(rng, observed.at_risk - harvested, 1 - survival))
        return replace(observed, harvested=harvested, died=died)

    def read(self, table: Table, context: Context) -> Columns:
        """Animals at risk, harvested and perhaps dead of other causes; or the three fates."""
        harvested = table.require("harvested", *_HARVESTED)
        died, survived = table.find("died", *_DIED), table.find("survived", "alive", "survivors")
        at_risk = (table.find if died and survived else table.require)("at_risk", *_AT_RISK)
        drop_empty(table, [at_risk, harvested, died, survived])
        keys = context.keys(table)
        values = {"harvested": table.counts(harvested, required=True)}
        if died:
            values["died"] = table.counts(died, required=at_risk is None)
        fates = np.nansum(list(values.values()), axis=0)
        alive = (
            table.counts(survived, required=at_risk is None) if survived else np.zeros(len(table))
        )
        if at_risk is None:
            total = fates + alive
            table.note("the number at risk is the sum of the three fates.")
        else:
            total = table.counts(at_risk, required=True)
            over = values["harvested"] > total
            table.refuse(over, "{} harvested is more than the number at risk.", harvested)
            over = fates + np.nan_to_num(alive) > total
            table.refuse(over, "{} at risk is fewer than the animals whose fate is given.", at_risk)
            if survived and died:
                table.refuse(
                    fates + alive < total,
                    "{} at risk is more than the three fates add up to. An animal of unknown fate "
                    "would count as a survivor: take it out of the number at risk.",
                    at_risk,
                )
        table.note_unused(near=[word for word in ("died", "region") if not table.find(word)])
        return combine(table, keys, {"at_risk": total, **values})

    def arrange(self, rows: Columns, grid: Grid) -> Fates:
        pools = grid.pools(rows)
        at_risk, harvested, died = (
            grid.by_pool(rows, name, pools) for name in ("at_risk", "harvested", "died")
        )
        return Fates(pools.members, at_risk, harvested, None if np.isnan(died).all() else died)

    def pad(self, observed: Fates, frame: Frame) -> PaddedFates:
        members, years = observed.members, frame.plan.years
        at_risk, killed = pad_years(observed.at_risk, years), pad_years(observed.harvested, years)
        closed = ~any_member(frame.harvest.is_open[:, :, None], members)
        for _, _, year in np.argwhere(closed & (killed > 0))[:1]:
            when = frame.observations.years[year]
            cause = f"animals were harvested in {when}, when the season was closed."
            raise InputError(cause, "telemetry", column="harvested")
        deaths = None
        if observed.died is not None:
            deaths = Trials.of(members, at_risk - killed, pad_years(observed.died, years))
        return PaddedFates(Trials.of(members, np.where(closed, np.nan, at_risk), killed), deaths)

    def fixes_level(self, arrays: PaddedFates) -> np.ndarray:
        return np.any([part.trials.any(axis=(1, 2)) for part in arrays if part], axis=0)

    def pools(self, observed: Fates, term: str) -> np.ndarray:
        return observed.members

    def implied_harvest_rates(
        self, arrays: PaddedFates, rough: Rough
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        yield arrays.hunt.successes / np.maximum(arrays.hunt.trials, 1), arrays.hunt.trials

    def uses_last_survival(self, observed: Fates) -> bool:
        return observed.died is not None and not np.isnan(observed.died[..., -1]).all()

    def left_out(self, observed: Fates) -> Mapping[str, Fates]:
        parts = {"telemetry": replace(observed, at_risk=observed.at_risk * np.nan)}
        if observed.died is not None:
            parts["natural_deaths"] = replace(observed, died=observed.died * np.nan)
        return parts

    def planned(
        self, design: TelemetryDesign, area: StudyArea, truth: Truth, rng: np.random.Generator
    ) -> tuple[Fates, Mapping[str, Any]] | None:
        if not (design.radios and design.telemetry_years):
            return None
        members = design.marked_pools(*truth.abundance.shape[1:3])
        region = np.arange(len(truth.abundance)) % area.regions
        marked = region < (design.telemetry_regions or area.regions)
        followed = marked[:, None, None] & in_years(design.telemetry_span(area.years), area.years)
        at_risk = np.where(followed.repeat(len(members), axis=1), design.radios, np.nan)
        none_yet = like(at_risk, 0)
        return Fates(members, at_risk, none_yet, none_yet if design.telemetry_deaths else None), {}

    def check_design(self, design: TelemetryDesign, area: StudyArea, table: Settings) -> None:
        if design.telemetry_span(area.years).stop - 1 > area.years:
            cause = f"is {design.telemetry_years}, which runs past the last year, {area.years}."
            raise table.error("telemetry_years", cause)
        if max(design.telemetry_ages, default=0) > area.ages:
            raise table.error("monitoring.telemetry_ages", f"must be from 1 to {area.ages}.")
        if (design.telemetry_regions or 0) > area.regions:
            cause = f"is more than the {area.regions} regions."
            raise table.error("monitoring.telemetry_regions", cause)


SOURCE = Telemetry()
