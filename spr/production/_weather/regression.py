"""The arithmetic of a comparison: the weights of years, forecasts, and tests against chance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import linalg, optimize, special, stats

from spr._core.akaike import aicc, akaike_weights

ByYear = Float[np.ndarray, "year"]
Design = Float[np.ndarray, "year term"]

_SHARES = np.linspace(0, 1, 51)  # of the average variance, that may lie between years
_COLLINEAR = 1e-7  # smallest over largest singular value, with uncorrelated columns on one scale
_SHUFFLES = 999
_MOST_CORRELATION = 0.9


@dataclass(frozen=True)
class Weighting:
    """The `column` that says how precise each year's index is, as a sample size or standard error.

    A year's variance is that of its sample plus that of the true index about its trend. Without the
    second part, a year that happened to be measured well would count for far too much.
    """

    column: str
    is_se: bool

    def describe(self) -> str:
        kind = "standard error" if self.is_se else "sample size"
        return f"by their {kind}, '{self.column}', allowing for real differences between years"

    def weights(self, values: ByYear, index: ByYear, trend: Design) -> ByYear:
        """Inverse variances, scaled so that a year of average variance has a weight of one."""
        variances = (_from_errors if self.is_se else _from_sample_sizes)(values, index, trend)
        return variances.mean() / variances


def _squares(variances: ByYear, index: ByYear, trend: Design) -> float:
    """The weighted sum of squares about the trend."""
    design, values = trend / np.sqrt(variances)[:, None], index / np.sqrt(variances)
    return float(((values - design @ np.linalg.lstsq(design, values)[0]) ** 2).sum())


def _from_errors(errors: ByYear, index: ByYear, trend: Design) -> ByYear:
    """Paule and Mandel (1982): add what makes the sum of squares equal its degrees of freedom."""

    def excess(between: float) -> float:
        return _squares(errors**2 + between, index, trend) - (len(index) - trend.shape[1])

    if excess(0) <= 0:
        return errors**2
    most = 2 * len(index) * index.var()
    return errors**2 + optimize.brentq(excess, 0, most, xtol=1e-12 * most)


def _from_sample_sizes(sizes: ByYear, index: ByYear, trend: Design) -> ByYear:
    """A size gives the sampling variance only in proportion, so restricted likelihood splits it."""

    def deviance(variances: ByYear) -> float:
        squares = max(_squares(variances, index, trend), np.finfo(float).tiny)
        information = np.linalg.slogdet(trend.T @ (trend / variances[:, None]))[1]
        df = len(index) - trend.shape[1]
        return df * np.log(squares) + np.log(variances).sum() + information

    sampling = (1 / sizes) / np.mean(1 / sizes)
    return min((share + (1 - share) * sampling for share in _SHARES), key=deviance)


@dataclass(frozen=True)
class Predictions:
    """What each candidate predicts for each target year."""

    mean: Float[np.ndarray, "candidate target"]
    scale: Float[np.ndarray, "candidate target"]  # of Student's t, for a new observation
    df: Int[np.ndarray, "candidate target"]
    # AICc on the training years; infinite where it cannot be fitted.
    score: Float[np.ndarray, "candidate target"]

    def among(self, usable: Bool[np.ndarray, "candidate"]) -> "Predictions":
        return replace(self, score=np.where(usable[:, None], self.score, np.inf))

    def averaged(self) -> Float[np.ndarray, "target"]:
        return (akaike_weights(self.score) * self.mean).sum(axis=0)

    def interval(self, target: int, confidence: float) -> tuple[float, float]:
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

        return quantile((1 - confidence) / 2), quantile((1 + confidence) / 2)


def predict(
    designs: Sequence[Design],
    index: ByYear,
    trend: Design | None,
    training: Int[np.ndarray, "target used"],
    targets: Int[np.ndarray, "target"],
) -> Predictions:
    """Fit each design to the rows `training[f]`, and predict row `targets[f]`.

    Every fit is linear in the index, so all the folds of a candidate are solved in one batch. That
    is what keeps a hundred regions, with the selection redone each time, quick.

    For weighted years, multiply each row of the index and the designs by the root of its weight.
    With a `trend`, designs are scored on the detrended index, as published, but predict with the
    line refitted beside them. A line fitted first would take up whatever trend the weather
    happened to have, and carry it into the forecast.
    """
    n = training.shape[1]
    observed = index[training]
    if trend is not None:
        detrended = _fold_residuals(_projection(trend, training, targets)[0], observed)
    rows = []
    for design in designs:
        basis, weights, valid = _projection(design, training, targets)
        sse = _sse(basis, observed if trend is None else detrended)
        score = aicc(sse, n, design.shape[1] + 1)
        if trend is not None:
            joint = np.column_stack([design, trend[:, 1]])
            # A design that already holds the year needs no second line.
            if np.linalg.cond(joint[training[0]]) < 1 / _COLLINEAR:
                basis, weights, valid = _projection(joint, training, targets)
        df = n - basis.shape[2]
        variance = _sse(basis, observed) / max(df, 1) * (1 + (weights**2).sum(axis=1))
        mean = (weights * observed).sum(axis=1)
        rows.append(
            (mean, np.sqrt(variance), np.full(len(mean), df), np.where(valid, score, np.inf))
        )
    return Predictions(*(np.array(part) for part in zip(*rows, strict=True)))


def leave_one_out(
    designs: Sequence[Design], index: ByYear, trend: Design | None, rows: Int[np.ndarray, "used"]
) -> Predictions:
    """Predict each of `rows` from the others, with the trend and every AICc redone."""
    n = len(rows)
    training = np.broadcast_to(rows, (n, n))[~np.eye(n, dtype=bool)].reshape(n, n - 1)
    return predict(designs, index, trend, training, rows)


def _projection(
    design: Design, training: Int[np.ndarray, "target used"], targets: Int[np.ndarray, "target"]
) -> tuple[
    Float[np.ndarray, "target used term"],
    Float[np.ndarray, "target used"],
    Bool[np.ndarray, "target"],
]:
    """For each fold: an orthonormal basis, the weights that predict its target, and if valid."""
    basis, values, rotation = np.linalg.svd(design[training], full_matrices=False)
    valid = values[:, -1] > _COLLINEAR * values[:, 0]
    valid &= np.isfinite(design[targets]).all(axis=1)
    target = np.where(valid[:, None], design[targets], 0)
    loading = np.einsum("fij,fj->fi", rotation, target) / np.where(valid[:, None], values, 1)
    return basis, np.einsum("fni,fi->fn", basis, loading), valid


def _fold_residuals(
    basis: Float[np.ndarray, "target used term"], values: Float[np.ndarray, "target used"]
) -> Float[np.ndarray, "target used"]:
    return values - np.einsum("fni,fi->fn", basis, np.einsum("fni,fn->fi", basis, values))


def _sse(
    basis: Float[np.ndarray, "target used term"], values: Float[np.ndarray, "target used"]
) -> Float[np.ndarray, "target"]:
    return np.maximum((_fold_residuals(basis, values) ** 2).sum(axis=1), np.finfo(float).tiny)


def serial_correlation(
    residuals: ByYear, years: ByYear, design: Design
) -> tuple[float, float, float]:
    """The residuals' correlation with the next year's, its mean by chance, and a one-sided P.

    As in Durbin and Watson (1950), the mean and variance are exact for this design, and the
    distribution is taken as normal. Years with a gap between them are not paired.
    """
    neighbours = (np.abs(years[:, None] - years) == 1) / 2
    df = len(years) - design.shape[1]
    if not neighbours.any() or df < 3:
        return np.nan, np.nan, np.nan
    projected = _residual(np.linalg.qr(design)[0], neighbours)
    mean = np.trace(projected) / df
    variance = 2 * (np.trace(projected @ projected) - df * mean**2) / (df * (df + 2))
    correlation = residuals @ neighbours @ residuals / (residuals @ residuals)
    return correlation, mean, stats.norm.sf(correlation, mean, np.sqrt(max(variance, 1e-12)))


def randomization_p(
    index: ByYear, years: ByYear, designs: Sequence[Design], line: Design | None, seed: int
) -> float:
    """The share of shuffled series in which some weather model leads the first by as much.

    The residuals without weather are shuffled, and the trend and the whole ranking are redone each
    time. Their serial correlation is taken out before the shuffle and put back after it, since a
    slow wave in the index is easily matched by one in the weather.
    """
    n = len(years)
    bases = [np.linalg.qr(design)[0] for design in designs]
    null = bases[0] if line is None else np.linalg.qr(line)[0]
    residuals = _residual(null, index)
    correlation, by_chance, _ = serial_correlation(residuals, years, null)
    # A short series understates its correlation, by about (2 + columns) / n of it.
    rho = np.nan_to_num((correlation - by_chance) / max(1 - (2 + null.shape[1]) / n, 0.5))
    root = np.linalg.cholesky(np.clip(rho, 0, _MOST_CORRELATION) ** np.abs(years[:, None] - years))
    shocks = linalg.solve_triangular(root, residuals, lower=True)
    shuffled = np.random.default_rng(seed).permuted(np.tile(shocks, (_SHUFFLES, 1)), axis=1)
    series = np.column_stack([residuals, _residual(null, root @ shuffled.T)])
    if line is None:
        series += (index - residuals)[:, None]

    total = (series**2).sum(axis=0)
    scores = [
        aicc(
            np.maximum(total - ((basis.T @ series) ** 2).sum(axis=0), 1e-300), n, basis.shape[1] + 1
        )
        for basis in bases
    ]
    lead = scores[0] - np.min(scores[1:], axis=0)
    return float(np.mean(lead >= lead[0] - 1e-9))


def _residual(
    basis: Design, values: Float[np.ndarray, "year *rest"]
) -> Float[np.ndarray, "year *rest"]:
    return values - basis @ (basis.T @ values)
