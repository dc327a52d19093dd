"""The trend of a fit without ages, where the data fix that and not the level."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from spr.laplace.batches import take
from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.fitting.prepare import Prepared, prepare
from spr.reconstruction.fitting.status import lacks_trend
from spr.reconstruction.results.tabulate import trend_table

# A level several times the first guess leaves room for the largest harvest.
_LIGHT_HARVEST, _LOW_DETECTION = 0.3, -2.0


def without_level(prepared: Prepared) -> Prepared:
    """The same fits with a level that is held, where nothing fixes it but the trend is measured.

    An index or minimum counts give the trend, and so does a harvest that is no known removal.
    """
    again = prepare(prepared.observations, prepared.model, harvest_factor=_LIGHT_HARVEST)
    plan, free = again.plan, again.setup.free
    scales = free & plan.fixed.mask({"log_catchability", "logit_detection"} & set(plan.fixed.names))
    first_scale = scales & (scales.cumsum(axis=1) == 1)
    rates = plan.fixed.mask({"c", "c_steps"} & set(plan.fixed.names))
    rates = rates & ~again.arrays.own.known_removal.all(axis=1, keepdims=True)
    held = np.where(scales.any(axis=1, keepdims=True), first_scale, rates)
    detection = plan.fixed.mask({"logit_detection"} & set(plan.fixed.names))
    fixed = np.where(detection & held, _LOW_DETECTION, again.setup.fixed)
    return replace(
        again,
        setup=again.setup._replace(fixed=fixed, free=free & ~held),
        anchored=~prepared.anchored & held.any(axis=1),
    )


def trends_without_level(
    prepared: Prepared, estimate: Callable[[Prepared], Estimated]
) -> dict[int, pd.DataFrame]:
    """By the place of each region that has a trend but no level."""
    if prepared.plan.ages > 1 or prepared.anchored.all():
        return {}
    held = without_level(prepared)
    if not held.anchored.any():
        return {}
    fit = estimate(held)
    found = (
        held.anchored
        & ~lacks_trend(held)
        & fit.solution.stationary
        & ~fit.solution.flat.any(axis=1)
    )
    return {
        place: trend_table(prepared.observations.years, take(fit.series(), [place]))
        for place in np.flatnonzero(found).tolist()
    }
