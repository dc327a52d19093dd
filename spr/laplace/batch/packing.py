"""Trees of arrays to and from one float row each, so that lanes can be swapped by copying a row."""

import math
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np


@dataclass(frozen=True)
class Packing:
    """The shapes and types of one row's tree."""

    tree: Any
    shapes: tuple[tuple[int, ...], ...]
    dtypes: tuple[str, ...]

    def unpack(self, rows: Any) -> Any:
        """The tree in `rows`, a NumPy or JAX array; its leading axes are kept."""
        leaves, offset = [], 0
        for shape, dtype in zip(self.shapes, self.dtypes, strict=True):
            end = offset + math.prod(shape)
            leaves.append(rows[..., offset:end].reshape(rows.shape[:-1] + shape).astype(dtype))
            offset = end
        return jax.tree.unflatten(self.tree, leaves)


def pack_rows(batch: Any, count: int) -> tuple[Packing, np.ndarray]:
    """Pack a tree whose leaves all have a leading axis of length `count`."""
    found, tree = jax.tree.flatten(batch)
    leaves = [np.asarray(leaf) for leaf in found]
    packing = Packing(
        tree,
        tuple(leaf.shape[1:] for leaf in leaves),
        tuple("float64" if leaf.dtype.kind == "f" else leaf.dtype.name for leaf in leaves),
    )
    columns = [leaf.reshape(count, leaf.size // count) for leaf in leaves]
    return packing, np.concatenate([np.zeros((count, 0)), *columns], axis=1, dtype=float)


def pack_traced(tree: Any) -> jax.Array:
    return jnp.concatenate([jnp.ravel(leaf).astype(float) for leaf in jax.tree.leaves(tree)])


def choose(condition: jax.Array, chosen: Any, otherwise: Any) -> Any:
    """`jnp.where` over two trees."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, otherwise)
