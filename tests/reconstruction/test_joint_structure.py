"""A joint fit stores only each region's band and borders, so nothing may lie outside them."""

import jax
import numpy as np
import pytest

from spr import Model
from spr.laplace.batches import take
from spr.laplace.compiling import quick_jit
from spr.reconstruction.fitting.prepare import prepare
from spr.reconstruction.likelihood.objective import JointNll
from spr.simulation.monitoring import Monitoring
from spr.simulation.population import Population
from spr.simulation.replicates import draw_replicates


@pytest.mark.parametrize(("name", "sexes"), [("ht-re", 1), ("state-space", 2)])
def test_the_stored_hessian_solves_like_the_whole_one(name, sexes):
    population = Population(years=10, regions=2, sexes=sexes)
    records, _ = draw_replicates(population, Monitoring(), 1, range(1))
    prepared, rng = prepare(records, Model(name, joint=True)), np.random.default_rng(0)
    structure, (setup, given) = prepared.plan.structure, take((prepared.setup, prepared.given), 0)
    assert structure.seed_count < structure.block.size + structure.border
    random, rows = setup.random + rng.normal(0, 0.01, structure.size), np.eye(structure.size)[::7]

    @quick_jit
    def solve(hessian, damping):
        factor = structure.factor(structure.collect(structure.seeds() @ hessian), damping)
        return structure.solve(factor, rows)

    with jax.enable_x64(True):
        whole = quick_jit(jax.hessian(JointNll(prepared.plan), argnums=1))
        hessian = np.asarray(whole(setup.fixed, random, given))
        damping = max(1 - np.linalg.eigvalsh(hessian)[0], 0.0)
        solved = np.asarray(solve(hessian, damping))
    np.testing.assert_allclose(solved @ hessian + damping * solved, rows, atol=1e-7)
