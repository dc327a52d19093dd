"""The likelihood's data: masked, padded and free of NaN, with its constants worked out once.

`pad_data` returns NumPy arrays whose first axis is the region. The likelihood sees one region of
them, traced by JAX. A part is None where the study has no such data, which leaves it out of the
compiled model.
"""

from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from jaxtyping import Array, Bool, Float, Real, Shaped

from spr.reconstruction.data.harvest import Lineage, PaddedHarvest, masked_mean, pad_years
from spr.reconstruction.data.observations import Observations
from spr.reconstruction.data.plan import Plan
from spr.reconstruction.model import Model

Own = TypeVar("Own")


class Frame(NamedTuple):
    """The model and the sorted harvest, against which everything else is prepared."""

    model: Model
    plan: Plan
    observations: Observations
    harvest: PaddedHarvest
    lineage: Lineage

    @property
    def countable(self) -> Bool[np.ndarray, "region sex #age year"]:
        """The classes whose abundance can go into a total."""
        if self.plan.scales_up_harvest:
            return self.harvest.seen | self.harvest.tallied[:, :, None]
        return self.lineage.known

    def in_each_fit(self, array: Shaped[np.ndarray, "region ..."]) -> Real[np.ndarray, " region"]:
        """The sum over a region, or in a joint fit over all of them."""
        totals = array.reshape(len(array), -1).sum(axis=1)
        return np.full_like(totals, totals.sum()) if self.plan.regions else totals

    def anywhere(self, mask: Bool[np.ndarray, "region *rest"]) -> Bool[np.ndarray, "region *rest"]:
        """In a joint fit, what is true of one region is true of the fit."""
        return np.broadcast_to(mask.any(axis=0), mask.shape) if self.plan.regions else mask


class PaddedData(NamedTuple, Generic[Own]):
    """`PaddedHarvest` explains the fields that it has too."""

    real: Bool[np.ndarray, "*region year"]  # false in the padding
    vulnerability_design: Float[np.ndarray, "*region #sex #age #year c"]
    survival_design: Float[np.ndarray, "*region #sex #age #year beta"]
    is_open: Bool[np.ndarray, "*region sex year"]
    effort: Float[np.ndarray, "*region sex year"]
    mean_effort: Float[np.ndarray, "*region sex"]
    effort_sd: Float[np.ndarray, "*region sex year"] | None
    aged: Float[np.ndarray, "*region sex age year"]
    seen: Bool[np.ndarray, "*region sex age year"]
    aged_share: Float[np.ndarray, "*region sex year"] | None
    by_age: Float[np.ndarray, "*region sex age year"]
    mixing: Float[np.ndarray, "*region sex year"] | None
    total_cv: Float[np.ndarray, "*region sex year"] | None
    # A harvest for every class and year, to weight pooled rates by.
    weights: Float[np.ndarray, "*region sex age year"]
    spring_removals: Float[np.ndarray, "*region sex age year"] | None
    fall_removals: Float[np.ndarray, "*region sex age year"] | None
    own: Own  # what only this model's likelihood of the harvest needs
    sources: dict[str, Any]  # each kind of data's arrays

    def before_spring_removals(
        self, hunted: Float[Array, "sex age year"]
    ) -> Float[Array, "sex age year"]:
        return hunted if self.spring_removals is None else hunted + self.spring_removals


def pad_data(
    frame: Frame, designs: tuple[np.ndarray, np.ndarray], own: Own, sources: dict[str, Any]
) -> PaddedData[Own]:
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


def pad_design(
    design: Float[np.ndarray, "region sex age year column"], years: int
) -> Float[np.ndarray, "region sex age padded column"]:
    if design.shape[3] == 1:
        return design
    return np.pad(design, [(0, 0)] * 3 + [(0, years - design.shape[3]), (0, 0)], mode="edge")
