"""One comparison: candidates fitted to the same years of one region and ranked by AICc."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from statsmodels.regression.linear_model import OLS

from spr._core.akaike import aicc, akaike_weights, model_average
from spr.production._weather.candidates import Candidate, label
from spr.production._weather.forecast import (
    COLLINEAR,
    Predictions,
    leave_one_out,
    predict,
    standardized,
)
from spr.production.yearly import Rows

COMPETITIVE = 2.0  # AICc units from the best model
LEVEL = 0.95


@dataclass(frozen=True)
class _Model:
    candidate: Candidate
    names: list[str]
    design: np.ndarray  # for every year of the region, used or not
    fit: Any  # statsmodels' results


class Selection:
    """Fits `candidates` to the `used` rows of a region's columns. Methods return table rows."""

    def __init__(
        self,
        columns: dict[str, np.ndarray],
        response: str,
        candidates: list[Candidate],
        used: np.ndarray,
        *,
        detrend: bool,
    ) -> None:
        self.year, self.index, self.used = columns["year"], columns[response], used
        self.columns, self.n = columns, len(used)
        self.response = self.index[used]
        self.line: np.ndarray | None = None
        self.trend = None
        if detrend and self.n > 2:
            centred = self.year - self.year[used].mean()
            self.line = np.column_stack([np.ones(len(centred)), centred])
            self.trend = OLS(self.response, self.line[used]).fit()
            self.response = self.trend.resid
        self.models: list[_Model] = []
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
            self._scaled = [standardized(model.design, used) for model in self.models]
            self._folds = leave_one_out(self._scaled, self.index, self.line, used)

    def _fit(self, candidate: Candidate) -> _Model | str:
        """The fitted model, or the reason that there is none."""
        k = len(candidate.terms) + 2
        if self.n > k + 1:
            names, design = candidate.design(self.columns)
            k = len(names) + 1
        if self.n <= k + 1:
            return f"too few years: n - K - 1 = {self.n - k - 1} with n = {self.n} and K = {k}"
        undefined = self.year[self.used][np.isnan(design[self.used]).any(axis=1)]
        if len(undefined):
            return f"a term is undefined in {', '.join(f'{year:.0f}' for year in undefined)}"
        scaled = standardized(design, self.used)[self.used]
        constant = [name for name, column in zip(names, scaled.T, strict=True) if not column.any()]
        if constant:
            return f"collinear with the intercept: {', '.join(constant)} never changes"
        values = np.linalg.svd(scaled, compute_uv=False)
        if values[-1] <= COLLINEAR * values[0]:
            return "collinear terms: one is a linear combination of the others"
        fit = OLS(self.response, design[self.used], hasconst=True).fit(method="qr")
        if fit.ssr <= 1e-20 * (self.index[self.used] ** 2).sum():
            return "it fits the index exactly, which leaves AICc undefined"
        return _Model(candidate, names, design, fit)

    def ranking(self) -> Rows:
        return [
            {
                "terms": self.models[i].candidate.terms,
                "n": self.n,
                "k": int(self.k[i]),
                "sse": self.models[i].fit.ssr,
                # Rounding would otherwise give the intercept-only model an r2 of -2e-16.
                "r2": self.models[i].fit.rsquared if self.k[i] > 2 else 0.0,
                "adjusted_r2": self.models[i].fit.rsquared_adj if self.k[i] > 2 else 0.0,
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
            for name, estimate, se in zip(model.names, model.fit.params, model.fit.bse, strict=True)
        ]

    def importance(self) -> Rows:
        rows = []
        uses = [model.candidate.variables for model in self.models]
        for name in dict.fromkeys(name for variables in uses for name in variables):
            has = np.array([name in variables for variables in uses])
            weight = self.weights[has].sum()
            rows.append({"variable": name, "importance": weight, "models": int(has.sum())})
        return sorted(rows, key=lambda row: -row["importance"])

    def averaged(self) -> Rows:
        """Slopes over all models, as zero where absent, and over those that have the term."""
        rows = []
        for term in dict.fromkeys(name for model in self.models for name in model.names[1:]):
            estimates, errors = np.zeros((2, len(self.models)))
            has = np.array([term in model.names for model in self.models])
            for i in np.flatnonzero(has):
                fit, place = self.models[i].fit, self.models[i].names.index(term)
                estimates[i], errors[i] = fit.params[place], fit.bse[place]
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

    def _left_out(self, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each year's forecast from the other years: by the `usable` models, by the trend."""
        folds = self._folds.among(usable)
        if not (np.isfinite(folds.score[0]).all() and np.isfinite(folds.score[1:]).any()):
            return np.full(self.n, np.nan), np.full(self.n, np.nan)
        return folds.averaged(), folds.mean[0]

    def _skill(self, usable: np.ndarray) -> dict[str, float]:
        rmse, trend_rmse = (
            float(np.sqrt(np.mean((self.index[self.used] - forecast) ** 2)))
            for forecast in self._left_out(usable)
        )
        return {"rmse": rmse, "trend_rmse": trend_rmse, "skill": 1 - (rmse / trend_rmse) ** 2}

    def fitted(self) -> Rows:
        observed = self.index[self.used]
        left_out, trend_left_out = self._left_out(np.ones(len(self.models), dtype=bool))
        columns = {
            "year": self.year[self.used].astype(int),
            "observed": observed,
            "trend": observed - self.models[0].fit.resid,
            "fitted": observed - self.best.fit.resid,
            "residual": self.best.fit.resid,
            "left_out": left_out,
            "trend_left_out": trend_left_out,
        }
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def forecasts(self, targets: np.ndarray) -> Rows:
        """Forecasts for those `targets` that have weather, from the models it allows."""
        if not len(targets):
            return []
        training = np.tile(self.used, (len(targets), 1))
        ahead = predict(self._scaled, self.index, self.line, training, targets)
        return [
            self._forecast(ahead, place, row)
            for place, row in enumerate(targets)
            if np.isfinite(ahead.score[1:, place]).any()
        ]

    def _forecast(self, ahead: Predictions, place: int, row: int) -> dict[str, Any]:
        usable = np.isfinite(ahead.score[:, place])
        estimate, skill = ahead.averaged()[place], self._skill(usable)
        lower, upper = ahead.interval(place, LEVEL)
        # Models chosen on these years fit them too well, so their own interval is too narrow.
        # The left-out errors include the cost of choosing.
        margin = stats.t.ppf((1 + LEVEL) / 2, ahead.df[0, place]) * skill["rmse"]
        lower, upper = np.fmin(lower, estimate - margin), np.fmax(upper, estimate + margin)

        cautions = []
        for name in dict.fromkeys(v for model in self.models for v in model.candidate.variables):
            value, past = self.columns[name][row], self.columns[name][self.used]
            if np.isnan(value):
                cautions.append(f"made without {name}")
            elif name != "year" and not past.min() <= value <= past.max():
                cautions.append(f"{name} is outside its past range")
        gap = self.year[row] - self.year[self.used].max()
        if gap > 1:
            cautions.append(f"{gap:.0f} years after the last fitted year")
        if lower < 0 <= self.index[self.used].min():
            cautions.append("the interval goes below zero")
        return {
            "year": int(self.year[row]),
            "estimate": estimate,
            "lower": lower,
            "upper": upper,
            "trend": ahead.mean[0, place],
            "skill": skill["skill"],
            "note": "; ".join(cautions),
        }

    def overview(self) -> dict[str, Any]:
        row: dict[str, Any] = {"n": self.n, "status": "fitted"}
        if not self.models:
            reason = self.excluded[0]["reason"]
            return row | {"status": "no_model", "verdict": f"No model can be fitted ({reason})."}
        delta = self.scores[0] - self.scores.min()
        shapiro = stats.shapiro(self.best.fit.resid)
        row |= {
            "best": self.best.candidate.terms,
            "weight": self.weights.max(),
            "intercept_only_delta": delta,
            "intercept_only_competitive": bool(delta <= COMPETITIVE),
            "trend_slope": np.nan if self.trend is None else self.trend.params[1],
            "trend_se": np.nan if self.trend is None else self.trend.bse[1],
            "shapiro_w": shapiro.statistic,
            "shapiro_p": shapiro.pvalue,
            **self._skill(np.ones(len(self.models), dtype=bool)),
        }
        return row | {"verdict": " ".join([*self._verdict(row), *self._cautions(row)])}

    def _verdict(self, row: dict[str, Any]) -> list[str]:
        best, delta, skill = label(row["best"]), row["intercept_only_delta"], row["skill"]
        if len(self.models) == 1:
            return ["Only the intercept-only model can be fitted, so weather is untested."]
        if self.best is self.models[0]:
            said = "The intercept-only model ranks first: these data show no weather effect."
        elif row["intercept_only_competitive"]:
            said = (
                f"The intercept-only model is competitive ({delta:.1f} AICc behind {best}): "
                "these data do not show a weather effect."
            )
        else:
            said = f"The best model is {best}, {delta:.1f} AICc ahead of the intercept-only model."
        baseline = "trend" if self.line is not None or self.models[0].candidate.terms else "mean"
        if np.isnan(skill):
            return [said, "There are too few years to test forecasts."]
        if skill <= 0:
            return [said, f"In left-out years weather forecasts no better than the {baseline}."]
        return [said, f"In left-out years weather cuts the {baseline}'s squared error {skill:.0%}."]

    def _cautions(self, row: dict[str, Any]) -> list[str]:
        found = []
        weak = [
            name
            for name, t in zip(self.best.names[1:], self.best.fit.tvalues[1:], strict=True)
            if abs(t) < 1 and name != "year"
        ]
        if weak:
            found.append(f"In the best model, {' and '.join(weak)} could as well be left out.")
        if row["shapiro_p"] < 0.05:
            found.append("The best model's residuals are not normal, so intervals are rough.")
        slopes = self._scaled[self.order[0]][self.used, 1:]
        if slopes.shape[1] > 1 and np.diag(np.linalg.pinv(slopes.T @ slopes / self.n)).max() > 10:
            found.append("Its terms are nearly collinear, so their separate slopes are unsure.")
        if self.line is not None:
            year = standardized(self.line, self.used)[self.used, 1]
            for name in self.best.candidate.variables:
                values = self.columns[name][self.used]
                if (
                    name != "year"
                    and values.std() > 0
                    and abs(np.corrcoef(year, values)[0, 1]) > 0.5
                ):
                    found.append(
                        f"{name} has a trend of its own, so detrending shrinks its slope; "
                        "keep year as a term instead."
                    )
        return found
