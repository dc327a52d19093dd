"""A fit's model, parameters and tables in a reader's words, for the terminal and the report."""

import re
from collections.abc import Mapping

import pandas as pd

from spr.reconstruction.model import Model
from spr.reconstruction.results.result import Fit, Reconstruction
from spr.report.answers import listed
from spr.report.formats import Formats, year_ranges

_STATUS = {
    "converged": "The search for the best fit converged.",
    "unidentified": "With this model, these data are not enough to estimate the population.",
    "boundary": "An estimate ran to the limit of its possible range.",
    "not_converged": "The search for the best fit did not finish.",
    "failed": "The model could not be fitted to these data.",
}
_HEADINGS = {"se": "SE", "cv": "CV", "lower": "Lower 95%", "upper": "Upper 95%"}
COUNTS: Formats = {
    **dict.fromkeys(("Abundance", "SE", "Lower 95%", "Upper 95%"), ",.0f"),
    "After the hunt": ",.0f",
    "CV": ".0%",
}

# By the start of the name. What follows that is an age, a sex, a year or a covariate.
_MEANINGS = {
    "c": "Vulnerability to hunting, on a log scale",
    "beta": "Natural survival, on the model's own scale",
    "sd_c": "Variation between years in vulnerability",
    "sd_s": "Variation between years in survival",
    "sd_c_region": "Variation between regions in vulnerability",
    "sd_s_region": "Variation between regions in survival",
    "sd_c_year": "Yearly variation in vulnerability that regions share",
    "sd_s_year": "Yearly variation in survival that regions share",
    "sd": "Variation",
    "c_hunt": "A hunt's share of the risk against the first hunt's, on a log scale",
    "sd_c_hunt": "Variation between years in the hunts' shares",
    "sd_c_hunt_sex": "Variation between years in how the sexes' shares of the hunts differ",
    "sd_drift_hunt": "Drift in the hunts' shares",
    "log_odds": "Chance of a mistake in ageing, as log odds",
    "logit_reporting": "Share of the harvest that is reported, as log odds",
    "sd_logit_reporting": "Variation between years in reporting",
    "c_step": "Difference in vulnerability from the next older age, or from the other sex",
    "beta_step": "Difference in survival from the next older age, or from the other sex",
    "effort_power": "How the harvest follows effort: 1 is in proportion, 0 not at all",
    "breeder_power": "How recruits follow the number of breeders: 1 is in proportion, 0 not at all",
    "recruits": "Effect on recruitment, on a log scale",
    "logit_early_survival": "Share of the young born that live to the hunt, as log odds",
    "log_sex_ratio": "Sex ratio of recruits, on a log scale where 0 is even",
    "sd_recruits": "Variation between years in recruitment",
    "sd_level": "Drift in recruitment",
    "sd_growth": "Variation between years in growth",
    "sd_growth_drift": "Drift in growth",
    "growth": "Effect on growth, on a log scale",
    "annual_growth": "Next year's animals for each that escapes the hunt, in an average year",
    "sd_process": "Unexplained yearly variation in the numbers of each age",
    "sd_shares": "Extra variation in the age shares of the harvest",
    "sd_drift": "Drift in vulnerability",
    "sd_drift_sex": "Drift in the sexes' relative vulnerability",
    "sd_drift_year": "Drift in vulnerability that regions share",
    "sd_c_sex": "Variation between years in the sexes' relative vulnerability",
    "log_drift_ratio": "This sex's own drift in vulnerability against the other's, as a log ratio",
    "sd_drift_managed": "Drift in the managed classes' vulnerability",
    "sd_c_managed": "Variation between years in the managed classes' vulnerability",
    "permit_power": "How the harvest follows permits: 1 is in proportion, 0 not at all",
    "logit_detection": "Share of the animals that a count finds, as log odds",
    "sd_detection": "Variation between years in the share that a count finds",
    "sd_classified": "Extra variation in the shares of classified counts",
    "sd_index": "Scatter of the index, beyond its standard errors",
    "sd_broods": "Scatter of the brood index, beyond its standard errors",
    "sd_ratio": "Scatter of a ratio, beyond its standard errors",
    "log_catchability": "The index for each animal, on a log scale",
    "log_broods_scale": "The brood index for each recruit, or recruit per female, on a log scale",
    "band_reporting": "Share of standard bands that hunters report",
    "tag_reporting_error": "How far the tags' reporting rate was moved, in standard errors",
    "harvest_rate": "Share harvested, at average effort",
    "annual_survival": "Share that survive natural causes for a year",
}
PARAMETER_NOTE = (
    "Vulnerability is the risk of being harvested for each unit of hunting effort. A drift is a "
    "random walk, whose yearly steps persist. Each variation, and each drift's step, is a standard "
    "deviation. The names are those that a study file uses."
)


def has_estimates(table: pd.DataFrame | None) -> bool:
    return table is not None and len(table) > 0 and bool(table["estimate"].notna().any())


def has_abundance(fit: Fit) -> bool:
    return fit.converged and has_estimates(fit.abundance)


def status_words(fit: Fit) -> str:
    return _STATUS.get(fit.status, f"The fit is {fit.status}.")


def only_sex(result: Reconstruction) -> str:
    """The sex that the estimates are of, if they are not of the whole population."""
    harvest = result.tables.get("harvest", {})
    sexes = set(harvest["sex"]) if "sex" in harvest else set()
    return sexes.pop() if len(sexes) == 1 else ""


def model_name(model: Model) -> str:
    if not model.state_space:
        likelihood = "Absolute-abundance" if model.absolute else "Horvitz-Thompson"
        effects = "with" if model.random else "without"
        parts = [f"{likelihood} model {effects} yearly random effects ({model.name})"]
    else:
        parts = ["State-space model, in which true numbers and hunters' efficiency change by year"]
    if model.random:
        penalized = model.variance == "penalized"
        parts.append("penalized variances" if penalized else "maximum-likelihood variances")
    if model.catch_effort:
        parts.append("catch-effort term")
    if model.joint:
        parts.append("regions fitted jointly")
    return ", ".join(parts)


def _formula_words(formula: str) -> str:
    """A formula of a rate as the end of a sentence, such as "differs by age and sex"."""
    if formula.strip() == "1":
        return "is the same for all animals"
    terms = [term.strip() for term in re.split(r"\+(?![^(]*\))", formula)]
    terms = [part for term in terms for part in (("age", "sex") if term == "auto" else (term,))]
    named = [re.sub(r"^(\w+) *[*:] *(\w+)$", r"\1 and \2 together", term) for term in terms]
    return f"differs by {listed(term.replace('_', ' ') for term in named if term != '1')}" + (
        ", as far as the data show" * (formula.strip() == "auto")
    )


def structure_words(formulas: Mapping[str, str]) -> str:
    """What a model lets vary, from its formula for each rate."""
    # Recruits are one class, so their formula says something only if it has covariates.
    said = {rate: text for rate, text in formulas.items() if (rate, text) != ("recruitment", "1")}
    text = "; ".join(f"{rate} {_formula_words(formula)}" for rate, formula in said.items())
    return text[:1].upper() + text[1:]


def model_structure(model: Model) -> str:
    formulas = {"vulnerability": model.vulnerability, "survival": model.survival}
    return structure_words(formulas | {"recruitment": model.recruitment})


def study_settings(result: Reconstruction) -> dict[str, str]:
    """The settings of the model, with each region's own where `select` chose different ones."""
    each = {region: settings(model) for region, model in result.regional_models.items()}
    shown = settings(result.model)
    for key in shown:
        if len({own[key] for own in each.values()}) > 1:
            shown[key] = "; ".join(f"{region}: {own[key]}" for region, own in each.items())
    return shown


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

    shown = {key: show(value) for key, value in model.to_dict().items()}
    for rate in ("vulnerability", "survival"):
        shown[rate] += f" (it {_formula_words(shown[rate])})"
    return shown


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


def latest(table: pd.DataFrame) -> dict[str, float] | None:
    """The last year that has an estimate."""
    known = table["estimate"].notna().to_numpy().nonzero()[0]
    names = ("year", "estimate", "se", "lower", "upper")
    return {name: table[name].iloc[known[-1]] for name in names} if len(known) else None


def meaning(name: str) -> str:
    starts = [start for start in _MEANINGS if f"{name}_".startswith(f"{start}_")]
    if not starts:
        return name.replace("_", " ").capitalize()
    start = max(starts, key=len)
    rest = name.removeprefix(start).replace("_", " ").strip()
    return _MEANINGS[start] + (f": {rest}" if rest else "")


def explained(table: pd.DataFrame) -> pd.DataFrame:
    """A table of parameters for a reader, with the meaning of each before its name."""
    return headed(table.assign(meaning=table["name"].map(meaning))[["meaning", *table]])
