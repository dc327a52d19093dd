"""A reconstruction in plain words, for the terminal and the report."""

from collections.abc import Mapping

import pandas as pd

from spr.reconstruction.model import Model
from spr.reconstruction.results.result import Fit, Reconstruction
from spr.report.formats import MISSING, Formats, number, year_ranges

_STATUS = {
    "converged": "The fit passed its numerical checks.",
    "unidentified": "With this model, these data are not enough to estimate the population.",
    "boundary": "An estimate ran to the limit of its possible range.",
    "not_converged": "The search for the best fit did not finish.",
    "failed": "The model could not be fitted to these data.",
}
_HEADINGS = {"se": "SE", "cv": "CV", "lower": "Lower 95%", "upper": "Upper 95%"}
COUNTS: Formats = {
    **dict.fromkeys(("Abundance", "SE", "Lower 95%", "Upper 95%"), ",.0f"),
    "CV": ".0%",
}


def status_words(fit: Fit) -> str:
    return _STATUS.get(fit.status, f"The fit is {fit.status}.")


def subtitle(result: Reconstruction) -> str:
    """The model, after a reminder if the estimates are of one sex and not the whole population."""
    harvest = result.tables.get("harvest", {})
    sexes = set(harvest["sex"]) if "sex" in harvest else set()
    only = f"{sexes.pop().capitalize()}s only. " if len(sexes) == 1 else ""
    return only + _model_words(result.model)


def _model_words(model: Model) -> str:
    likelihood = "Absolute-abundance" if model.absolute else "Horvitz-Thompson"
    effects = "with" if model.random else "without"
    parts = [f"{likelihood} model {effects} yearly random effects ({model.name})"]
    if model.random:
        penalized = model.variance == "penalized"
        parts.append("penalized variances" if penalized else "maximum-likelihood variances")
    if model.catch_effort:
        parts.append("catch-effort term")
    if model.joint:
        parts.append("regions fitted jointly")
    return ", ".join(parts)


def settings(model: Model) -> dict[str, str]:
    """Every setting under its study-file key."""

    def show(value: object) -> str:
        if isinstance(value, bool):
            return str(value).lower()
        if isinstance(value, Mapping):
            return "; ".join(f"{key} = {show(item)}" for key, item in value.items()) or "none"
        if isinstance(value, list):
            return ", ".join(map(show, value))
        return "none" if value is None else f"{value:.12g}" if type(value) is float else str(value)

    return {key: show(value) for key, value in model.to_dict().items()}


def headed(table: pd.DataFrame) -> pd.DataFrame:
    """A table with headings for a reader."""
    return table.rename(columns=lambda c: _HEADINGS.get(c) or str(c).replace("_", " ").capitalize())


def abundance_table(table: pd.DataFrame) -> pd.DataFrame:
    """Abundance by year, to show with the formats `COUNTS`."""
    estimate, se = table["estimate"].to_numpy(float), table["se"].to_numpy(float)
    return pd.DataFrame(
        {
            "Year": table["year"].to_numpy(),
            "Abundance": estimate,
            "SE": se,
            "CV": [s / n if n > 0 else float("nan") for s, n in zip(se, estimate, strict=True)],
            "Lower 95%": table["lower"].to_numpy(float),
            "Upper 95%": table["upper"].to_numpy(float),
        }
    )


def year_notes(table: pd.DataFrame) -> list[str]:
    """Each distinct note of a table by year, after the years that it applies to."""
    years: dict[str, list[int]] = {}
    if "note" in table:
        for year, text in zip(table["year"].tolist(), table["note"].tolist(), strict=True):
            if isinstance(text, str) and text:
                years.setdefault(text, []).append(year)
    return [f"{year_ranges(found)}: {text}" for text, found in years.items()]


def _latest(table: pd.DataFrame) -> dict[str, float] | None:
    known = table["estimate"].notna().to_numpy().nonzero()[0]
    names = ("year", "estimate", "se", "lower", "upper")
    return {name: table[name].iloc[known[-1]] for name in names} if len(known) else None


def headline(table: pd.DataFrame) -> str:
    """The latest estimate with its interval, as a sentence."""
    last = _latest(table)
    if last is None:
        return "No year has an estimate of abundance."
    return (
        f"In {last['year']:.0f} there were an estimated {last['estimate']:,.0f} animals before the "
        f"hunt (95% interval {last['lower']:,.0f} to {last['upper']:,.0f})."
    )


def regions_table(result: Reconstruction) -> pd.DataFrame:
    """Each region's latest estimate and the state of its fit, to show with `COUNTS`."""
    rows = []
    for fit in result.fits:
        last = _latest(fit.abundance) if fit.converged else None
        count = len(fit.warnings)
        state = fit.status.replace("_", " ")
        state += f", {count} warning{'s' * (count > 1)}" if count else ""
        rows.append({"region": fit.region, "fit": state, **(last or {})})
    names = ["region", "fit", "year", "estimate", "se", "lower", "upper"]
    frame = pd.DataFrame(rows, columns=names)
    table = abundance_table(frame)
    table.insert(0, "Region", frame["region"])
    return table.assign(Fit=frame["fit"])


def with_interval(estimate: float, lower: float, upper: float, *, percent: bool) -> str:
    """One cell, as "38% (27 to 50)" or "1,200 (900 to 1,600)"."""
    if estimate != estimate:
        return MISSING
    if percent:
        digits = 1 if estimate < 0.095 else 0
        parts = [f"{100 * value:.{digits}f}" for value in (estimate, lower, upper)]
        parts[0] += "%"
    else:
        parts = [number(float(round(v, 0))) for v in (estimate, lower, upper)]
    return parts[0] if lower != lower else f"{parts[0]} ({parts[1]} to {parts[2]})"
