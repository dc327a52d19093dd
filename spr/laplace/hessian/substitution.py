"""Recovers a band of half-width b from b + 1 products with the Hessian, where reading each entry
off directly would take 2b + 1 (Powell and Toint 1979, SIAM J. Numer. Anal. 16:1060).
"""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np


@dataclass(frozen=True)
class Band:
    """H[i, j] is zero wherever |i - j| > `bandwidth`."""

    size: int
    bandwidth: int
    blocks = 1

    @property
    def seed_count(self) -> int:
        return self.bandwidth + 1

    def directions(self) -> jax.Array:
        return jnp.eye(self.size)

    def seeds(self) -> jax.Array:
        colour = np.arange(self.size) % self.seed_count
        return jnp.asarray(colour == np.arange(self.seed_count)[:, None], float)

    def cut(self, array: jax.Array) -> jax.Array:
        """Cut the first axis into runs of b + 1, and pad the last run with zeros."""
        padding = [(0, -self.size % self.seed_count)] + [(0, 0)] * (array.ndim - 1)
        return jnp.pad(array, padding).reshape(-1, self.seed_count, *array.shape[1:])

    def join(self, runs: jax.Array) -> jax.Array:
        return runs.reshape(len(runs) * self.seed_count, *runs.shape[2:])[: self.size]

    def substitute(self, products: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The square blocks H[t, t] and H[t + 1, t] of b + 1 rows.

        Block t of the products is H[t, t - 1] + H[t, t] + H[t, t + 1]. The first of these is
        strictly upper triangular, the second symmetric and the third strictly lower triangular,
        so the sum's asymmetry is the change from one off-diagonal block to the next.
        """
        sums = self.cut(products.T)
        real = self.cut(jnp.ones((self.size, 1))) > 0
        real_below = self.cut((jnp.arange(self.size) + self.seed_count < self.size)[:, None])
        below = jnp.where(real_below, jnp.cumsum(jnp.triu(sums.mT - sums, 1), axis=0), 0.0)
        lower = jnp.where(real, jnp.tril(sums) - below.mT, 0.0)
        return lower + jnp.tril(lower, -1).mT, below
