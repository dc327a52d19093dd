"""Ratios of one class of animals to another, as from composition counts: calf:cow, bull:cow."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
import pandas as pd

from spr._core.errors import InputError
from spr._core.settings import Settings, between
from spr.reconstruction.data.grid import Columns, Grid
from spr.reconstruction.data.padded import Frame
from spr.reconstruction.data.parameters import Guess, Parameter, standard_deviation
from spr.reconstruction.sources.base import State, StudyArea, Term, Truth
from spr.reconstruction.sources.estimates import classified
from spr.reconstruction.sources.estimates.counts import (
    CountSource,
    CountTiming,
    PaddedSurveys,
    draw_counts,
    log_expected,
)
from spr.reconstruction.sources.estimates.series import (
    Estimates,
    EstimateYears,
    check_estimate_years,
)
from spr.reconstruction.sources.pools import normal_term
from spr.tables.estimates.classes import NamedClasses

# Of the gamma penalty on the scatter beyond the standard errors, whose mode is then 0.1.
_SCATTER_RATE = 10.0
_AFTER = "_after_hunt"


@dataclass(frozen=True)
class RatioDesign(EstimateYears, CountTiming):
    ratio_cv: Annotated[float, between(0.001, 2)] | None = None
    classified: Annotated[int, between(0, 1_000_000)] = 0
    sd_classified: Annotated[float, between(0, 1)] = 0.05


class Ratios(CountSource):
    """log ratio ~ Normal(log(N of one pool / N of another) - w / 2, w), w = log(1 + CV²) + sd².

    N is before the hunt or after it. Each ratio has its own sd, since animals are counted in
    groups and so vary more than the stated error allows. `estimates/classified.py` has the surveys
    that are kept as counts of each class, which have no divisor.
    """

    name, label = "ratios", "ratio"
    design = RatioDesign

    def terms(self, arrays: PaddedSurveys, state: State) -> dict[str, Term]:
        if arrays.per is None:
            return {self.name: classified.term(arrays, state)}
        log_ratio, variance = log_expected(arrays, state, scattered=True)
        scatter = state.fixed["sd_ratios"][:, None] ** 2
        mean = log_ratio - scatter / 2
        return {self.name: normal_term(arrays.measures, mean, variance + scatter)}

    def simulate(self, observed: Estimates, truth: Truth, rng: np.random.Generator) -> Estimates:
        if observed.per is None:
            return classified.simulated(observed, truth, rng)
        return draw_counts(observed, truth, rng, sd=truth.parameters["sd_ratios"][..., None])

    def arrange(self, rows: Columns, grid: Grid) -> Estimates:
        if grid.model.survey_timing is None and pd.isna(rows.get("timing", [None])).any():
            raise InputError(
                "say whether the ratios were counted 'before' or 'after' the hunt: in a 'timing' "
                "column, or for all surveys with survey_timing (--survey-timing).",
                self.name,
            )
        found = super().arrange(rows, grid)
        classes = NamedClasses(grid.sexes, grid.ages, grid.model.age_groups)
        sides = [name.removesuffix(_AFTER).split(":") for name in found.names]
        members = np.array([[classes.named(side) for side in both] for both in sides])
        per = members[:, 1] if found.small is None else None
        return replace(found, members=members[:, 0], per=per)

    def years_of_abundance(self, arrays: PaddedSurveys) -> Any:
        return False

    def parameters(self, arrays: PaddedSurveys, frame: Frame, guess: Guess) -> Iterator[Parameter]:
        names = frame.observations.sources[self.name].names
        labels = ["sd_ratio_" + re.sub("[: ]", "_", name) for name in names]
        used = frame.anywhere(arrays.measures.present.any(axis=2))
        if arrays.per is None:
            used, name = used.max(axis=1, keepdims=True), classified.SD
            yield standard_deviation(name, [name], 0.03, used, classified.SCATTER_RATE)
        else:
            yield standard_deviation("sd_ratios", labels, 0.06, used, _SCATTER_RATE)

    def series_names(self, observed: Estimates, term: str) -> Sequence[str]:
        return [name.replace(_AFTER, " after the hunt") for name in observed.names]

    def assumptions(self, observed: Estimates, frame: Frame, region: int) -> Iterator[str]:
        describe = NamedClasses(frame.observations.sexes, frame.observations.ages, {}).describe
        meanings = {}
        for pool, name in enumerate(observed.names):
            said = describe(observed.members[pool])
            said += "" if observed.per is None else f" over {describe(observed.per[pool])}"
            meanings[name.removesuffix(_AFTER)] = said
        where = "; ".join(f"{name} is {said}" for name, said in meanings.items())
        which = "" if observed.per is None else " in a ratio"
        yield f"Surveys see the classes{which} equally well, where {where}."
        yield from super().assumptions(observed, frame, region)

    def planned(
        self, design: RatioDesign, area: StudyArea, truth: Truth, rng: np.random.Generator
    ) -> tuple[Estimates, Mapping[str, Any]] | None:
        """Young per older female and, with two sexes, older males per older female."""
        if design.ratio_cv is None and not design.classified:
            return None
        sex, age = np.indices(truth.abundance.shape[1:3])
        count = truth.abundance.shape[1]
        made = design.years_estimated(area.years) & truth.abundance.any(axis=(1, 2))
        if design.ratio_cv is None:
            return _planned_classes(design, made, truth.abundance.shape[1:3])
        ones = np.repeat(np.where(made, 1.0, np.nan)[:, None], count, axis=1)
        blank = Estimates(
            members=np.array([age == 0, (age > 0) & (sex == 1)][:count]),
            estimate=ones,
            se=design.ratio_cv * ones,
            names=("young:female", "male:female")[:count],
            after_hunt=design.timing(count),
            per=np.array([(age > 0) & (sex == 0)] * count),
        )
        return blank, {"sd_ratios": np.zeros(count)}

    def fitted_parameters(
        self, observed: Estimates, fitted: Mapping[str, np.ndarray]
    ) -> dict[str, Any]:
        return {name: fitted[name] for name in ("sd_ratios", classified.SD) if name in fitted}

    def check_design(self, design: RatioDesign, area: StudyArea, table: Settings) -> None:
        check_estimate_years(design, table)
        if design.classified and design.ratio_cv is not None:
            raise table.error("monitoring.classified", "takes the place of 'ratio_cv'. Keep one.")
        if (design.classified or design.ratio_cv) and area.ages < 2:
            key = "classified" if design.classified else "ratio_cv"
            raise table.error(f"monitoring.{key}", "counts the young, and so needs ages.")


def _planned_classes(
    design: RatioDesign, made: np.ndarray, classes: tuple[int, ...]
) -> tuple[Estimates, Mapping[str, Any]]:
    """The young, and the older animals of each sex."""
    sex, age = np.indices(classes)
    members = np.array([age == 0, *((age > 0) & (sex == own) for own in range(len(sex)))])
    # Only each survey's total matters to the simulation.
    counts = np.where(made[:, None], design.classified * np.eye(len(members))[:, :1], np.nan)
    blank = Estimates(
        members=members,
        estimate=counts,
        se=counts * np.nan,
        names=("young", "female", "male")[: len(members)],
        after_hunt=design.timing(len(members)),
        small=np.ones(len(members), dtype=bool),
    )
    return blank, {classified.SD: design.sd_classified}


SOURCE = Ratios()
