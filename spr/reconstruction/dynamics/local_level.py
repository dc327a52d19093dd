"""A series as a level that wanders, plus noise: how much of its last value carries on."""

import numpy as np
from jaxtyping import Float, Real

ByYear = Real[np.ndarray, " year"]
# The level's share of the variance is looked for among these.
_SHARES = np.linspace(0, 1, 21)


def covariance(years: ByYear, sd_level: float, sd_noise: float) -> Float[np.ndarray, "year year"]:
    """About the level of the first year."""
    elapsed = years - years[0]
    return sd_level**2 * np.minimum.outer(elapsed, elapsed) + sd_noise**2 * np.eye(len(years))


def level_weights(years: ByYear, sd_level: float, sd_noise: float) -> ByYear:
    """The weighted mean of the series that best predicts its next value.

    It is the plain mean where the level never moves, and the last value where there is no noise.
    """
    ones, with_next = np.ones((len(years), 1)), sd_level**2 * (years - years[0])
    system = np.block([[covariance(years, sd_level, sd_noise), ones], [ones.T, 0]])
    return np.linalg.solve(system, np.append(with_next, 1))[:-1]


def level_and_noise(series: ByYear) -> tuple[float, float]:
    """The two standard deviations of a yearly series, by maximum likelihood of its changes."""
    changes, count = np.diff(series), len(series) - 1
    from_noise = 2 * np.eye(count) - np.eye(count, k=1) - np.eye(count, k=-1)
    shapes = _SHARES[:, None, None] * (np.eye(count) - from_noise) + from_noise
    variances = np.linalg.solve(shapes, changes) @ changes / count
    best = np.argmin(count * np.log(variances) + np.linalg.slogdet(shapes)[1])
    return np.sqrt(variances[best] * _SHARES[best]), np.sqrt(variances[best] * (1 - _SHARES[best]))
