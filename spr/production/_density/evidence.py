"""Is there density dependence at all, and at which lags?"""

import numpy as np
from statsmodels.tsa.stattools import pacf

from spr._core.akaike import aicc, akaike_weights
from spr.production._density.ricker import GRID, Growth, PooledRicker, RickerFit
from spr.production.yearly import Rows

LAGS = 6


def compare_growth(growth: Growth, fit: RickerFit) -> Rows:
    """Random walk, exponential and theta-Ricker growth by AICc, best first."""
    n, total = len(growth.rate), ((growth.rate - growth.rate.mean()) ** 2).sum()
    models = {
        "random_walk": (growth.rate @ growth.rate, 1),
        "exponential": (total, 2),
        "theta_ricker": (fit.sse, fit.parameters + 1),
    }
    scores = np.array([aicc(sse, n, k) for sse, k in models.values()])
    rows = [
        {"model": name, "n": n, "k": k, "sse": sse, "r2": 1 - sse / models["random_walk"][0]}
        | {"aicc": score, "delta": score - scores.min(), "weight": weight}
        for (name, (sse, k)), score, weight in zip(
            models.items(), scores, akaike_weights(scores), strict=True
        )
    ]
    return sorted(rows, key=lambda row: row["aicc"])


def density_independence_p(
    log_index: np.ndarray,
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

    def walk(share: float) -> np.ndarray:
        shocks, errors = rng.standard_normal((2, *log_index.shape)) * spread
        series = np.sqrt(1 - share) * shocks.cumsum(axis=1) + np.sqrt(share / 2) * errors + gaps
        return series + (drift - np.nanmean(np.diff(series), axis=1, keepdims=True)) * steps

    def gain(series: np.ndarray) -> float:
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


def _departures(log_index: np.ndarray) -> np.ndarray:
    rates = np.diff(log_index, axis=1)
    return rates - np.nanmean(rates, axis=1, keepdims=True)


def _measurement_share(log_index: np.ndarray) -> float:
    """Of the variance in a random walk's growth rates: minus twice their lag-1 correlation."""
    rates = _departures(log_index)
    scaled = rates / np.maximum(np.nanstd(rates, axis=1, keepdims=True), 1e-12)
    products = scaled[:, 1:] * scaled[:, :-1]
    return -2 * np.nanmean(products) if np.isfinite(products).any() else 0.0


def partial_autocorrelations(series: np.ndarray) -> Rows:
    """Of the longest unbroken run of one log index, to lag 6 or under half its length."""
    known = np.flatnonzero(np.isfinite(series))
    run = series[max(np.split(known, np.flatnonzero(np.diff(known) > 1) + 1), key=len)]
    lags = min(LAGS, (len(run) - 1) // 2)
    if lags < 1 or not np.ptp(run):
        return []
    values = pacf(run, nlags=lags, method="ldb")
    return [
        {"lag": lag, "n": len(run), "pacf": values[lag], "limit": 2 / np.sqrt(len(run))}
        for lag in range(1, lags + 1)
    ]
