"""Theta as it is reported: each fit's status, interval and yield, and the mean over indices."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike
from scipy import stats

from spr._core.errors import InputError
from spr.production._density.ricker import THETA_RANGE, PooledRicker, RickerFit, peak_yield

if TYPE_CHECKING:
    from spr.production._density.state_space import StateSpaceFit, StateSpaceRicker

CONFIDENCE = 0.95
_AT_LIMIT = "theta ran to the limit of its search, so these series do not determine it."
_NO_GROWTH = "r is zero: nothing shows that these populations recover when they are low."
_UNIDENTIFIED = "r and theta cannot be told apart. Hold r, or add series that start far below K."


@dataclass(frozen=True)
class ThetaEstimate:
    """A row of a result's `estimates`. What is not known is NaN."""

    method: str
    status: str
    theta: float
    theta_se: float = np.nan
    theta_lower: float = np.nan
    theta_upper: float = np.nan
    rate: float = np.nan
    rate_se: float = np.nan
    process_sd: float = np.nan
    measurement_sd: float = np.nan
    peak_abundance: float = np.nan
    peak_yield: float = np.nan
    peak_yield_lower: float = np.nan
    peak_yield_upper: float = np.nan
    note: str = ""


def least_squares_row(model: PooledRicker, fit: RickerFit) -> ThetaEstimate:
    if fit.rate < 1e-4:
        status, note = "boundary", _NO_GROWTH
    elif _at_limit(fit.theta, THETA_RANGE):
        status, note = "boundary", _AT_LIMIT
    elif np.isnan(fit.theta_se):
        status, note = "unidentified", _UNIDENTIFIED
    else:
        status, note = "converged", ""
    row = ThetaEstimate(
        "least_squares",
        status,
        theta=fit.theta,
        theta_se=fit.theta_se,
        rate=fit.rate,
        rate_se=fit.rate_se,
        process_sd=np.sqrt(fit.sse / (len(fit.residuals) - fit.parameters)),
        note=note,
    )
    interval = model.interval(fit, CONFIDENCE)
    return _complete(row, interval, model.rate_bounds, lambda x: float(model.solve(x)[0]))


def state_space_row(model: "StateSpaceRicker", fit: "StateSpaceFit") -> ThetaEstimate:
    result = fit.result
    if fit.no_better_than:
        status = "unidentified"
        note = (
            f"the series cannot be told from {fit.no_better_than}, so they say nothing about "
            "theta, whatever least squares gives."
        )
    elif result.status in ("failed", "not_converged"):
        status, note = result.status, "no optimum was found. Holding r may help."
    elif result.params["rate"] < 1e-4:
        status, note = "boundary", _NO_GROWTH
    elif _at_limit(result.params["theta"], model.theta_range):
        status, note = "boundary", _AT_LIMIT
    elif {"theta", "rate"} & set(result.flat):
        status, note = "unidentified", _UNIDENTIFIED
    else:
        status, note = "converged", ""
    names = ("theta", "rate", "process_sd", "measurement_sd")
    row = ThetaEstimate(
        "state_space", status, note=note, **{n: float(result.params[n]) for n in names}
    )
    # The engine's errors treat an r on its bound as known, which flatters theta.
    if "rate" not in result.at_bound or model.rate_bounds[0] == model.rate_bounds[1]:
        row = replace(row, theta_se=float(result.bse["theta"]), rate_se=float(result.bse["rate"]))
    return _complete(row, fit.interval(CONFIDENCE), model.rate_bounds, model.rate_at)


def _at_limit(theta: float, limits: tuple[float, float]) -> bool:
    return not limits[0] * 1.001 < theta < limits[1] / 1.001


def _complete(
    row: ThetaEstimate,
    interval: tuple[float, float],
    rate_bounds: tuple[float, float],
    rate_at: Callable[[float], float],
) -> ThetaEstimate:
    """Add the interval, and for a valid fit the yield and what to beware of."""
    row = replace(row, theta_lower=interval[0], theta_upper=interval[1])
    if row.status == "converged" and np.isnan(interval).all():
        row = replace(row, status="unidentified", note="these series put no limits on theta.")
    if row.status != "converged":
        return replace(row, theta_se=np.nan, rate_se=np.nan)
    at, peak = peak_yield(row.rate, row.theta)
    notes = []
    if np.isnan(interval).any():
        end = "lower" if np.isnan(interval[0]) else "upper"
        notes.append(f"theta has no {end} limit, so the yield curve is a guess.")
    else:
        # r falls as theta rises, so the yield is not always largest at an end.
        along = np.geomspace(*interval, 5)
        yields = [peak, *(peak_yield(rate_at(x), x)[1] for x in along)]
        row = replace(row, peak_yield_lower=np.min(yields), peak_yield_upper=np.max(yields))
    if rate_bounds[0] < rate_bounds[1] <= row.rate + 1e-6:
        notes.append(f"r is at its bound of {rate_bounds[1]:g}, and theta depends on that bound.")
    if row.rate * row.theta > 2:
        notes.append("r times theta is over 2, so the fitted populations cycle.")
    return replace(row, peak_abundance=at, peak_yield=peak, note=" ".join(notes))


@dataclass(frozen=True, eq=False)
class CombinedTheta:
    """The covariance-weighted mean. A small `p` says that the estimates should not be pooled."""

    theta: float
    se: float
    weights: Float[np.ndarray, "index"]
    correlation: Float[np.ndarray, "index index"]
    q: float
    df: int
    p: float


def combine_theta(
    estimates: ArrayLike, errors: ArrayLike, *, correlation: ArrayLike | None = None
) -> CombinedTheta:
    """Pool estimates with these standard errors. They are independent unless a matrix is given.

    The mean and its Q test are those of Hedges and Olkin (1985).
    """
    theta, se = np.asarray(estimates, dtype=float), np.asarray(errors, dtype=float)
    if theta.ndim != 1 or len(theta) < 2 or se.shape != theta.shape:
        raise InputError("give two or more estimates, and a standard error for each.")
    if not (np.isfinite(theta + se).all() and (se > 0).all()):
        raise InputError("estimates must be finite, and standard errors positive.")
    matrix = np.eye(len(theta)) if correlation is None else np.asarray(correlation, dtype=float)
    if not (
        matrix.shape == (len(theta),) * 2
        and np.allclose(matrix, matrix.T)
        and np.allclose(matrix.diagonal(), 1)
        and np.linalg.eigvalsh(matrix).min() > 1e-6
    ):
        raise InputError(
            "the correlation matrix must be symmetric and positive definite, with a row for each "
            "estimate and ones on its diagonal."
        )
    precision = np.linalg.inv(matrix * np.outer(se, se))
    weights = precision.sum(axis=1) / precision.sum()
    mean = weights @ theta
    q, df = (theta - mean) @ precision @ (theta - mean), len(theta) - 1
    return CombinedTheta(
        theta=float(mean),
        se=float(precision.sum() ** -0.5),
        weights=weights,
        correlation=matrix,
        q=float(q),
        df=df,
        p=float(stats.chi2.sf(q, df)),
    )


def estimate_correlation(
    residuals: Float[np.ndarray, "index region_year"],
    influence: Float[np.ndarray, "index region_year"],
) -> Float[np.ndarray, "index index"]:
    """The correlation between indices' estimates of theta.

    Both arrays are NaN where the index has no growth rate. Two estimates are correlated as far as
    their errors are, and as far as the same regions and years influence them.
    """
    matrix = np.eye(len(residuals))
    influence = np.nan_to_num(influence)
    influence /= np.linalg.norm(influence, axis=1, keepdims=True)
    for i, j in zip(*np.triu_indices(len(matrix), 1), strict=True):
        both = np.isfinite(residuals[i] + residuals[j])
        if both.sum() > 2:
            errors = np.corrcoef(residuals[i, both], residuals[j, both])[0, 1]
            matrix[i, j] = matrix[j, i] = errors * (influence[i] @ influence[j])
    return matrix
