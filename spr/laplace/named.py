"""Users' dicts of named arrays as the flat vectors that the engine works on."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from spr._core.errors import InputError, suggest


@dataclass(frozen=True)
class Layout:
    """Names in the order given, each array flattened row by row."""

    names: tuple[str, ...]
    shapes: tuple[tuple[int, ...], ...]

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> "Layout":
        return cls(tuple(values), tuple(np.shape(value) for value in values.values()))

    def flatten(self, values: Mapping[str, Any], default: float = np.nan) -> np.ndarray:
        """A vector from values that broadcast to their parameters' shapes."""
        for name in values:
            if name not in self.names:
                raise InputError(f"there is no parameter '{name}'. {suggest(name, self.names)}")
        parts = [
            np.broadcast_to(np.asarray(values.get(name, default), dtype=float), shape).ravel()
            for name, shape in zip(self.names, self.shapes, strict=True)
        ]
        return np.concatenate([np.zeros(0), *parts])

    def mask(self, chosen: Iterable[str] | Mapping[str, Any]) -> np.ndarray:
        """The elements that names, or a dict of names and boolean arrays, pick out."""
        if not isinstance(chosen, Mapping):
            chosen = dict.fromkeys([chosen] if isinstance(chosen, str) else chosen, True)
        return self.flatten(chosen, default=0.0) > 0

    def split(self, vector: Any) -> dict[str, Any]:
        values, offset = {}, 0
        for name, shape in zip(self.names, self.shapes, strict=True):
            end = offset + math.prod(shape)
            values[name] = vector[offset:end].reshape(shape)[()]
            offset = end
        return values

    @property
    def labels(self) -> list[str]:
        """A name for each element: `sd`, `beta[0]`, `beta[1]`."""
        return [
            f"{name}[{','.join(map(str, index))}]" if shape else name
            for name, shape in zip(self.names, self.shapes, strict=True)
            for index in np.ndindex(shape)
        ]


@dataclass(frozen=True)
class Flattened:
    """A user's function of dicts as a function of vectors.

    A function without a data argument may read variables that change between calls, so `token`
    then makes it unequal to any earlier one and it is traced anew.
    """

    function: Callable
    fixed: Layout
    random: Layout
    token: object | None
    leaders: tuple[int, ...]  # the element of `fixed` whose value each element takes
    from_user = True

    def __call__(self, fixed: jax.Array, random: jax.Array, data: Any) -> Any:
        given = () if self.token is not None else (data,)
        if self.leaders != tuple(range(len(self.leaders))):
            fixed = fixed[np.array(self.leaders)]
        return self.function(self.fixed.split(fixed), self.random.split(random), *given)


@dataclass(frozen=True)
class StackedQuantities:
    """Derived quantities, a tree of arrays, as the single block that `propagate` takes."""

    function: Flattened
    from_user = True

    def __call__(self, fixed: jax.Array, random: jax.Array, data: Any) -> tuple[jax.Array, dict]:
        leaves = jax.tree.leaves(self.function(fixed, random, data))
        return jnp.concatenate([jnp.ravel(leaf) for leaf in leaves])[None].astype(float), {}
