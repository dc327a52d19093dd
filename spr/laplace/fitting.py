"""`fit` and `fit_many`: from a user's function and dicts to results."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import jax
import numpy as np
import pandas as pd

from spr._core.errors import InputError, suggest
from spr._core.progress import shown_if, task
from spr._core.runtime import float64
from spr.laplace.batches import take
from spr.laplace.estimation import Estimation, LongFitLog, estimate
from spr.laplace.importance import FEWEST_DRAWS, ImportanceSampler, measure_errors
from spr.laplace.named import Flattened, Layout
from spr.laplace.optimize.marginal import Marginal
from spr.laplace.optimize.optimizer import Limits
from spr.laplace.problem import Setup
from spr.laplace.result import FittedProblem, Result
from spr.laplace.solution import OPTIMIZERS
from spr.laplace.status import Findings, describe, names_of, zero_scales
from spr.laplace.tracing import check_indices, first_missing, trace

Values = Mapping[str, Any]
Names = Iterable[str] | Values

# A flat log standard deviation below this has run off to minus infinity, and not to plus.
_VANISHED = -4
# Every fit checks the approximation if a few draws can: when no more effects than this interact.
_LARGEST_GROUP = 10
# An objective that is right to within this cannot be far wrong about its optimum.
_NEGLIGIBLE_ERROR = 1.0
# This many standard errors away, the exact optimum lies outside the 95% interval.
_MISPLACED = 2.0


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
    tied: Iterable[Iterable[str] | str] = (),
    progress: bool = True,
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
        bandwidth: Rarely needed, as the sparsity is found from the model. It declares that random
            effects further apart than this, in the order of `random`, do not interact.
        optimizer: `newton`, with jaxopt's L-BFGS-B as a second try, or `jaxopt`.
        max_iterations: The most evaluations of the marginal likelihood in one descent.
        tied: Groups of parameters or elements that share one value, as `[["a", "b[0]"]]`.
        progress: Whether a long fit says on standard error how it is going.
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
        tied=tied,
        progress=progress,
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
    tied: Iterable[Iterable[str] | str] = (),
    progress: bool = True,
) -> list[Result]:
    """`fit` for a batch: every array in `data` has a leading axis over the data sets.

    `fixed` and `random` are start values for them all, or lists with a dict for each.
    """
    if optimizer not in OPTIMIZERS:
        raise InputError(f"there is no optimizer '{optimizer}'. {suggest(optimizer, OPTIMIZERS)}")
    if max_iterations < 1 or (bandwidth is not None and bandwidth < 0):
        raise InputError("max_iterations must be positive, and bandwidth cannot be negative.")
    data, count = _data_sets(data)
    layout, starts = _start_values(fixed, count, "fixed")
    random_layout, random_starts = _start_values(random or {}, count, "random")
    if not starts.size:
        raise InputError("fixed is empty. To evaluate a model, name its parameters in held.")
    leaders = _leaders_of(layout, tied)
    is_scale, is_log_scale = (_of_leaders(layout.mask(x), leaders) for x in (scales, log_scales))
    setup = _build_setup(
        layout,
        starts,
        random_starts,
        leaders=leaders,
        held=held,
        bounds=bounds or {},
        typical=typical or {},
        is_scale=is_scale,
    )
    model = Flattened(nll, layout, random_layout, object() if data is None else None, leaders)
    traced = trace(model, *take((starts, random_starts, data), 0))
    if traced.shape != ():
        raise InputError(f"nll must return one number, but its result has shape {traced.shape}.")
    if traced.indexes:
        check_indices(model, "nll", starts, random_starts, data)

    with shown_if(progress), task("Fitting"):
        found = estimate(
            model,
            setup,
            data,
            is_scale=is_scale,
            bandwidth=bandwidth,
            largest_array=traced.largest,
            optimizer=optimizer,
            limits=Limits(iterations=max_iterations, watch=LongFitLog() if progress else None),
        )
        shifts = _certain_shifts(found, data)
    outside = "an array that nll reads" if traced.missing else None
    results = []
    for row in range(count):
        optimum, own, solution = take((found.optimum, data, found.solution), [row])
        context = FittedProblem(found.problem, model, optimum, own, solution, is_scale, found.group)
        missing = None if solution.started[0] else first_missing(take(own, 0)) or outside
        findings = _findings(context, is_log_scale, shifts[row], missing)
        results.append(_result(context, findings, found.mode_variance[row]))
    return results


def _certain_shifts(found: Estimation, data: Any) -> np.ndarray:
    """The least distance, in standard errors, to the exact optimum; 0 where it is not checked."""
    problem, solution = found.problem, found.solution
    if not found.group.size or np.bincount(found.group).max() > _LARGEST_GROUP:
        return np.zeros_like(found.optimum.fixed)
    marginal = Marginal(problem, data, len(solution.stationary), found.batch_size)
    sampler = ImportanceSampler(marginal, found.group, FEWEST_DRAWS, seed=0)
    shift = measure_errors(sampler, found.optimum, solution, negligible=_NEGLIGIBLE_ERROR).shift
    with np.errstate(invalid="ignore"):
        return np.nan_to_num((np.abs(shift.value) - 2 * shift.se) / solution.standard_errors)


def _findings(
    context: FittedProblem, is_log_scale: np.ndarray, shifts: np.ndarray, missing: str | None
) -> Findings:
    solution, labels = take(context.solution, 0), context.model.fixed.labels
    best, optimum = solution.best, take(context.optimum, 0)

    def named(chosen: np.ndarray) -> tuple[str, ...]:
        return names_of(labels, chosen[list(context.model.leaders)])

    vanished = is_log_scale & solution.flat & (best.fixed < _VANISHED)
    zero = solution.stationary & (zero_scales(solution, context.scales) | vanished)
    return Findings(
        started=solution.started,
        stationary=solution.stationary,
        missing=missing,
        steepest=labels[np.argmax(np.abs(best.gradient) * optimum.typical * optimum.free)],
        at_zero=named(zero),
        at_bound=named(solution.at_bound & ~zero),
        flat=named(solution.stationary & solution.flat & ~zero),
        misplaced=named(shifts > _MISPLACED),
    )


def _result(context: FittedProblem, findings: Findings, mode_variance: np.ndarray) -> Result:
    layout, random_layout = context.model.fixed, context.model.random
    solution, leaders = take(context.solution, 0), list(context.model.leaders)
    best, covariance = solution.best, solution.covariance
    known = context.optimum.free[0] & ~solution.at_bound & ~solution.flat
    shown = np.where(known & known[:, None], covariance, np.nan)[leaders][:, leaders]
    through_fixed = np.sum(best.mode_slope * (covariance @ best.mode_slope), axis=0)
    with np.errstate(invalid="ignore"):
        random_bse = np.sqrt(mode_variance + through_fixed)
    status, message = describe(findings)
    return Result(
        status=status,
        message=message,
        objective=float(best.value) if solution.started else np.nan,
        params=layout.split(best.fixed[leaders]),
        bse=layout.split(np.sqrt(np.diag(shown))),
        random=random_layout.split(best.mode),
        random_bse=random_layout.split(random_bse),
        gradient=layout.split(best.gradient[leaders]),
        covariance=pd.DataFrame(shown, layout.labels, layout.labels),
        at_zero=findings.at_zero,
        at_bound=findings.at_bound,
        flat=findings.flat,
        _context=context,
    )


def _is_numbers(node: Any) -> bool:
    return isinstance(node, list) and all(map(np.isscalar, node))


def _data_sets(data: Any) -> tuple[Any, int]:
    """The data as NumPy arrays, and the number of data sets."""
    data = jax.tree.map(np.asarray, data, is_leaf=_is_numbers)
    leaves = jax.tree.leaves(data)
    if any(leaf.dtype.kind not in "biuf" for leaf in leaves):
        raise InputError("data must be numbers: an array, or a dict or tuple of arrays.")
    lengths = {leaf.shape[:1] for leaf in leaves} or {(1,)}
    if len(lengths) > 1 or lengths & {(), (0,)}:
        raise InputError("every array in data needs the same leading axis, over the data sets.")
    return data, lengths.pop()[0]


def _start_values(
    values: Values | list[Values], count: int, role: str
) -> tuple[Layout, np.ndarray]:
    each = [values] if isinstance(values, Mapping) else values
    if not isinstance(each, list) or len(each) not in (1, count):
        raise InputError(f"{role} must be a dict of start values, or one for each data set.")
    layout = Layout.of(each[0])
    starts = np.array([layout.flatten(one) for one in each])
    if not np.isfinite(starts).all():
        bad = names_of(layout.labels, ~np.isfinite(starts).all(axis=0))
        raise InputError(f"the start value of {bad[0]} is not a finite number.")
    return layout, np.repeat(starts, count // len(each), axis=0)


def _leaders_of(layout: Layout, tied: Iterable[Iterable[str] | str]) -> tuple[int, ...]:
    """For each element, the one whose value it takes: the first of its group, or itself."""
    labels, leaders = layout.labels, list(range(len(layout.labels)))
    seen: set[int] = set()
    for group in tied:
        members = []
        for name in [group] if isinstance(group, str) else group:
            if name not in (*layout.names, *labels):
                raise InputError(f"tied names no parameter '{name}'. {suggest(name, labels)}")
            whole = name in layout.names
            members += (
                np.flatnonzero(layout.mask([name])).tolist() if whole else [labels.index(name)]
            )
        if len(set(members)) < 2:
            raise InputError("each group in tied needs two or more elements, as [['a', 'b']] has.")
        if twice := seen.intersection(members):
            raise InputError(f"{labels[min(twice)]} is in two groups of tied; join them into one.")
        seen.update(members)
        for member in members:
            leaders[member] = members[0]
    return tuple(leaders)


def _of_leaders(marks: np.ndarray, leaders: tuple[int, ...]) -> np.ndarray:
    """Mark the leader of each group in which any element is marked."""
    return np.bincount(leaders, marks, len(marks)) > 0


def _build_setup(
    layout: Layout,
    fixed: np.ndarray,
    random: np.ndarray,
    *,
    leaders: tuple[int, ...],
    held: Names,
    bounds: Mapping[str, tuple[Any, Any]],
    typical: Values,
    is_scale: np.ndarray,
) -> Setup:
    """Only the leader of a tied group is free. It is held or bounded if any of the group is."""
    lower, upper = (
        layout.flatten({n: far if b[side] is None else b[side] for n, b in bounds.items()}, far)
        for side, far in enumerate((-np.inf, np.inf))
    )
    leading = np.array(leaders)
    if unequal := names_of(layout.labels, (fixed != fixed[:, leading]).any(axis=0)):
        raise InputError(f"{unequal[0]} must start at the same value as those tied to it.")
    if outside := names_of(layout.labels, ((fixed < lower) | (fixed > upper)).any(axis=0)):
        raise InputError(f"the start value of {outside[0]} lies outside its bounds.")
    np.maximum.at(lower, leading, lower.copy())
    np.minimum.at(upper, leading, upper.copy())
    usual = np.where(is_scale & (fixed != 0), np.abs(fixed), np.maximum(np.abs(fixed), 1.0))
    stated = layout.flatten(typical)
    if np.any(stated <= 0):
        raise InputError("typical sizes must be positive.")
    free = (leading == np.arange(len(leading))) & ~_of_leaders(layout.mask(held), leaders)
    columns = (free & (lower < upper), lower, upper)
    free, lower, upper = (np.broadcast_to(column, fixed.shape) for column in columns)
    return Setup(fixed, random, free, lower, upper, np.where(np.isnan(stated), usual, stated))
