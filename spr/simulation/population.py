"""The stochastic Leslie model: true populations, many at a time.

A year runs from just before the hunt: binomial harvest, binomial survival, Poisson recruits,
by the step in `reconstruction/dynamics/yearly_step.py`.
"""

from dataclasses import dataclass, replace
from typing import Annotated, Literal, TypeVar, Union

import numpy as np
from jaxtyping import Float, Int

from spr._core.settings import between
from spr.reconstruction.data.years import MOST_YEARS, YearList, in_years
from spr.reconstruction.dynamics.links import harvest_rate_from, successive_hunts
from spr.reconstruction.dynamics.yearly_step import ByClass as ByClassArray
from spr.reconstruction.dynamics.yearly_step import (
    Conditions,
    Number,
    Process,
    Stock,
    WholeAnimals,
    next_year,
)
from spr.reconstruction.sources.base import StudyArea

BURN_IN = 50
SEXES = ("female", "male")
VULNERABILITY_COVARIATE, SURVIVAL_COVARIATE = "mast", "winter"
_SWING_YEARS = 1.9  # to a radian, so that permits swing up and down in twelve years

SD = Annotated[float, between(0, 1.5)]
Slope = Annotated[float, between(-2, 2)]
Trend = Annotated[float, between(-0.2, 0.2)]  # a year, on the log scale
Sharing = Literal["shared", "age", "sex", "age:sex"]
_Value = TypeVar("_Value")
# One value for all, one for each age, or a row (of either kind) for each sex.
ByClass = Union[_Value, tuple[Union[_Value, tuple[_Value, ...]], ...]]  # noqa: UP007

_Alive = Int[np.ndarray, "replicate region sex age"]
_PerClass = Float[np.ndarray, "replicate region sex age"]
_Yearly = Float[np.ndarray, "year replicate region"]
_YearlyByClass = Float[np.ndarray, "year replicate region #sex #age"]


@dataclass(frozen=True)
class Population:
    """The truth to simulate. The fields are the keys of a study file's `[population]` table.

    The defaults are the design of Gast et al. (2013).
    """

    years: Annotated[int, between(3, MOST_YEARS)] = 25
    abundance: Annotated[float, between(10, 10**9)] = 40_000.0
    ages: Annotated[int, between(1, 40)] = 2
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
    # A herd whose females are hunted by permit, and whose recruitment falls as it grows.
    crowding: Annotated[float, between(0, 5)] = 0.0
    youngest_fecundity: Annotated[float, between(0, 1)] = 0.0
    sd_sex_vulnerability: SD = 0.0
    changing_sex: Literal["both", "female", "male"] = "both"
    permit_swing: SD = 0.0
    permit_trend: Trend = 0.0
    permit_trend_start: Annotated[int, between(1, MOST_YEARS)] = 1
    steady_success: Annotated[float, between(0, 1)] = 0.0

    @property
    def area(self) -> StudyArea:
        return StudyArea(self.years, self.ages, self.regions, self.abundance)

    @property
    def age_names(self) -> tuple[str, ...]:
        return tuple(str(age) for age in range(1, self.ages + 1))

    def by_class(self, name: str) -> Float[np.ndarray, "sex age"]:
        """A rate or a standard deviation of each class; an unset one is `variation`."""
        value = getattr(self, name)
        return np.broadcast_to(self.variation if value is None else value, (self.sexes, self.ages))


@dataclass(frozen=True)
class Histories:
    """What happened in each population."""

    abundance: Int[np.ndarray, "replicate region sex age year"]  # before the hunt
    harvest: Int[np.ndarray, "replicate region sex age year"]
    harvest_rate: Float[np.ndarray, "replicate region sex age year"]
    survival: Float[np.ndarray, "replicate region sex age year"]  # from after a hunt to the next
    effort: Float[np.ndarray, "replicate region year"]
    covariates: dict[str, Float[np.ndarray, "replicate region year"]]
    hunt_effort: Float[np.ndarray, "replicate region hunt year"] | None = None
    hunt_harvest_rate: Float[np.ndarray, "replicate region hunt sex age year"] | None = None
    # For the first sex, as a multiple of the usual number.
    permits: Float[np.ndarray, "replicate region year"] | None = None

    def without_ages(self) -> "Histories":
        """The same animals as one class, whose rates are the means over its ages."""

        def mean(
            rate: Float[np.ndarray, "... age year"], animals: Int[np.ndarray, "... age year"]
        ) -> Float[np.ndarray, "... 1 year"]:
            weights = np.broadcast_to(animals + 1e-9, rate.shape)
            return np.average(rate, axis=-2, weights=weights, keepdims=True)

        by_hunt = self.hunt_harvest_rate
        return replace(
            self,
            abundance=self.abundance.sum(-2, keepdims=True),
            harvest=self.harvest.sum(-2, keepdims=True),
            harvest_rate=mean(self.harvest_rate, self.abundance),
            survival=mean(
                np.broadcast_to(self.survival, self.harvest.shape), self.abundance - self.harvest
            ),
            hunt_harvest_rate=None
            if by_hunt is None
            else mean(by_hunt, self.abundance[:, :, None]),
        )


class Life:
    """`count` replicates, a year at a time, from the end of a burn-in that settles their ages."""

    def __init__(self, population: Population, count: int, rng: np.random.Generator) -> None:
        self.population, self.rng = population, rng
        self.rates = rates = _Rates(population, count, rng)
        self._stable, self._fecundity = _balance(population, rates.usual_persistence)
        if population.fecundity is not None:
            self._fecundity = np.full_like(self._fecundity, population.fecundity)
        self.alive = np.rint(self._stable).astype(np.int64)
        for year in range(BURN_IN):
            persistence = (1 - harvest_rate_from(rates.hazard[year])) * rates.survival[year]
            self._live(self.alive, persistence, rates.recruitment[year])
            if population.recruitment == "breeders" and not population.crowding:
                # Left alone for 50 years, some populations would die out and others explode.
                total = self.alive.sum((-2, -1), keepdims=True)
                scaled = self.alive * (population.abundance / np.maximum(total, 1))
                self.alive = np.rint(np.where(total > 0, scaled, self._stable)).astype(np.int64)
        self.year = BURN_IN
        self._first_females = self.alive[..., 0, :].sum(-1)

    def hazard(self) -> _PerClass:
        """Of the coming hunt. Where success holds up, a permit takes more of a thinner herd."""
        hazard = self.rates.hazard[self.year].copy()
        if self.population.steady_success:
            left = np.maximum(self.alive[..., 0, :].sum(-1), 1) / np.maximum(self._first_females, 1)
            hazard[..., 0, :] *= left[..., None] ** -self.population.steady_success
        return hazard

    def hunt(self, harvest_rate: _PerClass) -> _Alive:
        """Take a harvest, which is returned, and live on to the next hunt."""
        harvest, rates = self.rng.binomial(self.alive, harvest_rate), self.rates
        self._live(self.alive - harvest, rates.survival[self.year], rates.recruitment[self.year])
        self.year += 1
        return harvest

    def _live(
        self,
        escaped: _Alive,
        survival: _PerClass,
        recruitment: Float[np.ndarray, "replicate region"],
    ) -> None:
        population = self.population
        steady = population.recruitment == "steady"
        usual = self._stable[..., 0, 0] if steady else self._fecundity / population.sexes
        if steady and population.ages == 1:
            usual = usual * (1 - self.rates.usual_persistence[..., 0, 0])
        process = Process(population.pooled_oldest, None if steady else self._breeders)
        escaped, survival = (np.moveaxis(x, (-2, -1), (0, 1)) for x in (escaped, survival))
        if population.ages == 1:
            # Recruits and survivors are drawn apart, and then joined.
            escaped, survival = np.insert(escaped, 0, 0, axis=1), survival.repeat(2, axis=1)
        conditions = Conditions(survival, np.log(usual * recruitment))
        later = next_year(Stock(escaped), escaped, conditions, process, WholeAnimals(self.rng))
        alive = np.moveaxis(np.asarray(later.animals), (0, 1), (-2, -1))
        self.alive = alive.sum(-1, keepdims=True) if population.ages == 1 else alive

    def _breeders(self, survivors: ByClassArray, older: ByClassArray) -> Number:
        population = self.population
        mothers = survivors[0, 1:].sum(0) + population.youngest_fecundity * survivors[0, 0]
        return mothers * np.exp(-population.crowding * survivors.sum((0, 1)) / population.abundance)


def grow(population: Population, count: int, rng: np.random.Generator) -> Histories:
    """Simulate `count` replicates."""
    return history(Life(population, count, rng), population.years)


def history(life: Life, years: int) -> Histories:
    """The first years of a `Life`, under the hunting that its population sets."""
    rates = life.rates
    abundance = np.empty((years, *life.alive.shape), np.int64)
    harvest, harvest_rate = np.empty_like(abundance), np.empty(abundance.shape)
    for year in range(years):
        abundance[year], harvest_rate[year] = life.alive, harvest_rate_from(life.hazard())
        harvest[year] = life.hunt(harvest_rate[year])

    def study_years(
        array: Float[np.ndarray, "year *rest"],
    ) -> Float[np.ndarray, "*rest study_year"]:
        return np.moveaxis(array[BURN_IN:][:years], 0, -1)

    return Histories(
        abundance=np.moveaxis(abundance, 0, -1),
        harvest=np.moveaxis(harvest, 0, -1),
        harvest_rate=np.moveaxis(harvest_rate, 0, -1),
        survival=study_years(rates.survival),
        effort=study_years(rates.effort),
        covariates={name: study_years(values) for name, values in rates.covariates.items()},
        permits=study_years(rates.permits),
        **{name: study_years(values) for name, values in rates.by_hunt.items()},
    )


def _balance(
    population: Population, persistence: _PerClass
) -> tuple[_PerClass, Float[np.ndarray, "replicate region"]]:
    """The stable numbers by class, and the fecundity that holds them there, at the usual rates."""
    per_recruit = np.ones_like(persistence)
    per_recruit[..., 1:] = np.cumprod(persistence[..., :-1], axis=-1)
    if population.pooled_oldest:
        per_recruit[..., -1] /= 1 - persistence[..., -1]
    survivors = per_recruit * persistence
    youngest = population.youngest_fecundity if population.ages > 1 else 1.0
    breeders = survivors[..., 0, 1:].sum(-1) + youngest * survivors[..., 0, 0]
    total = per_recruit.sum((-2, -1), keepdims=True)
    crowded = np.exp(-population.crowding * (survivors / total).sum((-2, -1)))
    return population.abundance * (per_recruit / total), population.sexes / (breeders * crowded)


class _Rates:
    """Every year's rates, burn-in included, with the year as the first axis."""

    def __init__(self, population: Population, count: int, rng: np.random.Generator) -> None:
        self._population, self._rng = population, rng
        self._shape = (BURN_IN + population.years, count, population.regions)
        self.covariates: dict[str, _Yearly] = {}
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
        self.by_hunt: dict[str, Float[np.ndarray, "year replicate region hunt ..."]] = {}
        self.permits = self._permits()
        hunting[..., 0, :] *= self.permits[..., None]
        self.hazard = self._hunts(hunting) if population.hunt_shares else hunting

    def _permits(self) -> _Yearly:
        population, permits = self._population, np.ones(self._shape)
        years = np.arange(population.years)[:, None, None]
        rising = np.maximum(years + 2 - population.permit_trend_start, 0)
        permits[BURN_IN:] *= np.exp(population.permit_trend * rising)
        if population.permit_swing:
            phase = self._rng.uniform(0, 2 * np.pi, self._shape[1:])
            swing = np.sin(years / _SWING_YEARS + phase)
            permits[BURN_IN:] *= np.exp(population.permit_swing * swing)
        return permits

    def _hunts(self, hazard: _YearlyByClass) -> _YearlyByClass:
        """The hazard of all the hunts, each of which also varies in its own effort and success."""
        population, shares = self._population, np.array(self._population.hunt_shares)
        trends = np.array(population.hunt_effort_trends or 0.0) * self._time()[..., None]
        effort = np.exp(trends + population.sd_effort * self._independent(len(shares)))
        noise = np.exp(population.by_class("sd_vulnerability") * self._normal(len(shares), 1, 1))
        weights = shares / shares.sum() * effort**population.effort_power
        hazards = hazard[:, :, :, None] * weights[..., None, None] * noise
        rates = np.asarray(successive_hunts(np.moveaxis(hazards, 3, 0)))
        self.by_hunt = {
            "hunt_effort": effort * self.effort[..., None],
            "hunt_harvest_rate": np.moveaxis(rates, 0, 3),
        }
        return hazards.sum(axis=3)

    def _time(self, ahead: int = 0) -> Float[np.ndarray, "year 1 1"]:
        """Years from the middle of the study. Trends begin when the burn-in ends."""
        years = self._population.years
        time = np.maximum(np.arange(-BURN_IN, years) + ahead, 0) - (years - 1) / 2
        return time[:, None, None]

    def _changes_in_vulnerability(self) -> _YearlyByClass:
        """These draw their random numbers last, so they leave the other yearly effects alone."""
        population = self._population
        change = np.broadcast_to(population.vulnerability_trend * self._time(), self._shape).copy()
        first = population.step_year or population.years // 2 + 1
        change[BURN_IN + first - 1 :] += population.vulnerability_step
        if population.sd_drift:
            change[BURN_IN:] += population.sd_drift * self._independent()[BURN_IN:].cumsum(axis=0)
        changing = [population.changing_sex in ("both", sex) for sex in SEXES[: population.sexes]]
        change = change[..., None, None] * np.array(changing)[:, None]
        for sd, ages in (
            (population.sd_class_vulnerability, population.ages),
            (population.sd_sex_vulnerability, 1),
        ):
            change = change + sd * self._normal(population.sexes, ages) if sd else change
        return change

    def _effort(self) -> _Yearly:
        population, sd = self._population, self._population.sd_effort
        effort = np.exp(sd * self._rng.standard_normal(self._shape) - sd**2 / 2)
        effort *= np.exp(population.effort_trend * self._time())
        if population.effort is not None:
            given = np.array(population.effort)
            effort[BURN_IN:] = (given / given[given > 0].mean())[:, None, None]
        effort[BURN_IN:][in_years(population.closed_years, population.years)] = 0
        return effort

    def _normal(self, *classes: int) -> Float[np.ndarray, "year replicate region *classes"]:
        """Standard normal year effects, each correlated with the year before's."""
        effects, correlation = self._independent(*classes), self._population.autocorrelation
        for year in range(1, len(effects) if correlation else 0):
            fresh = np.sqrt(1 - correlation**2) * effects[year]
            effects[year] = correlation * effects[year - 1] + fresh
        return effects

    def _independent(self, *classes: int) -> Float[np.ndarray, "year replicate region *classes"]:
        """Standard normal draws for each year, of which regions share a part."""
        own = self._rng.standard_normal((*self._shape, *classes))
        if self._population.regions == 1:
            return own
        shared = self._rng.standard_normal((*self._shape[:2], 1, *classes))
        correlation = self._population.region_correlation
        return np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own

    def _effects(self, rate: str, covariate: str, slope: float) -> _YearlyByClass:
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
