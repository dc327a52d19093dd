"""Model-averaged forecasts, and their skill when each year is left out in turn.

Every fit here is linear in the index, so all the folds of a candidate are solved in one
batch. That is what keeps a hundred regions, with the selection redone each time, quick.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from spr._core.akaike import aicc, akaike_weights

COLLINEAR = 1e-7  # smallest over largest singular value, with uncorrelated columns on one scale


@dataclass(frozen=True)
class Predictions:
    """What each candidate (rows) predicts for each target year (columns)."""

    mean: np.ndarray
    scale: np.ndarray  # of Student's t, for a new observation
    df: np.ndarray
    score: np.ndarray  # AICc on the training years; infinite where it cannot be fitted

    def among(self, usable: np.ndarray) -> "Predictions":
        score = np.where(usable[:, None], self.score, np.inf)
        return Predictions(self.mean, self.scale, self.df, score)

    def averaged(self) -> np.ndarray:
        return (akaike_weights(self.score) * self.mean).sum(axis=0)

    def interval(self, target: int, level: float) -> tuple[float, float]:
        """Quantiles of the candidates' t distributions, mixed by their Akaike weights."""
        used = np.isfinite(self.score[:, target])
        weights = akaike_weights(self.score[used, target])
        mean, scale, df = (part[used, target] for part in (self.mean, self.scale, self.df))

        def quantile(share: float) -> float:
            each = mean + scale * special.stdtrit(df, share)
            return optimize.brentq(
                lambda x: weights @ special.stdtr(df, (x - mean) / scale) - share,
                (each - scale).min(),
                (each + scale).max(),
            )

        return quantile((1 - level) / 2), quantile((1 + level) / 2)


def _projection(design: np.ndarray, training: np.ndarray, targets: np.ndarray) -> tuple:
    """For each fold: an orthonormal basis, the weights that predict its target, and if valid."""
    basis, values, rotation = np.linalg.svd(design[training], full_matrices=False)
    valid = values[:, -1] > COLLINEAR * values[:, 0]
    valid &= np.isfinite(design[targets]).all(axis=1)
    target = np.where(valid[:, None], design[targets], 0)
    loading = np.einsum("fij,fj->fi", rotation, target) / np.where(valid[:, None], values, 1)
    return basis, np.einsum("fni,fi->fn", basis, loading), valid


def _residual(basis: np.ndarray, values: np.ndarray) -> np.ndarray:
    return values - np.einsum("fni,fi->fn", basis, np.einsum("fni,fn->fi", basis, values))


def _sse(basis: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.maximum((_residual(basis, values) ** 2).sum(axis=1), np.finfo(float).tiny)


def predict(
    designs: list[np.ndarray],
    index: np.ndarray,
    trend: np.ndarray | None,
    training: np.ndarray,
    targets: np.ndarray,
) -> Predictions:
    """Fit each design to the rows `training[f]`, and predict row `targets[f]`.

    For weighted years, multiply each row of the index and the designs by the root of its weight.
    With a `trend`, designs are scored on the detrended index, as published, but predict with the
    line refitted beside them. A line fitted first would take up whatever trend the weather
    happened to have, and carry it into the forecast.
    """
    n = training.shape[1]
    observed = index[training]
    if trend is not None:
        detrended = _residual(_projection(trend, training, targets)[0], observed)
    rows = []
    for design in designs:
        basis, weights, valid = _projection(design, training, targets)
        sse = _sse(basis, observed if trend is None else detrended)
        score = aicc(sse, n, design.shape[1] + 1)
        if trend is not None:
            joint = np.column_stack([design, trend[:, 1]])
            # A design that already holds the year needs no second line.
            if np.linalg.cond(joint[training[0]]) < 1 / COLLINEAR:
                basis, weights, valid = _projection(joint, training, targets)
        df = n - basis.shape[2]
        variance = _sse(basis, observed) / max(df, 1) * (1 + (weights**2).sum(axis=1))
        mean = (weights * observed).sum(axis=1)
        rows.append(
            (mean, np.sqrt(variance), np.full(len(mean), df), np.where(valid, score, np.inf))
        )
    return Predictions(*(np.array(part) for part in zip(*rows, strict=True)))


def leave_one_out(
    designs: list[np.ndarray], index: np.ndarray, trend: np.ndarray | None, rows: np.ndarray
) -> Predictions:
    """Predict each of `rows` from the others, with the trend and every AICc redone."""
    n = len(rows)
    training = np.broadcast_to(rows, (n, n))[~np.eye(n, dtype=bool)].reshape(n, n - 1)
    return predict(designs, index, trend, training, rows)
