"""The fates of marked animals by year, how long they were at risk of each, and how to draw them."""

from dataclasses import dataclass, field, fields, replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from spr.reconstruction.data.observations import COMMON, Observations
from spr.reconstruction.sources.between_hunts import PSEUDO_COUNT, harvest_by_hunt, shares_so_far
from spr.reconstruction.sources.pools import (
    ByPool,
    Members,
    like,
)
from spr.tables.records.collars import Moment, stay_columns
from spr.tables.records.fates import ALIVE, HARVEST, OTHER_DEATH, UNKNOWN_DEATH

_ROUNDS, _HIGHEST_RATE = 4, 0.95  # in weighting the hunts
_SEASON = 0.1  # the share of a year that the hunt takes, for simulated animals with dates
_TRACE = 1e-12


@dataclass(frozen=True)
class Exposure:
    """Sums over the animals of shares of the hunting season and of the year."""

    escaped_seasons: ByPool  # lived through without being harvested
    survived_years: ByPool  # lived through
    harvested_seasons: ByPool  # in which the harvested could have been taken
    died_years: ByPool  # in which those that died of other causes could have
    unknown_seasons: ByPool  # the same two for deaths of unknown cause
    unknown_years: ByPool


@dataclass(frozen=True)
class HuntExposure:
    """With several hunts a year, the sums of `Exposure` over shares of each."""

    openings: tuple[str, ...]  # the first day of each, as "04-20"
    escaped: Float[np.ndarray, "region pool hunt year"]
    harvested: Float[np.ndarray, "region pool hunt year"]
    unknown: Float[np.ndarray, "region pool hunt year"]

    def unevenness(self, region: int) -> float:
        """How much more time at risk one hunt has than another, as a share of the most."""
        time = np.nansum((self.escaped + self.harvested + self.unknown)[region], axis=(0, 2))
        return float(np.ptp(time) / max(time.max(), 1))


@dataclass(frozen=True)
class Fates:
    """Counts of animals. Without `harvested`, `died` is of any cause."""

    members: Members = field(metadata=COMMON)
    at_risk: ByPool
    harvested: ByPool | None
    died: ByPool | None = None  # natural deaths before the next hunt
    unknown: ByPool | None = None  # deaths of unknown cause
    censored: ByPool | None = None
    exposure: Exposure | None = None  # None if all were followed for the whole year
    dated: bool = False  # the exposure comes from the dates of single animals
    reporting_rate: ByPool | None = None  # of tags
    reporting_se: ByPool | None = None
    by_hunt: HuntExposure | None = None

    def count(self, name: str) -> ByPool:
        """One of the fates, with zero where it is not given."""
        given = getattr(self, name)
        return np.zeros(self.at_risk.shape) if given is None else np.nan_to_num(given)

    def with_assumed_exposure(self) -> "Fates":
        """For counts without dates: a censored animal was lost halfway through its period.

        That is the hunt where only the hunt was watched, and otherwise the year that follows it.
        """
        if self.unknown is None and self.censored is None:
            return self
        harvested, died, unknown, censored = map(
            self.count, ("harvested", "died", "unknown", "censored")
        )
        hunt_only = True if self.died is None else np.isnan(self.died)
        escaped = self.at_risk - harvested - unknown
        exposure = Exposure(
            escaped - hunt_only * censored / 2,
            escaped - died - censored / 2,
            harvested,
            died,
            unknown,
            unknown,
        )
        return replace(self, exposure=exposure)


def weighted_by_harvest(fates: Fates, data: Observations) -> Fates:
    """`fates`, with each hunt's part in the time at risk set by its harvest and not by its days.

    If hunts up to one take the share c of the harvest, they hold log(1 - p c) / log(1 - p) of the
    year's hazard. That depends so little on p that the marked animals' own rate will do.
    """
    if fates.exposure is None or fates.by_hunt is None:
        return fates
    if (taken := harvest_by_hunt(data, fates.by_hunt.openings)) is None:
        return fates
    so_far = shares_so_far(np.einsum("pga,rhgay->rphy", 1.0 * fates.members, taken), axis=2)
    weights = np.diff(so_far, axis=2)
    parts = (fates.by_hunt.escaped, fates.by_hunt.harvested, fates.by_hunt.unknown)
    killed = fates.count("harvested").sum(axis=-1)
    for _ in range(_ROUNDS):
        escaped, window = (np.nansum(weights * part, axis=(2, 3)) for part in parts[:2])
        # At the likeliest p, this is (1 - p) to the power of the kills' mean window.
        spared = (escaped + PSEUDO_COUNT) / (escaped + window + 2 * PSEUDO_COUNT)
        rate = 1 - spared ** ((killed + PSEUDO_COUNT) / (window + PSEUDO_COUNT))
        rate = np.minimum(rate, _HIGHEST_RATE)[..., None, None]
        weights = np.diff(np.log1p(-rate * so_far) / np.log1p(-rate), axis=2)
    escaped, harvested, unknown = ((weights * part).sum(axis=2) for part in parts)
    exposure = replace(
        fates.exposure,
        escaped_seasons=escaped,
        harvested_seasons=harvested,
        unknown_seasons=unknown,
    )
    return replace(fates, exposure=exposure)


class Losses(NamedTuple):
    """The chances that a simulated animal joins late, or that its fate is not learnt."""

    late_entry: Float[np.ndarray, "*#cell"]  # collared on a random day, and not before the hunt
    radio_loss: Float[np.ndarray, "*#cell"]  # the radio fails on a random day
    unknown_cause: Float[np.ndarray, "*#cell"]  # the cause of a death is not found

    @classmethod
    def seen_in(cls, fates: Fates) -> "Losses":
        """About those of real data."""
        harvested, died, unknown, censored = map(
            fates.count, ("harvested", "died", "unknown", "censored")
        )
        at_risk, late = np.maximum(np.nan_to_num(fates.at_risk), 1), np.zeros(())
        if fates.dated and (time := fates.exposure):
            late = (
                1 - (time.escaped_seasons + time.harvested_seasons + time.unknown_seasons) / at_risk
            )
        # With dates, only a death during the hunt is ever of unknown cause.
        deaths = harvested + unknown + died * (not fates.dated)
        lost = censored / (at_risk - (harvested + died + unknown) / 2)
        return cls(late, lost, unknown.sum() / max(deaths.sum(), 1))


def follow(
    fates: Fates, escape: ByPool, survival: ByPool, losses: Losses, rng: np.random.Generator
) -> Fates:
    """New fates for the same numbers at risk, followed one by one.

    Time runs from 0, when the hunt opens, to 1.
    """
    shape = fates.at_risk.shape
    cell = np.repeat(np.arange(fates.at_risk.size), fates.count("at_risk").astype(int).ravel())

    def own(values: Float[np.ndarray, "..."]) -> Float[np.ndarray, " animal"]:
        return np.broadcast_to(values, shape).ravel()[cell]

    def happens(chance: Float[np.ndarray, "..."]) -> Bool[np.ndarray, " animal"]:
        return rng.random(len(cell)) < own(chance)

    def time_to_death(living: ByPool) -> Float[np.ndarray, " animal"]:
        return rng.exponential(size=len(cell)) / -np.log(own(living).clip(_TRACE, 1 - _TRACE))

    hunt_only = True if fates.died is None else np.isnan(fates.died)
    season = own(np.where(hunt_only, 1.0, _SEASON if fates.dated else _TRACE))
    entry = happens(losses.late_entry) * rng.random(len(cell))
    shot_at = entry + season * time_to_death(escape)
    shot = shot_at < season
    death = np.where(shot, shot_at, entry + time_to_death(np.where(hunt_only, 1.0, survival)))
    failure = rng.random(len(cell))
    exit = np.minimum(death, np.where(happens(losses.radio_loss) & (failure > entry), failure, 1.0))
    fate = np.select([exit < death, shot], [ALIVE, HARVEST], OTHER_DEATH)
    unsolved = (
        happens(losses.unknown_cause) & (fate != ALIVE) & ((death < season) | (not fates.dated))
    )
    fate[unsolved] = UNKNOWN_DEATH

    first, last = (Moment(np.minimum(time / season, 1), time) for time in (entry, exit))
    sums = {
        name: like(fates.at_risk, np.bincount(cell, part, fates.at_risk.size).reshape(shape))
        for name, part in stay_columns(fate, first, last, Moment(1, 1), season).items()
    }

    def counted(name: str) -> ByPool | None:
        given = getattr(fates, name)
        return None if given is None else like(given, sums[name])

    drawn = replace(
        fates,
        harvested=counted("harvested"),
        died=counted("died"),
        unknown=counted("unknown"),
        censored=counted("censored"),
        by_hunt=None,
    )
    if not fates.dated:
        return drawn.with_assumed_exposure()
    return replace(drawn, exposure=Exposure(*(sums[part.name] for part in fields(Exposure))))
