"""Inner Hessians made of dense blocks that meet only in a shared border.

One block without a border is a plain dense Hessian. With many blocks, such as regions that share
year effects, the work grows linearly with their number.
"""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular

# Own (blocks, width, width), cross (blocks, width, border) and shared (border, border) parts.
Parts = tuple[jax.Array, ...]


@dataclass(frozen=True)
class Blocks:
    """The random effects are `blocks` runs of `width`, then `border` shared ones."""

    width: int
    blocks: int = 1
    border: int = 0

    @property
    def size(self) -> int:
        return self.blocks * self.width + self.border

    @property
    def seed_count(self) -> int:
        return self.width + self.border

    def split(self, vector: jax.Array) -> tuple[jax.Array, jax.Array]:
        cut = self.blocks * self.width
        own = vector[..., :cut].reshape(*vector.shape[:-1], self.blocks, self.width)
        return own, vector[..., cut:]

    def directions(self) -> jax.Array:
        """Blocks do not interact, so one direction probes the same column of them all."""
        eye = jnp.eye(self.width + self.border)
        return jnp.hstack([jnp.tile(eye[:, : self.width], self.blocks), eye[:, self.width :]])

    def seeds(self) -> jax.Array:
        return self.directions()

    def collect(self, products: jax.Array) -> Parts:
        """The parts, from the Hessian's products with the seeds."""
        own, shared = self.split(products)
        own = jnp.moveaxis(own, 0, -1)
        return own[..., : self.width], own[..., self.width :], shared[self.width :]

    def diagonal(self, hessian: Parts) -> jax.Array:
        own, _, shared = hessian
        return jnp.concatenate([jnp.diagonal(own, axis1=1, axis2=2).ravel(), jnp.diag(shared)])

    def factor(self, hessian: Parts, damping: jax.Array) -> Parts:
        """The Cholesky factor of hessian + damping * I; NaN unless that is positive definite."""
        own, cross, shared = hessian
        lower = jnp.linalg.cholesky(own + damping * jnp.eye(self.width))
        if not self.border:
            return lower, cross, shared
        cross = solve_triangular(lower, cross, lower=True)
        rest = shared + damping * jnp.eye(self.border) - jnp.einsum("rij,rik->jk", cross, cross)
        return lower, cross, jnp.linalg.cholesky(rest)

    def log_determinant(self, factor: Parts) -> jax.Array:
        return 2 * jnp.sum(jnp.log(self.diagonal(factor)))

    def is_definite(self, factor: Parts) -> jax.Array:
        return jnp.all(self.diagonal(factor) > 0)

    def solve(self, factor: Parts, rows: jax.Array) -> jax.Array:
        return jax.vmap(lambda row: self._solve(factor, row))(rows)

    def _solve(self, factor: Parts, vector: jax.Array) -> jax.Array:
        lower, cross, corner = factor
        own, shared = self.split(vector)
        own = solve_triangular(lower, own[..., None], lower=True)
        if self.border:
            shared = shared - jnp.einsum("rij,ri->j", cross, own[..., 0])
            shared = jax.scipy.linalg.cho_solve((corner, True), shared)
            own = own - (cross @ shared)[..., None]
        own = solve_triangular(lower, own, lower=True, trans=1)
        return jnp.concatenate([own.ravel(), shared])

    def log_determinant_gradient(self, factor: Parts) -> Parts:
        """The entries of the inverse that `collect` gathers, weighted by how often they occur."""
        lower, cross, corner = factor
        eye = jnp.broadcast_to(jnp.eye(self.width), lower.shape)
        root = solve_triangular(lower, eye, lower=True)
        own = root.mT @ root
        if not self.border:
            return own, cross, corner
        shared = jax.scipy.linalg.cho_solve((corner, True), jnp.eye(self.border))
        link = root.mT @ cross
        return own + link @ shared @ link.mT, -2 * link @ shared, shared

    def whiten(self, factor: Parts, jacobian: jax.Array) -> tuple[jax.Array, jax.Array]:
        """Turn derivatives (blocks, width + border, q) into loadings on independent normals."""
        lower, cross, corner = factor
        own = solve_triangular(lower, jacobian[:, : self.width], lower=True)
        shared = jacobian[:, self.width :]
        if self.border:
            corners = jnp.broadcast_to(corner, (self.blocks, *corner.shape))
            shared = solve_triangular(corners, shared - cross.mT @ own, lower=True)
        return own, shared
