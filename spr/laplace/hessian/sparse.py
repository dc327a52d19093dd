"""Inner Hessians of any pattern: nested and crossed effects, maps, and dense borders.

H = L D L' for the effects that `elimination` orders, and a Cholesky factor for its border. A factor
keeps the entries of L D, in the Hessian's places.
"""

import hashlib
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_solve, solve_triangular
from scipy import sparse

from spr.laplace.hessian.elimination import plan_elimination
from spr.laplace.hessian.structure import Arrays


class Sparse:
    blocks = 1

    def __init__(self, pattern: sparse.csr_array):
        pattern = pattern.sorted_indices()
        self.size, self._plan = pattern.shape[0], plan_elimination(pattern)
        self.seed_count = int(self._plan.colours.max()) + 1
        self._digest = hashlib.sha256(np.append(pattern.indptr, pattern.indices).tobytes()).digest()
        self._width = len(self._plan.border)
        self._square = slice(self._plan.places - 1 - self._width**2, self._plan.places - 1)
        self._in_border = np.isin(np.arange(self.size), self._plan.border)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sparse) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        return f"Sparse(size={self.size}, seeds={self.seed_count}, border={self._width})"

    def directions(self) -> jax.Array:
        return jnp.eye(self.size)

    def seeds(self) -> jax.Array:
        # Without the barrier, XLA would work through the model's indexing while it compiles.
        colours = jax.lax.optimization_barrier(jnp.asarray(self._plan.colours))
        return (colours == jnp.arange(self.seed_count)[:, None]).astype(float)

    def collect(self, products: jax.Array) -> Arrays:
        place, seed, row = self._plan.recovery
        return (jnp.zeros(self._plan.places).at[place].add(products[seed, row]),)

    def diagonal(self, hessian: Arrays) -> jax.Array:
        return hessian[0][self._plan.diagonal]

    def _corner(self, values: jax.Array) -> jax.Array:
        return values[self._square].reshape(self._width, self._width)

    def factor(self, hessian: Arrays, damping: jax.Array) -> Arrays:
        def update(values: jax.Array, places: Any) -> tuple[jax.Array, None]:
            first, second, pivot = values[places[1:]]
            return values.at[places[0]].add(-first * second / pivot), None

        values = hessian[0].at[self._plan.diagonal].add(damping)
        values = jax.lax.scan(update, values, self._plan.updates)[0]
        corner = jax.lax.linalg.cholesky(self._corner(values), symmetrize_input=False)
        return (values.at[self._square].set(corner.ravel()),)

    def is_definite(self, factor: Arrays) -> jax.Array:
        pivots = self.diagonal(factor)
        return jnp.all((pivots > 0) & (pivots < jnp.inf))

    def log_determinant(self, factor: Arrays) -> jax.Array:
        return jnp.sum(jnp.log(self.diagonal(factor)) * (1 + self._in_border))

    def log_determinant_gradient(self, factor: Arrays) -> Arrays:
        """Takahashi's recurrence, as the derivative of `factor`'s updates taken in reverse."""
        (values,) = factor

        def update(slopes: jax.Array, places: Any) -> tuple[jax.Array, None]:
            first, second, pivot = values[places[1:]]
            parts = jnp.array([-second, -first, first * second / pivot])
            return slopes.at[places[1:]].add(slopes[places[0]] / pivot * parts), None

        inverse = cho_solve((self._corner(values), True), jnp.eye(self._width))
        slopes = jnp.zeros_like(values).at[self._plan.diagonal].add(1 / self.diagonal(factor))
        slopes = slopes.at[self._square].set((jnp.tril(inverse) + jnp.tril(inverse, -1)).ravel())
        return (jax.lax.scan(update, slopes, self._plan.updates, reverse=True)[0],)

    def _substitute(self, values: jax.Array, columns: jax.Array, *, back: bool) -> jax.Array:
        """Solve with L, or going `back` with L'."""

        def link(columns: jax.Array, places: Any) -> tuple[jax.Array, None]:
            row, column, entry, pivot = places
            source, target = (row, column) if back else (column, row)
            multiplier = values[entry] / values[pivot]
            return columns.at[target].add(-multiplier[:, None] * columns[source]), None

        return jax.lax.scan(link, columns, self._plan.links, reverse=back)[0]

    def solve(self, factor: Arrays, rows: jax.Array) -> jax.Array:
        (values,), border = factor, self._plan.border
        halfway = self._substitute(values, rows.T, back=False)
        corner = cho_solve((self._corner(values), True), halfway[border])
        scaled = (halfway / self.diagonal(factor)[:, None]).at[border].set(corner)
        return self._substitute(values, scaled, back=True).T

    def whiten(self, factor: Arrays, jacobian: jax.Array) -> tuple[jax.Array, jax.Array]:
        (values,), border = factor, self._plan.border
        halfway = self._substitute(values, jacobian[0], back=False)
        corner = solve_triangular(self._corner(values), halfway[border], lower=True)
        scaled = halfway / jnp.sqrt(self.diagonal(factor))[:, None]
        return scaled.at[border].set(corner, unique_indices=True)[None], jacobian[:, :0]
