"""Inner Hessians of any pattern: nested and crossed effects, maps, and dense borders.

Effects with few neighbours are eliminated in rounds, many at once (multiple minimum degree: Liu
1985), as H = L D L'. Those left, the border, get a dense Cholesky factor. All entries live in one
vector, where a factor keeps those of L D, and a plan made once for each pattern lists their places.
"""

import hashlib
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_solve, solve_triangular
from scipy import sparse

from spr.laplace.hessian.structure import Arrays


class Sparse:
    blocks = 1

    def __init__(self, pattern: sparse.csr_array):
        pattern = pattern.sorted_indices()
        self.size, self._plan = pattern.shape[0], _plan_elimination(pattern)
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
        def update(values: jax.Array, places: jax.Array | np.ndarray) -> tuple[jax.Array, None]:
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

        def update(slopes: jax.Array, places: jax.Array | np.ndarray) -> tuple[jax.Array, None]:
            first, second, pivot = values[places[1:]]
            parts = jnp.array([-second, -first, first * second / pivot])
            return slopes.at[places[1:]].add(slopes[places[0]] / pivot * parts), None

        inverse = cho_solve((self._corner(values), True), jnp.eye(self._width))
        slopes = jnp.zeros_like(values).at[self._plan.diagonal].add(1 / self.diagonal(factor))
        slopes = slopes.at[self._square].set((jnp.tril(inverse) + jnp.tril(inverse, -1)).ravel())
        return (jax.lax.scan(update, slopes, self._plan.updates, reverse=True)[0],)

    def _substitute(self, values: jax.Array, columns: jax.Array, *, back: bool) -> jax.Array:
        """Solve with L, or going `back` with L'."""

        def link(columns: jax.Array, places: jax.Array | np.ndarray) -> tuple[jax.Array, None]:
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


# Eliminating an effect with d neighbours takes d² scattered updates. LAPACK's m² for one of a
# border of m are some 200 times faster each, so the effect is left to the border if 15 d > m.
_SCATTERED = 15
# A round takes effects with up to this many times the fewest neighbours, for fewer rounds.
_LENIENCE = 2
_STEPS_A_ROUND = 4  # on average, so that padding the last step of each round wastes little


class _Elimination(NamedTuple):
    """The places are each eliminated effect's column, then the border's square, then a spare."""

    places: int
    diagonal: np.ndarray  # each effect's place
    border: np.ndarray  # effects
    colours: np.ndarray  # each effect's seed
    recovery: np.ndarray  # (3, entries): the place, seed and row of each entry of the Hessian
    updates: np.ndarray  # (steps, 4, width): at these places, target -= first * second / pivot
    links: np.ndarray  # (steps, 4, width): the row, column, place and pivot of entries of L


def _plan_elimination(pattern: sparse.csr_array) -> _Elimination:
    size = pattern.shape[0]
    rounds, border = _eliminate(pattern)
    rank = np.empty(size, np.int64)
    rank[np.concatenate([*(pivots for pivots, _, _ in rounds), border])] = np.arange(size)
    start = size - len(border)

    def key(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return np.minimum(rank[one], rank[other]) * size + np.maximum(rank[one], rank[other])

    each = [np.append(key(pivots, pivots), key(row, column)) for pivots, row, column in rounds]
    keys = np.sort(np.concatenate([np.zeros(0, np.int64), *each]))

    def place(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        wanted = key(one, other)
        column, row = wanted // size - start, wanted % size - start
        in_border = len(keys) + row * len(border) + column
        return np.where(column < 0, np.searchsorted(keys, wanted), in_border)

    diagonal, spare = place(np.arange(size), np.arange(size)), len(keys) + len(border) ** 2
    updates, links = [], []
    for _, row, column in rounds:
        entry, pivot = place(row, column), diagonal[column]
        first, second = _pairs_within_runs(column)
        updates.append([place(row[first], row[second]), entry[first], entry[second], pivot[first]])
        links.append([row, column, entry, pivot])
    row, column, colours = _colour(pattern)
    # Padding reads a zero from the spare place, and divides it by a real pivot.
    pivot = diagonal[np.argmin(rank)]
    return _Elimination(
        places=spare + 1,
        diagonal=diagonal,
        border=border,
        colours=colours,
        recovery=np.array([place(row, column), colours[column], row], np.int32),
        updates=_in_steps(updates, (spare, spare, spare, pivot)),
        links=_in_steps(links, (0, 0, spare, pivot)),
    )


def _eliminate(pattern: sparse.csr_array) -> tuple[list[tuple], np.ndarray]:
    """Each round's pivots with the rows and columns of their entries in L, and the border."""
    left, rounds = np.arange(pattern.shape[0]), []
    while len(left):
        neighbours = np.diff(pattern.indptr) - 1
        most = min(_LENIENCE * max(neighbours.min(), 1), len(left) / _SCATTERED)
        chosen, blocked = np.zeros((2, len(left)), bool)
        for effect in np.argsort(neighbours, kind="stable")[: np.sum(neighbours <= most)]:
            if not blocked[effect]:
                chosen[effect] = True
                blocked[_row(pattern, effect)] = True
        if not chosen.any():
            break
        met = pattern[chosen][:, ~chosen]
        column, row = met.nonzero()
        rounds.append((left[chosen], left[~chosen][row], left[chosen][column]))
        pattern, left = (pattern[~chosen][:, ~chosen] + met.T @ met).tocsr(), left[~chosen]
    return rounds, left


def _row(matrix: sparse.csr_array, row: int) -> np.ndarray:
    return matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]]


def _pairs_within_runs(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All positions i ≥ j at which the sorted `labels` are equal."""
    position = np.arange(len(labels))
    counts = position - np.searchsorted(labels, labels) + 1
    first = np.repeat(position, counts)
    return first, first - (np.arange(len(first)) - np.repeat(np.cumsum(counts) - counts, counts))


def _in_steps(rounds: list[list[np.ndarray]], padding: tuple[int, ...]) -> np.ndarray:
    """Cut the rounds into steps of one width, so that one compiled loop does them all."""
    total = sum(len(lists[0]) for lists in rounds)
    width = total // (_STEPS_A_ROUND * max(len(rounds), 1)) + 1
    filler, parts = np.array(padding, np.int32)[:, None], []
    for lists in rounds:
        parts += [np.array(lists, np.int32), filler.repeat(-len(lists[0]) % width, axis=1)]
    joined = np.concatenate([filler[:, :0], *parts], axis=1)
    return joined.reshape(len(padding), -1, width).swapaxes(0, 1)


def _colour(pattern: sparse.csr_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row and column at which to read each entry, and a seed for each column.

    An entry is read in the emptier of its two rows, where no other column may share its seed.
    So thousands of sites that each meet a few of 20 years need about 20 seeds.
    """
    size, fullness = pattern.shape[0], np.diff(pattern.indptr)
    rank = np.argsort(np.argsort(fullness, kind="stable"))
    row, column = pattern.nonzero()
    row, column = (part[rank[row] <= rank[column]] for part in (row, column))
    read = sparse.csr_array((np.ones(len(row), bool), (column, row)), shape=pattern.shape)
    clashes = read @ pattern
    clashes = (clashes + clashes.T).tocsr()
    colours = np.full(size, size)
    for effect in np.argsort(-rank):
        used = colours[_row(clashes, effect)]
        colours[effect] = np.argmin(np.bincount(used[used < len(used)], minlength=len(used)))
    return row, column, colours
