"""Runs the engine on prepared data: from the usual start values, an earlier fit's, or others."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from jaxtyping import Bool, Float, Int

from spr.laplace.batches import put, take
from spr.laplace.optimize.logarithms import curvature_in_logs
from spr.laplace.optimize.optimizer import Limits
from spr.laplace.problem import Setup
from spr.laplace.solution import Solution, ask_jaxopt, overwrite, solve
from spr.laplace.status import zero_scales
from spr.reconstruction.data.plan import Plan
from spr.reconstruction.fitting.prepare import Prepared, prepare
from spr.reconstruction.likelihood.objective import problem_for
from spr.reconstruction.likelihood.state_space_parameters import STATES

LIMITS = Limits(iterations=200, tolerance=1e-7)
_SHORTER = LIMITS._replace(iterations=60)
_BETTER = 1e-4  # two fits of one optimum differ by far less
# Zero is a stationary point of a standard deviation, so one starts at least this far from it.
_OFF_ZERO = 0.02  # of its usual start


@dataclass(frozen=True)
class Optimum:
    """Where some fits ended. It serves data with other years, sources or padding."""

    plan: Plan
    names: tuple[str, ...]
    years: Int[np.ndarray, " year"]  # without the padding
    found: Bool[np.ndarray, " fit"]  # whether each is an optimum with no flat direction
    free: Bool[np.ndarray, "fit parameter"]
    params: Float[np.ndarray, "fit parameter"]  # in the user's units
    curvature: Float[np.ndarray, "fit parameter parameter"]  # as `Setup` takes it
    mode: Float[np.ndarray, "fit effect"]

    @classmethod
    def of(cls, prepared: Prepared, solution: Solution) -> "Optimum":
        best, setup = solution.best, prepared.setup
        with np.errstate(all="ignore"):
            curvature = curvature_in_logs(
                solution.hessian - best.joint_hessian, best, setup.positive
            )
        return cls(
            plan=prepared.plan,
            names=prepared.names,
            years=prepared.observations.years,
            found=solution.stationary & ~solution.flat.any(axis=1),
            free=setup.free,
            params=prepared.units.estimates(best.fixed),
            curvature=curvature,
            mode=best.mode,
        )


def has_level(prepared: Prepared) -> Bool[np.ndarray, " fit"]:
    """Whether anything could fix its level of abundance."""
    anchored, survey = prepared.anchored, prepared.arrays.sources.get("reporting")
    surveyed = np.ones_like(anchored) if survey is None else survey.trials.any(axis=(1, 2))
    if prepared.plan.regions:
        return np.array([anchored.any() and surveyed.any()])
    return anchored & surveyed


def optimize(
    prepared: Prepared, batch_size: int = 1, *, retry: bool = True, start: Optimum | None = None
) -> Solution:
    """With `retry`, a fit that fails or ends with a zero variance gets further starts.

    A fit that finds no clear optimum from `start` begins again from the usual values.
    """
    problem, given, model = problem_for(prepared.plan), prepared.given, prepared.model
    # With nothing to fix the level, an optimizer would only find a spurious optimum.
    wanted = has_level(prepared)
    setup = prepared.setup._replace(free=prepared.setup.free & wanted[:, None])
    descend = partial(
        solve, problem, limits=LIMITS, batch_size=batch_size, optimizer=model.optimizer
    )
    if start is None:
        solution = descend(setup, given)
    else:
        solution = descend(resumed(replace(prepared, setup=setup), start), given)
        unclear = ~solution.stationary | solution.flat.any(axis=1)
        if len(rows := np.flatnonzero(wanted & start.found & unclear)):
            put(solution, rows, descend(*take((setup, given), rows)))
    if not retry or prepared.saturated:
        return solution

    # Most failures begin at too high a harvest rate: removals then exceed the population, or
    # survival nears 1, where the Laplace approximation has false peaks.
    for factor, done in ((0.6, solution.stationary), (0.1, solution.started)):
        if len(rows := np.flatnonzero(wanted & ~done)):
            again = prepare(
                prepared.observations, model, years=prepared.plan.years, harvest_factor=factor
            )
            second = solve(problem, *take((again.setup, given), rows), limits=_SHORTER)
            overwrite(solution, rows, second, second.stationary | ~solution.started[rows])
    if model.optimizer == "newton":
        ask_jaxopt(problem, setup, given, solution, _SHORTER)

    # Harvest and survival can each explain the same noise. So where plain likelihood gives it all
    # to one, a second optimum often gives it to the other, and is sometimes the better.
    scales = setup.free & prepared.plan.scales
    zero = zero_scales(solution, scales)
    if len(rows := np.flatnonzero(zero.any(axis=1) & (scales & ~zero).any(axis=1))):
        swapped = setup._replace(fixed=np.where(scales, np.where(zero, 2.0, 0.3), 1) * setup.fixed)
        first = take(solution.best, rows)
        limits = _SHORTER._replace(rival=first)
        second = solve(problem, *take((swapped, given), rows), limits=limits, batch_size=batch_size)
        overwrite(
            solution, rows, second, second.stationary & (second.best.value < first.value - _BETTER)
        )
    return solution


def resumed(prepared: Prepared, earlier: Optimum) -> Setup:
    """Start values from `earlier`, matched by name and year; the usual ones where it has none."""
    usual, plan = prepared.setup, prepared.plan
    if (len(earlier.found), earlier.plan.regions) != (len(usual.fixed), plan.regions):
        raise ValueError("a fit can start only from a fit of the same populations.")
    places = np.array(
        [earlier.names.index(n) if n in earlier.names else -1 for n in prepared.names]
    )
    known = (places >= 0) & earlier.free[:, places] & usual.free & earlier.found[:, None]

    params = np.where(known, earlier.params[:, places], prepared.units.estimates(usual.fixed))
    fixed = np.where(known, prepared.units.fitted(params), usual.fixed)
    fixed = np.where(known & plan.scales, np.maximum(np.abs(fixed), _OFF_ZERO * usual.fixed), fixed)
    curvature = earlier.curvature[:, places[:, None], places]
    return usual._replace(
        fixed=np.clip(fixed, usual.lower, usual.upper),
        random=np.where(earlier.found[:, None], _random_effects(prepared, earlier), usual.random),
        curvature=np.where(known[:, None] & known[..., None], curvature, 0.0),
    )


def _random_effects(prepared: Prepared, earlier: Optimum) -> Float[np.ndarray, "fit effect"]:
    """The earlier yearly effects. In a new year, a state stays as far from its usual start."""
    plan, years, usual = prepared.plan, prepared.observations.years, prepared.setup.random
    random, common = usual.copy(), np.flatnonzero(np.isin(years, earlier.years))
    if not len(common):
        return random
    new = np.setdiff1d(np.arange(len(years)), common)
    nearest = np.clip(new, common[0], common[-1])
    for name in set(plan.yearly.names) & set(earlier.plan.yearly.names):
        now, before = plan.places_of(name), earlier.plan.places_of(name)
        if now.shape[2] != before.shape[2]:
            continue
        random[:, now[:, common]] = earlier.mode[
            :, before[:, np.isin(earlier.years, years).nonzero()[0]]
        ]
        if name in STATES:
            random[:, now[:, new]] += (random - usual)[:, now[:, nearest]]
    return random
