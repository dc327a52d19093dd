"""Runs of the yearly step from the end of a fit, for NumPy and JAX arrays alike.

The last two axes of every array are the case (a harvest that is tried) and the run, so that every
case meets the same runs. Animals are counted before the hunt and before any spring removals.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Float, Int, Real

from spr.reconstruction.dynamics.links import ByHunt, Seasons, share_after_fall, survival_from
from spr.reconstruction.dynamics.yearly_step import (
    ByClass,
    ByContrast,
    Conditions,
    GivenErrors,
    Number,
    Process,
    Stock,
    next_year,
    older_animals,
)
from spr.reconstruction.forecast.random_numbers import RandomNumbers
from spr.reconstruction.forecast.recruitment import Recruitment
from spr.reconstruction.results.outlook import Draws


class Runs(NamedTuple):
    """What each run keeps for all its years: one draw from the fit."""

    abundance: ByClass  # in the fit's last year
    last_harvest_rate: ByClass
    log_vulnerability: ByClass
    spring_removals: ByClass
    fall_removals: ByClass
    last_effort: ByClass
    mean_effort: ByClass
    hunt_shares: ByHunt
    level: Number
    breeder_power: Number
    fewest_breeders: Number
    effort_power: Number | None = None
    drift_sizes: Float[Array | np.ndarray, "sex age walk case run"] | None = None
    log_sex_ratio: ByContrast | None = None
    sd_process: Number | None = None
    sd_level: Number | None = None
    sd_recruits: Number | None = None


class ProjectedYear(NamedTuple):
    """A hunt and the year that follows it, in each run. Several have the year as a first axis."""

    # What this year alone adds to log vulnerability.
    vulnerability: Float[Array | np.ndarray, "*year sex age case run"]
    survival: Float[Array | np.ndarray, "*year sex age case run"]
    recruitment: Float[Array | np.ndarray, "*year sex case run"]
    errors: dict[str, Float[Array | np.ndarray, "... run"]]  # for `GivenErrors`

    def of_year(self, year: int | slice) -> "ProjectedYear":
        errors = {name: values[year] for name, values in self.errors.items()}
        return ProjectedYear(
            self.vulnerability[year], self.survival[year], self.recruitment[year], errors
        )


@dataclass(frozen=True)
class Dynamics:
    """The shape of a fit, which is all that a compiled forecast depends on."""

    pooled_oldest: bool
    seasons: Seasons
    mothers: tuple[int, ...]

    def first_stock(self, runs: Runs, season: ProjectedYear) -> Stock:
        """The fit's last hunt has happened, so a forecast begins with what follows it."""
        xp, drift = runs.abundance.__array_namespace__(), None
        if runs.drift_sizes is not None:
            drift = xp.zeros(runs.drift_sizes.shape[2:])
        stock = Stock(runs.abundance, runs.level, drift)
        return self.after(stock, at_hunt(stock, runs) * (1 - runs.last_harvest_rate), runs, season)

    def after(self, stock: Stock, escaped: ByClass, runs: Runs, season: ProjectedYear) -> Stock:
        """The stock a year after a hunt that these animals escaped."""
        xp = escaped.__array_namespace__()
        # Less than one animal of a sex is none.
        escaped = xp.where(escaped.sum(axis=1, keepdims=True) < 1, 0, escaped)
        breeds = xp.asarray([float(sex in self.mothers) for sex in range(len(escaped))])
        varying = ("log_sex_ratio", "sd_process", "sd_level", "sd_recruits")
        process = Process(
            self.pooled_oldest,
            older_animals(breeds) if self.mothers else None,
            runs.breeder_power,
            runs.fewest_breeders,
            **{name: value for name in varying if (value := getattr(runs, name)) is not None},
        )
        conditions = Conditions(
            survival=season.survival,
            recruitment=season.recruitment,
            after_fall=season.survival ** share_after_fall(self.seasons),
            fall_removals=runs.fall_removals,
        )
        return next_year(stock, escaped, conditions, process, GivenErrors(season.errors))


def at_hunt(stock: Stock, runs: Runs) -> ByClass:
    """The animals that the spring removals leave."""
    return stock.animals.__array_namespace__().maximum(stock.animals - runs.spring_removals, 0)


def usual_hazard(stock: Stock, runs: Runs, effort: ByClass) -> ByClass:
    """Of all the year's hunts at this effort, before the year's own effect on vulnerability."""
    xp, log_vulnerability = stock.animals.__array_namespace__(), runs.log_vulnerability
    if runs.drift_sizes is not None and stock.drift is not None:
        log_vulnerability = log_vulnerability + (runs.drift_sizes * stock.drift).sum(axis=2)
    if runs.effort_power is not None:
        effort = runs.mean_effort * (effort / runs.mean_effort) ** runs.effort_power
    return xp.exp(log_vulnerability) * effort


def hazards(stock: Stock, runs: Runs, season: ProjectedYear) -> tuple[ByClass, ByClass]:
    """At the last year's effort; and the same with the mean effort for a sex that was closed."""
    xp, was_open = stock.animals.__array_namespace__(), runs.last_effort > 0
    effort = xp.where(was_open, runs.last_effort, runs.mean_effort)
    if_open = usual_hazard(stock, runs, effort) * xp.exp(season.vulnerability)
    return if_open * was_open, if_open


def draw_runs(
    draws: Draws, recruitment: Recruitment, numbers: RandomNumbers, hunts: int
) -> tuple[Runs, ProjectedYear]:
    """The runs, and the seasons of the fit's last hunt and of so many more."""
    sexes, ages, years = len(draws.sexes), len(draws.ages), hunts + 1

    def by_run(values: Real[np.ndarray, "run *classes"]) -> Real[np.ndarray, "*classes 1 run"]:
        return np.moveaxis(values, 0, -1)[..., None, :]

    def effects(
        name: str, groups: Int[np.ndarray, "sex age"]
    ) -> Float[np.ndarray, "year sex age 1 run"]:
        """Standard normal yearly effects, which the classes of a group share."""
        places = np.unique(groups, return_inverse=True)[1].reshape(groups.shape)
        return numbers.normal(name, years, int(places.max()) + 1, 1)[:, places]

    runs = Runs(
        abundance=by_run(draws.abundance),
        last_harvest_rate=by_run(draws.harvest_rate),
        log_vulnerability=by_run(draws.log_vulnerability),
        spring_removals=draws.spring_removals[:, :, None, None],
        fall_removals=draws.fall_removals[:, :, None, None],
        last_effort=draws.effort[:, None, None, None],
        mean_effort=draws.mean_effort[:, None, None, None],
        hunt_shares=np.ones((1,) * 5) if draws.hunt_shares is None else by_run(draws.hunt_shares),
        **recruitment.process(draws),
    )
    vulnerability = effects("vulnerability", draws.vulnerability_effects)
    vulnerability = vulnerability * by_run(draws.sd_vulnerability)
    link = np.repeat(by_run(draws.survival_link)[None], years, axis=0)
    if draws.next_survival_link is not None:
        link[0] = by_run(draws.next_survival_link)
    link += by_run(draws.sd_survival) * effects("survival", draws.survival_effects)

    shapes: dict[str, tuple[int, ...]] = {}
    if fitted := draws.processes:
        shared = np.broadcast_to(
            fitted.sd_drift[:, None, None, None], (numbers.runs, sexes, ages, 1)
        )
        sizes = by_run(np.concatenate([shared, fitted.drift_by_class], axis=-1))
        runs = runs._replace(
            effort_power=fitted.effort_power, sd_process=fitted.sd_process, drift_sizes=sizes
        )
        noise = by_run(fitted.noise_by_class)
        of_class = numbers.normal("vulnerability_class", years, 1, 1, noise.shape[2], 1)
        vulnerability = vulnerability + (noise * of_class).sum(axis=3)
        shapes = {"drift": (sizes.shape[2],), "deaths": (sexes, ages), "process": (sexes, ages - 1)}
        if ages == 1:
            shapes["process"] = (sexes - 1, 1)
        if recruitment.kind == "fitted":
            shapes |= {"level": (), "recruits": (), "sex_ratio": (sexes - 1,), "births": (sexes,)}
    return runs, ProjectedYear(
        vulnerability=vulnerability,
        survival=survival_from(link, draws.seasons),
        recruitment=recruitment.conditions(draws, numbers, years)[:, :, None],
        errors={name: numbers.normal(name, years, *shape, 1) for name, shape in shapes.items()},
    )


# From a hunt's place in the forecast, the animals present and its `hazards`, to the share of each
# class that is taken.
Harvesting = Callable[[int, ByClass, ByClass, ByClass], ByClass]


@dataclass(frozen=True, eq=False)
class Forecast:
    """One region's runs, to follow under any harvest without compiling anything."""

    draws: Draws
    recruitment: Recruitment
    runs: Runs
    seasons: ProjectedYear

    @classmethod
    def of(
        cls, draws: Draws, recruitment: Recruitment, numbers: RandomNumbers, hunts: int
    ) -> "Forecast":
        return cls(draws, recruitment, *draw_runs(draws, recruitment, numbers, hunts))

    @property
    def dynamics(self) -> Dynamics:
        return Dynamics(
            bool(self.draws.pooled_oldest), self.draws.seasons, self.recruitment.mothers
        )

    def first_stock(self) -> Stock:
        return self.dynamics.first_stock(self.runs, self.seasons.of_year(0))

    def total_in(self, year: int) -> Float[np.ndarray, " run"]:
        """Each run's own number of animals in a year of the fit."""
        draws, last = self.draws, self.draws.abundance.sum(axis=(1, 2))
        if year == draws.year:
            return last
        if draws.totals is not None:
            return draws.totals[:, list(draws.recruit_years).index(year)]
        # A fit that was saved without its totals has only their estimates.
        totals = self.recruitment.past.sum(axis=(0, 1))
        return last * totals[list(self.recruitment.years).index(year)] / totals[-1]

    def follow(
        self, harvesting: Harvesting, stock: Stock | None = None
    ) -> Iterator[tuple[ByClass, Stock]]:
        """Each hunt's harvest, and the stock a year after it. `stock` is that at the first hunt."""
        runs, stock = self.runs, stock or self.first_stock()
        for hunt in range(len(self.seasons.survival) - 1):
            season, present = self.seasons.of_year(hunt + 1), at_hunt(stock, runs)
            harvest = present * harvesting(hunt, present, *hazards(stock, runs, season))
            stock = self.dynamics.after(stock, np.maximum(present - harvest, 0), runs, season)
            yield harvest, stock
