"""Sets of years, in a study's settings and in messages."""

from typing import Annotated

import numpy as np
from jaxtyping import Bool, Int

from spr._core.settings import between, described
from spr.laplace.status import listed

# The longest series that a simulation study may ask for.
MOST_YEARS = 100
YearList = Annotated[
    tuple[Annotated[int, between(1)], ...], described("a list of whole years, counted from 1")
]


def in_years(chosen: tuple[int, ...] | range, years: int) -> Bool[np.ndarray, " year"]:
    """A mask over a simulated study's years, which count from 1."""
    return np.isin(np.arange(1, years + 1), chosen)


def name_years(mask: Bool[np.ndarray, "... padded"], years: Int[np.ndarray, " year"]) -> str:
    """The years in which `mask` is anywhere true; empty if there are none."""
    found = mask.reshape(-1, mask.shape[-1])[:, : len(years)].any(axis=0)
    return listed([str(year) for year in years[found]])
