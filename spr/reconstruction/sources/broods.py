"""A brood index, such as poults per hen in summer, as data on recruitment."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from spr._core.errors import InputError
from spr._core.settings import between
from spr.reconstruction.data.grid import Columns, Grid, Label
from spr.reconstruction.data.padded import Frame
from spr.reconstruction.sources.base import (
    Caveat,
    Planned,
    StudyArea,
    Truth,
)
from spr.reconstruction.sources.counts import PaddedSurveys
from spr.reconstruction.sources.index import IndexSource
from spr.reconstruction.sources.pools import (
    Estimates,
    unused_years,
)
from spr.tables.estimates.classes import NamedClasses
from spr.tables.inputs.keys import rows_of


@dataclass(frozen=True)
class BroodDesign:
    brood_cv: Annotated[float, between(0.001, 2)] | None = None
    broods_per_female: bool = True


class Broods(IndexSource[BroodDesign]):
    """log index(t) ~ Normal(log scale + log recruits(t + lag), v + sd_broods²), v = log(1 + CV²).

    An index per female divides the recruits by the older females of the same year. Those are the
    females that were alive when the brood was counted, less deaths that the scale absorbs.
    The arrays are by the year of the recruits.
    """

    name, label = "broods", "brood index"
    design = BroodDesign
    needs_ages = True
    catchability, sd = "log_broods_scale", "sd_broods"

    def arrange(self, rows: Columns, grid: Grid) -> Estimates:
        lag, measure = grid.model.brood_lag, grid.model.brood_measure
        if lag is None:
            raise InputError(
                "say when the young of a brood survey reach the youngest class of the harvest, "
                "with brood_lag (--brood-lag): 0 for the hunt of the same year, as in fall, or 1 "
                "for that of the next, as in spring.",
                self.name,
            )
        if measure is None and "per_female" not in rows:
            raise InputError(
                "say what the index follows, with brood_measure (--brood-measure): 'per-female' "
                "for young per female, or 'recruits' for their number, as in broods per route.",
                self.name,
            )
        rows = rows | {"year": rows["year"] + lag}
        rows = rows_of(rows, np.isin(rows["year"], grid.years))
        if not len(rows["year"]):
            cause = f"with a brood_lag of {lag}, none of its years falls on a year of the harvest."
            raise InputError(cause, self.name)
        return _of_recruits(Estimates.of(rows, grid), grid.sexes, measure != "recruits")

    def planned(
        self, design: BroodDesign, area: StudyArea, truth: Truth, rng: np.random.Generator
    ) -> Planned[Estimates]:
        if design.brood_cv is None:
            return None
        made = np.any(truth.abundance, axis=(1, 2))
        blank = replace(Estimates.yearly(truth, made, np.nan), names=(self.name,))
        sexes = ("female", "male")[: truth.abundance.shape[1]]
        index = _of_recruits(blank, sexes, design.broods_per_female)
        return index, self.true_values(area, design.brood_cv)

    def caveats(
        self, observed: Estimates, arrays: PaddedSurveys, frame: Frame, region: int
    ) -> Iterator[Caveat]:
        data, lag = frame.observations, frame.model.brood_lag or 0
        yield from unused_years(self.label, observed, arrays.measures, data.years - lag, region)
        years = data.years[(observed.estimate[region] > 0).any(axis=0)]
        if not len(years):
            return
        classes, first, last = NamedClasses(data.sexes, data.ages, {}), years[0], years[-1]
        recruits = np.logical_or.reduce(observed.members)
        later = f"{lag} year{'s' * (lag > 1)} later" if lag else "the same years"
        text = (
            f"The brood index of {first - lag} to {last - lag} is paired with the recruits of "
            f"{first} to {last} ({later}); any other years of it are not used. It is taken as "
            f"proportional to the {classes.describe(recruits)}"
        )
        if observed.per is not None:
            text += f", divided by the {classes.describe(observed.per[0])}"
            text += ", which stand in for the females" * ("female" not in data.sexes)
        yield Caveat("assumption", text + ".")


def _of_recruits(index: Estimates, sexes: tuple[Label, ...], per_female: bool) -> Estimates:
    """Narrow an index to the youngest class. Without females, all older animals divide it."""
    youngest = np.arange(index.members.shape[2]) == 0
    mothers = np.outer([sex == "female" or "female" not in sexes for sex in sexes], ~youngest)
    per = np.broadcast_to(mothers, index.members.shape) if per_female else None
    return replace(index, members=index.members & youngest, per=per)


SOURCE = Broods()
