"""Independent estimates of abundance."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np

from spr._core.settings import Settings, between
from spr.reconstruction.data.grid import Columns, Grid
from spr.reconstruction.data.padded import Frame
from spr.reconstruction.sources.base import DataSource, Rough, State, StudyArea, Term, Truth
from spr.reconstruction.sources.estimates import (
    Estimates,
    EstimateYears,
    as_counts,
    check_estimate_years,
    log_abundance,
    pad_counts,
    read_estimates,
    unused_years,
)
from spr.reconstruction.sources.pools import Measures, draw_log_normal, like, normal_term, summed
from spr.tables import Table
from spr.tables.inputs.auxiliary import Context
from spr.tables.inputs.keys import combine


@dataclass(frozen=True)
class AbundanceDesign(EstimateYears):
    abundance_cv: Annotated[float, between(0.001, 2)] | None = None


class Abundance(DataSource):
    """log estimate ~ Normal(log N - v / 2, v), with v = log(1 + CV²).

    A Horvitz-Thompson N has a sampling variance of its own, which is added.
    """

    name = label = "abundance"
    design = AbundanceDesign

    def terms(self, arrays: Measures, state: State) -> dict[str, Term]:
        return {"abundance": normal_term(arrays, *log_abundance(arrays, state))}

    def simulate(self, observed: Estimates, truth: Truth, rng: np.random.Generator) -> Estimates:
        cv = observed.se / observed.estimate
        animals = summed(observed.members, truth.abundance)
        estimate = like(observed.estimate, draw_log_normal(rng, animals, np.log1p(cv**2)))
        return replace(observed, estimate=estimate, se=cv * estimate)

    def read(self, table: Table, context: Context) -> Columns:
        keys, values = read_estimates(table, context, ["abundance", "n", "population"], rate=False)
        table.note_unused()
        return combine(table, keys, values, summable=False)

    def arrange(self, rows: Columns, grid: Grid) -> Estimates:
        return Estimates.of(rows, grid)

    def pad(self, observed: Estimates, frame: Frame) -> Measures:
        return pad_counts(observed, frame)

    def fixes_level(self, arrays: Measures) -> np.ndarray:
        return arrays.present.any(axis=(1, 2))

    def pools(self, observed: Estimates, term: str) -> np.ndarray:
        return observed.members

    def in_own_units(self, observed: Estimates, region: int, term: Term) -> Term:
        return as_counts(observed, region, term)

    def implied_harvest_rates(
        self, arrays: Measures, rough: Rough
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        killed = summed(arrays.members[0], rough.killed)
        yield killed / np.exp(arrays.value), arrays.present / arrays.variance

    def warnings(self, observed: Any, arrays: Any, frame: Frame, region: int) -> Iterator[str]:
        return unused_years(self.label, observed, arrays, frame, region)

    def left_out(self, observed: Estimates) -> Mapping[str, Estimates]:
        return {self.name: observed.blank()}

    def planned(
        self, design: AbundanceDesign, area: StudyArea, truth: Truth, rng: np.random.Generator
    ) -> tuple[Estimates, Mapping[str, Any]] | None:
        if design.abundance_cv is None:
            return None
        made = design.years_estimated(area.years) & truth.abundance.any(axis=(1, 2))
        return Estimates.for_everyone(truth, made, design.abundance_cv), {}

    def check_design(self, design: AbundanceDesign, area: StudyArea, table: Settings) -> None:
        check_estimate_years(design, table)


SOURCE = Abundance()
