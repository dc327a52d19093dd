"""One comparison: candidates fitted to the same years of one region and ranked by AICc."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import stats
from statsmodels.regression.linear_model import OLS, RegressionResultsWrapper

from spr._core.akaike import aicc, akaike_weights, model_average
from spr._core.design import orthogonalize
from spr._core.settings import between
from spr.production._weather.candidates import Candidate, Columns, label, variables_of
from spr.production._weather.regression import (
    ByYear,
    Design,
    Predictions,
    Weighting,
    leave_one_out,
    predict,
    randomization_p,
    serial_correlation,
)
from spr.production.reading import Rows

COMPETITIVE = 2.0  # AICc units from the best model
SIGNIFICANT = 0.05
_CONFIDENCE = 0.95
_MOST_INFLATION = 10  # of a slope's variance, by the other terms
_OWN_TREND = 0.5  # a variable's correlation with the year


@dataclass(frozen=True)
class Method:
    """How every comparison of an analysis is made."""

    trend: Literal["detrend", "term", "none"] = "detrend"
    lag: Annotated[int, between(0, 10)] = 0
    seed: Annotated[int, between(0)] = 0
    weighting: Weighting | None = None


@dataclass(frozen=True)
class _CandidateFit:
    """`design` has a row for every year. `scaled` is it weighted and well scaled, as in `fit`."""

    candidate: Candidate
    names: list[str]
    design: Design
    scaled: Design
    fit: RegressionResultsWrapper
    estimates: Float[np.ndarray, "term"]  # in the variables' own units
    errors: Float[np.ndarray, "term"]


class CandidateFits:
    """Fits `candidates` to the `used` rows of a region's columns. Methods return table rows.

    Weighted least squares is done as ordinary least squares, on rows that were multiplied by
    `root`, the root of each year's weight. A year to forecast has the average variance.
    """

    def __init__(
        self,
        columns: Columns,
        response: str,
        candidates: list[Candidate],
        used: Int[np.ndarray, "used"],
        future: Int[np.ndarray, "future"],
        method: Method,
    ) -> None:
        self.year, self.index, self.used = columns["year"], columns[response], used
        self.columns, self.n, self.future, self.method = columns, len(used), future, method
        self.root = np.ones(len(self.year))
        self.line: Design | None = None
        self.trend = None
        if self.n > 2:
            line = np.column_stack([np.ones(len(self.year)), self.year - self.year[used].mean()])
            if weighting := method.weighting:
                baseline = line[used, : 1 if method.trend == "none" else 2]
                precision = columns[weighting.column][used]
                self.root[used] = np.sqrt(weighting.weights(precision, self.index[used], baseline))
            if method.trend == "detrend":
                self.line = line * self.root[:, None]
        self.weighted = self.index * self.root
        self.response = self.weighted[used]
        if self.line is not None:
            self.trend = OLS(self.response, self.line[used]).fit()
            self.response = self.trend.resid
        self.models: list[_CandidateFit] = []
        self.excluded: Rows = []
        for candidate in candidates:
            outcome = self._fit(candidate)
            if isinstance(outcome, str):
                self.excluded.append({"terms": candidate.terms, "reason": outcome})
            else:
                self.models.append(outcome)
        if self.models:
            self.k = np.array([len(model.names) + 1 for model in self.models])
            self.scores = aicc([model.fit.ssr for model in self.models], self.n, self.k)
            self.weights = akaike_weights(self.scores)
            self.order = np.argsort(self.scores, kind="stable")
            self.best = self.models[self.order[0]]
            self.variables = variables_of(model.candidate for model in self.models)
            self._scaled = [model.scaled for model in self.models]
            self._folds = leave_one_out(self._scaled, self.weighted, self.line, used)

    def _fit(self, candidate: Candidate) -> _CandidateFit | str:
        """The fitted model, or the reason that there is none."""
        k, used = len(candidate.terms) + 2, self.used
        if self.n > k + 1:
            names, design = candidate.design(self.columns, used, self.future)
            k = len(names) + 1
        if self.n <= k + 1:
            return f"too few years: n - K - 1 = {self.n - k - 1} with n = {self.n} and K = {k}"
        undefined = self.year[used][np.isnan(design[used]).any(axis=1)]
        if len(undefined):
            return f"a term is undefined in {', '.join(f'{year:.0f}' for year in undefined)}"
        steady = np.ptp(design[used], axis=0) <= 1e-12 * np.abs(design[used]).max(axis=0)
        constant = [name for name, same in zip(names[1:], steady[1:], strict=True) if same]
        if constant or len(names) <= len(candidate.terms):
            which = ", ".join(constant) or "a category"
            return f"collinear with the intercept: {which} never changes"
        weighted = design * self.root[:, None]
        transform, redundant = orthogonalize(weighted[used])
        if redundant.any():
            return "collinear terms: one is a linear combination of the others"
        scaled = weighted @ transform
        fit = OLS(self.response, scaled[used], hasconst=True).fit(method="qr")
        if fit.ssr <= 1e-20 * (self.weighted[used] ** 2).sum():
            return "it fits the index exactly, which leaves AICc undefined"
        errors = np.sqrt(np.diag(transform @ fit.cov_params() @ transform.T))
        return _CandidateFit(candidate, names, design, scaled, fit, transform @ fit.params, errors)

    def ranking(self) -> Rows:
        root = self.root[self.used]
        total = ((self.response - root * (root @ self.response) / (root @ root)) ** 2).sum()
        # Rounding would otherwise give the intercept-only model an r2 of -2e-16.
        r2 = np.where(self.k > 2, [1 - model.fit.ssr / total for model in self.models], 0.0)
        return [
            {
                "terms": self.models[i].candidate.terms,
                "n": self.n,
                "k": int(self.k[i]),
                "sse": self.models[i].fit.ssr,
                "r2": r2[i],
                "adjusted_r2": 1 - (1 - r2[i]) * (self.n - 1) / (self.n - self.k[i] + 1),
                "aicc": self.scores[i],
                "delta": self.scores[i] - self.scores.min(),
                "weight": self.weights[i],
            }
            for i in self.order
        ]

    def coefficients(self) -> Rows:
        return [
            {"terms": model.candidate.terms, "term": name, "estimate": estimate, "se": se}
            for model in (self.models[i] for i in self.order)
            for name, estimate, se in zip(model.names, model.estimates, model.errors, strict=True)
        ]

    def importance(self) -> Rows:
        uses = [model.candidate.variables for model in self.models]
        has = {name: np.array([name in own for own in uses]) for name in self.variables}
        weight = {name: self.weights[has[name]].sum() for name in has}
        return [
            {"variable": name, "importance": weight[name], "models": int(has[name].sum())}
            for name in sorted(has, key=lambda name: -weight[name])
        ]

    def averaged(self) -> Rows:
        """Slopes over all models, as zero where absent, and over those that have the term."""
        rows: Rows = []
        for term in dict.fromkeys(name for model in self.models for name in model.names[1:]):
            estimates, errors = np.zeros((2, len(self.models)))
            has = np.array([term in model.names for model in self.models])
            for i in np.flatnonzero(has):
                model, place = self.models[i], self.models[i].names.index(term)
                estimates[i], errors[i] = model.estimates[place], model.errors[place]
            estimate, se = model_average(estimates, errors, self.weights)
            present = model_average(estimates[has], errors[has], akaike_weights(self.scores[has]))
            rows.append(
                {
                    "term": term,
                    "estimate": estimate,
                    "se": se,
                    "estimate_if_present": present[0],
                    "se_if_present": present[1],
                }
            )
        return rows

    def _left_out(self, usable: Bool[np.ndarray, "candidate"]) -> tuple[ByYear, ByYear]:
        """Each year's forecast from the other years: by the `usable` models, by the trend."""
        folds = self._folds.among(usable)
        if not (np.isfinite(folds.score[0]).all() and np.isfinite(folds.score[1:]).any()):
            return np.full(self.n, np.nan), np.full(self.n, np.nan)
        return folds.averaged(), folds.mean[0]

    def _skill(self, usable: Bool[np.ndarray, "candidate"]) -> dict[str, float]:
        rmse, trend_rmse = (
            float(np.sqrt(np.mean((self.weighted[self.used] - forecast) ** 2)))
            for forecast in self._left_out(usable)
        )
        return {"rmse": rmse, "trend_rmse": trend_rmse, "skill": 1 - (rmse / trend_rmse) ** 2}

    def fitted(self) -> Rows:
        observed, root = self.index[self.used], self.root[self.used]
        left_out, trend_left_out = self._left_out(np.ones(len(self.models), dtype=bool))
        columns = {
            "year": self.year[self.used].astype(int),
            "observed": observed,
            "trend": observed - self.models[0].fit.resid / root,
            "fitted": observed - self.best.fit.resid / root,
            "residual": self.best.fit.resid / root,
            "left_out": left_out / root,
            "trend_left_out": trend_left_out / root,
            "weight": root**2,
        }
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def forecasts(self, targets: Int[np.ndarray, "target"]) -> Rows:
        """Forecasts for those `targets` that have weather, from the models it allows."""
        if not len(targets):
            return []
        training = np.tile(self.used, (len(targets), 1))
        ahead = predict(self._scaled, self.weighted, self.line, training, targets)
        return [
            self._forecast(ahead, place, row)
            for place, row in enumerate(targets)
            if np.isfinite(ahead.score[1:, place]).any()
        ]

    def obstacles(self, row: int) -> list[str]:
        """The models that cannot forecast this row although it has their variables, and why."""
        found = []
        for model in self.models:
            values = {name: self.columns[name][row] for name in model.candidate.variables}
            if np.isnan(model.design[row]).any() and np.isfinite(list(values.values())).all():
                where = " and ".join(f"{name} is {value:g}" for name, value in values.items())
                is_category = np.isnan(model.design[row, 0])
                why = "has a category that no fitted year has" if is_category else "is undefined"
                found.append(f"{label(model.candidate.terms)} {why} when {where}")
        return found

    def _forecast(self, ahead: Predictions, place: int, row: int) -> dict[str, float | str]:
        usable = np.isfinite(ahead.score[:, place])
        estimate, skill = ahead.averaged()[place], self._skill(usable)
        lower, upper = ahead.interval(place, _CONFIDENCE)
        # Models chosen on these years fit them too well, so their own interval is too narrow.
        # The left-out errors include the cost of choosing.
        margin = stats.t.ppf((1 + _CONFIDENCE) / 2, ahead.df[0, place]) * skill["rmse"]
        lower, upper = np.fmin(lower, estimate - margin), np.fmax(upper, estimate + margin)

        warnings = []
        for name in self.variables:
            value, past = self.columns[name][row], self.columns[name][self.used]
            if np.isnan(value):
                warnings.append(f"made without {name}")
            elif name != "year" and not past.min() <= value <= past.max():
                warnings.append(f"{name} is outside its past range")
        warnings += [f"made without a model, as {cause}" for cause in self.obstacles(row)]
        gap = self.year[row] - self.year[self.used].max()
        if gap > 1:
            warnings.append(f"{gap:.0f} years after the last fitted year")
        if lower < 0 <= self.index[self.used].min():
            warnings.append("the interval goes below zero")
        return {
            "year": int(self.year[row]),
            "weather_year": int(self.year[row]) - self.method.lag,
            "estimate": estimate,
            "se": (upper - lower) / (2 * stats.norm.ppf((1 + _CONFIDENCE) / 2)),
            "lower": lower,
            "upper": upper,
            "trend": ahead.mean[0, place],
            "skill": skill["skill"],
            "note": "; ".join(warnings),
        }

    def overview(self) -> Rows:
        """The one row that sums up the comparison, with its verdict."""
        if not self.models:
            verdict = f"No model can be fitted ({self.excluded[0]['reason']})."
            return [{"n": self.n, "status": "no_model", "verdict": verdict}]
        delta, shapiro = self.scores[0] - self.scores.min(), stats.shapiro(self.best.fit.resid)
        checks = {
            "weight": self.weights.max(),
            "intercept_only_delta": delta,
            "intercept_only_competitive": bool(delta <= COMPETITIVE),
            "trend_slope": np.nan if self.trend is None else self.trend.params[1],
            "trend_se": np.nan if self.trend is None else self.trend.bse[1],
            "shapiro_w": shapiro.statistic,
            "shapiro_p": shapiro.pvalue,
            **self._chance(),
            **self._skill(np.ones(len(self.models), dtype=bool)),
        }
        verdict = " ".join([*_findings(self, checks), *_warnings(self, checks)])
        best = self.best.candidate.terms
        return [{"n": self.n, "status": "fitted", "best": best, **checks, "verdict": verdict}]

    def masked_by_trend(self) -> list[str]:
        """The variables whose effect was partly removed with the trend, since they trend too.

        They are those of the best model, and of one that would beat it with year as a term.
        """
        if self.line is None:
            return []
        used, line = self.used, self.line[self.used, 1]
        joint = [np.column_stack([scaled[used], line]) for scaled in self._scaled]
        sse = [
            ((self.response - x @ np.linalg.lstsq(x, self.response)[0]) ** 2).sum() for x in joint
        ]
        has_year = np.array(["year" in model.names for model in self.models])
        scores = aicc(sse, self.n, self.k + ~has_year)
        suspects = [self.best.candidate]
        if scores.min() < scores[self.order[0]] - COMPETITIVE:
            suspects.append(self.models[scores.argmin()].candidate)
        values = {name: self.columns[name][used] for name in variables_of(suspects)}
        return [
            name
            for name, own in values.items()
            if name != "year" and own.std() > 0
            if abs(np.corrcoef(self.year[used], own)[0, 1]) > _OWN_TREND
        ]

    def _chance(self) -> dict[str, float]:
        years, line = self.year[self.used], None if self.line is None else self.line[self.used]
        designs = [scaled[self.used] for scaled in self._scaled]
        best = designs[self.order[0]]
        # The removed trend counts among the fitted columns, unless the model has the year already.
        if line is not None and "year" not in self.best.names:
            best = np.column_stack([best, line[:, 1]])
        correlation, _, p = serial_correlation(self.best.fit.resid, years, best)
        found = {"autocorrelation": correlation, "autocorrelation_p": p, "randomization_p": np.nan}
        if len(designs) > 1:
            index, seed = self.weighted[self.used], self.method.seed
            found["randomization_p"] = randomization_p(index, years, designs, line, seed)
        return found


def _findings(selection: CandidateFits, checks: dict[str, float]) -> list[str]:
    """Whether weather matters and helps to forecast, in plain sentences."""
    best, delta = label(selection.best.candidate.terms), checks["intercept_only_delta"]
    p, skill = checks["randomization_p"], checks["skill"]
    if len(selection.models) == 1:
        return ["Only the intercept-only model can be fitted, so weather is untested."]
    if selection.best is selection.models[0]:
        said = "The intercept-only model ranks first: these data show no weather effect."
    elif checks["intercept_only_competitive"]:
        said = (
            f"The intercept-only model is competitive ({delta:.1f} AICc behind {best}): "
            "these data do not show a weather effect."
        )
    else:
        said = f"The best model is {best}, {delta:.1f} AICc ahead of the intercept-only model. "
        if p <= SIGNIFICANT:
            said += f"Chance seldom gives such a lead (randomization P = {p:.3f})."
        else:
            said += (
                f"But chance often gives some candidate such a lead (randomization P = {p:.2f}), "
                "so a weather effect is not shown."
            )
    has_trend = selection.line is not None or selection.models[0].candidate.terms
    baseline = "trend" if has_trend else "mean"
    if np.isnan(skill):
        return [said, "There are too few years to test forecasts."]
    if skill <= 0:
        return [said, f"In left-out years weather forecasts no better than the {baseline}."]
    return [said, f"In left-out years weather cuts the {baseline}'s squared error {skill:.0%}."]


def _warnings(selection: CandidateFits, checks: dict[str, float]) -> list[str]:
    """What to beware of in the best model."""
    best, used = selection.best, selection.used
    found = []
    weak = [
        name
        for name, t in zip(best.names[1:], (best.estimates / best.errors)[1:], strict=True)
        if abs(t) < 1 and name != "year"
    ]
    if weak:
        found.append(f"In the best model, {' and '.join(weak)} could as well be left out.")
    if checks["shapiro_p"] < SIGNIFICANT:
        found.append("The best model's residuals are not normal, so intervals are approximate.")
    if checks["autocorrelation_p"] < SIGNIFICANT:
        found.append(
            "The residuals are serially correlated "
            f"(autocorrelation {checks['autocorrelation']:.2f} from one year to the next), so AICc "
            "and skill overstate the evidence for weather. The randomization test allows for it."
        )
    slopes = best.design[used, 1:]
    if (
        slopes.shape[1] > 1
        and np.diag(np.linalg.pinv(np.corrcoef(slopes.T))).max() > _MOST_INFLATION
    ):
        found.append("Its terms are nearly collinear, so their separate slopes are unsure.")
    return found + [
        f"{name} has a trend of its own, so detrending shrinks its slope; "
        "keep year as a term instead."
        for name in selection.masked_by_trend()
    ]
