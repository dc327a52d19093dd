"""How a likelihood or a kind of data declares the parameters that it needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

START_SD = 0.15
PENALTY_RATE = 3.0  # of a gamma density with shape 2, whose mode is then a third


class Prior(NamedTuple):
    mean: Any
    scale: Any
    heavy_tailed: bool = False  # Student's t with 3 degrees of freedom, in place of the normal


@dataclass(frozen=True)
class Parameter:
    """A vector of fixed parameters. The arrays broadcast to (R, len(labels)).

    A `name` that starts with `sd_` marks standard deviations.
    """

    name: str  # by which the likelihood asks for it
    labels: Sequence[str]  # the name that the user sees for each element
    start: Any = 0.0
    free: Any = True
    typical: Any = 1.0  # the size of a large but not absurd change
    lower: Any = -np.inf
    penalty_rate: float = 0.0
    prior: Prior = Prior(0.0, np.inf)


def standard_deviation(
    name: str,
    labels: Sequence[str],
    start: Any = START_SD,
    free: Any = True,
    penalty_rate: float = PENALTY_RATE,
) -> Parameter:
    """One that is not `free` is zero."""
    return Parameter(
        name, labels, np.where(free, start, 0.0), free, start, penalty_rate=penalty_rate
    )


class Guess(NamedTuple):
    """Rough values for each fit, (R,); a joint fit's are the same for all its regions."""

    harvest: np.ndarray
    survival: np.ndarray
    variation: np.ndarray  # the standard deviation of yearly effects
    marked_animals: np.ndarray  # how many would tell as much as the auxiliary data do
    recorded: np.ndarray  # (R, G, 1, Y) the chance of ending up in the harvest total
    abundance: np.ndarray  # (R, G, A, Y)
