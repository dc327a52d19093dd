"""Theta-Ricker growth by least squares, pooled over regions (McGhee 2006, chapter 2).

ln(I[t+1] / I[t]) = r (1 - (I[t] / K)^theta) + error, with r and theta shared and one K a
region. Given theta the model is linear in r and in each region's crowding r K^-theta, so
the search is over theta alone and needs no start values. That makes it quick enough to test by
simulation whether there is density dependence at all.
"""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int
from scipy import optimize, stats
from statsmodels.tsa.stattools import pacf

from spr._core.akaike import aicc, akaike_weights
from spr.production.reading import Rows

THETA_RANGE = (0.01, 20.0)
GRID = np.geomspace(*THETA_RANGE, 40)
_LAGS = 6

LogIndex = Float[np.ndarray, "region year"]  # NaN for a missing year


@dataclass(frozen=True)
class Growth:
    """Yearly growth rates, from every pair of consecutive years, sorted by region."""

    region: Int[np.ndarray, "pair"]  # 0, 1, ...; each has at least one pair
    step: Int[np.ndarray, "pair"]  # the pair's first year, as a column of the series
    start: Float[np.ndarray, "pair"]  # log index in that year
    rate: Float[np.ndarray, "pair"]

    @classmethod
    def of(cls, log_index: LogIndex) -> "Growth":
        rates = np.diff(log_index, axis=1)
        region, step = np.nonzero(np.isfinite(rates))
        return cls(region, step, log_index[region, step], rates[region, step])


@dataclass(frozen=True)
class RickerFit:
    theta: float
    rate: float
    capacity: Float[np.ndarray, "region"]  # NaN where a region's growth never slows
    sse: float
    residuals: Float[np.ndarray, "pair"]
    parameters: int  # without the variance
    theta_se: float
    rate_se: float
    influence: Float[
        np.ndarray, "pair"
    ]  # the change in theta for a unit change in each growth rate
    leverage: Float[np.ndarray, "pair"]


class PooledRicker:
    """The sum of squares as a function of theta. Equal `rate_bounds` hold r."""

    def __init__(self, growth: Growth, rate_bounds: tuple[float, float]) -> None:
        self.growth, self.rate_bounds = growth, rate_bounds
        self._first = np.flatnonzero(np.diff(growth.region, prepend=-1))
        # Measured from each region's peak, powers cannot overflow whatever the units.
        self._peak = np.maximum.reduceat(growth.start, self._first)
        self._depth = growth.start - self._peak[growth.region]

    def _by_region(
        self, values: Float[np.ndarray, "*rest pair"]
    ) -> Float[np.ndarray, "*rest region"]:
        return np.add.reduceat(values, self._first, axis=-1)

    def solve(
        self, theta: Float[np.ndarray, "*theta"] | float
    ) -> tuple[
        Float[np.ndarray, "*theta"],
        Float[np.ndarray, "*theta region"],
        Float[np.ndarray, "*theta pair"],
    ]:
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

    def sse(self, theta: Float[np.ndarray, "*theta"] | float) -> Float[np.ndarray, "*theta"]:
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

    def interval(self, fit: RickerFit, confidence: float) -> tuple[float, float]:
        """The profile interval for theta. NaN for an end that the data do not bound."""
        spare = len(fit.residuals) - fit.parameters
        limit = fit.sse * (1 + stats.f.ppf(confidence, 1, spare) / spare)
        grid = np.union1d(GRID, [fit.theta])
        inside = np.flatnonzero(self.sse(grid) <= limit)

        def crossing(left: int) -> float:
            if not 0 <= left < len(grid) - 1:
                return np.nan
            return optimize.brentq(lambda x: self.sse(x) - limit, grid[left], grid[left + 1])

        return crossing(inside[0] - 1), crossing(inside[-1])


def surplus(abundance: float, rate: float, theta: float) -> float:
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


def compare_growth(growth: Growth, fit: RickerFit) -> Rows:
    """Random walk, exponential and theta-Ricker growth by AICc, best first."""
    n, total = len(growth.rate), ((growth.rate - growth.rate.mean()) ** 2).sum()
    models = {
        "random_walk": (growth.rate @ growth.rate, 1),
        "exponential": (total, 2),
        "theta_ricker": (fit.sse, fit.parameters + 1),
    }
    scores = np.array([aicc(sse, n, k) for sse, k in models.values()])
    rows: Rows = [
        {"model": name, "n": n, "k": k, "sse": sse, "r2": 1 - sse / models["random_walk"][0]}
        | {"aicc": score, "delta": score - scores.min(), "weight": weight}
        for (name, (sse, k)), score, weight in zip(
            models.items(), scores, akaike_weights(scores), strict=True
        )
    ]
    return [rows[place] for place in np.argsort(scores, kind="stable")]


def density_independence_p(
    log_index: LogIndex,
    rate_bounds: tuple[float, float],
    rng: np.random.Generator,
    replicates: int = 499,
) -> float:
    """How often random walks, measured with error, suit the theta-Ricker as well as the data do.

    AICc cannot say: any wandering series seems to return to its own mean, and measurement error
    adds to that. This is Dennis and Taper's (1994) bootstrap, with both allowed for. Each
    simulated region keeps its own years, variance and net growth.
    """
    drift = np.nanmean(np.diff(log_index, axis=1), axis=1, keepdims=True)
    spread = np.nanstd(_departures(log_index), axis=1, ddof=1, keepdims=True)
    steps, gaps = np.arange(log_index.shape[1]), log_index * 0

    def walk(share: float) -> LogIndex:
        shocks, errors = rng.standard_normal((2, *log_index.shape)) * spread
        series = np.sqrt(1 - share) * shocks.cumsum(axis=1) + np.sqrt(share / 2) * errors + gaps
        return series + (drift - np.nanmean(np.diff(series), axis=1, keepdims=True)) * steps

    def gain(series: LogIndex) -> float:
        ricker = PooledRicker(Growth.of(series), rate_bounds).sse(GRID).min()
        return np.nansum(_departures(series) ** 2) / ricker

    # The share is estimated with a bias in short series, which simulation measures and removes.
    observed, share = _measurement_share(log_index), 0.5
    for _ in range(2):
        expected = np.mean([_measurement_share(walk(share)) for _ in range(50)])
        share = float(np.clip(share + observed - expected, 0, 1))
    threshold = gain(log_index)
    as_large = sum(gain(walk(share)) >= threshold for _ in range(replicates))
    return float(as_large + 1) / (replicates + 1)


def _departures(log_index: LogIndex) -> Float[np.ndarray, "region step"]:
    rates = np.diff(log_index, axis=1)
    return rates - np.nanmean(rates, axis=1, keepdims=True)


def _measurement_share(log_index: LogIndex) -> float:
    """Of the variance in a random walk's growth rates: minus twice their lag-1 correlation."""
    rates = _departures(log_index)
    scaled = rates / np.maximum(np.nanstd(rates, axis=1, keepdims=True), 1e-12)
    products = scaled[:, 1:] * scaled[:, :-1]
    return -2 * np.nanmean(products) if np.isfinite(products).any() else 0.0


def partial_autocorrelations(series: Float[np.ndarray, "year"]) -> Rows:
    """Of the longest unbroken run of one log index, to lag 6 or under half its length."""
    known = np.flatnonzero(np.isfinite(series))
    run = series[max(np.split(known, np.flatnonzero(np.diff(known) > 1) + 1), key=len)]
    lags = min(_LAGS, (len(run) - 1) // 2)
    if lags < 1 or not np.ptp(run):
        return []
    values = pacf(run, nlags=lags, method="ldb")
    return [
        {"lag": lag, "n": len(run), "pacf": values[lag], "limit": 2 / np.sqrt(len(run))}
        for lag in range(1, lags + 1)
    ]


def simulate_index(
    rng: np.random.Generator,
    *,
    start: Float[np.ndarray, "region"],
    years: int,
    rate: float,
    theta: float,
    process_sd: float,
    measurement_sd: float,
) -> LogIndex:
    """Log indices of populations that begin at `start` times K = 1."""
    state = np.empty((len(start), years))
    state[:, 0] = np.log(start)
    for year in range(1, years):
        last = state[:, year - 1]
        shock = process_sd * rng.standard_normal(len(start))
        state[:, year] = last + rate * (1 - np.exp(theta * last)) + shock
    return state + measurement_sd * rng.standard_normal(state.shape)
