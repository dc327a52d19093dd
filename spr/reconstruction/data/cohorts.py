"""Between age-by-year and age-by-cohort arrays, for NumPy and JAX alike.

With K ages, cohort c is of age a in year c + a - (K - 1): the oldest class of the first year is
cohort 0, and the last year's recruits are the last cohort.
"""

from typing import TypeVar

import numpy as np
from jaxtyping import Array, Shaped

# A function that is given one kind of array returns the same kind.
NumpyOrJax = TypeVar("NumpyOrJax", np.ndarray, Array, Array | np.ndarray)


def pad_last(
    array: Shaped[NumpyOrJax, "*lead year"], before: int, after: int
) -> Shaped[NumpyOrJax, "*lead padded"]:
    """Zeros on either side of the last axis."""
    if not before + after:
        return array
    return array.__array_namespace__().pad(array, [(0, 0)] * (array.ndim - 1) + [(before, after)])


def by_cohort(
    by_year: Shaped[NumpyOrJax, "*lead age year"],
) -> Shaped[NumpyOrJax, "*lead age cohort"]:
    """Each cohort's values at each of its ages; zero outside the study's years."""
    *lead, ages, years = by_year.shape
    if ages == 1:
        return by_year
    # Reading the padded rows back one element longer shifts each by one more than the last.
    flat = pad_last(pad_last(by_year, ages - 1, ages - 1).reshape(*lead, -1), 0, ages)
    return flat.reshape(*lead, ages, -1)[..., : years + ages - 1]


def by_year(
    by_cohort: Shaped[NumpyOrJax, "*lead age cohort"],
) -> Shaped[NumpyOrJax, "*lead age year"]:
    """The inverse of `by_cohort`."""
    *lead, ages, cohorts = by_cohort.shape
    if ages == 1:
        return by_cohort
    flat = by_cohort.reshape(*lead, -1)[..., ages - 1 : ages * cohorts - 1]
    return flat.reshape(*lead, ages, cohorts - 1)[..., : cohorts - ages + 1]


def delayed(array: Shaped[NumpyOrJax, "*lead year"]) -> Shaped[NumpyOrJax, "*lead year"]:
    """Each year's value in the year after."""
    return pad_last(array[..., :-1], 1, 0)


def advanced(array: Shaped[NumpyOrJax, "*lead year"]) -> Shaped[NumpyOrJax, "*lead year"]:
    """Each year's value in the year before."""
    return pad_last(array[..., 1:], 0, 1)
