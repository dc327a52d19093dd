"""Independent estimates of abundance, and counts that miss a share of the animals."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from spr._core.settings import Settings, between
from spr.reconstruction.data.grid import Columns, Grid
from spr.reconstruction.data.padded import Frame
from spr.reconstruction.data.parameters import Guess, Parameter
from spr.reconstruction.sources.base import CatchCurve, State, StudyArea, Term, Truth
from spr.reconstruction.sources.estimates import detection
from spr.reconstruction.sources.estimates.counts import (
    CountSource,
    CountTiming,
    PaddedSurveys,
    draw_counts,
    log_expected,
)
from spr.reconstruction.sources.estimates.detection import DetectionDesign, PartialCounts
from spr.reconstruction.sources.estimates.series import (
    Estimates,
    EstimateYears,
    check_estimate_years,
)
from spr.reconstruction.sources.pools import normal_term, summed


@dataclass(frozen=True)
class AbundanceDesign(DetectionDesign, EstimateYears, CountTiming):
    abundance_cv: Annotated[float, between(0.001, 2)] | None = None


class Abundance(CountSource):
    """log estimate ~ Normal(log N - v / 2, v), with v = log(1 + CV²).

    After the hunt, N is those that escaped it. A Horvitz-Thompson N has a sampling variance of
    its own, which is added. `estimates/detection.py` has the counts that miss animals.
    """

    name = label = "abundance"
    design = AbundanceDesign

    def terms(self, arrays: PaddedSurveys, state: State) -> dict[str, Term]:
        if arrays.detection is not None:
            return detection.terms(arrays, state)
        return {"abundance": normal_term(arrays.measures, *log_expected(arrays, state))}

    def simulate(self, observed: Estimates, truth: Truth, rng: np.random.Generator) -> Estimates:
        if isinstance(observed, PartialCounts):
            return detection.simulated(observed, truth, rng)
        return draw_counts(observed, truth, rng)

    def arrange(self, rows: Columns, grid: Grid) -> Estimates:
        counts = super().arrange(rows, grid)
        return detection.arranged(counts, rows, grid) if "partial" in rows else counts

    def pad(self, observed: Estimates, frame: Frame) -> PaddedSurveys:
        counts = super().pad(observed, frame)
        return detection.padded(counts, observed) if isinstance(observed, PartialCounts) else counts

    def parameters(self, arrays: PaddedSurveys, frame: Frame, guess: Guess) -> Iterable[Parameter]:
        return () if arrays.detection is None else detection.parameters(arrays, frame)

    def fitted_parameters(
        self, observed: Estimates, fitted: Mapping[str, np.ndarray]
    ) -> dict[str, Any]:
        return {name: fitted[name] for name in (detection.RATE, detection.SD) if name in fitted}

    def pools(self, observed: Estimates, term: str) -> np.ndarray:
        members = observed.members
        return members.max(axis=0, keepdims=True) if term == detection.TERM else members

    def in_own_units(self, observed: Estimates, region: int, term: Term) -> Term:
        undated = term.observed.shape[-1] == 1  # The detection rate is compared as it was given.
        return term if undated else super().in_own_units(observed, region, term)

    def assumptions(self, observed: Estimates, frame: Frame, region: int) -> Iterator[str]:
        yield from super().assumptions(observed, frame, region)
        if isinstance(observed, PartialCounts) and (observed.estimate[region] >= 0).any():
            yield (
                "The counts miss a share of the animals that varies about one mean"
                f"{' for all regions' * frame.model.joint}. If they have become more or less "
                "complete over the years, the trend is wrong by as much."
            )

    def fixes_level(self, arrays: PaddedSurveys) -> np.ndarray:
        counted = arrays.measures.present.any(axis=(1, 2))
        return counted if arrays.detection is None else counted & arrays.detection.present[:, 0, 0]

    def implied_harvest_rates(
        self, arrays: PaddedSurveys, rough: CatchCurve
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        counts = arrays.measures
        killed, animals = summed(counts.members[0], rough.killed), np.exp(counts.value)
        variance = counts.variance
        if arrays.detection is not None:
            rate, outside = detection.rough_rate(arrays), arrays.detection
            # All the counts share the error of the rate, so together they weigh as one.
            copies = counts.present.sum(axis=(1, 2), keepdims=True)
            animals, variance = (
                animals / rate,
                variance + copies.clip(1) * outside.variance / rate**2,
            )
        if arrays.after_hunt is not None:
            animals = animals + killed * arrays.after_hunt[..., None]
        yield killed / animals, counts.present / variance

    def planned(
        self, design: AbundanceDesign, area: StudyArea, truth: Truth, rng: np.random.Generator
    ) -> tuple[Estimates, Mapping[str, Any]] | None:
        if design.abundance_cv is None and design.detection is None:
            return None
        made = design.years_estimated(area.years) & truth.abundance.any(axis=(1, 2))
        cv = design.abundance_cv or np.nan
        blank = Estimates.for_everyone(truth, made, cv, after_hunt=design.timing())
        return (blank, {}) if design.detection is None else detection.planned(blank, design)

    def check_design(self, design: AbundanceDesign, area: StudyArea, table: Settings) -> None:
        check_estimate_years(design, table)
        for key in ("detection_se", "detection_trend"):
            if getattr(design, key) and design.detection is None:
                raise table.error(f"monitoring.{key}", "needs 'detection'.")


SOURCE = Abundance()
