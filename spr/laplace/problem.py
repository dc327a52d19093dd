"""A model as the engine sees it: a function of two flat vectors and the data."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Bool, Float

from spr.laplace.hessian.structure import Structure

# Takes (fixed, random, data). The data are a tree of arrays that only the model looks into.
Function = Callable[[Float[Array, "fixed"], Float[Array, "random"], Any], Any]
_LIGHT = 5000  # elements times seeds: about a millisecond for one evaluation


@dataclass(frozen=True)
class Stages:
    """The same model, with the few numbers that it carries from stage to stage as arguments.

    Attributes:
        nll: Takes (fixed, random, carried, data), with `carried` of shape (count, carried). It
            returns the objective, and by how much each carried number exceeds what the stage
            before implies: a(t) - kept(t) a(t - 1) - gained(t). Choose units in which the
            objective's curvature in a(t) is about 1.
        count: The number of stages, each with as many random effects.
        bandwidth: Counts two places for each carried number, ahead of a stage's random effects.
    """

    nll: Callable
    count: int
    carried: int
    bandwidth: int


@dataclass(frozen=True)
class Problem:
    """Everything that decides the compiled program. Equal problems share one.

    Attributes:
        nll: The joint negative log-likelihood of (fixed, random, data).
        central: Take central differences for the log determinant's curvature. They cost twice
            as much, and tell a flat direction from a merely weak one.
        key: Names the model in the cache on disk; only models inside this package have one.
        largest_array: Its number of elements, where that is far more than the random effects.
        stages: A faster form of a model whose `structure` is dense, for the optimizer.
    """

    nll: Function
    structure: Structure
    central: bool = True
    key: str | None = None
    largest_array: int = 0
    stages: Stages | None = None

    # An inner decrement d leaves an error of √d in a gradient, which a finite difference divides by
    # its step. These two balance that against the error of the step itself.
    @property
    def inner_tolerance(self) -> float:
        return 1e-16 if self.central else 5e-13

    @property
    def probe_step(self) -> float:
        """In standard errors."""
        return 1e-4 if self.central else 5e-4

    def is_light(self, batch_size: int) -> bool:
        """Whether optimizing the compiled code would take longer than running it."""
        elements = max(self.structure.size, self.largest_array)
        return batch_size == 1 and elements * self.structure.seed_count < _LIGHT


class Setup(NamedTuple):
    """Start values and constraints, with a row for each data set."""

    fixed: Float[np.ndarray, "row fixed"]
    random: Float[np.ndarray, "row random"]
    free: Bool[np.ndarray, "row fixed"]
    lower: Float[np.ndarray, "row fixed"]
    upper: Float[np.ndarray, "row fixed"]
    typical: Float[np.ndarray, "row fixed"]  # the size of a large but not absurd change
    # Marks penalized standard deviations, which are then moved in logs.
    positive: Any = None
    # A guess at the log determinant's Hessian, with those in logs.
    curvature: Float[np.ndarray, "row fixed fixed"] | None = None

    def size_at(self, fixed: np.ndarray) -> np.ndarray:
        """The typical change, or the parameter's own size where it has outgrown that."""
        return np.maximum(self.typical, np.abs(fixed))
