"""A Hessian that is banded once its random effects are put in another order."""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np

from spr.laplace.hessian.structure import Arrays, Structure


@dataclass(frozen=True)
class Reordered:
    """Position i of `band` is the random effect `order[i]`."""

    band: Structure
    order: tuple[int, ...] = field(repr=False)
    blocks = 1

    @property
    def size(self) -> int:
        return self.band.size

    @property
    def seed_count(self) -> int:
        return self.band.seed_count

    def _into_band(self, array: jax.Array, axis: int = -1) -> jax.Array:
        return jnp.take(array, np.array(self.order), axis, mode="clip")

    def _out_of_band(self, array: jax.Array, axis: int = -1) -> jax.Array:
        return jnp.take(array, np.argsort(self.order), axis, mode="clip")

    def directions(self) -> jax.Array:
        return jnp.eye(self.size)

    def seeds(self) -> jax.Array:
        return self._out_of_band(self.band.seeds())

    def collect(self, products: jax.Array) -> Arrays:
        return self.band.collect(self._into_band(products))

    def diagonal(self, hessian: Arrays) -> jax.Array:
        return self._out_of_band(self.band.diagonal(hessian))

    def factor(self, hessian: Arrays, damping: jax.Array) -> Arrays:
        return self.band.factor(hessian, damping)

    def is_definite(self, factor: Arrays) -> jax.Array:
        return self.band.is_definite(factor)

    def log_determinant(self, factor: Arrays) -> jax.Array:
        return self.band.log_determinant(factor)

    def log_determinant_gradient(self, factor: Arrays) -> Arrays:
        return self.band.log_determinant_gradient(factor)

    def solve(self, factor: Arrays, rows: jax.Array) -> jax.Array:
        return self._out_of_band(self.band.solve(factor, self._into_band(rows)))

    def whiten(self, factor: Arrays, jacobian: jax.Array) -> tuple[jax.Array, jax.Array]:
        own, shared = self.band.whiten(factor, self._into_band(jacobian, 1))
        return self._out_of_band(own, 1), shared
