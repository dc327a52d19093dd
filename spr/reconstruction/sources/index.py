"""Counts or rates that are proportional to abundance."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from spr._core.settings import Settings, between
from spr.reconstruction.data.harvest import masked_mean
from spr.reconstruction.data.padded import Frame
from spr.reconstruction.data.parameters import Guess, Parameter, standard_deviation
from spr.reconstruction.sources.base import (
    CatchCurve,
    Design,
    Evidence,
    Planned,
    RandomEffects,
    State,
    StudyArea,
    Term,
    Truth,
    Values,
)
from spr.reconstruction.sources.counts import (
    CountSource,
    CountTiming,
    PaddedSurveys,
    count_term,
    draw_counts,
    log_drift,
    log_expected,
    true_numbers,
)
from spr.reconstruction.sources.pools import Estimates, summed

# In a joint fit each region has its own catchability, under a prior too wide to matter.
_CATCHABILITY_SD = 5.0


class IndexSource(CountSource[Design]):
    """What indices of abundance and of broods share. Each series has a catchability and an SD."""

    catchability: str  # the names of those parameters
    sd: str

    def terms(self, arrays: PaddedSurveys, state: State) -> dict[str, Term]:
        log_animals, variance = log_expected(arrays, state, scattered=True)
        if state.plan.regions:
            assert arrays.log_catchability is not None
            departure = _CATCHABILITY_SD * state.effects.regional[self.name]
            log_catchability = arrays.log_catchability + departure
        else:
            log_catchability = state.fixed[self.catchability]
        mean = log_catchability[:, None] + log_animals
        return {self.name: count_term(arrays, mean, variance + state.fixed[self.sd][:, None] ** 2)}

    def simulate(self, observed: Estimates, truth: Truth, rng: np.random.Generator) -> Estimates:
        scale = np.exp(truth.parameters[self.catchability])[..., None]
        if observed.small is not None and np.isnan(scale).any():
            made, animals = observed.estimate >= 0, true_numbers(observed, truth, observed.members)
            scale = masked_mean(observed.estimate, made) / np.maximum(masked_mean(animals, made), 1)
        scale = scale * np.exp(log_drift(observed, truth, self.name))
        return draw_counts(observed, truth, rng, scale, truth.parameters[self.sd][..., None])

    def evidence(self, arrays: PaddedSurveys, frame: Frame, curve: CatchCurve) -> Evidence:
        return Evidence(years=np.any(arrays.measures.present, axis=1))

    def parameters(
        self, arrays: PaddedSurveys, frame: Frame, guess: Guess
    ) -> Iterator[Parameter | RandomEffects]:
        names = frame.observations.sources[self.name].names
        suffixes = [f"_{name}" for name in names] if len(names) > 1 else [""]
        used = frame.anywhere(np.any(arrays.measures.present, axis=2))
        if frame.plan.regions:
            yield RandomEffects(self.name, used.shape[1], "region")
        else:
            assert arrays.log_catchability is not None
            labels = [self.catchability + suffix for suffix in suffixes]
            yield Parameter(self.catchability, labels, arrays.log_catchability, free=used)
        yield standard_deviation(self.sd, [self.sd + suffix for suffix in suffixes], free=used)

    def fitted_parameters(self, observed: Estimates, fitted: Values) -> Values:
        # The units of an index do not matter, but the size of whole counts decides their error.
        # A joint fit has no such parameter, and `simulate` then keeps each region's mean count.
        unknown = np.full(1, np.nan)
        scale = np.zeros(1) if observed.small is None else fitted.get(self.catchability, unknown)
        return {self.catchability: scale}

    def true_values(self, area: StudyArea, cv: float, mean: float = 1.0) -> Values:
        """The parameters of a simulated index with this CV, and about this mean."""
        return {
            self.catchability: np.array([np.log(mean) - np.log(area.abundance)]),
            self.sd: np.sqrt(np.log1p([cv**2])),
        }


def with_catchability(arrays: PaddedSurveys, guess: Guess) -> PaddedSurveys:
    """An index's arrays, with the catchability at which it agrees with the start values."""
    counts = arrays.measures
    ratio = np.subtract(counts.value, np.log(summed(counts.members[0], guess.abundance)))
    if arrays.per is not None:
        ratio += np.log(summed(arrays.per[0], guess.abundance))
    return arrays._replace(log_catchability=masked_mean(ratio, counts.present)[..., 0])


@dataclass(frozen=True)
class IndexDesign(CountTiming):
    index_cv: Annotated[float, between(0.001, 2)] | None = None
    index_mean: Annotated[float, between(0.1, 10_000)] | None = None
    index_trend: Annotated[float, between(-0.2, 0.2)] = 0.0


class Index(IndexSource[IndexDesign]):
    """log index ~ Normal(log catchability + log N, v + sd_index²), with v = log(1 + CV²).

    Each named index has its own catchability and sd_index. One that holds a zero is negative
    binomial instead, with the variance mean + (sd_index * mean)².
    """

    name = label = "index"
    design = IndexDesign
    catchability, sd = "log_catchability", "sd_index"

    def planned(
        self, design: IndexDesign, area: StudyArea, truth: Truth, rng: np.random.Generator
    ) -> Planned[Estimates]:
        if design.index_cv is None:
            return None
        index = replace(
            Estimates.yearly(truth, np.any(truth.abundance, axis=(1, 2)), np.nan),
            names=(self.name,),
            after_hunt=design.timing(),
            small=None if design.index_mean is None else np.ones(1, bool),
        )
        values = self.true_values(area, design.index_cv, design.index_mean or 1.0)
        return index, {**values, "index_trend": design.index_trend}

    def check_design(self, design: IndexDesign, area: StudyArea, table: Settings) -> None:
        for key in ("index_mean", "index_trend"):
            if getattr(design, key) and design.index_cv is None:
                raise table.error(f"monitoring.{key}", "needs 'index_cv'.")


SOURCE = Index()
