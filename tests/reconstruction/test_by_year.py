"""Newton steps taken year by year, against those of the dense Hessian."""

from dataclasses import replace

import jax
import numpy as np

import spr
from spr.laplace.optimize.marginal import Marginal
from spr.reconstruction.fitting.prepare import prepare
from spr.reconstruction.likelihood.objective import problem_for
from spr.simulation.monitoring import Monitoring
from spr.simulation.population import Population
from spr.simulation.replicates import draw_replicates


def test_the_step_and_its_definiteness_are_those_of_the_dense_hessian():
    """Two sexes, with a gap at which the adults start afresh, and with padded years."""
    records, _ = draw_replicates(
        Population(years=8, sexes=2), Monitoring(unaged_years=(4,)), 1, range(12)
    )
    with jax.enable_x64(True):
        prepared = prepare(records, spr.Model(catch_effort=True))
        problem, fixed = problem_for(prepared.plan), prepared.setup.fixed
        assert problem.stages
        random = np.random.default_rng(0).normal(size=prepared.setup.random.shape)
        random *= np.linspace(0, 2, 12)[:, None]
        by_year, dense = (
            Marginal(form, prepared.given, 12, 1).newton(np.arange(12), fixed, random)
            for form in (problem, replace(problem, stages=None))
        )
    usable = np.isfinite(dense.value)
    np.testing.assert_allclose(by_year.value, dense.value, rtol=1e-10)
    np.testing.assert_array_equal(by_year.damped[usable], dense.damped[usable])
    definite = usable & ~dense.damped
    assert 0 < definite.sum() < usable.sum()
    np.testing.assert_allclose(by_year.step[definite], dense.step[definite], atol=1e-7)
