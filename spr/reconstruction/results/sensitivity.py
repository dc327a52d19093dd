"""How abundance moves with a rate that was assumed: the same model, refitted at other values."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.fitting.prepare import Prepared, prepare
from spr.reconstruction.fitting.status import judge
from spr.reconstruction.fitting.trend import trend_of
from spr.reconstruction.sources.estimates.assumed import assuming

_STEPS = (-2, -1, 0, 1, 2)  # in standard errors of the assumed rate


def sensitivity_tables(
    base: Estimated, estimate: Callable[[Prepared], Estimated]
) -> list[pd.DataFrame]:
    """For each region, its last estimate and its trend under each value of each assumed rate."""
    prepared = base.prepared
    data, regions = prepared.observations, np.arange(len(prepared.observations))
    if not prepared.model.assumed_rates:
        return [pd.DataFrame() for _ in regions]
    last = np.max(~np.isnan(base.abundance.estimate) * np.arange(len(data.years)), axis=1)
    own = np.where(
        judge(base).status == "converged", base.abundance.estimate[regions, last], np.nan
    )
    parts = []
    for rate, (value, se) in prepared.model.assumed_rates.items():
        for step in _STEPS:
            if not 0 < (other := round(value + step * se, 10)) < 1:
                continue
            fit = estimate(prepare(assuming(data, rate, other), prepared.model)) if step else base
            status = judge(fit).status
            then = fit.abundance.map(lambda part: part[regions, last]).where(status == "converged")
            growth = trend_of(fit.series()).growth.where(status == "converged").estimate
            labels = {"rate": rate, "assumed": other, "year": data.years[last]}
            more = {"change": then.estimate / own - 1, "growth": growth, "status": status}
            parts.append(pd.DataFrame(labels | vars(then) | more))
    return [table.reset_index(drop=True) for _, table in pd.concat(parts).groupby(level=0)]
