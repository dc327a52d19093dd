"""Patterns, and the solvers chosen for them, against matrices that are known."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import sparse, stats

from spr import laplace
from spr.laplace.hessian.choosing import structure_of
from spr.laplace.sparsity import BINS, find_pattern


def joining(size, one, other):
    pattern = sparse.csr_array((np.ones(len(one), bool), (one, other)), shape=(size, size))
    return pattern + pattern.T + sparse.eye_array(size, dtype=bool, format="csr")


def chain(size, order=None):
    order = np.arange(size) if order is None else order
    return joining(size, order[1:], order[:-1])


def crossed(sites, groups):
    site = np.repeat(np.arange(sites), 5)
    group = np.random.default_rng(0).integers(0, groups, site.size)
    return joining(sites + groups, site, sites + group)


def nested(sites, each):
    return joining(sites + sites // each, np.arange(sites), sites + np.arange(sites) // each)


def found_in(pattern, bandwidth=None):
    """What is found in a matrix whose entries could cancel, and with how many products."""
    matrix, calls = pattern.astype(float), []
    matrix.data = np.random.default_rng(1).choice([-1.0, 1.0], matrix.nnz)

    def test(vectors):
        calls.append(BINS)
        return (matrix @ vectors.T).T != 0

    return find_pattern(test, pattern.shape[0], bandwidth), sum(calls)


@pytest.mark.parametrize(
    ("pattern", "most_products"),
    [
        (chain(10), 32),
        (chain(5000, np.random.default_rng(0).permutation(5000)), 600),
        (nested(5000, 100), 600),
        (crossed(5000, 20), 700),
        (crossed(2000, 600), 2000),
        (sparse.csr_array(np.ones((300, 300), bool)), 400),
    ],
)
def test_the_pattern_is_found_from_few_products(pattern, most_products):
    found, products = found_in(pattern)
    assert (pattern > found).nnz == 0
    assert found.nnz <= 1.001 * pattern.nnz
    assert products <= most_products


def test_a_stated_band_is_searched_alone():
    pattern = joining(500, np.arange(0, 497, 7), np.arange(3, 500, 7))
    found, products = found_in(pattern, bandwidth=3)
    assert ((found != pattern).nnz, products) == (0, BINS)


@pytest.mark.parametrize(
    ("pattern", "kind", "seeds"),
    [
        (chain(20), "Dense", 20),
        (chain(200), "Banded", 2),
        (joining(200, *np.nonzero(np.tri(200, k=12) - np.tri(200))), "BlockTridiagonal", 13),
        (chain(200, np.random.default_rng(0).permutation(200)), "Reordered", 2),
        (nested(1000, 50), "Sparse", 2),
        (crossed(1000, 20), "Sparse", 20),
    ],
)
def test_the_solver_suits_the_pattern(pattern, kind, seeds):
    structure = structure_of(pattern)
    assert (type(structure).__name__, structure.seed_count) == (kind, seeds)


def test_interactions_that_appear_only_near_the_optimum_are_found():
    size = 40
    y = np.random.default_rng(0).normal(9, 0.3, size)

    def nll(p, r):
        u = r["u"]
        tie = jnp.where(u[0] > 5, (u[0] - u[-1]) ** 2, 0.0)
        return 0.5 * (jnp.sum((y - u) ** 2) + jnp.sum((u - p["mean"]) ** 2) + tie)

    fit = laplace.fit(nll, {"mean": 0.0}, {"u": np.zeros(size)})
    difference = np.eye(size)[0] - np.eye(size)[-1]
    precision = np.eye(size) + np.outer(difference, difference)
    marginal = stats.multivariate_normal(
        np.full(size, y.mean()), np.linalg.inv(precision) + np.eye(size)
    )
    constant = 0.5 * np.log(3) - size * np.log(2 * np.pi)
    assert fit.objective == pytest.approx(constant - marginal.logpdf(y), abs=1e-8)
