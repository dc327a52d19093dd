"""Banded and bordered Hessians against dense ones, and gradients against finite differences."""

import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import norm
from scipy import integrate, sparse, stats

from spr import InputError, laplace
from spr.laplace.compiling import quick_jit
from spr.laplace.hessian.banded import Banded, BlockTridiagonal, Reordered
from spr.laplace.hessian.bordered import Bordered
from spr.laplace.hessian.sparse import Sparse
from spr.laplace.hessian.structure import Dense

PLACE = np.arange(23)
APART, ORDER = np.abs(PLACE - PLACE[:, None]), np.random.default_rng(0).permutation(23)
BLOCK = PLACE // 5
# A map of 12 by 12 cells fills in over several rounds, and leaves a border.
CELL = np.array(list(np.ndindex(12, 12)))
MAP = np.abs(CELL - CELL[:, None]).sum(axis=2) <= 1
# Two regions, each a band with a border of two effects, and three effects that they share.
REGION = np.pad(APART[:8, :8] <= 2, (0, 2), constant_values=True)
BANDS_IN_BLOCKS = np.pad(np.kron(np.eye(2), REGION), (0, 3), constant_values=1) > 0
STRUCTURES = [
    (Dense(23), APART >= 0),
    (Bordered(Dense(5), 4, 3), (BLOCK[:, None] == BLOCK) | (np.maximum(BLOCK, BLOCK[:, None]) > 3)),
    (Bordered(Dense(2), 3, 0), np.kron(np.eye(3), np.ones((2, 2))) > 0),
    (Bordered(Bordered(Banded(8, 2), 1, 2), 2, 3), BANDS_IN_BLOCKS),
    (Bordered(Bordered(BlockTridiagonal(8, 2), 1, 2), 2, 3), BANDS_IN_BLOCKS),
    *((Banded(23, width), width >= APART) for width in (0, 1, 3)),
    (BlockTridiagonal(23, 9), APART <= 9),
    (Reordered(Banded(23, 1), tuple(np.argsort(ORDER))), APART[ORDER][:, ORDER] <= 1),
    *((Sparse(sparse.csr_array(pattern)), pattern) for pattern in (MAP, APART == 0, APART < 4)),
]


@pytest.mark.parametrize(("structure", "pattern"), STRUCTURES)
def test_linear_algebra_agrees_with_numpy(structure, pattern):
    rng, size = np.random.default_rng(0), len(pattern)
    matrix, change = (pattern * (m + m.T) for m in rng.uniform(-1, 1, (2, size, size)))
    matrix += 12 * np.eye(size)
    rows, inverse = rng.standard_normal((2, size)), np.linalg.inv(matrix)

    @quick_jit
    def work():
        hessian, moved = (structure.collect(structure.seeds() @ m) for m in (matrix, change))
        factor = structure.factor(hessian, 0.0)
        slope = structure.log_determinant_gradient(factor)
        # The same derivatives for each block, as when regions are summed.
        jacobian = jnp.ones((structure.blocks, len(structure.directions()), 1))
        own, shared = structure.whiten(factor, jacobian)
        return (
            structure.log_determinant(factor),
            structure.solve(factor, rows),
            sum(jnp.sum(a * b) for a, b in zip(slope, moved, strict=True)),
            jnp.sum(own**2) + jnp.sum(shared.sum(axis=0) ** 2),
            structure.is_definite(structure.factor(hessian, -13.0)),
        )

    with jax.enable_x64(True):
        determinant, solved, trace, variance, definite = work()
    summed = np.where(np.arange(size) < size - getattr(structure, "border", 0), 1, structure.blocks)
    assert determinant == pytest.approx(np.linalg.slogdet(matrix)[1])
    np.testing.assert_allclose(solved, rows @ inverse)
    assert trace == pytest.approx(np.trace(inverse @ change))
    assert variance == pytest.approx(summed @ inverse @ summed)
    assert not definite


COUNTS = np.random.default_rng(1).poisson(np.exp(2 + np.sin(np.arange(20) / 2)))
START, STATES = {"mean": 0.0, "rho": 0.2, "sd": 0.5}, {"x": np.zeros(20)}


def counts_over_time(p, r, y):
    x = r["x"]
    rate = p["mean"] + p["sd"] * x
    steps = norm.logpdf(x[2:], p["rho"] * x[1:-1] - 0.2 * x[:-2]).sum() + norm.logpdf(x[:2]).sum()
    return jnp.sum(jnp.exp(rate) - y * rate) - steps


def test_banded_and_dense_fits_agree():
    dense, banded = (
        laplace.fit(counts_over_time, START, STATES, data=COUNTS, bandwidth=width)
        for width in (None, 2)
    )
    assert dense.status == banded.status == "converged"
    assert banded.objective == pytest.approx(dense.objective, abs=1e-9)
    assert banded.params == pytest.approx(dense.params, abs=1e-6)
    assert banded.bse == pytest.approx(dense.bse, rel=1e-5)
    np.testing.assert_allclose(banded.random_bse["x"], dense.random_bse["x"], rtol=1e-5)


def test_too_narrow_a_band_is_refused():
    with pytest.raises(InputError, match="bandwidth=1"):
        laplace.fit(counts_over_time, START, STATES, data=COUNTS, bandwidth=1, max_iterations=5)


@pytest.mark.parametrize("bandwidth", [None, 2])
def test_gradient_matches_finite_differences(bandwidth):
    def at(values):
        options = {"data": COUNTS, "held": list(START), "bandwidth": bandwidth}
        return laplace.fit(counts_over_time, values, STATES, **options)

    for name, slope in at(START).gradient.items():
        up, down = (at(START | {name: START[name] + step}).objective for step in (1e-5, -1e-5))
        assert slope == pytest.approx((up - down) / 2e-5, rel=1e-6)


def test_an_indefinite_start_still_finds_the_mode():
    """Far from its centre a Student's t is concave, and a plain Newton step goes the wrong way."""

    def nll(p, r):
        return 100 * jnp.log1p((r["u"] - p["centre"]) ** 2 / 200) + 0.5 * (r["u"] / 50) ** 2

    fit = laplace.fit(nll, {"centre": 60.0}, {"u": 0.0}, held=["centre"])
    area = integrate.quad(
        lambda u: (1 + (u - 60) ** 2 / 200) ** -100 * stats.norm.pdf(u / 50), 40, 80
    )
    assert fit.random["u"] == pytest.approx(60, abs=0.1)
    assert fit.objective == pytest.approx(-np.log(area[0] * np.sqrt(2 * np.pi)), abs=0.005)


def test_batched_factorizations_do_not_hang():
    """jax 0.10 never returns from this, so it runs where it can be stopped."""
    script = """
import jax, numpy as np
from spr.laplace.hessian.structure import Dense
jax.config.update("jax_enable_x64", True)
dense = Dense(50)
def solve(matrix):
    factor = dense.factor(dense.collect(matrix), 0.0)
    return dense.solve(factor, matrix[:2]).sum(), dense.log_determinant_gradient(factor)[0].sum()
for _ in range(5):
    found = jax.jit(jax.vmap(solve))(np.tile(2 * np.eye(50), (200, 1, 1)))
print(*(round(float(part.sum())) for part in found))
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=180
    )
    assert done.stdout.split() == ["400", "5000"], done.stderr
