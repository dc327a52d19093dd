"""Banded inner Hessians: work and memory linear in the number of random effects.

A band of half-width b is recovered from b + 1 products with the Hessian, where reading each entry
off directly would take 2b + 1 (Powell and Toint 1979, SIAM J. Numer. Anal. 16:1060).
"""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular

from spr.laplace.graphs import fused_scan
from spr.laplace.hessian.structure import Arrays, Structure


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


# Entry d holds H[i + d, i] at position i; in a factor, entry 0 is 1 / D and the rest is L.
Bands = tuple[jax.Array, ...]

# Beyond this the written-out recurrences take longer to compile than they save.
WIDEST = 8


@dataclass(frozen=True)
class Banded(Band):
    """A narrow band. H = L D L', with L unit lower triangular.

    Each band is its own vector and the recurrences are written out over the bandwidth, so that
    under `vmap` every operation runs across the batch.
    """

    def collect(self, products: jax.Array) -> Bands:
        """The bands, from the Hessian's products with the seeds."""
        own, below = self.substitute(products)
        stacked, column = jnp.concatenate([own, below], axis=1), np.arange(self.seed_count)
        return tuple(self.join(stacked[:, column + offset, column]) for offset in column)

    def diagonal(self, hessian: Bands) -> jax.Array:
        return hessian[0]

    def factor(self, hessian: Bands, damping: jax.Array) -> Bands:
        width = self.bandwidth

        # taken[j][d] is what earlier columns subtract from H[i + j + d, i + j].
        def column(taken: list[list[jax.Array]], bands: Bands) -> tuple[list, Bands]:
            entries = [bands[d] - taken[0][d] for d in range(width)] + [bands[width]]
            inverse = 1 / entries[0]
            lower = [inverse] + [entry * inverse for entry in entries[1:]]
            following = [
                [
                    lower[j + d] * entries[j] + (taken[j][d] if j + d < width else 0.0)
                    for d in range(width - j + 1)
                ]
                for j in range(1, width + 1)
            ]
            return following, tuple(lower)

        nothing = [[jnp.zeros(())] * (width - j) for j in range(width)]
        return fused_scan(column, nothing, (hessian[0] + damping, *hessian[1:]))

    def log_determinant(self, factor: Bands) -> jax.Array:
        return -jnp.sum(jnp.log(factor[0]))

    def is_definite(self, factor: Bands) -> jax.Array:
        return jnp.all((factor[0] > 0) & (factor[0] < jnp.inf))

    def _forward(self, factor: Bands, vector: jax.Array) -> jax.Array:
        def row(taken: list[jax.Array], item: tuple[Bands, jax.Array]) -> tuple[list, jax.Array]:
            lower, value = item
            taken = [*taken, jnp.zeros(())]
            value = value - taken[0]
            return [taken[d + 1] + entry * value for d, entry in enumerate(lower)], value

        return fused_scan(row, [jnp.zeros(())] * self.bandwidth, (factor[1:], vector))

    def solve(self, factor: Bands, rows: jax.Array) -> jax.Array:
        return jax.vmap(lambda row: self._solve(factor, row))(rows)

    def _solve(self, factor: Bands, vector: jax.Array) -> jax.Array:
        def row(later: list[jax.Array], item: tuple[Bands, jax.Array]) -> tuple[list, jax.Array]:
            lower, value = item
            for entry, known in zip(lower, later, strict=True):
                value = value - entry * known
            return [value, *later][: self.bandwidth], value

        scaled = self._forward(factor, vector) * factor[0]
        nothing = [jnp.zeros(())] * self.bandwidth
        return fused_scan(row, nothing, (factor[1:], scaled), reverse=True)

    def log_determinant_gradient(self, factor: Bands) -> Bands:
        """The band of the inverse (Takahashi's recurrence), off-diagonal entries counted twice."""
        width = self.bandwidth

        # later[j][d] is the inverse's entry [i + 1 + j + d, i + 1 + j].
        def column(later: list[list[jax.Array]], lower: Bands) -> tuple[list, Bands]:
            below = [
                -sum(lower[k + 1] * later[min(j, k)][abs(j - k)] for k in range(width))
                for j in range(width)
            ]
            entries: list[Any] = [
                lower[0] - sum(lower[k + 1] * below[k] for k in range(width)),
                *below,
            ]
            kept = [band[: width - j] for j, band in enumerate([entries, *later][:width])]
            return kept, tuple(map(jnp.asarray, entries))

        nothing = [[jnp.zeros(())] * (width - j) for j in range(width)]
        inverse = fused_scan(column, nothing, factor, reverse=True)
        return (inverse[0], *(2 * band for band in inverse[1:]))

    def gram(self, rows: jax.Array) -> Bands:
        padded = jnp.pad(rows, [(0, 0), (0, self.bandwidth)])
        bands = [jnp.sum(rows * padded[:, d : d + self.size], 0) for d in range(self.seed_count)]
        return (bands[0], *(2 * band for band in bands[1:]))

    def whiten(self, factor: Bands, jacobian: jax.Array) -> tuple[jax.Array, jax.Array]:
        """Turn derivatives (1, size, q) into loadings on independent normals."""
        solved = jax.vmap(lambda row: self._forward(factor, row), 1, 1)(jacobian[0])
        return (solved * jnp.sqrt(factor[0])[:, None])[None], jacobian[:, :0]


# The blocks H[t, t] and H[t + 1, t]. A factor of H = L L' holds L[t, t]⁻¹ and L[t + 1, t].
Pair = tuple[jax.Array, ...]


@dataclass(frozen=True)
class BlockTridiagonal(Band):
    """A wide band, cut into square blocks for LAPACK.

    Each block has `bandwidth` + 1 rows; the last is padded with those of the identity.
    """

    def collect(self, products: jax.Array) -> Pair:
        """The blocks, from the Hessian's products with the seeds."""
        return self.substitute(products)

    def diagonal(self, hessian: Pair) -> jax.Array:
        return self.join(jnp.diagonal(hessian[0], axis1=1, axis2=2))

    def factor(self, hessian: Pair, damping: jax.Array) -> Pair:
        """The factor of hessian + damping * I; NaN unless that is positive definite."""
        eye = jnp.eye(self.seed_count)

        def block(taken: jax.Array, pair: Pair) -> tuple[jax.Array, Pair]:
            own, below = pair
            lower = jax.lax.linalg.cholesky(own - taken, symmetrize_input=False)
            inverse = solve_triangular(lower, eye, lower=True)
            below = below @ inverse.T
            return below @ below.T, (inverse, below)

        added = jnp.where(self.cut(jnp.ones(self.size)) > 0, damping, 1.0)
        return jax.lax.scan(block, 0 * eye, (hessian[0] + added[..., None] * eye, hessian[1]))[1]

    def log_determinant(self, factor: Pair) -> jax.Array:
        return -2 * jnp.sum(jnp.log(self.diagonal(factor)))

    def is_definite(self, factor: Pair) -> jax.Array:
        return jnp.all(self.diagonal(factor) > 0)

    def _forward(self, factor: Pair, columns: jax.Array) -> jax.Array:
        def block(taken: jax.Array, item: tuple) -> tuple[jax.Array, jax.Array]:
            (inverse, below), given = item
            solved = inverse @ (given - taken)
            return below @ solved, solved

        cut = self.cut(columns)
        return jax.lax.scan(block, jnp.zeros_like(cut[0]), (factor, cut))[1]

    def solve(self, factor: Pair, rows: jax.Array) -> jax.Array:
        def block(later: jax.Array, item: tuple) -> tuple[jax.Array, jax.Array]:
            (inverse, below), given = item
            solved = inverse.T @ (given - below.T @ later)
            return solved, solved

        halfway = self._forward(factor, rows.T)
        solved = jax.lax.scan(block, jnp.zeros_like(halfway[0]), (factor, halfway), reverse=True)[1]
        return self.join(solved).T

    def log_determinant_gradient(self, factor: Pair) -> Pair:
        """The inverse's blocks (Takahashi's recurrence), those off the diagonal counted twice."""

        def block(later: jax.Array, pair: Pair) -> tuple[jax.Array, Pair]:
            inverse, below = pair
            gain = below @ inverse
            across = -later @ gain
            own = inverse.T @ inverse - gain.T @ across
            return own, (own, 2 * across)

        return jax.lax.scan(block, jnp.zeros_like(factor[0][0]), factor, reverse=True)[1]

    def gram(self, rows: jax.Array) -> Pair:
        runs = self.cut(rows.T)
        following = jnp.pad(runs[1:], [(0, 1), (0, 0), (0, 0)])
        return runs @ runs.mT, 2 * following @ runs.mT

    def whiten(self, factor: Pair, jacobian: jax.Array) -> tuple[jax.Array, jax.Array]:
        """Turn derivatives (1, size, q) into loadings on independent normals."""
        return self.join(self._forward(factor, jacobian[0]))[None], jacobian[:, :0]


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
