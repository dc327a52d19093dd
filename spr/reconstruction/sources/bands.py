"""Band recoveries: the model of Brownie et al. (1985), with the reconstruction's own rates."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float
from scipy.special import gammaln

from spr._core.errors import InputError
from spr._core.settings import Settings, between
from spr.reconstruction.data.grid import PLACE, Columns, Grid
from spr.reconstruction.data.harvest import pad_years
from spr.reconstruction.data.padded import Frame
from spr.reconstruction.data.parameters import Guess, Parameter
from spr.reconstruction.data.years import MOST_YEARS, in_years
from spr.reconstruction.densities import log_ways, times_log
from spr.reconstruction.sources.band_reporting import RATE, outside_rate, rate_parameter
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
    Values,
)
from spr.reconstruction.sources.between_hunts import harvest_by_hunt, order_of_hunts
from spr.reconstruction.sources.pools import (
    PaddedMembers,
    any_member,
    each_region,
    like,
    pools_by,
)
from spr.reconstruction.sources.recoveries import TRACE, Midyear, Releases, harvest_chances
from spr.tables.estimates.readers import LEAST_RATE
from spr.tables.records.bands import HUNTS_MISSED, MONTHS, SHARE_MISSED
from spr.tables.records.marked import OPENINGS

# The terms for recoveries in the first hunt and in later ones, without and with a reward.
_TERMS = {False: ("bands", "later_recoveries"), True: ("reward_bands", "later_reward_recoveries")}
# A count is compared with its expectation if either is this large. One late recovery where a
# hundredth was expected is no sign of misfit.
_LEAST_EXPECTED, _LEAST_OBSERVED = 1, 3


class PaddedReleases(NamedTuple):
    members: PaddedMembers
    reward: Bool[np.ndarray, "*region pool"] | None  # None without reward bands
    released: Float[np.ndarray, "*region release"]
    banded: Float[np.ndarray, "*region pool release"]
    lead: Float[np.ndarray, "*region pool release"]
    recovered: Float[np.ndarray, "*region pool release year"]
    # Whether recoveries were possible, and counted.
    recorded: Bool[np.ndarray, "*region pool release year"]
    log_ways: Float[np.ndarray, "*region pool 2"]  # of the first hunt and of the later ones
    # The reporting rate as it was given, or 0 where nothing tells it.
    reporting: Float[np.ndarray, "*region pool"]
    # The share of the harvest that came before a release.
    missed: Float[np.ndarray, "*region pool sex age year"] | None = None

    @property
    def is_first(self) -> Bool[Array | np.ndarray, "*region release year"]:
        """Marks each release's first hunt."""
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


class Bands(DataSource[Releases, PaddedReleases, BandDesign]):
    """A release's recoveries by year ~ Multinomial(banded, f).

    f = (the product of q * s over the years between) * p * reporting, where reporting is 1 for
    reward bands. Each release is split into a binomial for its first hunt and a multinomial for
    the rest, because the first tells the harvest rate and the rest tell survival.
    """

    name, label = "bands", "band recovery"
    design = BandDesign
    spans_years = measures_survival = True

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

    def terms(self, arrays: PaddedReleases, state: State) -> dict[str, Term]:
        q, s, animals = state.rates.escape, state.rates.survival, state.population.mix
        harvested = harvest_chances(
            arrays.members, arrays.released, arrays.lead, animals, q, s, arrays.missed
        )
        standard = np.ones(1, bool) if arrays.reward is None else ~arrays.reward
        chance = jnp.where(standard, state.fixed[RATE], 1.0)[:, None, None] * harvested

        in_first, in_later = arrays.recorded & arrays.is_first, arrays.recorded & ~arrays.is_first
        at_large = arrays.banded - jnp.sum(arrays.recovered * in_first, axis=-1)
        missed = 1 - jnp.sum(chance * in_first, axis=-1, keepdims=True)
        first = _multinomial(arrays.banded, arrays.recovered, chance, in_first)
        later = _multinomial(at_large, arrays.recovered, chance / missed, in_later)
        return _by_kind_of_band(first, later, arrays)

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

    def planned(
        self, design: BandDesign, area: StudyArea, truth: Truth, rng: np.random.Generator
    ) -> Planned[Releases]:
        sizes = {False: design.bands, True: design.reward_bands}
        if not (kinds := [kind for kind, size in sizes.items() if size]):
            return None
        pools = pools_by(design.bands_by, *truth.abundance.shape[1:3])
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

    def evidence(self, arrays: PaddedReleases, frame: Frame, curve: CatchCurve) -> Evidence:
        banded, recovered = _first_hunts(arrays)
        weight = banded * arrays.reporting[..., None]
        implied = ImpliedRates(recovered / np.maximum(weight, TRACE), weight)
        return Evidence(_fixes_level(arrays), np.any(arrays.recorded, axis=(1, 2)), [implied])

    def parameters(self, arrays: PaddedReleases, frame: Frame, guess: Guess) -> Iterator[Parameter]:
        standard = ~frame.observations.sources[self.name].reward[:, None]
        banded, recovered = (frame.in_each_fit(standard * part) for part in _first_hunts(arrays))
        needed = frame.in_each_fit(arrays.recorded & standard[..., None]) > 0
        implied = np.where(banded > 0, recovered / np.maximum(banded, 1) / guess.harvest, 1.0)
        yield rate_parameter(frame, implied, needed)

    def fitted_parameters(self, observed: Releases, fitted: Values) -> Values:
        return {RATE: np.minimum(fitted[RATE], 1)}

    def caveats(
        self, observed: Releases, arrays: PaddedReleases, frame: Frame, region: int
    ) -> Iterator[Caveat]:
        data, midyear, used = frame.observations, observed.midyear, observed.banded[region] > 0
        if not used.any():
            return
        reported = "Every reward band is reported, and other" if used[observed.reward].any() else ""
        yield Caveat(
            "assumption",
            f"{reported or 'No band is lost, and'} bands are reported at one rate in all years.",
        )
        recorded = arrays.recorded[region].any()
        if recorded and not frame.anywhere(_fixes_level(arrays))[region]:
            yield Caveat(
                "warning",
                "Nothing says what share of bands hunters report, so the bands cannot fix the "
                "level of abundance. Mark reward bands in a 'reward' column, or give an estimate "
                "of the reporting rate as 'band_reporting'.",
            )
        if midyear:
            order = order_of_hunts(data, midyear.openings, "banded")
            yield from (said for said in order if recorded or said.kind == "assumption")
        if recorded and midyear and harvest_by_hunt(data, midyear.openings) is None:
            yield Caveat(
                "warning",
                "Some bands were put on between two hunts. The harvest is not given for each hunt "
                "in 'season', so the recoveries stood in for it, of which "
                f"{midyear.recovered.max():.0%} came in the hunts that these bands "
                "missed. That share was taken as exact, so the intervals are too narrow. Give the "
                "harvest by hunt.",
            )
        removals = (data.spring_removals, data.fall_removals)
        if recorded and any(part is not None and np.nansum(part[region]) for part in removals):
            yield Caveat(
                "warning",
                "Banded animals taken in the known removals count as natural deaths, so survival "
                "is too low if removals are a large share of the population.",
            )
        if np.isnan(observed.lead[region][used]).any():
            yield Caveat(
                "assumption",
                "Every banded animal lives until its first hunt. If some die first, abundance is "
                f"too high by that share; a '{MONTHS}' column allows for it.",
            )

    def left_out(self, observed: Releases) -> Mapping[str, Releases]:
        def without(cells: Bool[np.ndarray, "..."] | bool) -> Releases:
            return replace(observed, recovered=np.where(cells, np.nan, observed.recovered))

        later = np.arange(observed.banded.shape[-1]) > observed.released[:, None]
        parts = {self.name: without(True), "later_recoveries": without(later)}
        if observed.reward.any() and not observed.reward.all():
            parts["reward_bands"] = without(observed.reward[:, None, None])
        return parts

    def check_design(self, design: BandDesign, area: StudyArea, table: Settings) -> None:
        used = design.bands or design.reward_bands
        if used and design.band_span(area.years).stop - 1 > area.years:
            cause = f"is {design.band_years}, which runs past the last year, {area.years}."
            raise table.error("monitoring.band_years", cause)


def _multinomial(
    banded: Float[Array | np.ndarray, "pool release"],
    recovered: Float[Array | np.ndarray, "pool release year"],
    chance: Float[Array, "pool release year"],
    cells: Bool[Array | np.ndarray, "pool release year"],
) -> Term:
    """Each pool's log density in these cells, and its recoveries by year from all releases."""
    recovered, chance = recovered * cells, chance * cells
    never = times_log(banded - recovered.sum(axis=-1), 1 - chance.sum(axis=-1))
    log_density = times_log(recovered, chance).sum(axis=(1, 2)) + never.sum(axis=1)
    expected = banded[..., None] * chance
    parts = (recovered, expected, expected * (1 - chance))
    return Term(log_density, jnp.any(cells, axis=1), *(part.sum(axis=1) for part in parts))


def _by_kind_of_band(first: Term, later: Term, arrays: PaddedReleases) -> dict[str, Term]:
    """The pools' terms added up, for standard bands and for any reward bands."""
    enough = (later.expected >= _LEAST_EXPECTED) | (later.observed >= _LEAST_OBSERVED)
    parts, reward = (first, later._replace(present=later.present & enough)), arrays.reward
    kinds = {False: np.ones(1, bool)} if reward is None else {False: ~reward, True: reward}
    return {
        name: part._replace(
            log_density=jnp.sum(own * (part.log_density + ways)),
            present=part.present & own[:, None],
        )
        for kind, own in kinds.items()
        for name, part, ways in zip(_TERMS[kind], parts, arrays.log_ways.T, strict=True)
    }


def _fixes_level(arrays: PaddedReleases) -> Bool[np.ndarray, " region"]:
    return np.any(arrays.recorded.any(axis=(2, 3)) & (arrays.reporting > 0), axis=1)


def _first_hunts(
    arrays: PaddedReleases,
) -> tuple[Float[np.ndarray, "region pool release"], Float[np.ndarray, "region pool release"]]:
    """The animals whose first hunt was recorded, and their recoveries in it."""
    cells = arrays.recorded & arrays.is_first[:, None]
    return arrays.banded * cells.any(axis=-1), (arrays.recovered * cells).sum(axis=-1)


SOURCE = Bands()
