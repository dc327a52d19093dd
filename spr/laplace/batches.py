"""Runs a function over a batch: a tree of arrays with a row for each data set.

It runs on a fixed number of rows at a time. A data set's result depends on that number,
through rounding, but not on its neighbours.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from spr.laplace.compiling import compile_program
from spr.laplace.graphs import without_repeated_work
from spr.laplace.problem import Problem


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


class Runner:
    """Holds a batch, and applies functions of one of its rows and of further arrays."""

    def __init__(self, problem: Problem, batch: Any, count: int, batch_size: int):
        self.problem, self.batch_size = problem, batch_size
        self._packing, self._packed = pack_rows(batch, count)

    def bind(self, function: Callable) -> Callable:
        """Turn `function(batch[row], *arrays)` into one of `rows` and of arrays with as many.

        Equal functions compile once. A `purpose` attribute names one in the progress bar.
        """
        light = self.problem.is_light(self.batch_size)
        program = _program(function, self.problem.key, self._packing, light)
        return functools.partial(self._apply, program)

    def _apply(self, program: Callable, rows: np.ndarray, *arrays: np.ndarray) -> Any:
        count, size = len(rows), self.batch_size
        parts = []
        for start in range(0, count, size):
            group: Any = slice(start, start + size)
            if start + size > count:
                group = np.minimum(np.arange(start, start + size), count - 1)
            parts.append(program(self._packed[rows[group]], *(array[group] for array in arrays)))
        return jax.tree.map(lambda *leaves: np.concatenate(leaves)[:count], *parts)


@functools.lru_cache(maxsize=192)
def _program(function: Callable, key: str | None, packing: Packing, light: bool) -> Callable:
    def one(packed: jax.Array, *arrays: jax.Array) -> Any:
        return function(packing.unpack(packed), *arrays)

    def several(*arrays: jax.Array) -> Any:
        if len(arrays[0]) > 1:
            return jax.vmap(one)(*arrays)
        return jax.tree.map(lambda leaf: leaf[None], one(*(array[0] for array in arrays)))

    name = key and f"{key} {function} {packing}"
    purpose = getattr(function, "purpose", "the model")
    return compile_program(without_repeated_work(several), name, light=light, purpose=purpose)


def map_rows(
    function: Callable[[Any], dict[str, jax.Array]], problem: Problem, batch: Any, batch_size: int
) -> dict[str, np.ndarray]:
    """Apply `function` to each row of `batch`, `batch_size` at a time."""
    count = len(jax.tree.leaves(batch)[0])
    return Runner(problem, batch, count, batch_size).bind(function)(np.arange(count))
