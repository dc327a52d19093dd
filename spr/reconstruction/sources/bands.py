"""Band recoveries: the model of Brownie et al. (1985), with the reconstruction's own rates.

Beside the usual axes, I counts the years in which any animals were banded.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
from scipy.special import gammaln

from spr._core.errors import InputError
from spr._core.settings import Settings, between
from spr.reconstruction.data.grid import PLACE, Columns, Grid
from spr.reconstruction.data.harvest import pad_years
from spr.reconstruction.data.observations import COMMON
from spr.reconstruction.data.padded import Frame
from spr.reconstruction.data.parameters import Guess, Parameter
from spr.reconstruction.data.years import MOST_YEARS, in_years
from spr.reconstruction.densities import log_ways, times_log
from spr.reconstruction.sources.band_reporting import RATE, outside_rate, rate_parameter
from spr.reconstruction.sources.base import CatchCurve, DataSource, State, StudyArea, Term, Truth
from spr.reconstruction.sources.marked.hunts import (
    harvest_by_hunt,
    pairing_assumed,
    pairing_doubted,
)
from spr.reconstruction.sources.marked.recoveries import TRACE, Midyear, harvest_chances
from spr.reconstruction.sources.pools import any_member, each_region, like, pools_by
from spr.tables.estimates.readers import LEAST_RATE
from spr.tables.records.bands import HUNTS_MISSED, MONTHS, SHARE_MISSED
from spr.tables.records.marked import OPENINGS

# The terms for recoveries in the first hunt and in later ones, without and with a reward.
_TERMS = {False: ("bands", "later_recoveries"), True: ("reward_bands", "later_reward_recoveries")}
# A count is compared with its expectation if either is this large. One late recovery where a
# hundredth was expected is no sign of misfit.
_LEAST_EXPECTED, _LEAST_OBSERVED = 1, 3


@dataclass(frozen=True)
class Releases:
    """Recoveries go by their own year, so cutting the last axis cuts them as time would have."""

    members: np.ndarray = field(metadata=COMMON)  # (P, G, A) bool, at the first hunt
    reward: np.ndarray = field(metadata=COMMON)  # (P,) bool
    released: np.ndarray = field(metadata=COMMON)  # (I,) places on the year axis
    banded: np.ndarray  # (R, P, Y)
    lead: np.ndarray  # (R, P, Y) years from banding to the first hunt; NaN if not given
    recovered: np.ndarray  # (R, P, I, Y)
    midyear: Midyear | None = None

    def of_releases(self, by_year: np.ndarray) -> np.ndarray:
        """(R, P, I) from (R, P, Y), with zero for missing and beyond the last year."""
        chosen = np.arange(by_year.shape[-1])[:, None] == self.released
        return np.nan_to_num(by_year) @ chosen


class PaddedReleases(NamedTuple):
    members: Any
    reward: Any  # None without reward bands
    released: Any
    banded: Any  # (P, I)
    lead: Any  # (P, I)
    recovered: Any  # (P, I, Y)
    recorded: Any  # (P, I, Y) whether recoveries were possible, and counted
    log_ways: Any  # (P, 2) of the first hunt and of the later ones
    reporting: Any  # (P,) roughly the reporting rate, or 0 where nothing tells it
    missed: Any = None  # (P, G, A, Y) the share of the harvest that came before a release

    @property
    def is_first(self) -> Any:
        """(I, Y): marks each release's first hunt."""
        return self.released[..., None] == np.arange(self.recovered.shape[-1])


@dataclass(frozen=True)
class BandDesign:
    bands: Annotated[int, between(0, 1_000_000)] = 0
    reward_bands: Annotated[int, between(0, 1_000_000)] = 0
    band_years: Annotated[int, between(1, MOST_YEARS)] = 6
    band_start: Annotated[int, between(1, MOST_YEARS)] | None = None
    bands_by: Literal["shared", "age", "sex", "age:sex"] = "shared"
    band_months: Annotated[float, between(0, 12)] = 0.0
    band_reporting_rate: Annotated[float, between(5 * LEAST_RATE, 1)] = 0.7

    def band_span(self, years: int) -> range:
        start = self.band_start or max(1, (years - self.band_years) // 2)
        return range(start, start + self.band_years)


class Bands(DataSource):
    """A release's recoveries by year ~ Multinomial(banded, f).

    f = (the product of q * s over the years between) * p * reporting, where reporting is 1 for
    reward bands. Each release is split into a binomial for its first hunt and a multinomial for
    the rest, because the first tells the harvest rate and the rest tell survival.
    """

    name, label = "bands", "band recovery"
    design = BandDesign
    spans_years = measures_survival = True

    def terms(self, arrays: PaddedReleases, state: State) -> dict[str, Term]:
        rates, reward = state.rates, arrays.reward
        kinds = {False: np.ones(1, bool)} if reward is None else {False: ~reward, True: reward}
        reporting = jnp.where(kinds[False], state.fixed[RATE], 1.0)[:, None, None]
        releases = (arrays.members, arrays.released, arrays.lead)
        chance = reporting * harvest_chances(
            *releases, state.population.mix, rates.escape, rates.survival, arrays.missed
        )
        in_first = arrays.recorded & arrays.is_first
        at_large = arrays.banded - jnp.sum(arrays.recovered * in_first, axis=-1)
        missed = 1 - jnp.sum(chance * in_first, axis=-1, keepdims=True)
        first = _multinomial(arrays.banded, arrays.recovered, chance, in_first)
        later = _multinomial(
            at_large, arrays.recovered, chance / missed, arrays.recorded & ~arrays.is_first
        )
        telling = (later.expected >= _LEAST_EXPECTED) | (later.observed >= _LEAST_OBSERVED)
        parts = (first, later._replace(present=later.present & telling))
        return {
            name: part._replace(
                log_density=jnp.sum(own * (part.log_density + ways)),
                present=part.present & own[:, None],
            )
            for kind, own in kinds.items()
            for name, part, ways in zip(_TERMS[kind], parts, arrays.log_ways.T, strict=True)
        }

    def simulate(self, observed: Releases, truth: Truth, rng: np.random.Generator) -> Releases:
        releases = (observed.members, observed.released, observed.of_releases(observed.lead))
        missed = None
        if midyear := observed.midyear:
            count, *classes = truth.harvest.shape
            taken = truth.harvest_as_recorded.reshape(count, -1, *classes)
            known = taken.shape[1] == len(midyear.openings)
            missed = midyear.share_missed(taken if known else None, truth.harvest.shape)
        rates = (1 - truth.harvest_rate, truth.survival)
        chance = harvest_chances(*releases, truth.hunted, *rates, missed)
        chance *= np.where(observed.reward, 1.0, truth.parameters[RATE])[:, None, None]
        banded = observed.of_releases(observed.banded).astype(np.int64)
        # The last cell takes the bands that are never recovered.
        drawn = rng.multinomial(banded, np.pad(chance * (1 - 1e-9), [(0, 0)] * 3 + [(0, 1)]))
        return replace(observed, recovered=like(observed.recovered, drawn[..., :-1]))

    def arrange(self, rows: Columns, grid: Grid) -> Releases:
        pools = grid.pools(rows, "reward", HUNTS_MISSED)
        released, release = np.unique(grid.year_index(rows), return_inverse=True)
        shape = (grid.regions, len(pools.members), len(released), len(grid.years))
        recovered = np.full(shape, np.nan)
        for place, year in enumerate(grid.years):
            recovered[rows[PLACE], pools.of_row, release, place] = rows.get(str(year), np.nan)
        reward = np.array([bool(key.get("reward")) for key in pools.keys])
        banded, months = (grid.by_pool(rows, name, pools) for name in ("banded", MONTHS))
        midyear = None
        if HUNTS_MISSED in rows:
            first = np.unique(pools.of_row, return_index=True)[1]
            missed, share = rows[HUNTS_MISSED][first].astype(int), rows[SHARE_MISSED][first]
            openings = tuple(rows[OPENINGS][0].split(","))
            midyear = Midyear(openings, missed, share) if missed.any() else None
        return Releases(pools.members, reward, released, banded, months / 12, recovered, midyear)

    def pad(self, observed: Releases, frame: Frame) -> PaddedReleases:
        count, years = len(observed.banded), frame.plan.years
        banded = observed.of_releases(observed.banded)
        recovered = pad_years(observed.recovered, years)
        is_open = any_member(frame.harvest.is_open[:, :, None], observed.members)[:, :, None]
        for *_, year in np.argwhere(~is_open & (recovered > 0))[:1]:
            when = str(frame.observations.years[year])
            cause = f"bands were recovered in {when}, when the season was closed."
            raise InputError(cause, self.name, column=when)
        lag = np.arange(years) - observed.released[:, None]
        recorded = is_open & ~np.isnan(recovered) & (lag >= 0) & (banded > 0)[..., None]
        recovered = np.where(recorded, recovered, 0.0)
        first, later = (recovered * (lag == 0)).sum(axis=-1), recovered * (lag > 0)
        rest = banded - first - later.sum(axis=-1)
        orders = gammaln(banded - first + 1) - gammaln(later + 1).sum(axis=-1) - gammaln(rest + 1)
        ways = np.stack([log_ways(first, banded - first), orders], axis=-1).sum(axis=2)
        outside = np.nan_to_num(outside_rate(frame))[:, None]
        missed = None
        if midyear := observed.midyear:
            data = frame.observations
            missed = midyear.share_missed(harvest_by_hunt(data, midyear.openings), data.aged.shape)
            missed = np.nan_to_num(pad_years(missed, years))
        return PaddedReleases(
            members=each_region(observed.members, count),
            reward=np.tile(observed.reward, (count, 1)) if observed.reward.any() else None,
            released=each_region(np.minimum(observed.released, years - 1), count),
            banded=banded,
            lead=observed.of_releases(observed.lead),
            recovered=recovered,
            recorded=recorded,
            log_ways=ways,
            reporting=np.where(observed.reward, 1.0, outside),
            missed=missed,
        )

    def parameters(self, arrays: PaddedReleases, frame: Frame, guess: Guess) -> Iterator[Parameter]:
        standard = ~frame.observations.sources[self.name].reward[:, None]
        banded, recovered = (frame.in_each_fit(standard * part) for part in _first_hunts(arrays))
        needed = frame.in_each_fit(arrays.recorded & standard[..., None]) > 0
        rough = np.where(banded > 0, recovered / np.maximum(banded, 1) / guess.harvest, 1.0)
        yield rate_parameter(frame, rough, needed)

    def fixes_level(self, arrays: PaddedReleases) -> np.ndarray:
        return (arrays.recorded.any(axis=(2, 3)) & (arrays.reporting > 0)).any(axis=1)

    def years_of_abundance(self, arrays: PaddedReleases) -> np.ndarray:
        return arrays.recorded.any(axis=(1, 2))

    def implied_harvest_rates(
        self, arrays: PaddedReleases, rough: CatchCurve
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        banded, recovered = _first_hunts(arrays)
        weight = banded * arrays.reporting[..., None]
        yield recovered / np.maximum(weight, TRACE), weight

    def pools(self, observed: Releases, term: str) -> np.ndarray:
        return observed.members

    def warnings(
        self, observed: Releases, arrays: PaddedReleases, frame: Frame, region: int
    ) -> Iterator[str]:
        if not arrays.recorded[region].any():
            return
        if not frame.anywhere(self.fixes_level(arrays))[region]:
            yield (
                "Nothing says what share of bands hunters report, so the bands cannot fix the "
                "level of abundance. Mark reward bands in a 'reward' column, or give an estimate "
                "of the reporting rate as 'band_reporting'."
            )
        data = frame.observations
        if observed.midyear:
            yield from pairing_doubted(data, observed.midyear.openings)
        if observed.midyear and harvest_by_hunt(data, observed.midyear.openings) is None:
            yield (
                "Some bands were put on between two hunts. The harvest is not given for each hunt "
                "in 'season', so the recoveries stood in for it, of which "
                f"{observed.midyear.recovered.max():.0%} came in the hunts that these bands "
                "missed. That share was taken as exact, so the intervals are too narrow. Give the "
                "harvest by hunt."
            )
        removals = (data.spring_removals, data.fall_removals)
        if any(part is not None and np.nansum(part[region]) for part in removals):
            yield (
                "Banded animals taken in the known removals count as natural deaths, so survival "
                "is too low if removals are a large share of the population."
            )

    def assumptions(self, observed: Releases, frame: Frame, region: int) -> Iterator[str]:
        used = observed.banded[region] > 0
        if not used.any():
            return
        reported = "Every reward band is reported, and other" if used[observed.reward].any() else ""
        yield f"{reported or 'No band is lost, and'} bands are reported at one rate in all years."
        if observed.midyear:
            yield from pairing_assumed(frame.observations, observed.midyear.openings, "banded")
        if np.isnan(observed.lead[region][used]).any():
            yield (
                "Every banded animal lives until its first hunt. If some die first, abundance is "
                f"too high by that share; a '{MONTHS}' column allows for it."
            )

    def left_out(self, observed: Releases) -> Mapping[str, Releases]:
        def without(cells: Any) -> Releases:
            return replace(observed, recovered=np.where(cells, np.nan, observed.recovered))

        later = np.arange(observed.banded.shape[-1]) > observed.released[:, None]
        parts = {self.name: without(True), "later_recoveries": without(later)}
        if observed.reward.any() and not observed.reward.all():
            parts["reward_bands"] = without(observed.reward[:, None, None])
        return parts

    def planned(
        self, design: BandDesign, area: StudyArea, truth: Truth, rng: np.random.Generator
    ) -> tuple[Releases, Mapping[str, Any]] | None:
        sizes = {False: design.bands, True: design.reward_bands}
        if not (kinds := [kind for kind, size in sizes.items() if size]):
            return None
        pools = pools_by(design.bands_by, truth.abundance.shape[1:3])
        reward = np.repeat(kinds, len(pools))
        banding = in_years(design.band_span(area.years), area.years)
        numbers = np.where(reward, design.reward_bands, design.bands)[:, None]
        banded = np.tile(np.where(banding, numbers, np.nan), (len(truth.abundance), 1, 1))
        released = np.flatnonzero(banding)
        recovered = np.where(np.arange(area.years) < released[:, None], np.nan, 0.0)
        return Releases(
            members=np.tile(pools, (len(kinds), 1, 1)),
            reward=reward,
            released=released,
            banded=banded,
            lead=like(banded, design.band_months / 12),
            recovered=np.tile(recovered, (*banded.shape[:2], 1, 1)),
        ), {RATE: design.band_reporting_rate}

    def fitted_parameters(
        self, observed: Releases, fitted: Mapping[str, np.ndarray]
    ) -> dict[str, Any]:
        return {RATE: np.minimum(fitted[RATE], 1)}

    def check_design(self, design: BandDesign, area: StudyArea, table: Settings) -> None:
        used = design.bands or design.reward_bands
        if used and design.band_span(area.years).stop - 1 > area.years:
            cause = f"is {design.band_years}, which runs past the last year, {area.years}."
            raise table.error("monitoring.band_years", cause)


def _multinomial(banded: Any, recovered: Any, chance: Any, cells: Any) -> Term:
    """Each pool's log density in these cells, and its recoveries by year from all releases."""
    recovered, chance = recovered * cells, chance * cells
    never = times_log(banded - recovered.sum(axis=-1), 1 - chance.sum(axis=-1))
    log_density = times_log(recovered, chance).sum(axis=(1, 2)) + never.sum(axis=1)
    expected = banded[..., None] * chance
    parts = (recovered, expected, expected * (1 - chance))
    return Term(log_density, cells.any(axis=1), *(part.sum(axis=1) for part in parts))


def _first_hunts(arrays: PaddedReleases) -> tuple[np.ndarray, np.ndarray]:
    """(R, P, I): the animals whose first hunt was recorded, and their recoveries in it."""
    cells = arrays.recorded & arrays.is_first[:, None]
    return arrays.banded * cells.any(axis=-1), (arrays.recovered * cells).sum(axis=-1)


SOURCE = Bands()
