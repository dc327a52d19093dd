"""Many populations in, arrays out: the path that Monte Carlo studies take.

A refit of the same populations, with more years or fewer, can start from the fit before:

    fits = fit_batch(records.first_years(20), model, years=30)
    fits = fit_batch(records.first_years(21), model, years=30, start=fits.optimum)

`years` pads every series to one length, so that the model is compiled once. In detail, the
same is `optimize(prepared, batch_size, start=Optimum.of(earlier_prepared, earlier_solution))`.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from jaxtyping import Float, Shaped

from spr._core.runtime import float64
from spr.laplace.hessian.banded import Banded
from spr.reconstruction.data.observations import Observations
from spr.reconstruction.data.plan import Plan
from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.fitting.intervals import Interval
from spr.reconstruction.fitting.optimizing import Optimum, optimize
from spr.reconstruction.fitting.prepare import prepare
from spr.reconstruction.fitting.status import judge
from spr.reconstruction.fitting.trend import trend_of
from spr.reconstruction.model import Model

# The entries of the Hessian's products, over a batch of state-space fits, that the cache holds.
_MOST_PRODUCTS = 22_000
_DIVISORS = (25, 20, 10, 5, 4, 2)  # of a chunk of 100 replicates, so that no batch is part empty


@dataclass(frozen=True)
class BatchFit:
    """Unlike a `Fit`, it keeps the abundance of those that are not `converged`."""

    status: Shaped[np.ndarray, " region"]
    objective: Float[np.ndarray, " region"]
    names: tuple[str, ...]
    params: Float[np.ndarray, "region parameter"]
    bse: Float[np.ndarray, "region parameter"]
    abundance: Interval  # by region and year; NaN where a year cannot be estimated
    total: Interval | None  # by year, summed over the regions of a joint fit
    growth: Interval  # by region, the yearly growth factor over the whole series
    total_growth: Interval | None  # one value
    optimum: Optimum | None = None  # for a later fit to start from

    @classmethod
    def refused(cls, data: Observations) -> "BatchFit":
        """The result for data to which the model cannot be fitted."""

        def unknown(*shape: int) -> Interval:
            return Interval(*np.full((4, *shape), np.nan))

        count, years = len(data), len(data.years)
        none = np.zeros((count, 0))
        return cls(
            status=np.full(count, "failed"),
            objective=np.full(count, np.nan),
            names=(),
            params=none,
            bse=none,
            abundance=unknown(count, years),
            total=unknown(years),
            growth=unknown(count),
            total_growth=unknown(1),
        )


def batch_size_for(plan: Plan) -> int:
    """As many fits at once as keep the working arrays in the processor's cache."""
    structure = plan.structure
    if plan.regions:
        return 1
    if plan.state_space:
        room = _MOST_PRODUCTS / (structure.seed_count * structure.size)
        return next((size for size in _DIVISORS if size <= room), 1)
    if plan.bandwidth_by_year:
        return 16
    if isinstance(structure, Banded) or not (structure.size or plan.absolute):
        work = structure.seed_count * plan.sexes * plan.ages
        return 64 if work <= 6 else 32 if work <= 20 else 8
    return 4


@float64
def fit_batch(
    observations: Observations,
    model: Model,
    *,
    start: Optimum | None = None,
    years: int | None = None,
) -> BatchFit:
    """Fit each population on its own or, in a joint model, all of them together.

    The batch size depends on the model alone, so a population's result is the same in any batch.
    """
    prepared = prepare(observations, model, years=years)
    batch_size = batch_size_for(prepared.plan)
    solution = optimize(prepared, batch_size, start=start)
    estimated = Estimated(prepared, solution, detail=False, batch_size=batch_size)
    fits = [prepared.fit_of(region) for region in range(len(observations))]
    return BatchFit(
        status=judge(estimated).status,
        objective=estimated.objective[fits],
        names=prepared.names,
        params=estimated.params[fits],
        bse=estimated.bse[fits],
        abundance=estimated.abundance,
        total=estimated.joint_total() if model.joint else None,
        growth=trend_of(estimated.series(), partial(estimated.spread, rows=slice(None))).growth,
        total_growth=trend_of(estimated.joint_series()).growth if model.joint else None,
        optimum=Optimum.of(prepared, solution),
    )
