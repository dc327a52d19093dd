"""The stochastic Leslie model: true populations, many at a time.

A year runs from just before the hunt: binomial harvest, binomial survival, Poisson recruits.
Axes are replicate (B), region (R), sex (G), age (A) and year (Y).
"""

from dataclasses import dataclass
from typing import Annotated, Literal, TypeVar, Union

import numpy as np

from spr._core.settings import between
from spr.reconstruction.data.years import MOST_YEARS, YearList, in_years
from spr.reconstruction.dynamics.annual_cycle import one_year_older, with_recruits
from spr.reconstruction.dynamics.links import harvest_rate_from
from spr.reconstruction.sources.base import StudyArea

BURN_IN = 50
SEXES = ("female", "male")
VULNERABILITY_COVARIATE, SURVIVAL_COVARIATE = "mast", "winter"
# NumPy cannot draw larger counts; only a population that explodes comes near.
_MOST_RECRUITS = 1e15

SD = Annotated[float, between(0, 1.5)]
Slope = Annotated[float, between(-2, 2)]
Trend = Annotated[float, between(-0.2, 0.2)]  # a year, on the log scale
Sharing = Literal["shared", "age", "sex", "age:sex"]
_Value = TypeVar("_Value")
# One value for all, one for each age, or a row (of either kind) for each sex.
ByClass = Union[_Value, tuple[Union[_Value, tuple[_Value, ...]], ...]]  # noqa: UP007


@dataclass(frozen=True)
class Population:
    """The truth to simulate. The fields are the keys of a study file's `[population]` table.

    The defaults are the design of Gast et al. (2013).
    """

    years: Annotated[int, between(3, MOST_YEARS)] = 25
    abundance: Annotated[float, between(10, 10**9)] = 40_000.0
    ages: Annotated[int, between(2, 40)] = 2
    pooled_oldest: bool = True
    sexes: Annotated[int, between(1, 2)] = 1
    harvest_rate: ByClass[Annotated[float, between(0.001, 0.99)]] = 0.4
    survival: ByClass[Annotated[float, between(0.01, 0.999)]] = 0.5
    recruitment: Literal["breeders", "steady"] = "breeders"
    fecundity: Annotated[float, between(0.001, 1000)] | None = None
    variation: SD = 0.1
    sd_vulnerability: ByClass[SD] | None = None
    sd_survival: ByClass[SD] | None = None
    sd_recruitment: SD | None = None
    random_vulnerability: Sharing = "shared"
    random_survival: Sharing = "shared"
    effort: tuple[Annotated[float, between(0)], ...] | None = None
    sd_effort: SD = 0.15
    closed_years: YearList = ()
    survival_trend: Annotated[float, between(-5, 5)] = 0.0
    recruitment_pulse: Annotated[float, between(1, 20)] = 1.0
    mast_effect: Slope = 0.0
    winter_effect: Slope = 0.0
    regions: Annotated[int, between(1, 200)] = 1
    sd_region: SD = 0.15
    region_correlation: Annotated[float, between(0, 1)] = 0.5
    # Departures from what the Horvitz-Thompson models assume.
    autocorrelation: Annotated[float, between(-0.99, 0.99)] = 0.0
    sd_class_vulnerability: SD = 0.0
    sd_drift: Annotated[float, between(0, 0.5)] = 0.0
    vulnerability_trend: Trend = 0.0
    vulnerability_step: Slope = 0.0
    step_year: Annotated[int, between(2, MOST_YEARS)] | None = None
    effort_trend: Trend = 0.0
    effort_power: Annotated[float, between(0.05, 2)] = 1.0
    recruitment_trend: Trend = 0.0
    sd_recruitment_drift: Annotated[float, between(0, 0.5)] = 0.0
    # Several hunts a year: each one's share of the hazard, in order, and the trend of its effort.
    hunt_shares: tuple[Annotated[float, between(0.001, 1)], ...] = ()
    hunt_effort_trends: tuple[Trend, ...] = ()

    @property
    def area(self) -> StudyArea:
        return StudyArea(self.years, self.ages, self.regions, self.abundance)

    @property
    def age_names(self) -> tuple[str, ...]:
        return tuple(str(age) for age in range(1, self.ages + 1))

    def by_class(self, name: str) -> np.ndarray:
        """A rate or a standard deviation as a (G, A) array; an unset one is `variation`."""
        value = getattr(self, name)
        return np.broadcast_to(self.variation if value is None else value, (self.sexes, self.ages))


@dataclass(frozen=True)
class Histories:
    """What happened in each population."""

    abundance: np.ndarray  # (B, R, G, A, Y) before the hunt
    harvest: np.ndarray  # (B, R, G, A, Y)
    harvest_rate: np.ndarray  # (B, R, G, A, Y)
    survival: np.ndarray  # (B, R, G, A, Y) from the end of one hunt to the next
    effort: np.ndarray  # (B, R, Y)
    covariates: dict[str, np.ndarray]  # each (B, R, Y)
    hunt_effort: np.ndarray | None = None  # (B, R, H, Y)
    hunt_harvest_rate: np.ndarray | None = None  # (B, R, H, G, A, Y)


def grow(population: Population, count: int, rng: np.random.Generator) -> Histories:
    """Simulate `count` replicates, each after a burn-in that settles its age structure."""
    rates = _Rates(population, count, rng)
    stable, fecundity = _balance(population, rates.usual_persistence)
    if population.fecundity is not None:
        fecundity = np.full_like(fecundity, population.fecundity)
    persistence = (1 - rates.harvest[:BURN_IN]) * rates.survival[:BURN_IN]

    def next_year(survivors: np.ndarray, year: int) -> np.ndarray:
        if population.recruitment == "steady":
            expected = stable[..., 0, 0]
        else:
            expected = fecundity * survivors[..., 0, 1:].sum(-1) / population.sexes
        expected = np.minimum(expected * rates.recruitment[year], _MOST_RECRUITS)
        recruits = rng.poisson(expected[..., None], survivors.shape[:-1])
        older = one_year_older(survivors, population.pooled_oldest, axis=-1)
        return with_recruits(recruits[..., None], older, axis=-1)

    alive = np.rint(stable).astype(np.int64)
    for year in range(BURN_IN):
        alive = next_year(rng.binomial(alive, persistence[year]), year)
        if population.recruitment == "breeders":
            # Left alone for 50 years, some populations would die out and others explode.
            total = alive.sum((-2, -1), keepdims=True)
            scaled = alive * (population.abundance / np.maximum(total, 1))
            alive = np.rint(np.where(total > 0, scaled, stable)).astype(np.int64)

    abundance = np.empty((population.years, *alive.shape), np.int64)
    harvest = np.empty_like(abundance)
    for row, year in enumerate(range(BURN_IN, BURN_IN + population.years)):
        abundance[row], harvest[row] = alive, rng.binomial(alive, rates.harvest[year])
        alive = next_year(rng.binomial(alive - harvest[row], rates.survival[year]), year)

    def study_years(array: np.ndarray) -> np.ndarray:
        return np.moveaxis(array[-population.years :], 0, -1)

    return Histories(
        abundance=study_years(abundance),
        harvest=study_years(harvest),
        harvest_rate=study_years(rates.harvest),
        survival=study_years(rates.survival),
        effort=study_years(rates.effort),
        covariates={name: study_years(values) for name, values in rates.covariates.items()},
        **{name: study_years(values) for name, values in rates.by_hunt.items()},
    )


def _balance(population: Population, persistence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The stable numbers by class, and the fecundity that holds them there, at the usual rates."""
    per_recruit = np.ones_like(persistence)
    per_recruit[..., 1:] = np.cumprod(persistence[..., :-1], axis=-1)
    if population.pooled_oldest:
        per_recruit[..., -1] /= 1 - persistence[..., -1]
    breeders = (per_recruit * persistence)[..., 0, 1:].sum(-1)
    share = per_recruit / per_recruit.sum((-2, -1), keepdims=True)
    return population.abundance * share, population.sexes / breeders


class _Rates:
    """Every year's rates, burn-in included, with the year as the first axis."""

    def __init__(self, population: Population, count: int, rng: np.random.Generator) -> None:
        self._population, self._rng = population, rng
        self._shape = (BURN_IN + population.years, count, population.regions)
        self.covariates: dict[str, np.ndarray] = {}
        self.effort = self._effort()

        hazard = -np.log1p(-population.by_class("harvest_rate"))
        spread = population.sd_region if population.regions > 1 else 0.0
        hazard = hazard * np.exp(spread * rng.standard_normal((*self._shape[1:], 1, 1)))
        shift = self._effects("vulnerability", VULNERABILITY_COVARIATE, population.mast_effect)
        hunting = hazard * np.exp(shift) * self.effort[..., None, None] ** population.effort_power

        usual = population.by_class("survival")
        self.usual_persistence = np.exp(-hazard) * usual
        trend = population.survival_trend * np.linspace(-0.5, 0.5, population.years)
        shift = self._effects("survival", SURVIVAL_COVARIATE, population.winter_effect)
        shift = shift + np.pad(trend, (BURN_IN, 0), "edge").reshape(-1, 1, 1, 1, 1)
        self.survival = 1 / (1 + (1 - usual) / usual * np.exp(-shift))

        sd = population.sd_recruitment
        self.recruitment = np.exp((population.variation if sd is None else sd) * self._normal())
        # Row i breeds the next year's recruits: crashes in years 2, 6, ..., pulses in 4, 8, ...
        self.recruitment[BURN_IN::4] /= population.recruitment_pulse
        self.recruitment[BURN_IN + 2 :: 4] *= population.recruitment_pulse
        self.recruitment *= np.exp(population.recruitment_trend * self._time(ahead=1))
        hunting = hunting * np.exp(self._changes_in_vulnerability())
        if population.sd_recruitment_drift:
            walk = self._independent()[BURN_IN:].cumsum(axis=0)
            self.recruitment[BURN_IN:] *= np.exp(population.sd_recruitment_drift * walk)
        self.by_hunt: dict[str, np.ndarray] = {}
        self.harvest = harvest_rate_from(
            self._hunts(hunting) if population.hunt_shares else hunting
        )

    def _hunts(self, hazard: np.ndarray) -> np.ndarray:
        """The hazard of all the hunts, each of which also varies in its own effort and success."""
        population, shares = self._population, np.array(self._population.hunt_shares)
        trends = np.array(population.hunt_effort_trends or 0.0) * self._time()[..., None]
        effort = np.exp(trends + population.sd_effort * self._independent(len(shares)))
        luck = np.exp(population.by_class("sd_vulnerability") * self._normal(len(shares), 1, 1))
        weights = shares / shares.sum() * effort**population.effort_power
        hazards = hazard[:, :, :, None] * weights[..., None, None] * luck
        escaped = np.exp(hazards - hazards.cumsum(axis=3))
        self.by_hunt = {
            "hunt_effort": effort * self.effort[..., None],
            "hunt_harvest_rate": escaped * harvest_rate_from(hazards),
        }
        return hazards.sum(axis=3)

    def _time(self, ahead: int = 0) -> np.ndarray:
        """Years from the middle of the study. Trends begin when the burn-in ends."""
        years = self._population.years
        time = np.maximum(np.arange(-BURN_IN, years) + ahead, 0) - (years - 1) / 2
        return time[:, None, None]

    def _changes_in_vulnerability(self) -> np.ndarray:
        """These draw their random numbers last, so they leave the other yearly effects alone."""
        population = self._population
        change = np.broadcast_to(population.vulnerability_trend * self._time(), self._shape).copy()
        first = population.step_year or population.years // 2 + 1
        change[BURN_IN + first - 1 :] += population.vulnerability_step
        if population.sd_drift:
            change[BURN_IN:] += population.sd_drift * self._independent()[BURN_IN:].cumsum(axis=0)
        if not population.sd_class_vulnerability:
            return change[..., None, None]
        own = population.sd_class_vulnerability * self._normal(population.sexes, population.ages)
        return change[..., None, None] + own

    def _effort(self) -> np.ndarray:
        population, sd = self._population, self._population.sd_effort
        effort = np.exp(sd * self._rng.standard_normal(self._shape) - sd**2 / 2)
        effort *= np.exp(population.effort_trend * self._time())
        if population.effort is not None:
            given = np.array(population.effort)
            effort[BURN_IN:] = (given / given[given > 0].mean())[:, None, None]
        effort[BURN_IN:][in_years(population.closed_years, population.years)] = 0
        return effort

    def _normal(self, *classes: int) -> np.ndarray:
        """Standard normal year effects, each correlated with the year before's."""
        effects, correlation = self._independent(*classes), self._population.autocorrelation
        for year in range(1, len(effects) if correlation else 0):
            fresh = np.sqrt(1 - correlation**2) * effects[year]
            effects[year] = correlation * effects[year - 1] + fresh
        return effects

    def _independent(self, *classes: int) -> np.ndarray:
        """Standard normal draws for each year, of which regions share a part."""
        own = self._rng.standard_normal((*self._shape, *classes))
        if self._population.regions == 1:
            return own
        shared = self._rng.standard_normal((*self._shape[:2], 1, *classes))
        correlation = self._population.region_correlation
        return np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own

    def _effects(self, rate: str, covariate: str, slope: float) -> np.ndarray:
        """Yearly departures of vulnerability or survival on its link scale."""
        population = self._population
        grouping = getattr(population, f"random_{rate}").split(":")
        shift = population.by_class(f"sd_{rate}") * self._normal(
            population.sexes if "sex" in grouping else 1,
            population.ages if "age" in grouping else 1,
        )
        if slope:
            self.covariates[covariate] = self._normal()
            shift += slope * self.covariates[covariate][..., None, None]
        return shift
