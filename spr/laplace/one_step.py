"""One-step-ahead residuals (Thygesen et al. 2017), by a normal approximation to each forecast.

Residuals from the fitted states are correlated and too small, since those states have seen the
data. A forecast from earlier data alone leaves independent standard normals if the model is right.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from spr.laplace.batches import map_rows, take
from spr.laplace.optimize.derivatives import inner_hessian
from spr.laplace.optimize.marginal import Marginal
from spr.laplace.problem import Problem


@dataclass(frozen=True)
class _Residuals:
    problem: Problem
    errors: Callable

    def __call__(self, row: tuple) -> dict[str, jax.Array]:
        fixed, mode, earlier, whole, step = row
        structure = self.problem.structure

        def error_at(random: jax.Array) -> tuple[jax.Array, tuple]:
            error, noise = (part[:, step] for part in self.errors(fixed, random, whole))
            return error, (error, noise)

        slopes, (error, noise) = jax.jacrev(error_at, has_aux=True)(mode)
        factor = structure.factor(inner_hessian(self.problem, fixed, mode, earlier), jnp.zeros(()))
        loadings = structure.whiten(factor, slopes.T[None])[0][0]
        return {"residual": error / jnp.sqrt(noise + jnp.sum(loadings**2, axis=0))}


@np.errstate(all="ignore")
def one_step_residuals(
    problem: Problem, errors: Callable, fit: tuple, earlier: Any, steps: np.ndarray
) -> np.ndarray:
    """Residuals (steps, series) for one fit, with its parameters taken as known.

    Args:
        problem: The model, with one block of random effects.
        errors: Takes (fixed, random, data), and returns observed less expected and the variance
            of that given the random effects. Both are (series, time), and near normal.
        fit: The estimates, the modes and the data, as a batch of one row.
        earlier: The data with a row for each of `steps`, without that step or any later one.
        steps: The times to forecast.
    """
    fixed, start, whole = take(fit, np.zeros_like(steps))
    marginal = Marginal(problem, earlier, len(steps), batch_size=1)
    mode, _, converged = marginal.find_modes(np.arange(len(steps)), fixed, start)
    found = map_rows(_Residuals(problem, errors), problem, (fixed, mode, earlier, whole, steps), 1)
    return np.where(converged[:, None], found["residual"], np.nan)
