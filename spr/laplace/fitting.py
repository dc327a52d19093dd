"""`fit` and `fit_many`: from a user's function and dicts to results."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from spr._core.errors import InputError, suggest
from spr._core.runtime import float64
from spr.laplace.batch.running import map_rows
from spr.laplace.hessian.banded import Banded
from spr.laplace.hessian.tridiagonal import BlockTridiagonal
from spr.laplace.named import Flattened, Layout
from spr.laplace.optimize.derivatives import inner_hessian
from spr.laplace.optimize.optimizer import Limits
from spr.laplace.problem import Problem, Setup, structure_for
from spr.laplace.result import Context, Result
from spr.laplace.solution import OPTIMIZERS, Solution, ask_jaxopt, solve, take
from spr.laplace.status import describe, names_of, zero_scales

Values = Mapping[str, Any]
Names = Iterable[str] | Values


def fit(
    nll: Callable,
    fixed: Values,
    random: Values | None = None,
    *,
    data: Any = None,
    held: Names = (),
    bounds: Mapping[str, tuple[Any, Any]] | None = None,
    scales: Names = (),
    log_scales: Names = (),
    typical: Values | None = None,
    bandwidth: int | None = None,
    optimizer: str = "newton",
    max_iterations: int = 300,
) -> Result:
    """Maximize the Laplace approximation to a marginal likelihood.

    Args:
        nll: The joint negative log-likelihood `nll(fixed, random)`, written in `jax.numpy`.
        fixed: Start values of the parameters to estimate: numbers or arrays, by name.
        random: Start values of the random effects to integrate out.
        data: Arrays, or a dict of them, passed as a third argument to `nll`. New data of the same
            shapes then reuse the compiled model, so `nll` must depend on its arguments alone.
        held: Parameters to keep at their start values: names, or boolean arrays by name.
        bounds: `(lower, upper)` by name; None is no bound.
        scales: Standard deviations, whose sign has no meaning and which may be zero.
        log_scales: Logs of standard deviations, which may run off to minus infinity.
        typical: The size of a large change in a parameter, if far from its start value or 1.
        bandwidth: Declares that random effects further apart than this do not interact. They
            are counted in the order of `random`, each array row by row.
        optimizer: `newton`, with jaxopt's L-BFGS-B as a second try, or `jaxopt`.
        max_iterations: The most evaluations of the marginal likelihood in one descent.
    """
    batch = jax.tree.map(lambda leaf: np.asarray(leaf)[None], data, is_leaf=_is_numbers)
    return fit_many(
        nll,
        fixed,
        random,
        data=batch,
        held=held,
        bounds=bounds,
        scales=scales,
        log_scales=log_scales,
        typical=typical,
        bandwidth=bandwidth,
        optimizer=optimizer,
        max_iterations=max_iterations,
    )[0]


@float64
def fit_many(
    nll: Callable,
    fixed: Values | list[Values],
    random: Values | list[Values] | None = None,
    *,
    data: Any,
    held: Names = (),
    bounds: Mapping[str, tuple[Any, Any]] | None = None,
    scales: Names = (),
    log_scales: Names = (),
    typical: Values | None = None,
    bandwidth: int | None = None,
    optimizer: str = "newton",
    max_iterations: int = 300,
) -> list[Result]:
    """`fit` for a batch: every array in `data` has a leading axis over the data sets.

    `fixed` and `random` are start values for them all, or lists with a dict for each.
    """
    if optimizer not in OPTIMIZERS:
        raise InputError(f"there is no optimizer '{optimizer}'. {suggest(optimizer, OPTIMIZERS)}")
    if max_iterations < 1 or (bandwidth is not None and bandwidth < 0):
        raise InputError("max_iterations must be positive, and bandwidth cannot be negative.")
    data = jax.tree.map(np.asarray, data, is_leaf=_is_numbers)
    leaves = jax.tree.leaves(data)
    if any(leaf.dtype.kind not in "biuf" for leaf in leaves):
        raise InputError("data must be numbers: an array, or a dict or tuple of arrays.")
    lengths = {leaf.shape[:1] for leaf in leaves} or {(1,)}
    if len(lengths) > 1 or lengths & {(), (0,)}:
        raise InputError("every array in data needs the same leading axis, over the data sets.")
    count = lengths.pop()[0]

    layout, starts = _starts(fixed, count, "fixed")
    random_layout, random_starts = _starts(random or {}, count, "random")
    if not starts.size:
        raise InputError("fixed is empty. To evaluate a model, name its parameters in held.")
    model = Flattened(nll, layout, random_layout, object() if data is None else None)
    problem = Problem(model, structure_for(random_starts.shape[1], bandwidth))
    is_scale, is_log_scale = layout.mask(scales), layout.mask(log_scales)
    setup = _setup(layout, starts, random_starts, held, bounds or {}, typical or {}, is_scale)
    shape = np.shape(jax.eval_shape(model, starts[0], random_starts[0], take(data, 0)))
    if shape != ():
        raise InputError(f"nll must return one number, but its result has shape {shape}.")

    lanes = 1 if count < 8 else 8
    limits = Limits(iterations=max_iterations)
    solution = solve(problem, setup, data, limits=limits, lanes=lanes, optimizer=optimizer)
    if optimizer == "newton":
        ask_jaxopt(problem, setup, data, solution, limits)
    negative = is_scale & (solution.best.fixed < 0)
    if negative.any():
        # The mirror image fits as well, but the modes must change sign along with it.
        mirrored = setup._replace(fixed=np.where(negative, -1, 1) * solution.best.fixed)
        solution = solve(problem, mirrored, data, limits=limits, lanes=lanes)
        # What crosses zero again is within rounding of it.
        solution.best.fixed[:, is_scale] = np.abs(solution.best.fixed[:, is_scale])

    best = solution.best
    checks = map_rows(_Modes(problem), problem, (best.fixed, best.mode, data), lanes)
    if np.any(checks["mismatch"] > 1e-6):
        raise InputError(
            f"random effects further apart than bandwidth={bandwidth} interact. Widen it, leave "
            "it out, or order the random effects so that those that interact are neighbours."
        )
    optimum = setup._replace(fixed=best.fixed, random=best.mode)
    return [
        _result(
            Context(
                problem,
                model,
                take(optimum, [row]),
                take(data, [row]),
                take(solution, [row]),
                is_scale,
            ),
            checks["variance"][row],
            is_log_scale,
        )
        for row in range(count)
    ]


def _is_numbers(node: Any) -> bool:
    return isinstance(node, list) and all(map(np.isscalar, node))


def _starts(values: Values | list[Values], count: int, role: str) -> tuple[Layout, np.ndarray]:
    each = [values] if isinstance(values, Mapping) else values
    if not isinstance(each, list) or len(each) not in (1, count):
        raise InputError(f"{role} must be a dict of start values, or one for each data set.")
    layout = Layout.of(each[0])
    starts = np.array([layout.flatten(one) for one in each])
    bad = names_of(layout.labels, ~np.isfinite(starts).all(axis=0))
    if bad:
        raise InputError(f"the start value of {bad[0]} is not a finite number.")
    return layout, np.repeat(starts, count // len(each), axis=0)


def _setup(
    layout: Layout,
    fixed: np.ndarray,
    random: np.ndarray,
    held: Names,
    bounds: Mapping[str, tuple[Any, Any]],
    typical: Values,
    is_scale: np.ndarray,
) -> Setup:
    lower, upper = (
        layout.flatten({n: far if b[side] is None else b[side] for n, b in bounds.items()}, far)
        for side, far in enumerate((-np.inf, np.inf))
    )
    outside = names_of(layout.labels, ((fixed < lower) | (fixed > upper)).any(axis=0))
    if outside:
        raise InputError(f"the start value of {outside[0]} lies outside its bounds.")
    usual = np.where(is_scale & (fixed != 0), np.abs(fixed), np.maximum(np.abs(fixed), 1.0))
    stated = layout.flatten(typical)
    if np.any(stated <= 0):
        raise InputError("typical sizes must be positive.")
    columns = (~layout.mask(held) & (lower < upper), lower, upper)
    free, lower, upper = (np.broadcast_to(column, fixed.shape) for column in columns)
    return Setup(fixed, random, free, lower, upper, np.where(np.isnan(stated), usual, stated))


@dataclass(frozen=True)
class _Modes:
    """The modes' conditional variances, and a check of the declared bandwidth."""

    problem: Problem

    def __call__(self, row: tuple) -> dict[str, jax.Array]:
        fixed, mode, data = row
        structure, mismatch = self.problem.structure, jnp.zeros(())
        if not structure.size:
            return {"variance": mode, "mismatch": mismatch}
        hessian = inner_hessian(self.problem, fixed, mode, data)
        factor = structure.factor(hessian, jnp.zeros(()))
        if isinstance(structure, Banded | BlockTridiagonal):
            probe = jnp.sin(jnp.arange(1.0, structure.size + 1) ** 2)
            slope = jax.grad(lambda u: self.problem.nll(fixed, u, data))
            exact = jax.jvp(slope, (mode,), (probe,))[1]
            error = jnp.abs(exact - structure.multiply(hessian, probe))
            mismatch = jnp.max(error / (jnp.abs(structure.diagonal(hessian)) + jnp.abs(exact)))
        variance = structure.diagonal(structure.log_determinant_gradient(factor))
        return {"variance": variance, "mismatch": mismatch}


def _result(context: Context, mode_variance: np.ndarray, is_log_scale: np.ndarray) -> Result:
    solution: Solution = context.solution
    layout, random_layout = context.model.fixed, context.model.random
    best, covariance, labels = take(solution.best, 0), solution.covariance[0], layout.labels
    free = context.optimum.free[0]
    settled = solution.stationary[0]
    vanished = is_log_scale & solution.flat[0] & (best.fixed < -4)
    zero = settled & (zero_scales(solution, context.scales)[0] | vanished)
    at_zero = names_of(labels, zero)
    at_bound = names_of(labels, solution.at_bound[0] & ~zero)
    flat = names_of(labels, settled & solution.flat[0] & ~zero)
    steepest = labels[np.argmax(np.abs(best.gradient) * context.optimum.typical[0] * free)]
    status, message = describe(solution, steepest, at_zero, at_bound, flat)

    known = free & ~solution.at_bound[0] & ~solution.flat[0]
    shown = np.where(known & known[:, None], covariance, np.nan)
    through_fixed = np.sum(best.mode_slope * (covariance @ best.mode_slope), axis=0)
    with np.errstate(invalid="ignore"):
        random_bse = np.sqrt(mode_variance + through_fixed)
    return Result(
        status=status,
        message=message,
        objective=float(best.value) if solution.started[0] else np.nan,
        params=layout.split(best.fixed),
        bse=layout.split(np.sqrt(np.diag(shown))),
        random=random_layout.split(best.mode),
        random_bse=random_layout.split(random_bse),
        gradient=layout.split(best.gradient),
        covariance=pd.DataFrame(shown, labels, labels),
        at_zero=at_zero,
        at_bound=at_bound,
        flat=flat,
        _context=context,
    )
