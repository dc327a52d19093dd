"""How a likelihood or a kind of data declares the parameters that it needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

Values = Float[np.ndarray, "*#region_and_label"] | float
Flags = Bool[np.ndarray, "*#region_and_label"] | np.bool_ | bool

START_SD = 0.15
PENALTY_RATE = 3.0  # of a gamma density with shape 2, whose mode is then a third


class Prior(NamedTuple):
    mean: Values
    scale: Values
    heavy_tailed: bool = False  # Student's t with 3 degrees of freedom, in place of the normal


@dataclass(frozen=True)
class Parameter:
    """A vector of fixed parameters. The arrays broadcast to one value for each region and label.

    A `name` that starts with `sd_` marks standard deviations.
    """

    name: str  # by which the likelihood asks for it
    labels: Sequence[str]  # the name that the user sees for each element
    start: Values = 0.0
    free: Flags = True
    typical: Values = 1.0  # the size of a large but not absurd change
    lower: Values = -np.inf
    penalty_rate: float = 0.0
    prior: Prior = Prior(0.0, np.inf)


def standard_deviation(
    name: str,
    labels: Sequence[str],
    start: Values = START_SD,
    free: Flags = True,
    penalty_rate: float = PENALTY_RATE,
) -> Parameter:
    """One that is not `free` is zero."""
    return Parameter(
        name, labels, np.where(free, start, 0.0), free, start, penalty_rate=penalty_rate
    )


class Guess(NamedTuple):
    """First guesses, for the start values. A joint fit's rates are the same in all its regions."""

    harvest: Float[np.ndarray, " region"]
    survival: Float[np.ndarray, " region"]
    variation: Float[np.ndarray, " region"]  # the standard deviation of yearly effects
    marked_animals: Float[np.ndarray, " region"]  # how many would say as much as the auxiliary data
    recorded: Float[np.ndarray, "region sex 1 year"]  # the chance of ending up in the harvest total
    abundance: Float[np.ndarray, "region sex age year"]
