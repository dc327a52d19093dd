"""A model as the engine sees it: a function of two flat vectors and the data."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np

from spr.laplace.hessian.banded import WIDEST, Banded
from spr.laplace.hessian.blocks import Blocks
from spr.laplace.hessian.tridiagonal import BlockTridiagonal

Function = Callable[[jax.Array, jax.Array, Any], Any]
Structure = Banded | BlockTridiagonal | Blocks


@dataclass(frozen=True)
class Problem:
    """Everything that decides the compiled program. Equal problems share one.

    Attributes:
        nll: The joint negative log-likelihood of (fixed, random, data).
        central: Take central differences for the log determinant's curvature. They cost twice
            as much, and tell a flat direction from a merely weak one.
        key: Names the model in the cache on disk; only models inside this package have one.
    """

    nll: Function
    structure: Structure
    central: bool = True
    key: str | None = None

    def is_light(self, lanes: int) -> bool:
        """Whether one evaluation takes no more than about a millisecond."""
        return lanes == 1 and self.structure.size * self.structure.seed_count < 5000


class Setup(NamedTuple):
    """Start values and constraints, with a row for each data set."""

    fixed: np.ndarray
    random: np.ndarray
    free: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    typical: np.ndarray  # the size of a large but not absurd change in each parameter

    def size_at(self, fixed: np.ndarray) -> np.ndarray:
        """The typical change, or the parameter's own size where it has outgrown that."""
        return np.maximum(self.typical, np.abs(fixed))


def structure_for(size: int, bandwidth: int | None) -> Structure:
    if bandwidth is None or 2 * bandwidth + 1 >= size:
        return Blocks(size)
    return (Banded if bandwidth <= WIDEST else BlockTridiagonal)(size, bandwidth)
