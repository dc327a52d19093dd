"""Each estimator's theta-Ricker fit as one row: its status, interval and yield."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from spr.production._density.ricker import THETA_RANGE, PooledRicker, RickerFit, peak_yield

if TYPE_CHECKING:
    from spr.production._density.state_space import StateSpaceFit, StateSpaceRicker

LEVEL = 0.95
_AT_LIMIT = "theta ran to the limit of its search, so these series do not determine it."
_NO_GROWTH = "r is zero: nothing shows that these populations recover when they are low."
_UNIDENTIFIED = "r and theta cannot be told apart. Hold r, or add series that start far below K."


def least_squares_row(model: PooledRicker, fit: RickerFit) -> dict[str, Any]:
    if fit.rate < 1e-4:
        status, note = "boundary", _NO_GROWTH
    elif _at_limit(fit.theta, THETA_RANGE):
        status, note = "boundary", _AT_LIMIT
    elif np.isnan(fit.theta_se):
        status, note = "unidentified", _UNIDENTIFIED
    else:
        status, note = "converged", ""
    row = {
        "method": "least_squares",
        "status": status,
        "theta": fit.theta,
        "theta_se": fit.theta_se,
        "rate": fit.rate,
        "rate_se": fit.rate_se,
        "process_sd": np.sqrt(fit.sse / (len(fit.residuals) - fit.parameters)),
    }
    interval = model.interval(fit, LEVEL)
    return _complete(row, note, interval, model.rate_bounds, lambda x: float(model.solve(x)[0]))


def state_space_row(model: "StateSpaceRicker", fit: "StateSpaceFit") -> dict[str, Any]:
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
    row: dict[str, Any] = {"method": "state_space", "status": status}
    for name in ("theta", "rate", "process_sd", "measurement_sd"):
        row[name] = float(result.params[name])
    # The engine's errors treat an r on its bound as known, which flatters theta.
    if "rate" not in result.at_bound or model.rate_bounds[0] == model.rate_bounds[1]:
        row |= {"theta_se": float(result.bse["theta"]), "rate_se": float(result.bse["rate"])}
    return _complete(row, note, fit.interval(LEVEL), model.rate_bounds, model.rate_at)


def _at_limit(theta: float, limits: tuple[float, float]) -> bool:
    return not limits[0] * 1.001 < theta < limits[1] / 1.001


def _complete(
    row: dict[str, Any],
    note: str,
    interval: tuple[float, float],
    rate_bounds: tuple[float, float],
    rate_at: Callable[[float], float],
) -> dict[str, Any]:
    """Add the interval, and for a valid fit the yield and what to beware of."""
    row |= {"theta_lower": interval[0], "theta_upper": interval[1], "note": note}
    if row["status"] == "converged" and np.isnan(interval).all():
        row |= {"status": "unidentified", "note": "these series put no limits on theta."}
    if row["status"] != "converged":
        return row | {"theta_se": np.nan, "rate_se": np.nan}
    row["peak_abundance"], row["peak_yield"] = peak_yield(row["rate"], row["theta"])
    notes = []
    if np.isnan(interval).any():
        end = "lower" if np.isnan(interval[0]) else "upper"
        notes.append(f"theta has no {end} limit, so the yield curve is a guess.")
    else:
        # r falls as theta rises, so the yield is not always largest at an end.
        along = np.geomspace(*interval, 5)
        yields = [row["peak_yield"], *(peak_yield(rate_at(x), x)[1] for x in along)]
        row["peak_yield_lower"], row["peak_yield_upper"] = np.min(yields), np.max(yields)
    if rate_bounds[0] < rate_bounds[1] <= row["rate"] + 1e-6:
        notes.append(f"r is at its bound of {rate_bounds[1]:g}, and theta depends on that bound.")
    if row["rate"] * row["theta"] > 2:
        notes.append("r times theta is over 2, so the fitted populations cycle.")
    return row | {"note": " ".join(notes)}
