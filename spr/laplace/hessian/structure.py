"""What the engine asks of a way to store and factor the inner Hessian H, and the dense way."""

from dataclasses import dataclass
from typing import Protocol

import jax
import jax.numpy as jnp
from jax.scipy.linalg import cho_solve, solve_triangular

# A Hessian, or its factor, which has arrays of the same shapes.
Arrays = tuple[jax.Array, ...]


class Structure(Protocol):
    """It is part of the compiled program, so equal structures must hash alike."""

    @property
    def size(self) -> int:
        """The number of random effects."""

    @property
    def blocks(self) -> int:
        """Into how many groups, each with its own random effects, derived quantities fall."""

    @property
    def seed_count(self) -> int: ...

    def seeds(self) -> jax.Array:
        """The few vectors whose products with H give all its entries."""

    def collect(self, products: jax.Array, /) -> Arrays:
        """H, as a linear function of its products with the seeds."""

    def diagonal(self, hessian: Arrays, /) -> jax.Array: ...

    def factor(self, hessian: Arrays, damping: jax.Array, /) -> Arrays:
        """Factor H + damping * I."""

    def is_definite(self, factor: Arrays, /) -> jax.Array: ...

    def log_determinant(self, factor: Arrays, /) -> jax.Array: ...

    def log_determinant_gradient(self, factor: Arrays, /) -> Arrays:
        """The entries of H⁻¹ that `collect` gathers, each times how often H holds it."""

    def solve(self, factor: Arrays, rows: jax.Array, /) -> jax.Array: ...

    def directions(self) -> jax.Array:
        """The vectors along which `whiten` needs derivatives."""

    def whiten(self, factor: Arrays, jacobian: jax.Array, /) -> tuple[jax.Array, jax.Array]:
        """Turn derivatives (blocks, directions, q) into loadings on independent normals.

        These are each block's own, and those that the blocks share.
        """


class Block(Structure, Protocol):
    """A structure that a border can be added to."""

    def gram(self, rows: jax.Array, /) -> Arrays:
        """The entries of rows' rows that `collect` gathers, each times how often H holds it."""


@dataclass(frozen=True)
class Dense:
    """Its one array is H, or the Cholesky factor of H."""

    size: int
    blocks = 1

    @property
    def seed_count(self) -> int:
        return self.size

    def directions(self) -> jax.Array:
        return jnp.eye(self.size)

    def seeds(self) -> jax.Array:
        return jnp.eye(self.size)

    def collect(self, products: jax.Array) -> Arrays:
        return (products.T,)

    def diagonal(self, hessian: Arrays) -> jax.Array:
        return jnp.diagonal(hessian[0])

    def factor(self, hessian: Arrays, damping: jax.Array) -> Arrays:
        """NaN unless hessian + damping * I is positive definite."""
        return (jnp.linalg.cholesky(hessian[0] + damping * jnp.eye(self.size)),)

    def log_determinant(self, factor: Arrays) -> jax.Array:
        return 2 * jnp.sum(jnp.log(self.diagonal(factor)))

    def is_definite(self, factor: Arrays) -> jax.Array:
        return jnp.all(self.diagonal(factor) > 0)

    def solve(self, factor: Arrays, rows: jax.Array) -> jax.Array:
        return cho_solve((factor[0], True), rows.T).T

    def gram(self, rows: jax.Array) -> Arrays:
        return (rows.T @ rows,)

    def log_determinant_gradient(self, factor: Arrays) -> Arrays:
        return self.gram(solve_triangular(factor[0], jnp.eye(self.size), lower=True))

    def whiten(self, factor: Arrays, jacobian: jax.Array) -> tuple[jax.Array, jax.Array]:
        return solve_triangular(factor[0], jacobian[0], lower=True)[None], jacobian[:, :0]
