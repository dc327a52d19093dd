"""A user's own value surface: the value of each combination of outcomes."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.scipy.ndimage import map_coordinates

from spr._core.settings import Settings
from spr.policy.models import Values


@dataclass(frozen=True)
class Surface:
    """Values on a grid, in row order. Linear between the points, and level beyond the last."""

    outputs: tuple[str, ...]
    points: tuple[tuple[float, ...], ...]
    values: tuple[float, ...]

    def __call__(self, outputs: Values) -> tuple[Any, Any]:
        """The value of a year, and whether that year lies off the grid."""
        places = []
        outside: Any = False
        for name, points in zip(self.outputs, self.points, strict=True):
            x = outputs[name]
            outside = outside | (x < points[0]) | (x > points[-1])
            steps = zip(points, points[1:], strict=False)
            places.append(sum(jnp.clip((x - low) / (high - low), 0, 1) for low, high in steps))
        grid = jnp.reshape(jnp.array(self.values), [len(points) for points in self.points])
        return map_coordinates(grid, jnp.broadcast_arrays(*places), 1, mode="nearest"), outside


def read_surface(table: Settings, outputs: Iterable[str]) -> Surface:
    table.allow(["name", "axes", "values"]).text("name", "")
    axes = table.table("axes", required=True).allow(outputs)
    if not 1 <= len(axes.values) <= 3:
        raise table.error("axes", "must name one to three outputs.")
    points = tuple(axes.numbers(name) for name in axes.values)
    for name, along in zip(axes.values, points, strict=True):
        if not 2 <= len(along) <= 50 or np.any(np.diff(along) <= 0):
            raise axes.error(name, "must be 2 to 50 numbers, each above the one before.")
    shape = tuple(len(along) for along in points)
    values = np.array(table.values.get("values"), dtype=object)
    if values.shape != shape:
        size = " by ".join(map(str, shape))
        raise table.error("values", f"must be {size} numbers, with the first axis down the rows.")
    flat = Settings({"values": values.ravel().tolist()}, table.file, table.prefix)
    return Surface(tuple(axes.values), points, flat.numbers("values"))
