"""One-step-ahead residuals against TMB 1.9.2's `oneStepPredict`, from benchmarks/tmb/ricker.R."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm

from spr.laplace.batches import take
from spr.laplace.hessian.choosing import structure_for
from spr.laplace.one_step import one_step_residuals
from spr.laplace.problem import Problem

Y = np.array([-0.9, -0.52, -0.61, -0.05, 0.21, 0.02, -0.33, 0.11, 0.38, -0.07])
TMB = [-0.8955, 0.5688, -0.9959, 1.4726, 1.2182, -0.295, -1.5154, 1.216, 1.5143, -1.0314]


def ricker(rate, x, kept):
    process = norm.logpdf(x[1:], x[:-1] + rate * (1 - jnp.exp(x[:-1])), 0.2).sum()
    return -norm.logpdf(x[0]) - process - jnp.sum(kept * norm.logpdf(Y, x, 0.1))


def errors(rate, x, kept):
    return (Y - x)[None], jnp.full((1, len(Y)), 0.1**2)


def test_a_ricker_population():
    problem, kept = Problem(ricker, structure_for(10, 1)), np.tri(11, 10, k=-1)
    fit = (np.array([[0.4]]), Y[None], take(kept, [10]))
    with jax.enable_x64(True):
        found = one_step_residuals(problem, errors, fit, kept[:10], np.arange(10))
    np.testing.assert_allclose(found[:, 0], TMB, atol=0.01)
