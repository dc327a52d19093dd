"""Counts or rates that are proportional to abundance."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, NamedTuple

import numpy as np

from spr._core.settings import between
from spr.reconstruction.data.grid import Columns, Grid
from spr.reconstruction.data.harvest import masked_mean
from spr.reconstruction.data.padded import Frame
from spr.reconstruction.data.parameters import Guess, Parameter, standard_deviation
from spr.reconstruction.sources.base import DataSource, State, StudyArea, Term, Truth
from spr.reconstruction.sources.estimates import (
    Estimates,
    as_counts,
    log_abundance,
    pad_counts,
    read_estimates,
    unused_years,
)
from spr.reconstruction.sources.pools import Measures, draw_log_normal, like, normal_term, summed
from spr.tables import Table
from spr.tables.inputs.auxiliary import Context
from spr.tables.inputs.keys import combine

# In a joint fit each region has its own catchability, under a prior too wide to matter.
_CATCHABILITY_SD = 5.0


class PaddedIndex(NamedTuple):
    counts: Measures
    level: Any = None  # (P,) roughly the log catchability


@dataclass(frozen=True)
class IndexDesign:
    index_cv: Annotated[float, between(0.001, 2)] | None = None


class Index(DataSource):
    """log index ~ Normal(log catchability + log N, v + sd_index²), with v = log(1 + CV²).

    Each named index has its own catchability and sd_index.
    """

    name = label = "index"
    design: type = IndexDesign

    def terms(self, arrays: PaddedIndex, state: State) -> dict[str, Term]:
        log_animals, variance = log_abundance(arrays.counts, state)
        if state.plan.regions:
            log_catchability = arrays.level + _CATCHABILITY_SD * state.effects.regional[self.name]
        else:
            log_catchability = state.fixed[self._catchability]
        mean = log_catchability[:, None] + log_animals
        variance += state.fixed[self._sd][:, None] ** 2
        return {self.name: normal_term(arrays.counts, mean, variance)}

    def simulate(self, observed: Estimates, truth: Truth, rng: np.random.Generator) -> Estimates:
        cv = observed.se / observed.estimate
        catchability, sd = (truth.parameters[name] for name in (self._catchability, self._sd))
        mean = np.exp(catchability)[..., None] * summed(observed.members, truth.abundance)
        variance = np.log1p(np.nan_to_num(cv) ** 2) + sd[..., None] ** 2
        estimate = like(observed.estimate, draw_log_normal(rng, mean, variance))
        return replace(observed, estimate=estimate, se=cv * estimate)

    @property
    def _catchability(self) -> str:
        return "log_catchability" if self.name == "index" else f"log_{self.name}_scale"

    @property
    def _sd(self) -> str:
        return f"sd_{self.name}"

    def read(self, table: Table, context: Context) -> Columns:
        keys, values = read_estimates(
            table, context, ["index", "count"], rate=False, needs_se=False
        )
        if column := table.find("name", "survey"):
            keys["name"] = table.labels(column, required=True)
        table.note_unused()
        return combine(table, keys, values, summable=False)

    def arrange(self, rows: Columns, grid: Grid) -> Estimates:
        return Estimates.of(rows, grid)

    def pad(self, observed: Estimates, frame: Frame) -> PaddedIndex:
        return PaddedIndex(pad_counts(observed, frame))

    def centred(self, arrays: PaddedIndex, guess: Guess) -> PaddedIndex:
        counts = arrays.counts
        ratio = counts.value - np.log(summed(counts.members[0], guess.abundance))
        return PaddedIndex(counts, masked_mean(ratio, counts.present)[..., 0])

    def fixes_level(self, arrays: PaddedIndex) -> np.ndarray:
        return np.zeros(len(arrays.counts.value), dtype=bool)

    def pools(self, observed: Estimates, term: str) -> np.ndarray:
        return observed.members

    def in_own_units(self, observed: Estimates, region: int, term: Term) -> Term:
        return as_counts(observed, region, term)

    def parameters(self, arrays: PaddedIndex, frame: Frame, guess: Guess) -> Iterator[Parameter]:
        names = frame.observations.sources[self.name].names
        suffixes = [f"_{name}" for name in names] if len(names) > 1 else [""]
        used = frame.anywhere(arrays.counts.present.any(axis=2))
        if not frame.plan.regions:
            labels = [self._catchability + suffix for suffix in suffixes]
            yield Parameter(self._catchability, labels, arrays.level, free=used)
        yield standard_deviation(self._sd, [self._sd + suffix for suffix in suffixes], free=used)

    def regional_effects(self, observed: Estimates, frame: Frame) -> Mapping[str, int]:
        return {self.name: len(observed.members)}

    def warnings(self, observed: Any, arrays: Any, frame: Frame, region: int) -> Iterator[str]:
        return unused_years(self.label, observed, arrays.counts, frame, region)

    def left_out(self, observed: Estimates) -> Mapping[str, Estimates]:
        return {self.name: observed.blank()}

    def planned(
        self, design: IndexDesign, area: StudyArea, truth: Truth, rng: np.random.Generator
    ) -> tuple[Estimates, Mapping[str, Any]] | None:
        if design.index_cv is None:
            return None
        made = truth.abundance.any(axis=(1, 2))
        blank = Estimates.for_everyone(truth, made, np.nan, names=(self.name,))
        return blank, self._true_parameters(area, design.index_cv)

    def _true_parameters(self, area: StudyArea, cv: float) -> dict[str, np.ndarray]:
        return {
            self._catchability: np.array([-np.log(area.abundance)]),
            self._sd: np.sqrt(np.log1p([cv**2])),
        }

    def fitted_parameters(
        self, observed: Estimates, fitted: Mapping[str, np.ndarray]
    ) -> dict[str, Any]:
        # The units of an index do not matter, so any catchability will do.
        return {self._catchability: np.zeros(1), self._sd: fitted[self._sd]}


SOURCE = Index()
