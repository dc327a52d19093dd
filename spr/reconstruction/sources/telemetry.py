"""Radio-marked animals of known fate, and tags that hunters report in their first hunt."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from typing import Annotated, Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from spr._core.errors import InputError
from spr._core.settings import Settings, between
from spr.reconstruction.data.grid import Columns, Grid
from spr.reconstruction.data.harvest import pad_years
from spr.reconstruction.data.observations import map_arrays
from spr.reconstruction.data.padded import Frame
from spr.reconstruction.data.parameters import Guess, Parameter, Prior
from spr.reconstruction.data.years import MOST_YEARS, in_years
from spr.reconstruction.densities import times_log
from spr.reconstruction.sources.base import (
    CatchCurve,
    Caveat,
    DataSource,
    Evidence,
    ImpliedRates,
    Planned,
    State,
    StudyArea,
    Term,
    Truth,
)
from spr.reconstruction.sources.between_hunts import harvest_by_hunt, order_of_hunts
from spr.reconstruction.sources.fates import (
    Exposure,
    Fates,
    HuntExposure,
    Losses,
    follow,
    weighted_by_harvest,
)
from spr.reconstruction.sources.pools import (
    ByPool,
    Members,
    PaddedByPool,
    Trials,
    any_member,
    binomial_term,
    draw_binomial,
    like,
    pooled,
    pools_by,
    true_rate,
)
from spr.tables.records.collars import BY_HUNT
from spr.tables.records.marked import OPENINGS

_ERROR = "tag_reporting_error"
# A simulation follows animals one by one where some are lost, which takes memory.
_MOST_FOLLOWED = 1000
# Where the hunts' times at risk differ by less than this, their weights hardly matter.
_UNEVEN = 0.1


class Risk(NamedTuple):
    """Deaths among animals that were each at risk for a `share` of the period; None means all."""

    counts: Trials
    share: PaddedByPool | None = None

    def while_at_risk(self, living: Float[Array, "#pool year"]) -> Float[Array, "#pool year"]:
        """The chance of living through that share, from that of living through the whole."""
        return living if self.share is None else living**self.share


class UnknownCause(NamedTuple):
    """Deaths of unknown cause, and the shares of the hunt and of the year in which they fell."""

    deaths: PaddedByPool
    hunt: PaddedByPool
    year: PaddedByPool


class PaddedFates(NamedTuple):
    """Deaths by cause. Where none has a cause, the arrays are plain `Trials` instead."""

    harvested: Risk
    died: Risk | None
    unknown: UnknownCause | None
    reporting_rate: PaddedByPool | None  # of tags
    reporting_cv: PaddedByPool | None


@dataclass(frozen=True)
class TelemetryDesign:
    radios: Annotated[int, between(0, 1_000_000)] = 30
    telemetry_years: Annotated[int, between(0, MOST_YEARS)] = 6
    telemetry_start: Annotated[int, between(1, MOST_YEARS)] | None = None
    telemetry_deaths: bool = False
    telemetry_by: Literal["shared", "age", "sex", "age:sex"] = "shared"
    telemetry_regions: Annotated[int, between(1, 200)] | None = None
    telemetry_ages: tuple[Annotated[int, between(1)], ...] = ()
    telemetry_form: Literal["counts", "no causes", "collars"] = "counts"
    late_entry: Annotated[float, between(0, 1)] = 0.0
    radio_loss: Annotated[float, between(0, 1)] = 0.0
    unknown_cause: Annotated[float, between(0, 1)] = 0.0
    tag_reporting_rate: Annotated[float, between(0.01, 1)] = 1.0
    tag_reporting_se: Annotated[float, between(0, 0.5)] = 0.0

    def marked_pools(self, sexes: int, ages: int) -> Members:
        """The groups of animals that each get `radios` radios."""
        members = pools_by(self.telemetry_by, sexes, ages)
        if self.telemetry_ages:
            members = members & np.isin(np.arange(1, ages + 1), self.telemetry_ages)
        return members[members.any(axis=(1, 2))]

    def telemetry_span(self, years: int) -> range:
        """Mid-study unless a start is given: years 9-14, or year 12, of 25, as in the paper."""
        start = self.telemetry_start or max(1, (years - self.telemetry_years) // 2)
        return range(start, start + self.telemetry_years)


class Telemetry(DataSource[Fates, PaddedFates | Trials, TelemetryDesign]):
    """harvested ~ Binomial(at_risk, p), and died ~ Binomial(at_risk - harvested, 1 - s).

    For a pool of several classes, p and s are the means over its animals. One that was followed
    for shares a of the hunt and b of the year lives with chance q^a s^b, where q = 1 - p. A death
    of unknown cause has the chance 1 - q s, and a tag is returned with chance p * reporting.
    """

    name = label = "telemetry"
    design = TelemetryDesign
    measures_survival = True

    def arrange(self, rows: Columns, grid: Grid) -> Fates:
        pools = grid.pools(rows)

        def column(name: str) -> ByPool:
            return grid.by_pool(rows, name, pools)

        def given(name: str) -> ByPool | None:
            return None if np.isnan(values := column(name)).all() else values

        fates = Fates(
            pools.members,
            column("at_risk"),
            harvested=given("harvested"),
            died=given("died"),
            unknown=given("unknown"),
            censored=given("censored"),
            reporting_rate=given("reporting_rate"),
            reporting_se=given("reporting_se"),
        )
        if "escaped_seasons" not in rows:
            return fates.with_assumed_exposure()
        exposure = Exposure(*(column(part.name) for part in fields(Exposure)))
        fates = replace(fates, exposure=exposure, dated=True)
        if OPENINGS not in rows:
            return fates
        by_hunt = ([column(n) for n in rows if n.startswith(part)] for part in BY_HUNT.values())
        times = (np.stack(part, axis=2) for part in by_hunt)
        return replace(fates, by_hunt=HuntExposure(tuple(rows[OPENINGS][0].split(",")), *times))

    def pad(self, observed: Fates, frame: Frame) -> PaddedFates | Trials:
        observed = weighted_by_harvest(observed, frame.observations)
        fates = map_arrays(lambda array: pad_years(array, frame.plan.years), observed)
        members, at_risk, killed, died = fates.members, fates.at_risk, fates.harvested, fates.died
        if killed is None:
            followed = at_risk - fates.count("censored") / 2
            return Trials.of(members, followed, died)
        closed = ~any_member(frame.harvest.is_open[:, :, None], members)
        for _, _, year in np.argwhere(closed & (killed > 0))[:1]:
            when = frame.observations.years[year]
            cause = f"animals were harvested in {when}, when the season was closed."
            raise InputError(cause, "telemetry", column="harvested")
        hunted, unknown = np.where(closed, np.nan, at_risk), None
        if (time := fates.exposure) is None:
            hunt = Risk(Trials.of(members, hunted, killed))
            deaths = None if died is None else Risk(Trials.of(members, at_risk - killed, died))
        else:
            hunt = _risk(
                members, like(hunted, killed), time.harvested_seasons, time.escaped_seasons
            )
            deaths = None
            if died is not None:
                deaths = _risk(members, like(at_risk, died), time.died_years, time.survived_years)
            if fates.unknown is not None:
                count = np.nan_to_num(like(at_risk, fates.unknown))
                shares = (_mean(part, count) for part in (time.unknown_seasons, time.unknown_years))
                unknown = UnknownCause(count, *shares)
        rate, se = fates.reporting_rate, fates.reporting_se
        return PaddedFates(
            hunt,
            deaths,
            unknown,
            reporting_rate=None if rate is None else np.nan_to_num(rate, nan=1.0),
            reporting_cv=None if se is None else np.nan_to_num(se / rate),
        )

    def terms(self, arrays: PaddedFates | Trials, state: State) -> dict[str, Term]:
        q, s, animals = state.rates.escape, state.rates.survival, state.population.mix
        if isinstance(arrays, Trials):
            living = pooled(q * s, animals, arrays.members)
            return {"all_deaths": binomial_term(arrays, failure=living)}

        members = arrays.harvested.counts.members
        escape = pooled(q, animals, members)
        unrecorded = _unrecorded(arrays.harvested.while_at_risk(escape), arrays, state)
        harvested = binomial_term(arrays.harvested.counts, failure=unrecorded)
        if arrays.died is None:
            return {"telemetry": harvested}

        survival = pooled(s, animals * q, members)
        survived = arrays.died.while_at_risk(survival)
        died = binomial_term(arrays.died.counts, failure=survived)
        if (unknown := arrays.unknown) is not None:
            any_death = 1 - escape**unknown.hunt * survival**unknown.year
            shot = unknown.deaths * (1 - escape**unknown.hunt) / any_death
            # The known deaths are expected to fall short by those that the unknown ones hide.
            harvested = harvested._replace(
                log_density=harvested.log_density + times_log(unknown.deaths, any_death).sum(),
                expected=harvested.expected + unknown.deaths * (1 - unrecorded) - shot,
            )
            died = died._replace(expected=died.expected - (unknown.deaths - shot) * survived)
        return {"telemetry": harvested, "natural_deaths": died}

    def simulate(self, observed: Fates, truth: Truth, rng: np.random.Generator) -> Fates:
        rate = true_rate(truth.harvest_rate, truth.hunted, observed.members)
        survival = true_rate(truth.survival, truth.hunted - truth.harvest, observed.members)
        if observed.harvested is None:
            rate, survival = 0 * rate, (1 - rate) * survival
        if (reporting := observed.reporting_rate) is not None:
            rate = rate * np.minimum(reporting, 1)
            if observed.reporting_se is not None:
                cv = observed.reporting_se / reporting
                error = np.exp(cv * rng.standard_normal((len(rate), 1, 1)))
                observed = replace(
                    observed, reporting_rate=reporting * error, reporting_se=cv * reporting * error
                )
            rate = np.nan_to_num(rate)
        if observed.exposure is not None:
            stated = [truth.parameters[key] for key in Losses._fields if key in truth.parameters]
            losses = Losses(*stated) if stated else Losses.seen_in(observed)
            return follow(observed, 1 - rate, survival, losses, rng)
        left = observed.at_risk
        if observed.harvested is not None:
            harvested = like(observed.harvested, draw_binomial(rng, left, rate))
            observed, left = replace(observed, harvested=harvested), left - harvested
        if observed.died is None:
            return observed
        return replace(observed, died=like(observed.died, draw_binomial(rng, left, 1 - survival)))

    def planned(
        self, design: TelemetryDesign, area: StudyArea, truth: Truth, rng: np.random.Generator
    ) -> Planned[Fates]:
        if not (design.radios and design.telemetry_years):
            return None
        members = design.marked_pools(*truth.abundance.shape[1:3])
        region = np.arange(len(truth.abundance)) % area.regions
        marked = region < (design.telemetry_regions or area.regions)
        followed = marked[:, None, None] & in_years(design.telemetry_span(area.years), area.years)
        at_risk = np.where(followed.repeat(len(members), axis=1), design.radios, np.nan)
        form = design.telemetry_form

        def column(wanted: bool | float, value: float = 0.0) -> ByPool | None:
            return like(at_risk, value) if wanted else None

        fates = Fates(
            members,
            at_risk,
            harvested=column(form != "no causes"),
            died=column(design.telemetry_deaths or form != "counts"),
            unknown=column(design.unknown_cause),
            censored=column(design.radio_loss or form == "collars"),
            dated=form == "collars",
            reporting_rate=column(design.tag_reporting_rate < 1, design.tag_reporting_rate),
            reporting_se=column(design.tag_reporting_se, design.tag_reporting_se),
        )
        return fates.with_assumed_exposure(), {key: getattr(design, key) for key in Losses._fields}

    def evidence(self, arrays: PaddedFates | Trials, frame: Frame, curve: CatchCurve) -> Evidence:
        """Deaths of no known cause tell only q * s, which the harvest's ages tell already."""
        died = frame.observations.sources[self.name].died
        last_survival = died is not None and not np.isnan(died[..., -1]).all()
        if isinstance(arrays, Trials):
            return Evidence(last_survival=last_survival)
        causes = [part.counts for part in (arrays.harvested, arrays.died) if part]
        fixes_level = np.any([part.trials.any(axis=(1, 2)) for part in causes], axis=0)
        if arrays.unknown is not None:
            known = np.any([part.successes.any(axis=(1, 2)) for part in causes], axis=0)
            fixes_level &= known | ~arrays.unknown.deaths.any(axis=(1, 2))
        hunted, weight = arrays.harvested.counts, arrays.harvested.counts.trials
        for share in (arrays.harvested.share, arrays.reporting_rate):
            weight = weight if share is None else weight * share
        implied = ImpliedRates(hunted.successes / np.maximum(weight, 1), weight)
        return Evidence(fixes_level, np.any(hunted.trials, axis=1), [implied], last_survival)

    def parameters(
        self, arrays: PaddedFates | Trials, frame: Frame, guess: Guess
    ) -> Iterator[Parameter]:
        if isinstance(arrays, PaddedFates) and arrays.reporting_cv is not None:
            # All rows share one error, since their rates nearly always come from one study.
            free = frame.in_each_fit(arrays.reporting_cv)[:, None] > 0
            yield Parameter(_ERROR, [_ERROR], free=free, prior=Prior(0.0, 1.0))

    def caveats(
        self, observed: Fates, arrays: PaddedFates | Trials, frame: Frame, region: int
    ) -> Iterator[Caveat]:
        if observed.harvested is None and (at_risk := observed.count("at_risk")[region].sum()):
            followed = at_risk - observed.count("censored")[region].sum() / 2
            survival = 1 - observed.count("died")[region].sum() / followed
            yield Caveat(
                "warning",
                f"The marked animals' deaths have no cause. They tell yearly survival, about "
                f"{survival:.2f} with hunting included, but not the harvest rate, and so cannot "
                "fix the level of abundance.",
            )
        if observed.count("censored")[region].any():
            yield Caveat(
                "assumption",
                "A lost radio says nothing about the animal's fate. If hunters destroy radios, "
                "abundance is too high.",
            )
        if (time := observed.by_hunt) and time.unevenness(region) > _UNEVEN:
            yield from order_of_hunts(frame.observations, time.openings, "followed")
            if harvest_by_hunt(frame.observations, time.openings) is None:
                yield Caveat(
                    "warning",
                    "More collars were on during one hunt than another, and every day of hunting "
                    "was taken to be as deadly as any other. The harvest rate is wrong if they are "
                    "not. Give the harvest by hunt, with one span of dates for each hunt in "
                    "'season'.",
                )
        if observed.count("unknown")[region].any():
            yield Caveat(
                "assumption",
                "The cause of a death is as likely to be unknown for a harvest as for any other.",
            )

    def left_out(self, observed: Fates) -> Mapping[str, Fates]:
        parts = {"telemetry": replace(observed, at_risk=observed.at_risk * np.nan)}
        # Deaths of unknown cause cannot be shared out without the natural ones.
        by_cause = observed.harvested is not None and not observed.count("unknown").any()
        if observed.died is not None and by_cause:
            parts["natural_deaths"] = replace(observed, died=observed.died * np.nan)
        return parts

    def check_design(self, design: TelemetryDesign, area: StudyArea, table: Settings) -> None:
        if design.telemetry_span(area.years).stop - 1 > area.years:
            cause = f"is {design.telemetry_years}, which runs past the last year, {area.years}."
            raise table.error("telemetry_years", cause)
        if max(design.telemetry_ages, default=0) > area.ages:
            raise table.error("monitoring.telemetry_ages", f"must be from 1 to {area.ages}.")
        if (design.telemetry_regions or 0) > area.regions:
            cause = f"is more than the {area.regions} regions."
            raise table.error("monitoring.telemetry_regions", cause)
        form, tags = design.telemetry_form, design.tag_reporting_rate < 1
        deaths = design.telemetry_deaths or form != "counts"
        one_by_one = form == "collars" or design.radio_loss or design.unknown_cause
        for key, wrong, cause in (
            ("late_entry", form != "collars", 'needs telemetry_form = "collars".'),
            ("unknown_cause", not deaths or form == "no causes", "needs deaths by cause."),
            ("tag_reporting_rate", tags and deaths, "cannot go with natural deaths."),
            ("tag_reporting_se", not tags, "needs a tag_reporting_rate under 1."),
            (
                "radios",
                one_by_one and design.radios > _MOST_FOLLOWED,
                f"can be at most {_MOST_FOLLOWED} where animals are followed one by one.",
            ),
        ):
            if wrong and getattr(design, key):
                raise table.error(f"monitoring.{key}", cause)


def _unrecorded(
    escape: Float[Array, "#pool year"], arrays: PaddedFates, state: State
) -> Float[Array, "#pool year"]:
    """The chance that an animal escapes the hunt, or that its tag is not returned."""
    if arrays.reporting_rate is None:
        return escape
    cv = arrays.reporting_cv
    error = 1.0 if cv is None else jnp.exp(cv * state.fixed[_ERROR])
    return 1 - (1 - escape) * arrays.reporting_rate * error


def _mean(total: ByPool, count: ByPool) -> ByPool:
    """The mean share of a period for which those that died were at risk; 1 if none did."""
    return np.where(count > 0, total / np.maximum(count, 1), 1.0)


def _risk(members: Members, deaths: ByPool, window: ByPool, lived: ByPool) -> Risk:
    """Binomial trials as long as the dead animals' mean `window`, with the same likelihood.

    The log of the chance of dying is so nearly linear in the window that the mean will do.
    """
    share = _mean(window, deaths)
    return Risk(Trials.of(members, deaths + lived / share, deaths), share)


SOURCE = Telemetry()
