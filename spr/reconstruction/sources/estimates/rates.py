"""What outside estimates of the harvest rate and of survival share."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from spr._core.settings import Settings, between
from spr.reconstruction.data.grid import Columns, Grid, rows_of
from spr.reconstruction.data.harvest import pad_years
from spr.reconstruction.data.padded import Frame
from spr.reconstruction.dynamics.links import survival_from
from spr.reconstruction.dynamics.rates import average_links
from spr.reconstruction.sources.base import DataSource, State, StudyArea, Term, Truth
from spr.reconstruction.sources.estimates.series import (
    Estimates,
    EstimateYears,
    check_estimate_years,
    unused_years,
)
from spr.reconstruction.sources.pools import (
    Measures,
    each_region,
    like,
    normal_term,
    pools_by,
)

RateError = Annotated[float, between(0.0001, 0.5)]
# The least and the most that a simulated field study reports.
REPORTED_RATES = {"rate_limits": (0.001, 0.999)}


class PaddedRates(NamedTuple):
    measures: Measures
    includes_harvest: Any


class RatesAndNumbers(NamedTuple):
    """The rates and numbers, (G, A, Y), of each year or of an average year."""

    escape: Any
    survival: Any
    animals: Any


class RateSource(DataSource):
    """estimate ~ Normal(rate, se), for the rate of one year or, without a year, of an average one.

    Its data are a dict of `Estimates`, by the name of their term.
    """

    shareable = True

    @abstractmethod
    def expected(self, arrays: PaddedRates, year: RatesAndNumbers) -> Any:
        """The rate of each pool, (P, Y)."""

    @abstractmethod
    def true_value(self, observed: Estimates, year: RatesAndNumbers) -> np.ndarray:
        """The same for simulated populations, (R, P, Y)."""

    def usable(self, observed: Estimates, frame: Frame) -> Any:
        """The years, (R, P, Y), in which the rate exists."""
        return True

    def terms(self, arrays: Mapping[str, PaddedRates], state: State) -> dict[str, Term]:
        each_year = RatesAndNumbers(state.rates.escape, state.rates.survival, state.population.mix)
        return {
            term: normal_term(
                part.measures,
                self.expected(part, each_year if term == self.name else _average_year(state)),
            )
            for term, part in arrays.items()
        }

    def simulate(
        self, observed: Mapping[str, Estimates], truth: Truth, rng: np.random.Generator
    ) -> dict[str, Estimates]:
        each_year = RatesAndNumbers(1 - truth.harvest_rate, truth.survival, truth.hunted)
        animals = truth.hunted.mean(axis=-1, keepdims=True)
        average = RatesAndNumbers(1 - truth.usual_harvest_rate, truth.usual_survival, animals)
        drawn = {}
        for term, part in observed.items():
            rate = self.true_value(part, each_year if term == self.name else average)
            rate = rate + part.se * rng.standard_normal(rate.shape)
            rate = np.clip(rate, *truth.parameters.get("rate_limits", (-np.inf, np.inf)))
            drawn[term] = replace(part, estimate=like(part.estimate, rate))
        return drawn

    def arrange(self, rows: Columns, grid: Grid) -> dict[str, Estimates]:
        undated = np.isnan(rows["year"])
        parts = {self.name: ~undated, f"mean_{self.name}": undated}
        return {
            term: Estimates.of(rows_of(rows, chosen), grid)
            for term, chosen in parts.items()
            if chosen.any()
        }

    def pad(self, observed: Mapping[str, Estimates], frame: Frame) -> dict[str, PaddedRates]:
        padded = {}
        for term, part in observed.items():
            years = frame.plan.years if term == self.name else 1
            value, se = pad_years(part.estimate, years), pad_years(part.se, years)
            present = ~np.isnan(value + se) & (term != self.name or self.usable(part, frame))
            measures = Measures.of(part.members, present, value, se**2)
            padded[term] = PaddedRates(measures, each_region(part.includes_harvest, len(value)))
        return padded

    def pools(self, observed: Mapping[str, Estimates], term: str) -> np.ndarray:
        return observed[term].members

    def left_out(self, observed: Mapping[str, Estimates]) -> Mapping[str, Any]:
        parts: dict[str, dict[str, Estimates]] = {}
        for term, part in observed.items():
            parts.setdefault(term.removeprefix("mean_"), dict(observed))[term] = part.blank()
        return parts

    def warnings(self, observed: Any, arrays: Any, frame: Frame, region: int) -> Iterator[str]:
        if self.name in observed:
            used = arrays[self.name].measures
            yield from unused_years(self.label, observed[self.name], used, frame, region)

    def guessed(self, truth: Truth, se: float | None) -> dict[str, Estimates]:
        """For `planned`: a rate that each replicate assumes, and gets wrong by this much."""
        if se is None:
            return {}
        ones = np.ones((len(truth.abundance), 1, 1))
        everyone = pools_by("shared", truth.abundance.shape[1:3])
        return {f"mean_{self.name}": Estimates(everyone, ones, se * ones)}

    def check_design(self, design: EstimateYears, area: StudyArea, table: Settings) -> None:
        check_estimate_years(design, table)


def _average_year(state: State) -> RatesAndNumbers:
    data = state.data
    log_hazard, link = average_links(state.rates, data)
    escape = jnp.exp(-jnp.exp(log_hazard))
    animals = jnp.sum(data.weights * data.real, axis=-1, keepdims=True) / (1 - escape)
    return RatesAndNumbers(escape, survival_from(link, state.plan.seasons), animals)
