"""Counts or rates that are proportional to abundance."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np

from spr._core.settings import Settings, between
from spr.reconstruction.data.harvest import masked_mean
from spr.reconstruction.data.padded import Frame
from spr.reconstruction.data.parameters import Guess, Parameter, standard_deviation
from spr.reconstruction.sources.base import State, StudyArea, Term, Truth
from spr.reconstruction.sources.estimates.counts import (
    CountSource,
    CountTiming,
    PaddedSurveys,
    count_term,
    draw_counts,
    log_expected,
    true_numbers,
)
from spr.reconstruction.sources.estimates.series import Estimates
from spr.reconstruction.sources.pools import summed

# In a joint fit each region has its own catchability, under a prior too wide to matter.
_CATCHABILITY_SD = 5.0


@dataclass(frozen=True)
class IndexDesign(CountTiming):
    index_cv: Annotated[float, between(0.001, 2)] | None = None
    index_mean: Annotated[float, between(0.1, 10_000)] | None = None
    index_trend: Annotated[float, between(-0.2, 0.2)] = 0.0


class Index(CountSource):
    """log index ~ Normal(log catchability + log N, v + sd_index²), with v = log(1 + CV²).

    Each named index has its own catchability and sd_index. One that holds a zero is negative
    binomial instead, with the variance mean + (sd_index * mean)².
    """

    name = label = "index"
    design: type = IndexDesign

    def terms(self, arrays: PaddedSurveys, state: State) -> dict[str, Term]:
        log_animals, variance = log_expected(arrays, state, scattered=True)
        if state.plan.regions:
            log_catchability = arrays.level + _CATCHABILITY_SD * state.effects.regional[self.name]
        else:
            log_catchability = state.fixed[self._catchability]
        mean = log_catchability[:, None] + log_animals
        variance += state.fixed[self._sd][:, None] ** 2
        return {self.name: count_term(arrays, mean, variance)}

    def simulate(self, observed: Estimates, truth: Truth, rng: np.random.Generator) -> Estimates:
        catchability, sd = (truth.parameters[name] for name in (self._catchability, self._sd))
        scale, years = np.exp(catchability)[..., None], observed.estimate.shape[-1]
        if observed.small is not None and np.isnan(scale).any():
            made, animals = observed.estimate >= 0, true_numbers(observed, truth, observed.members)
            usual = masked_mean(observed.estimate, made) / np.maximum(masked_mean(animals, made), 1)
            scale = usual
        trend = truth.parameters.get(f"{self.name}_trend", 0.0)
        scale = scale * np.exp(trend * (np.arange(years) - (years - 1) / 2))
        return draw_counts(observed, truth, rng, scale, sd[..., None])

    @property
    def _catchability(self) -> str:
        return "log_catchability" if self.name == "index" else f"log_{self.name}_scale"

    @property
    def _sd(self) -> str:
        return f"sd_{self.name}"

    def centred(self, arrays: PaddedSurveys, guess: Guess) -> PaddedSurveys:
        counts = arrays.measures
        ratio = counts.value - np.log(summed(counts.members[0], guess.abundance))
        if arrays.per is not None:
            ratio += np.log(summed(arrays.per[0], guess.abundance))
        return arrays._replace(level=masked_mean(ratio, counts.present)[..., 0])

    def parameters(self, arrays: PaddedSurveys, frame: Frame, guess: Guess) -> Iterator[Parameter]:
        names = frame.observations.sources[self.name].names
        suffixes = [f"_{name}" for name in names] if len(names) > 1 else [""]
        used = frame.anywhere(arrays.measures.present.any(axis=2))
        if not frame.plan.regions:
            labels = [self._catchability + suffix for suffix in suffixes]
            yield Parameter(self._catchability, labels, arrays.level, free=used)
        yield standard_deviation(self._sd, [self._sd + suffix for suffix in suffixes], free=used)

    def regional_effects(self, observed: Estimates, frame: Frame) -> Mapping[str, int]:
        return {self.name: len(observed.members)}

    def planned(
        self, design: Any, area: StudyArea, truth: Truth, rng: np.random.Generator
    ) -> tuple[Estimates, Mapping[str, Any]] | None:
        if design.index_cv is None:
            return None
        made, late = truth.abundance.any(axis=(1, 2)), design.timing()
        blank = Estimates.for_everyone(truth, made, np.nan, names=(self.name,), after_hunt=late)
        truly = self._true_parameters(area, design.index_cv) | {"index_trend": design.index_trend}
        if design.index_mean is None:
            return blank, truly
        truly[self._catchability] += np.log(design.index_mean)
        return replace(blank, small=np.ones(1, bool)), truly

    def check_design(self, design: Any, area: StudyArea, table: Settings) -> None:
        for key in ("index_mean", "index_trend"):
            if getattr(design, key) and design.index_cv is None:
                raise table.error(f"monitoring.{key}", "needs 'index_cv'.")

    def _true_parameters(self, area: StudyArea, cv: float) -> dict[str, np.ndarray]:
        return {
            self._catchability: np.array([-np.log(area.abundance)]),
            self._sd: np.sqrt(np.log1p([cv**2])),
        }

    def fitted_parameters(
        self, observed: Estimates, fitted: Mapping[str, np.ndarray]
    ) -> dict[str, Any]:
        # The units of an index do not matter, but the size of whole counts decides their error.
        # A joint fit has no such parameter, and `simulate` then keeps each region's mean count.
        unknown = np.full(1, np.nan)
        scale = np.zeros(1) if observed.small is None else fitted.get(self._catchability, unknown)
        return {self._catchability: scale, self._sd: fitted[self._sd]}


SOURCE = Index()
