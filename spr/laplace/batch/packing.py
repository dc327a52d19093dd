"""Batches: trees of arrays whose leading axis runs over the data sets."""

import math
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np


def take(batch: Any, rows: Any) -> Any:
    return jax.tree.map(lambda leaf: leaf[rows], batch)


def put(batch: Any, rows: Any, part: Any) -> None:
    """Overwrite `rows` of `batch` in place."""
    for whole, new in zip(jax.tree.leaves(batch), jax.tree.leaves(part), strict=True):
        whole[rows] = new


@dataclass(frozen=True)
class Packing:
    """The shapes and types of one row's tree. One array is passed faster than dozens."""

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
