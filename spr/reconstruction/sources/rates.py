"""What outside estimates of the harvest rate and of survival share.

A rate that the user assumes enters as one more such estimate, for an average year.
"""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Real

from spr._core.errors import InputError
from spr._core.settings import between
from spr.reconstruction.data.grid import Columns, Grid
from spr.reconstruction.data.harvest import pad_years
from spr.reconstruction.data.observations import Observations
from spr.reconstruction.data.padded import Frame
from spr.reconstruction.dynamics.links import survival_from
from spr.reconstruction.dynamics.rates import average_links
from spr.reconstruction.model import Model
from spr.reconstruction.sources.base import (
    Caveat,
    DataSource,
    Design,
    Legend,
    Planned,
    State,
    Term,
    Truth,
)
from spr.reconstruction.sources.pools import (
    ByPool,
    Estimates,
    Measures,
    each_region,
    everyone,
    like,
    normal_term,
    unused_years,
)
from spr.tables.estimates.classes import NamedClasses
from spr.tables.inputs.keys import rows_of

RateError = Annotated[float, between(0.0001, 0.5)]
# The least and the most that a simulated field study reports.
_REPORTED_RATES = np.array([0.001, 0.999])


class PaddedRates(NamedTuple):
    measures: Measures
    includes_harvest: Float[np.ndarray, "*region pool"] | None


class FittedYears(NamedTuple):
    """One region's rates and numbers, in each year or in an average one."""

    escape: Float[Array, "#sex #age year"]
    survival: Float[Array, "#sex #age year"]
    animals: Float[Array, "sex age year"]


class TrueYears(NamedTuple):
    """The same of simulated populations."""

    escape: Float[np.ndarray, "region sex age year"]
    survival: Float[np.ndarray, "region sex age year"]
    animals: Real[np.ndarray, "region sex age year"]


# The data are by the name of their term: dated, undated or assumed.
ObservedRates = Mapping[str, Estimates]
RateArrays = Mapping[str, PaddedRates]


class RateSource(DataSource[ObservedRates, RateArrays, Design]):
    """estimate ~ Normal(rate, se), for the rate of one year or, undated, of an average one."""

    @abstractmethod
    def expected(self, arrays: PaddedRates, years: FittedYears) -> Float[Array, "#pool year"]:
        """The rate of each pool."""

    @abstractmethod
    def true_value(self, observed: Estimates, years: TrueYears) -> ByPool:
        """The same for simulated populations."""

    def usable(
        self, observed: Estimates, frame: Frame
    ) -> Bool[np.ndarray, "region pool year"] | bool:
        """The years in which the rate exists."""
        return True

    def arrange(self, rows: Columns, grid: Grid) -> ObservedRates:
        undated = np.isnan(rows["year"])
        parts = {self.name: ~undated, f"mean_{self.name}": undated}
        return {
            term: Estimates.of(rows_of(rows, chosen), grid)
            for term, chosen in parts.items()
            if chosen.any()
        }

    def pad(self, observed: ObservedRates, frame: Frame) -> RateArrays:
        padded = {}
        for term, part in observed.items():
            value, se, totals = part.estimate, part.se, part.includes_harvest
            if term == self.name:
                value, se = pad_years(value, frame.plan.years), pad_years(se, frame.plan.years)
                value = np.where(self.usable(part, frame), value, np.nan)
            padded[term] = PaddedRates(
                Measures.of(part.members, value, se**2),
                None if totals is None else each_region(totals, len(value)),
            )
        return padded

    def terms(self, arrays: RateArrays, state: State) -> dict[str, Term]:
        each_year = FittedYears(state.rates.escape, state.rates.survival, state.population.mix)
        terms = {}
        for term, part in arrays.items():
            rate = self.expected(part, each_year if term == self.name else _average_year(state))
            terms[term] = normal_term(part.measures, rate)
        return terms

    def simulate(
        self, observed: ObservedRates, truth: Truth, rng: np.random.Generator
    ) -> ObservedRates:
        each_year = TrueYears(1 - truth.harvest_rate, truth.survival, truth.hunted)
        animals = truth.hunted.mean(axis=-1, keepdims=True)
        average = TrueYears(1 - truth.usual_harvest_rate, truth.usual_survival, animals)
        least, most = truth.parameters.get("rate_limits", (-np.inf, np.inf))
        drawn = {}
        for term, part in observed.items():
            rate = self.true_value(part, each_year if term == self.name else average)
            rate = np.clip(rate + part.se * rng.standard_normal(rate.shape), least, most)
            drawn[term] = replace(part, estimate=like(part.estimate, rate))
        return drawn

    def planned_rates(
        self,
        truth: Truth,
        made: Bool[np.ndarray, "*#region year"],
        se: float | None,
        assumed_se: float | None,
    ) -> Planned[ObservedRates]:
        """Estimates in the years `made`, and a rate that each replicate assumes and gets wrong."""
        count, sexes, ages, _ = truth.abundance.shape
        parts = {}
        if assumed_se is not None:
            parts[f"mean_{self.name}"] = Estimates.undated(everyone(sexes, ages), count, assumed_se)
        if se is not None:
            parts[self.name] = Estimates.yearly(truth, made, se)
        return (parts, {"rate_limits": _REPORTED_RATES}) if parts else None

    def legend(self, observed: ObservedRates, term: str) -> Legend:
        return Legend(observed[term].members)

    def caveats(
        self, observed: ObservedRates, arrays: RateArrays, frame: Frame, region: int
    ) -> Iterator[Caveat]:
        if self.name in observed:
            given, used = observed[self.name], arrays[self.name].measures
            yield from unused_years(self.label, given, used, frame.observations.years, region)

    def left_out(self, observed: ObservedRates) -> Mapping[str, ObservedRates]:
        """An assumed rate is left out apart from those that were measured."""
        parts: dict[str, dict[str, Estimates]] = {}
        for term, part in observed.items():
            parts.setdefault(term.removeprefix("mean_"), dict(observed))[term] = part.blank()
        return parts


def _average_year(state: State) -> FittedYears:
    data = state.data
    log_hazard, link = average_links(state.rates, data)
    escape = jnp.exp(-jnp.exp(log_hazard))
    animals = jnp.sum(data.weights * data.real, axis=-1, keepdims=True) / (1 - escape)
    return FittedYears(escape, survival_from(link, state.plan.seasons), animals)


_WORDS = {"survival": "yearly natural survival", "harvest_rate": "harvest rate at mean effort"}


def assumed_term(rate: str) -> str:
    return f"mean_assumed_{rate}"


def with_assumed_rates(data: Observations, model: Model) -> Observations:
    """Data that hold the term already keep it, as a refit may have changed or blanked it."""
    for rate, (estimate, se) in model.assumed_rates.items():
        given = data.sources.get(rate, {})
        if assumed_term(rate) not in given:
            # In a joint fit, the regions' copies must together weigh as much as one.
            se *= len(data) ** 0.5 if model.joint else 1
            assumed = Estimates.undated(_members(data, model)[None], len(data), se, estimate)
            data = data.with_source(rate, {**given, assumed_term(rate): assumed})
    return data


def assuming(data: Observations, rate: str, value: float) -> Observations:
    """The same data with another value for an assumed rate."""
    given, term = data.sources[rate], assumed_term(rate)
    changed = replace(given[term], estimate=np.full_like(given[term].estimate, value))
    return data.with_source(rate, {**given, term: changed})


def without_assumed_rates(sources: Mapping[str, Any]) -> dict[str, Any]:
    """The sources, observed or padded, with only what was measured."""
    measured = dict(sources)
    for rate in _WORDS.keys() & sources.keys():
        measured[rate] = {t: part for t, part in sources[rate].items() if t != assumed_term(rate)}
        if not measured[rate]:
            del measured[rate]
    return measured


def describe_assumed_rates(data: Observations, model: Model, alone: bool) -> Iterator[str]:
    """`alone` says that no data speak of the level."""
    for rate, (estimate, se) in model.assumed_rates.items():
        who = NamedClasses(data.sexes, data.ages, {}).describe(_members(data, model))
        yield (
            f"The level of abundance {'rests' if alone else 'also rests'} on an assumed "
            f"{_WORDS[rate]} of {estimate:g} (SE {se:g}) for {who}. It was not measured, and the "
            "intervals hold only if that SE is honest."
        )


def _members(data: Observations, model: Model) -> Bool[np.ndarray, "sex age"]:
    if model.assumed_for is None:
        return np.ones((len(data.sexes), len(data.ages)), dtype=bool)
    try:
        return NamedClasses(data.sexes, data.ages, model.age_groups).named(model.assumed_for)
    except InputError as error:
        raise InputError(f"assumed_for: {error.cause}") from None
