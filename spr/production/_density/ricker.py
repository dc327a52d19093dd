"""Theta-Ricker growth by least squares, pooled over regions (McGhee 2006, chapter 2).

ln(I[t+1] / I[t]) = r (1 - (I[t] / K)^theta) + error, with r and theta shared and one K a
region. Given theta the model is linear in r and in each region's crowding r K^-theta, so
the search is over theta alone and needs no start values.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, stats

THETA_RANGE = (0.01, 20.0)
GRID = np.geomspace(*THETA_RANGE, 40)


@dataclass(frozen=True)
class Growth:
    """Yearly growth rates, from every pair of consecutive years, sorted by region."""

    region: np.ndarray  # 0, 1, ...; each has at least one pair
    step: np.ndarray  # the pair's first year, as a column of the series
    start: np.ndarray  # log index in that year
    rate: np.ndarray

    @classmethod
    def of(cls, log_index: np.ndarray) -> "Growth":
        """From a regions-by-years array with NaN for missing years."""
        rates = np.diff(log_index, axis=1)
        region, step = np.nonzero(np.isfinite(rates))
        return cls(region, step, log_index[region, step], rates[region, step])


@dataclass(frozen=True)
class RickerFit:
    theta: float
    rate: float
    capacity: np.ndarray  # NaN where a region's growth never slows
    sse: float
    residuals: np.ndarray
    parameters: int  # without the variance
    theta_se: float
    rate_se: float
    influence: np.ndarray  # the change in theta for a unit change in each growth rate
    leverage: np.ndarray


class PooledRicker:
    """The sum of squares as a function of theta. Equal `rate_bounds` hold r."""

    def __init__(self, growth: Growth, rate_bounds: tuple[float, float]) -> None:
        self.growth, self.rate_bounds = growth, rate_bounds
        self._first = np.flatnonzero(np.diff(growth.region, prepend=-1))
        # Measured from each region's peak, powers cannot overflow whatever the units.
        self._peak = np.maximum.reduceat(growth.start, self._first)
        self._depth = growth.start - self._peak[growth.region]

    def _by_region(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self._first, axis=-1)

    def solve(self, theta: np.ndarray | float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The best r, crowding and residuals at each theta."""
        observed = self.growth.rate
        power = np.exp(np.multiply.outer(theta, self._depth))
        total, square = self._by_region(power), self._by_region(power**2)
        cross = self._by_region(power * observed)
        # Crowding cannot be negative. The sum of squares is then convex and piecewise
        # quadratic in r, and each pass settles at least one region.
        crowded = np.ones(total.shape, dtype=bool)
        for _ in range(len(self._first) + 1):
            slope = observed.sum() - (crowded * total * cross / square).sum(axis=-1)
            curvature = len(observed) - (crowded * total**2 / square).sum(axis=-1)
            rate = np.clip(slope / np.maximum(curvature, 1e-12), *self.rate_bounds)
            crowding = (rate[..., None] * total - cross) / square
            if np.array_equal(crowding > 0, crowded):
                break
            crowded = crowding > 0
        crowding = np.maximum(crowding, 0)
        expected = rate[..., None] - crowding[..., self.growth.region] * power
        return rate, crowding, observed - expected

    def sse(self, theta: np.ndarray | float) -> np.ndarray:
        return (self.solve(theta)[2] ** 2).sum(axis=-1)

    def best_theta(self) -> float:
        """A grid first, since the sum of squares can have more than one valley."""
        on_grid = self.sse(GRID)
        best = int(on_grid.argmin())
        bracket = GRID[max(best - 1, 0)], GRID[min(best + 1, len(GRID) - 1)]
        found = optimize.minimize_scalar(
            self.sse, bounds=bracket, method="bounded", options={"xatol": 1e-7}
        )
        return float(found.x if found.fun < on_grid[best] else GRID[best])

    def fit(self) -> RickerFit:
        theta = self.best_theta()
        rate, crowding, residuals = self.solve(theta)
        region, n = self.growth.region, len(residuals)
        power = np.exp(theta * self._depth)
        square = self._by_region(power**2)

        # An r on its bound still counts as estimated: holding it would make theta look
        # far better known than it is.
        shared = [-crowding[region] * power * self._depth]
        if self.rate_bounds[0] < self.rate_bounds[1]:
            shared.append(np.ones(n))
        gradient = np.array(shared)
        gradient -= (self._by_region(gradient * power) / square)[:, region] * power
        identified = np.linalg.matrix_rank(gradient, tol=1e-9) == len(shared)
        influence = np.linalg.pinv(gradient.T)
        parameters = len(shared) + len(crowding)
        sse = float(residuals @ residuals)
        errors = np.sqrt(sse / (n - parameters) * (influence**2).sum(axis=1))
        errors = np.append(errors if identified else errors * np.nan, np.nan)

        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            capacity = np.exp(self._peak + np.log(rate / crowding) / theta)
        return RickerFit(
            theta=theta,
            rate=float(rate),
            capacity=np.where(np.isfinite(capacity) & (capacity > 0), capacity, np.nan),
            sse=sse,
            residuals=residuals,
            parameters=parameters,
            theta_se=float(errors[0]),
            rate_se=float(errors[1]),
            influence=influence[0],
            leverage=power**2 / square[region] + (influence * gradient).sum(axis=0),
        )

    def interval(self, fit: RickerFit, level: float) -> tuple[float, float]:
        """The profile interval for theta. NaN for an end that the data do not bound."""
        spare = len(fit.residuals) - fit.parameters
        limit = fit.sse * (1 + stats.f.ppf(level, 1, spare) / spare)
        grid = np.union1d(GRID, [fit.theta])
        inside = np.flatnonzero(self.sse(grid) <= limit)

        def crossing(left: int) -> float:
            if not 0 <= left < len(grid) - 1:
                return np.nan
            return optimize.brentq(lambda x: self.sse(x) - limit, grid[left], grid[left + 1])

        return crossing(inside[0] - 1), crossing(inside[-1])


def surplus(abundance: np.ndarray | float, rate: float, theta: float) -> np.ndarray:
    """The yield curve: a year's growth at this abundance, both as shares of K."""
    return abundance * np.expm1(rate * (1 - np.power(abundance, theta)))


def peak_yield(rate: float, theta: float) -> tuple[float, float]:
    """The abundance with the largest surplus, and that surplus, both as shares of K."""
    if np.isnan(rate):
        return np.nan, np.nan
    found = optimize.minimize_scalar(
        lambda x: -surplus(x, rate, theta), bounds=(0, 1), method="bounded"
    )
    return float(found.x), float(-found.fun)


def simulate_index(
    rng: np.random.Generator,
    *,
    start: np.ndarray,
    years: int,
    rate: float,
    theta: float,
    process_sd: float,
    measurement_sd: float,
) -> np.ndarray:
    """Log indices, regions by years, of populations that begin at `start` times K = 1."""
    state = np.empty((len(start), years))
    state[:, 0] = np.log(start)
    for year in range(1, years):
        last = state[:, year - 1]
        shock = process_sd * rng.standard_normal(len(start))
        state[:, year] = last + rate * (1 - np.exp(theta * last)) + shock
    return state + measurement_sd * rng.standard_normal(state.shape)
