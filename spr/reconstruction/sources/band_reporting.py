"""Outside estimates of the share of standard bands that hunters report."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from jaxtyping import Bool, Float

from spr._core.settings import between
from spr.reconstruction.data.grid import Columns, Grid
from spr.reconstruction.data.padded import Frame
from spr.reconstruction.data.parameters import Guess, Parameter
from spr.reconstruction.sources.base import (
    DataSource,
    Planned,
    State,
    StudyArea,
    Term,
    Truth,
    Values,
)
from spr.reconstruction.sources.pools import Estimates, Measures, everyone, normal_term
from spr.tables.estimates.readers import LEAST_RATE

RATE = "band_reporting"


@dataclass(frozen=True)
class BandReportingDesign:
    band_reporting_se: Annotated[float, between(0.0001, 0.5)] | None = None


class BandReporting(DataSource[Estimates, Measures, BandReportingDesign]):
    """estimate ~ Normal(the reporting rate of standard bands, se)."""

    name, label = RATE, "band reporting"
    design = BandReportingDesign

    def arrange(self, rows: Columns, grid: Grid) -> Estimates:
        return Estimates.of(rows, grid)

    def pad(self, observed: Estimates, frame: Frame) -> Measures:
        return Measures.of(observed.members, observed.estimate, observed.se**2)

    def terms(self, arrays: Measures, state: State) -> dict[str, Term]:
        return {f"mean_{RATE}": normal_term(arrays, state.fixed[RATE])}

    def simulate(self, observed: Estimates, truth: Truth, rng: np.random.Generator) -> Estimates:
        error = observed.se * rng.standard_normal(observed.se.shape)
        return replace(observed, estimate=truth.parameters[RATE] + error)

    def planned(
        self, design: BandReportingDesign, area: StudyArea, truth: Truth, rng: np.random.Generator
    ) -> Planned[Estimates]:
        if design.band_reporting_se is None or RATE not in truth.parameters:
            return None
        count, sexes, ages, _ = truth.abundance.shape
        return Estimates.undated(everyone(sexes, ages), count, design.band_reporting_se), {}

    def parameters(self, arrays: Measures, frame: Frame, guess: Guess) -> Iterator[Parameter]:
        if "bands" not in frame.observations.sources:  # Otherwise the bands declare it.
            yield rate_parameter(frame, 1.0, needed=False)

    def fitted_parameters(self, observed: Estimates, fitted: Values) -> Values:
        return {RATE: np.minimum(fitted[RATE], 1)}


def outside_rate(frame: Frame) -> Float[np.ndarray, " region"]:
    """The mean of the rates that each fit was given, or the one it holds; NaN without one."""
    rate = np.full(len(frame.observations), frame.model.held.get(RATE, np.nan))
    if RATE in frame.model.held or (given := frame.observations.sources.get(RATE)) is None:
        return rate
    count = frame.in_each_fit(~np.isnan(given.estimate))
    return frame.in_each_fit(np.nan_to_num(given.estimate)) / np.where(count > 0, count, np.nan)


def rate_parameter(
    frame: Frame,
    otherwise: Float[np.ndarray, " region"] | float,
    needed: Bool[np.ndarray, " region"] | bool,
) -> Parameter:
    """It starts at `otherwise` where there is no outside estimate.

    It may exceed 1. At a bound its error would no longer reach the abundance.
    """
    outside = outside_rate(frame)
    start = np.clip(np.where(np.isnan(outside), otherwise, outside), 5 * LEAST_RATE, 1)
    free = ~np.isnan(outside) | needed
    return Parameter(RATE, [RATE], start[:, None], free[:, None], typical=0.2, lower=LEAST_RATE)


SOURCE = BandReporting()
