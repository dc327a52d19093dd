"""Plans the recovery and the factorization of a sparse Hessian, once for each pattern.

Effects with few neighbours are eliminated in rounds, many at once (multiple minimum degree: Liu
1985). Those left, the border, are factored as a dense matrix. All entries live in one vector, and
the plan is lists of places in it.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

# Eliminating an effect with d neighbours takes d² scattered updates. LAPACK's m² for one of a
# border of m are some 200 times faster each, so the effect is left to the border if 15 d > m.
_SCATTERED = 15
# A round takes effects with up to this many times the fewest neighbours, for fewer rounds.
_LENIENCE = 2
_STEPS_A_ROUND = 4  # on average, so that padding the last step of each round wastes little


class Elimination(NamedTuple):
    """The places are each eliminated effect's column, then the border's square, then a spare."""

    places: int
    diagonal: np.ndarray  # each effect's place
    border: np.ndarray  # effects
    colours: np.ndarray  # each effect's seed
    recovery: np.ndarray  # (3, entries): the place, seed and row of each entry of the Hessian
    updates: np.ndarray  # (steps, 4, width): at these places, target -= first * second / pivot
    links: np.ndarray  # (steps, 4, width): the row, column, place and pivot of entries of L


def plan_elimination(pattern: sparse.csr_array) -> Elimination:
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
    return Elimination(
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
