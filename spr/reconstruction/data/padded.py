"""The likelihood's data: masked, padded and free of NaN, with its constants worked out once.

Shapes are those of one region; `pad_data` returns them with a leading axis R. A part is None where
the study has no such data, which leaves it out of the compiled model.
"""

from typing import Any, NamedTuple

import numpy as np

from spr.reconstruction.data.harvest import Lineage, PaddedHarvest, masked_mean, pad_years
from spr.reconstruction.data.observations import Observations
from spr.reconstruction.data.plan import Plan
from spr.reconstruction.model import Model


class Frame(NamedTuple):
    """The model and the sorted harvest, against which everything else is prepared."""

    model: Model
    plan: Plan
    observations: Observations
    harvest: PaddedHarvest
    lineage: Lineage

    @property
    def countable(self) -> np.ndarray:
        """The classes, (R, G, A, Y), whose abundance can go into a total."""
        if self.plan.scales_up_harvest:
            return self.harvest.seen | self.harvest.tallied[:, :, None]
        return self.lineage.known

    def in_each_fit(self, array: np.ndarray) -> np.ndarray:
        """(R,): the sum over a region, or in a joint fit over all of them."""
        totals = array.reshape(len(array), -1).sum(axis=1)
        return np.full_like(totals, totals.sum()) if self.plan.regions else totals

    def anywhere(self, mask: np.ndarray) -> np.ndarray:
        """In a joint fit, what is true of one region is true of the fit."""
        return np.broadcast_to(mask.any(axis=0), mask.shape) if self.plan.regions else mask


class PaddedData(NamedTuple):
    real: Any  # (Y,) false in the padding
    vulnerability_design: Any
    survival_design: Any
    is_open: Any  # (G, Y)
    effort: Any
    mean_effort: Any  # (G,)
    effort_sd: Any
    aged: Any  # (G, A, Y)
    seen: Any
    aged_share: Any  # (G, Y)
    by_age: Any  # (G, A, Y)
    mixing: Any  # (G, Y)
    total_cv: Any
    weights: Any  # (G, A, Y) a harvest for every class, to weight pooled rates by
    spring_removals: Any
    fall_removals: Any
    own: Any  # what only this model's likelihood of the harvest needs
    sources: dict[str, Any]  # each kind of data's arrays

    def before_spring_removals(self, hunted: Any) -> Any:
        return hunted if self.spring_removals is None else hunted + self.spring_removals


def pad_data(
    frame: Frame, designs: tuple[np.ndarray, np.ndarray], own: Any, sources: dict[str, Any]
) -> PaddedData:
    data, harvest, years = frame.observations, frame.harvest, frame.plan.years
    usable = (harvest.tallied & (harvest.total > 0))[:, :, None]
    usual = masked_mean(harvest.by_age, usable, default=1.0)

    def removals(counts: np.ndarray | None) -> np.ndarray | None:
        return None if counts is None else np.nan_to_num(pad_years(counts, years))

    return PaddedData(
        real=np.tile(np.arange(years) < len(data.years), (len(data), 1)),
        vulnerability_design=pad_design(designs[0], years),
        survival_design=pad_design(designs[1], years),
        is_open=harvest.is_open,
        effort=harvest.effort,
        mean_effort=harvest.mean_effort,
        effort_sd=harvest.effort_sd if harvest.effort_sd.any() else None,
        aged=harvest.aged,
        seen=harvest.seen,
        aged_share=None if data.total is None else harvest.aged_share,
        by_age=harvest.by_age,
        mixing=None if data.total is None else harvest.mixing,
        total_cv=None if data.total_se is None else harvest.total_cv,
        weights=np.where(usable, harvest.by_age, usual) + 0.01,
        spring_removals=removals(data.spring_removals),
        fall_removals=removals(data.fall_removals),
        own=own,
        sources=sources,
    )


def pad_design(design: np.ndarray, years: int) -> np.ndarray:
    if design.shape[3] == 1:
        return design
    return np.pad(design, [(0, 0)] * 3 + [(0, years - design.shape[3]), (0, 0)], mode="edge")
