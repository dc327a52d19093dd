"""A comparison's findings and warnings, in plain sentences."""

from typing import TYPE_CHECKING, Any

import numpy as np

from spr.production._weather.candidates import label

if TYPE_CHECKING:
    from spr.production._weather.selection import CandidateFits

SIGNIFICANT = 0.05
_MOST_INFLATION = 10  # of a slope's variance, by the other terms
_OWN_TREND = 0.5  # a variable's correlation with the year


def verdict(selection: "CandidateFits", row: dict[str, Any]) -> str:
    """`row` holds the comparison's statistics."""
    return " ".join([*_findings(selection, row), *_warnings(selection, row)])


def _findings(selection: "CandidateFits", row: dict[str, Any]) -> list[str]:
    best, delta, skill = label(row["best"]), row["intercept_only_delta"], row["skill"]
    p = row["randomization_p"]
    if len(selection.models) == 1:
        return ["Only the intercept-only model can be fitted, so weather is untested."]
    if selection.best is selection.models[0]:
        said = "The intercept-only model ranks first: these data show no weather effect."
    elif row["intercept_only_competitive"]:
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


def _warnings(selection: "CandidateFits", row: dict[str, Any]) -> list[str]:
    best, used = selection.best, selection.used
    found = []
    weak = [
        name
        for name, t in zip(best.names[1:], (best.estimates / best.errors)[1:], strict=True)
        if abs(t) < 1 and name != "year"
    ]
    if weak:
        found.append(f"In the best model, {' and '.join(weak)} could as well be left out.")
    if row["shapiro_p"] < SIGNIFICANT:
        found.append("The best model's residuals are not normal, so intervals are rough.")
    if row["autocorrelation_p"] < SIGNIFICANT:
        found.append(
            f"The residuals are serially correlated (autocorrelation {row['autocorrelation']:.2f} "
            "from one year to the next), so AICc and skill overstate the evidence for weather. "
            "The randomization test allows for it."
        )
    slopes = best.design[used, 1:]
    if (
        slopes.shape[1] > 1
        and np.diag(np.linalg.pinv(np.corrcoef(slopes.T))).max() > _MOST_INFLATION
    ):
        found.append("Its terms are nearly collinear, so their separate slopes are unsure.")
    for name in best.candidate.variables if selection.line is not None else ():
        values = selection.columns[name][used]
        varies = name != "year" and values.std() > 0
        if varies and abs(np.corrcoef(selection.year[used], values)[0, 1]) > _OWN_TREND:
            found.append(
                f"{name} has a trend of its own, so detrending shrinks its slope; "
                "keep year as a term instead."
            )
    return found
