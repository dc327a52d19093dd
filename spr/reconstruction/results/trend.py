"""Several fits' yearly abundance as one series, for the trend and the error of their total."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from spr.laplace.solution import take
from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.fitting.priors import split_by_priors
from spr.reconstruction.fitting.trend import (
    YearlyAbundance,
)


class Part(NamedTuple):
    """What one fit adds to a total."""

    years: Int[np.ndarray, " year"]
    own: YearlyAbundance  # with the error that is independent of other fits'
    shared: Mapping[tuple[str, str], Float[np.ndarray, " year"]]  # loadings on each prior's error


def parts_of(estimated: Estimated) -> list[Part]:
    """One for each region, or one for all the regions of a joint fit."""
    years = estimated.prepared.observations.years
    if estimated.prepared.plan.regions:
        return [Part(years, estimated.joint_series(), {})]
    series = estimated.series()
    return [
        Part(years, *split_by_priors(estimated, region, take(series, [region])))
        for region in range(len(series.value))
    ]


def summed_series(parts: Sequence[Part]) -> YearlyAbundance:
    """The total over all their years. A prior that is wrong for one part is as wrong for all."""
    first, last = min(part.years[0] for part in parts), max(part.years[-1] for part in parts)

    def on_all_years(
        own: Int[np.ndarray, " own_year"], values: Float[np.ndarray, "... own_year"]
    ) -> Float[np.ndarray, "... year"]:
        widths = [(0, 0)] * (values.ndim - 1) + [(own[0] - first, last - own[-1])]
        return np.pad(values, widths, constant_values=np.nan)

    value, loadings, variance = zip(
        *([on_all_years(part.years, array) for array in part.own] for part in parts), strict=True
    )
    shared: dict[tuple[str, str], np.ndarray] = {}
    for part in parts:
        for prior, loading in part.shared.items():
            shared[prior] = shared.get(prior, 0.0) + on_all_years(part.years, loading[None, None])
    together = np.concatenate([*loadings, *shared.values()], axis=1)
    return YearlyAbundance(np.sum(value, axis=0), together, np.sum(variance, axis=0))
