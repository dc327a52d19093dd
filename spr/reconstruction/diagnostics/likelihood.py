"""Checks of the likelihood: its profile in mean abundance, and its Laplace approximation.

Mean abundance is no parameter, so for the profile a stiff quadratic term holds its linearization.
When the linearization is renewed at the solution, that solution is the constrained optimum.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from jaxtyping import Float

from spr._core.progress import task
from spr.laplace.importance import ImportanceSampler, measure_errors
from spr.laplace.optimize.marginal import Marginal
from spr.reconstruction.diagnostics.refits import Finding
from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.fitting.intervals import Z
from spr.reconstruction.fitting.optimizing import optimize
from spr.reconstruction.fitting.residuals import components
from spr.reconstruction.likelihood.objective import problem_for

_STEP = 0.4  # standard errors
_MOST_STEPS = 20
_MOST_RENEWALS = 25
_FAR_ENOUGH = 4.0
_STIFFNESS = 30.0
_LAPLACE = "Laplace approximation"
_DRAWS = 512
_FEWEST_EFFECTIVE = 30  # with fewer, the Monte Carlo error is itself unreliable
_LARGEST_SHIFT = 0.5  # standard errors; it lowers a 95% interval's coverage to 92%


def _log_mean_abundance(estimated: Estimated) -> tuple[float, Float[np.ndarray, " parameter"]]:
    """Log mean abundance, and its gradient in the fixed parameters."""
    known = estimated.known_by_sex.all(axis=(0, 1))
    mean = estimated["total"].value.sum(axis=0)[known].mean()
    return float(np.log(mean)), estimated.slope("total").sum(axis=0)[:, known].mean(axis=1) / mean


def _components(estimated: Estimated) -> dict[str, float]:
    given, fixed = estimated.prepared.given, estimated.solution.best.fixed[0]
    total = estimated.objective[0] - 0.5 * (given.constraint[0] @ fixed - given.target[0]) ** 2
    parts = components(estimated) | estimated.penalties(0)
    if estimated.prepared.plan.structure.size:
        parts["random_effects"] = total - sum(parts.values())
    return {"total": total, **parts}


def _held_at(start: Estimated, wanted: float, se: float) -> Estimated | None:
    gradient, total = _log_mean_abundance(start)[1], np.inf
    for _ in range(_MOST_RENEWALS):
        prepared, best = start.prepared, start.solution.best
        log_mean, renewed = _log_mean_abundance(start)
        # Taken whole, the new gradient can swing to and fro where the constraint is curved.
        gradient = 0.7 * gradient + 0.3 * renewed
        constraint = _STIFFNESS / se * gradient
        target = constraint @ best.fixed[0] + _STIFFNESS / se * (wanted - log_mean)
        # Zero is a stationary point of every standard deviation.
        near_zero = prepared.plan.scales & prepared.setup.free & (np.abs(best.fixed) < 0.01)
        fixed = np.where(near_zero, 0.01, best.fixed)
        prepared = replace(
            prepared,
            setup=prepared.setup._replace(fixed=fixed, random=best.mode),
            given=prepared.given._replace(constraint=constraint[None], target=np.array([target])),
        )
        solution = optimize(prepared, retry=False)
        if not solution.stationary[0]:
            return None
        start = Estimated(prepared, solution, detail=True)
        previous, total = total, _components(start)["total"]
        if abs(total - previous) < 2e-3 and abs(_log_mean_abundance(start)[0] - wanted) < 0.05 * se:
            return start
    return None


@task("Profiling mean abundance")
def profile(base: Estimated) -> tuple[pd.DataFrame, Finding]:
    if base.prepared.plan.ages == 1:
        finding = "Without ages no parameter sets the level of abundance, so none can be profiled."
        nothing = pd.DataFrame(columns=["mean_abundance", "source", "change"])
        return nothing, Finding("profile", np.nan, "not run", finding)
    centre, gradient = _log_mean_abundance(base)
    se = float(np.sqrt(gradient @ base.solution.covariance[0] @ gradient))
    origin = _components(base)
    points = {centre: origin}
    for direction in (-1, 1) if se > 0 else ():
        found: Estimated | None = base
        for step in range(1, _MOST_STEPS + 1):
            found = found and _held_at(found, centre + direction * step * _STEP * se, se)
            if found is None:
                break
            points[_log_mean_abundance(found)[0]] = parts = _components(found)
            if parts["total"] - origin["total"] > _FAR_ENOUGH:
                break
    wide = (pd.DataFrame(points).T - pd.Series(origin)).sort_index()
    wide.index = pd.Index(np.exp(wide.index), name="mean_abundance")
    table = wide.rename_axis(columns="source").stack().rename("change").reset_index()

    log_means = np.log(wide.index.to_numpy())
    root = np.sign(log_means - centre) * np.sqrt(2 * np.maximum(wide["total"].to_numpy(), 0))
    limits = np.interp([-Z, Z], np.maximum.accumulate(root), log_means, left=np.nan, right=np.nan)
    lower, upper = np.exp(limits)
    if wide["total"].min() < -0.01:
        finding = (
            f"The likelihood is higher at a mean abundance of {wide['total'].idxmin():,.0f} than "
            "at the estimate. Refit from other start values."
        )
        return table, Finding("profile", np.nan, "failed", finding)
    if len(points) == 1:
        return table, Finding("profile", np.nan, "not run", "Mean abundance could not be moved.")
    if np.isnan(limits).any():
        side = "below" if np.isnan(lower) else "above"
        finding = f"The profile could not be followed to a 95% limit {side} the estimate."
        return table, Finding("profile", np.nan, "concern", finding)
    ratio = float((limits[1] - limits[0]) / (2 * Z * se))
    finding = (
        f"Mean abundance is {np.exp(centre):,.0f}, with a 95% profile interval of {lower:,.0f} to "
        f"{upper:,.0f}: {ratio:.2f} times as wide as its standard error implies."
    )
    return table, Finding("profile", ratio, "ok" if ratio < 1.3 else "concern", finding)


def laplace_error(base: Estimated, rng: np.random.Generator) -> Finding:
    """The value is the largest shift of a parameter to the exact optimum, in standard errors."""
    prepared, solution = base.prepared, base.solution
    if prepared.plan.regions:
        return Finding(_LAPLACE, np.nan, "not run", "It needs regions fitted one by one.")
    problem = replace(problem_for(prepared.plan), stages=None)
    seed = int(rng.integers(2**32))
    sampler = ImportanceSampler(
        Marginal(problem, prepared.given, 1, batch_size=1), None, _DRAWS, seed
    )
    errors = measure_errors(sampler, prepared.setup, solution, fewest_effective=_FEWEST_EFFECTIVE)
    if not errors.effective_draws[0] >= _FEWEST_EFFECTIVE:
        finding = (
            f"Importance sampling cannot measure its error here: a few of the {_DRAWS} draws carry "
            "all the weight. Rely on the self-test."
        )
        return Finding(_LAPLACE, np.nan, "not run", finding)
    se = np.where(solution.standard_errors[0] > 0, solution.standard_errors[0], np.inf)
    shift, noise = np.abs(errors.shift.value[0]) / se, errors.shift.se[0] / se
    error = abs(errors.objective.value[0])
    change = np.expm1(_log_mean_abundance(base)[1] @ errors.shift.value[0])
    finding = (
        f"By importance sampling, the log-likelihood is out by {error:.2f}. "
        f"The exact one would change mean abundance by {change:+z.1%}, and no parameter by more "
        f"than {shift.max():.2f} standard errors."
    )
    verdict = "concern" if np.any(shift - 2 * noise > _LARGEST_SHIFT) else "ok"
    return Finding(_LAPLACE, float(shift.max()), verdict, finding)
