"""Downing's (1980) reconstruction: the animals that hunters took, counted back through their lives.

With harvest x, the oldest class B holding all older animals, and the class A before it:

    N(A, t) + N(B, t) = x(A, t) + x(B, t) + N(B, t + 1), shared between them as the harvest is
    N(a, t) = x(a, t) + N(a + 1, t + 1) for each younger class

To begin, N(B) after the last year is x(B) / m, with m = x(A) / (x(A) + x(B)), from the mean harvest
of the last three years. Animals that die of other causes are never counted, which lowers the count.
Sharing A and B as their harvest is assumes that hunters take both at one rate. Where they spare A,
too many are taken to live on in B, and the count can be several times the population.
"""

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from spr.reconstruction.data.harvest import PaddedHarvest, masked_mean

_STARTING_YEARS = 3
ByClass = Float[np.ndarray, "region sex age"]
BySex = Float[np.ndarray, "region sex"]


def downing_counts(
    harvest: PaddedHarvest, years: int, classes: int
) -> Float[np.ndarray, "region year"]:
    """Summed over the sexes. NaN where a cohort's later harvests are not all known."""
    if classes < 2:
        return np.full((len(harvest.total), years), np.nan)
    is_open, by_age = harvest.is_open[..., :years], harvest.by_age[..., :years]
    counted = harvest.tallied[..., :years]
    oldest = min(classes, by_age.shape[2]) - 1
    killed = np.concatenate([by_age[:, :, :oldest], by_age[:, :, oldest:].sum(2, keepdims=True)], 2)
    usual_share = _share_of_younger(masked_mean(killed, counted[:, :, None])[..., 0], 0.5)
    killed = np.where((counted | ~is_open)[:, :, None], killed, np.nan)

    alive = np.full((*killed.shape[:-1], years + 1), np.nan)
    for year in reversed(range(years)):
        now, later = killed[..., year], alive[..., year + 1]
        # The count begins afresh before a year whose harvest is missing.
        recent = slice(max(year + 1 - _STARTING_YEARS, 0), year + 1)
        start = _left_alive(masked_mean(killed[..., recent], counted[:, :, None, recent])[..., 0])
        both = (
            now[..., -2] + now[..., -1] + np.where(np.isnan(later[..., -1]), start, later[..., -1])
        )
        share = _share_of_younger(now, usual_share)
        alive[:, :, -2, year], alive[:, :, -1, year] = share * both, (1 - share) * both
        alive[:, :, :-2, year] = now[..., :-2] + later[..., 1:-1]
    return alive[..., :years].sum(axis=(1, 2))


def _share_of_younger(killed: ByClass, otherwise: BySex | float) -> BySex:
    """Of the two oldest classes' harvest. In a stable population it is also their mortality."""
    both = killed[..., -2] + killed[..., -1]
    return np.where(both > 0, killed[..., -2] / np.where(both > 0, both, 1), otherwise)


def _left_alive(killed: ByClass) -> BySex:
    """Those of the two oldest classes that outlive the series, from their mean harvest."""
    mortality = _share_of_younger(killed, 1.0)
    return killed[..., -1] / np.where(mortality > 0, mortality, np.nan)


def downing_table(
    years: Int[np.ndarray, " year"],
    counts: Float[np.ndarray, " year"],
    harvest_known: Bool[np.ndarray, " year"],
) -> pd.DataFrame:
    """One region's counts, with the reason for each that is missing."""
    reason = np.where(
        harvest_known, "its cohorts' later harvests are not all known", "the harvest is missing"
    )
    notes = np.where(np.isnan(counts), reason, "").tolist()
    return pd.DataFrame({"year": years, "estimate": counts, "note": notes})
