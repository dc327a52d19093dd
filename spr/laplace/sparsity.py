"""Finds the sparsity of a user's model, and checks it at the solution."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import sparse

from spr.laplace.batches import take
from spr.laplace.compiling import quick_jit
from spr.laplace.optimize.derivatives import hessian_products, inner_hessian
from spr.laplace.problem import Function, Problem, Setup

# Start values of zero hide interactions, so the pattern is sought this share of a typical change
# away from them. Any distance reveals an entry, and a short one stays where the model is defined.
_NUDGE = 1e-3


@functools.lru_cache(maxsize=64)
def _tester(nll: Function) -> Callable:
    def test(fixed: jax.Array, random: jax.Array, data: Any, vectors: jax.Array) -> tuple:
        products = hessian_products(nll, fixed, random, data, vectors)
        return products != 0, jnp.isfinite(products).all()

    return quick_jit(test, light=False)


def pattern_near(
    nll: Function, setup: Setup, data: Any, bandwidth: int | None = None
) -> sparse.csr_array:
    """The entries that any row's Hessian has at the values in `setup`, or just beside them."""
    rng, size = np.random.default_rng(0), setup.random.shape[1]
    reach = _NUDGE * setup.typical * rng.uniform(0.5, 1, setup.fixed.shape[1])
    fixed = setup.fixed + np.where(setup.fixed + reach > setup.upper, -reach, reach)
    random = setup.random + _NUDGE * rng.uniform(-1, 1, size)
    tester = _tester(nll)

    def test(vectors: np.ndarray) -> np.ndarray:
        met = np.zeros(vectors.shape, bool)
        for row in range(len(fixed)):
            for point in ((fixed, random), (setup.fixed, setup.random)):
                found, finite = tester(*take((*point, data), row), vectors)
                if finite:
                    met |= np.asarray(found)
                    break
        return met

    return find_pattern(test, size, bandwidth)


@dataclass(frozen=True)
class AtMode:
    """The modes' conditional variances, and how far the stored Hessian is from the true one."""

    problem: Problem

    def __call__(self, row: tuple) -> dict[str, jax.Array]:
        fixed, mode, data = row
        structure = self.problem.structure
        if not structure.size:
            return {"variance": mode, "mismatch": jnp.zeros(())}
        hessian = inner_hessian(self.problem, fixed, mode, data)
        factor, unit = structure.factor(hessian, jnp.zeros(())), structure.diagonal(hessian) ** 0.5
        target = unit * np.random.default_rng(0).standard_normal((1, structure.size))
        solved = structure.solve(factor, target)
        missed = hessian_products(self.problem.nll, fixed, mode, data, solved) - target
        return {
            "variance": structure.diagonal(structure.log_determinant_gradient(factor)),
            "mismatch": jnp.max(jnp.abs(missed / unit)) / jnp.max(jnp.abs(solved * unit)),
        }


# Which entries are not zero in the Hessian's products with `BINS` vectors; both (BINS, size).
Test = Callable[[np.ndarray], np.ndarray]

BINS = 32
# A false entry outlasts a round by the share of bins that its row meets. Each halving of the
# columns doubles the false entries, so that share must stay well under a half.
_CROWDED = 1 / 3
_MORE_BINS = 4  # the factor for the next pass, over the rows that were crowded
_USUAL_ROUNDS = 8  # with no more columns than this for each bin, testing them singly is faster


def find_pattern(test: Test, size: int, bandwidth: int | None = None) -> sparse.csr_array:
    """The symmetric pattern with its diagonal; within `bandwidth`, if that is given.

    This is group testing. The columns are dealt at random into a few bins, and one product sums
    each bin. Automatic differentiation gives an exact zero in a row that meets none of them, which
    rules out all those entries at once. So the pattern can only err by being too full, the model
    may use any operation, and the number of products grows with the log of the number of effects.
    """
    rng, members = np.random.default_rng(0), np.arange(size)
    found = [(members, members)]
    if bandwidth is not None:
        colours = min(2 * bandwidth + 1, size)
        row, colour = np.nonzero(_met(test, size, members, members % colours, colours, rng))
        first = np.clip(row - bandwidth, 0, size - colours)
        found.append((row, first + (colour - first) % colours))
        members = members[:0]
    bins = BINS
    while len(members) > _USUAL_ROUNDS * bins:
        row, column, crowded = _narrow_down(test, size, members, bins, rng)
        found.append((members[row], members[column]))
        # By symmetry, only the entries between two crowded rows are still unknown.
        members, bins = members[crowded], _MORE_BINS * bins
    if len(members):
        row, column = np.nonzero(
            _met(test, size, members, np.arange(len(members)), len(members), rng)
        )
        found.append((members[row], members[column]))
    row, column = np.concatenate(found, axis=1)
    pattern = sparse.csr_array((np.ones(len(row), bool), (row, column)), shape=(size, size))
    return pattern + pattern.T


def _met(
    test: Test,
    size: int,
    members: np.ndarray,
    dealt: np.ndarray,
    bins: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """(members, bins): whether each row has an entry among the columns `dealt` to each bin."""
    # Random weights keep entries from cancelling.
    weights, parts = rng.uniform(1, 2, len(members)), []
    for first in range(0, bins, BINS):
        vectors = np.zeros((BINS, size))
        vectors[:, members] = weights * (dealt == first + np.arange(BINS)[:, None])
        parts.append(test(vectors)[:, members])
    return np.concatenate(parts)[:bins].T


def _narrow_down(
    test: Test, size: int, members: np.ndarray, bins: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows and columns of the entries among `members`, and the rows that have too many to find.

    Each row keeps the runs of columns that it may meet. Every round halves the runs, down to
    single columns, and the rounds go on until one rules out nothing more.
    """
    count = len(members)
    length = 1 << (count // bins).bit_length()
    row, run = np.nonzero(np.ones((count, -(-count // length)), bool))
    crowded = np.zeros(count, bool)
    while len(row):
        dealt = rng.permutation(count // length + 2) % bins
        met = _met(test, size, members, dealt[np.arange(count) // length], bins, rng)
        crowded |= met.mean(axis=1) > _CROWDED
        kept = met[row, dealt[run]] & ~crowded[row] & (run * length < count)
        row, run = row[kept], run[kept]
        if length > 1:
            row, run, length = np.tile(row, 2), np.append(2 * run, 2 * run + 1), length // 2
        elif kept.all():
            break
    return row, run, crowded
