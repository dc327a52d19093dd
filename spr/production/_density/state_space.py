"""A state-space theta-Ricker, which tells measurement error from real changes in abundance.

    log N[t+1] ~ Normal(log N[t] + r (1 - (N[t] / K)^theta), process_sd)
    log I[t]   ~ Normal(log N[t], measurement_sd)
    log(N[0] / K) ~ Normal(start_mean, start_sd), over regions

Each region's K is integrated out with its abundances. Estimating a K for each region instead
biases theta upward even without measurement error, and more regions do not cure that.
"""

import math
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm
from jaxtyping import Array, Float, Shaped
from scipy import stats

from spr import laplace
from spr.production._density.ricker import THETA_RANGE, LogIndex

# Added in quadrature to each standard deviation, so that zero is an ordinary value.
FLOOR = 0.005
# K is carried from year to year as a second state that moves by this much, on the log scale.
# That is too little to matter, and makes the Hessian banded: the work is linear in the data.
K_DRIFT = 0.001
# Beyond this, growth is a cliff at K and the Laplace approximation is poor.
LARGEST_THETA = 8.0
SCALES = ("process_sd", "measurement_sd", "start_sd")
# Theta, and the measurement error's share of the noise. Near K, a fast return with much process
# error looks like a slow one with much measurement error, so there can be two optima.
_STARTS = ((1.0, 0.3), (0.3, 0.9))


def joint_nll(
    fixed: dict[str, Float[Array, ""]],
    random: dict[str, Float[Array, "region_year 2"]],
    data: dict[str, Shaped[Array, "region_year"]],
) -> Float[Array, ""]:
    """The regions' series lie end to end; `first` marks where each begins."""
    abundance, capacity = random["state"].T
    depletion = abundance - capacity
    sd = {name: jnp.sqrt(fixed[name] ** 2 + FLOOR**2) for name in SCALES}
    growth = -fixed["rate"] * jnp.expm1(fixed["theta"] * depletion[:-1])
    change = norm.logpdf(jnp.diff(abundance), growth, sd["process_sd"])
    change += norm.logpdf(jnp.diff(capacity), 0.0, K_DRIFT)
    start = norm.logpdf(depletion, fixed["start_mean"], sd["start_sd"])
    seen = norm.logpdf(data["index"], abundance, sd["measurement_sd"])
    unused = norm.logpdf(abundance) + norm.logpdf(capacity)  # integrates to one
    return -(
        jnp.where((data["first"] | data["padding"])[1:], 0.0, change).sum()
        + jnp.where(data["first"], start, 0.0).sum()
        + jnp.where(data["observed"], seen, 0.0).sum()
        + jnp.where(data["padding"], unused, 0.0).sum()
    )


@dataclass(frozen=True)
class StateSpaceFit:
    """Arrays are on the log scale."""

    result: laplace.Result
    no_better_than: str  # a model without theta that fits as well, if there is one
    theta_range: tuple[float, float]
    other_optima: list[laplace.Result]
    abundance: Float[np.ndarray, "region year"]
    abundance_se: Float[np.ndarray, "region year"]
    capacity: Float[np.ndarray, "region"]
    capacity_se: Float[np.ndarray, "region"]

    def interval(self, confidence: float) -> tuple[float, float]:
        """The profile interval for theta, over every optimum found. NaN for an open end."""
        if self.no_better_than or not _at_optimum(self.result):
            return np.nan, np.nan
        ends = []
        for optimum in (self.result, *self.other_optima):
            room = stats.chi2.ppf(confidence, 1) - 2 * (optimum.objective - self.result.objective)
            if room > 0:
                ends.append(optimum.profile_interval("theta", stats.chi2.cdf(room, 1)))
        lower, upper = np.min(ends, axis=0)[0], np.max(ends, axis=0)[1]
        return (
            float(lower) if lower > self.theta_range[0] else np.nan,
            float(upper) if upper < self.theta_range[1] else np.nan,
        )


class StateSpaceRicker:
    """The model for log indices. Equal `rate_bounds` hold r."""

    def __init__(self, log_index: LogIndex, rate_bounds: tuple[float, float]) -> None:
        self.rate_bounds, self._log_index = rate_bounds, log_index
        # The Laplace approximation is also poor where r theta > 2 and populations cycle.
        self.theta_range = THETA_RANGE[0], min(LARGEST_THETA, 2 / max(rate_bounds[0], 0.01))
        known = np.isfinite(log_index)
        # From each region's first index to its last.
        self._span = (known.cumsum(axis=1) > 0) & (known[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
        self._region, year = np.nonzero(self._span)
        self._mean = np.nanmean(log_index, axis=1)
        self._noise = max(float(np.nanstd(np.diff(log_index, axis=1))), 0.05)

        states = []
        for region, series in enumerate(log_index - self._mean[:, None]):
            # Gaps are interpolated only to give their states a start.
            seen = np.flatnonzero(known[region])
            filled = np.interp(year[self._region == region], seen, series[seen])
            capacity = np.full(len(filled), filled[len(filled) // 2 :].mean())
            states.append(np.column_stack([filled, capacity]))
        self._start = np.array([state[0, 0] - state[0, 1] for state in states])
        # A few sizes only, so that next year's data reuse this year's compiled model.
        size = len(year)
        block = max(256, 2 ** (size.bit_length() - 2))
        extra = math.ceil(size / block) * block - size
        self._state = np.vstack([*states, np.zeros((extra, 2))])
        self._data = {
            "index": self._state[:, 0],
            "first": np.pad(np.diff(self._region, prepend=-1) > 0, (0, extra)),
            "observed": np.pad(known[self._span], (0, extra)),
            "padding": np.arange(size + extra) >= size,
        }

    def optima(self, **held: float) -> list[laplace.Result]:
        """A fit from each start, with the parameters `held`; those that converged come first."""
        low, high = self.rate_bounds
        several = len(self._start) > 1  # one region's start cannot vary over regions
        starts = [
            {
                "theta": min(theta, self.theta_range[1] / 2),
                "rate": max(low, 0.8 * min(high, 0.6)),
                "process_sd": 0.7 * self._noise * (1 - share),
                "measurement_sd": 0.7 * self._noise * share,
                "start_mean": self._start.mean(),
                "start_sd": max(self._start.std(), self._noise) * (1 - share) * several,
            }
            | held
            for theta, share in _STARTS
        ]
        results = laplace.fit_many(
            joint_nll,
            list(starts),
            {"state": self._state},
            data={name: np.stack([part] * len(starts)) for name, part in self._data.items()},
            held=[*held] if several else [*held, "start_sd"],
            bounds={"theta": self.theta_range, "rate": self.rate_bounds},
            scales=SCALES,
            progress=False,
            typical=dict.fromkeys(SCALES, self._noise / 2),
            bandwidth=2,
        )
        return sorted(results, key=lambda result: (not _at_optimum(result), result.objective))

    def rate_at(self, theta: float) -> float:
        """The best r with theta held; NaN if it cannot be found."""
        if self.rate_bounds[0] == self.rate_bounds[1]:
            return self.rate_bounds[0]
        best = self.optima(theta=theta)[0]
        return float(best.params["rate"]) if _at_optimum(best) else np.nan

    def _rival(self, best: laplace.Result) -> str:
        """A model without theta that the fit fails to beat. Theta's profile then means nothing."""
        extra = round(best.aic / 2 - best.objective) - 1
        constant = walk_objective(self._log_index, share=1.0, drift=False)
        if 2 * (constant - best.objective) < stats.chi2.ppf(0.95, extra):
            return "constant populations measured with error"
        walk = min(walk_objective(self._log_index, share=x) for x in np.linspace(0, 1, 21))
        if 2 * (walk - best.objective) < stats.chi2.ppf(0.95, 1):
            return "random walks measured with error"
        return ""

    def fit(self) -> StateSpaceFit:
        best, *others = self.optima()
        size, first = len(self._region), self._data["first"]
        mode, error = best.random["state"], best.random_bse["state"]
        abundance, abundance_se = np.full((2, *self._span.shape), np.nan)
        abundance[self._span] = mode[:size, 0] + self._mean[self._region]
        abundance_se[self._span] = error[:size, 0]
        distinct = [
            other
            for other in others
            if _at_optimum(other) and abs(other.params["theta"] - best.params["theta"]) > 0.01
        ]
        return StateSpaceFit(
            result=best,
            no_better_than=self._rival(best) if _at_optimum(best) else "",
            theta_range=self.theta_range,
            other_optima=distinct,
            abundance=abundance,
            abundance_se=abundance_se,
            capacity=mode[first, 1] + self._mean,
            capacity_se=error[first, 1],
        )


def _at_optimum(result: laplace.Result) -> bool:
    """Whether the optimizer reached an optimum, be it on a bound or a ridge."""
    return result.status not in ("failed", "not_converged")


def walk_objective(log_index: LogIndex, *, share: float, drift: bool = True) -> float:
    """The exact negative log-likelihood of random walks, on the scale of the fit's objective.

    `share` of the variance in growth rates is measurement error. The rest is at its best value.
    """
    steps, changes, log_determinant = [], [], 0.0
    for series in log_index:
        seen = np.flatnonzero(np.isfinite(series))
        gaps = np.diff(seen)
        neighbours = np.eye(len(gaps), k=1) + np.eye(len(gaps), k=-1)
        root = np.linalg.cholesky(np.diag((1 - share) * gaps + share) - share / 2 * neighbours)
        steps.append(np.linalg.solve(root, gaps))
        changes.append(np.linalg.solve(root, np.diff(series[seen])))
        log_determinant += 2 * np.log(root.diagonal()).sum()
    step, change = np.concatenate(steps), np.concatenate(changes)
    if drift:
        change = change - step * (step @ change) / (step @ step)
    variance = np.mean(change**2)
    return float(len(change) * (np.log(2 * np.pi * variance) + 1) + log_determinant) / 2
