"""A survey of successful hunters, and how many of them had reported their kill."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated

import jax
import numpy as np
from jaxtyping import Float

from spr._core.settings import between
from spr.reconstruction.data.grid import PLACE, Columns, Grid
from spr.reconstruction.data.harvest import pad_years
from spr.reconstruction.data.padded import Frame
from spr.reconstruction.data.parameters import Guess, Parameter, standard_deviation
from spr.reconstruction.sources.base import (
    DataSource,
    Planned,
    RandomEffects,
    State,
    StudyArea,
    Term,
    Truth,
    Values,
)
from spr.reconstruction.sources.pools import Trials, binomial_term, draw_binomial, everyone
from spr.tables.inputs.keys import rows_of

_ALL_REPORTED = 20.0  # a logit


@dataclass(frozen=True)
class Survey:
    surveyed: Float[np.ndarray, "region year"]
    reported: Float[np.ndarray, "region year"]


@dataclass(frozen=True)
class ReportingDesign:
    reporting_rate: Annotated[float, between(0.01, 1)] = 1.0
    sd_reporting: Annotated[float, between(0, 1.5)] = 0.0
    reporting_survey: Annotated[int, between(1, 10**7)] = 200


class Reporting(DataSource[Survey, Trials, ReportingDesign]):
    """reported ~ Binomial(surveyed, r), with logit r constant or normal by year.

    The same r thins the harvest; `dynamics/rates.py` applies it.
    """

    name = label = "reporting"
    design = ReportingDesign

    def arrange(self, rows: Columns, grid: Grid) -> Survey:
        rows = rows_of(rows, ~np.isnan(rows["surveyed"] + rows["reported"]))
        counts = np.zeros((2, grid.regions, len(grid.years)))
        for total, name in zip(counts, ("surveyed", "reported"), strict=True):
            np.add.at(total, (rows[PLACE], grid.year_index(rows)), rows[name])
        return Survey(*counts)

    def pad(self, observed: Survey, frame: Frame) -> Trials:
        plan, counts = frame.plan, (observed.surveyed, observed.reported)
        padded = (pad_years(part[:, None], plan.years) for part in counts)
        return Trials.of(everyone(plan.sexes, plan.ages), *padded)

    def terms(self, arrays: Trials, state: State) -> dict[str, Term]:
        unreported = jax.nn.sigmoid(-state.rates.reporting_link)
        return {self.name: binomial_term(arrays, failure=unreported[None])}

    def simulate(self, observed: Survey, truth: Truth, rng: np.random.Generator) -> Survey:
        rate = truth.parameters["reporting"]
        return replace(observed, reported=draw_binomial(rng, observed.surveyed, rate))

    def planned(
        self, design: ReportingDesign, area: StudyArea, truth: Truth, rng: np.random.Generator
    ) -> Planned[Survey]:
        if design.reporting_rate == 1:
            return None
        hunters = truth.harvest.sum(axis=(1, 2))
        usual = design.reporting_rate / (1 - design.reporting_rate)
        odds = usual * np.exp(design.sd_reporting * rng.standard_normal(hunters.shape))
        surveyed = np.minimum(design.reporting_survey, hunters).astype(float)
        return Survey(surveyed, surveyed), {"reporting": odds / (1 + odds)}

    def parameters(
        self, arrays: Trials, frame: Frame, guess: Guess
    ) -> Iterator[Parameter | RandomEffects]:
        missed = frame.in_each_fit(arrays.trials > arrays.successes)[:, None] > 0
        rate = share_reported(arrays, frame)[:, None]
        start = np.where(missed, np.log(rate / (1 - rate)), _ALL_REPORTED)
        yield Parameter("reporting", ["logit_reporting"], start, free=missed)
        if frame.model.reporting != "constant":
            several = frame.in_each_fit(arrays.trials > 0)[:, None] > 1
            varies = missed & (several | (frame.model.reporting == "random"))
            yield standard_deviation("sd_reporting", ["sd_logit_reporting"], free=varies)
            yield RandomEffects("reporting", 1, "year")

    def fitted_parameters(self, observed: Survey, fitted: Values) -> Values:
        return {"reporting": fitted["reporting_rate"]}


def share_reported(arrays: Trials, frame: Frame) -> Float[np.ndarray, " region"]:
    """Over all the surveys of each fit, kept off 0 and 1."""
    return (frame.in_each_fit(arrays.successes) + 0.5) / (frame.in_each_fit(arrays.trials) + 1)


SOURCE = Reporting()
