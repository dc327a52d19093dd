"""The report of a model selection."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from spr._core.writing import safe_names
from spr.reconstruction.model import Model
from spr.reconstruction.results.result import Fit, Reconstruction
from spr.reconstruction.selection.result import Selection, describe_formulas
from spr.reconstruction.views import answer, units, wording
from spr.reconstruction.views import page as reconstruction
from spr.reconstruction.views.panels import abundance_chart
from spr.reconstruction.views.wording import has_estimates, meaning
from spr.report.answers import Verdict
from spr.report.charts import Chart, Series
from spr.report.page import Page
from spr.report.palette import COLORS
from spr.report.result import choose

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLE_NAMES = ("candidates", "tests", "averaged", "total")
FORMATS = {
    **wording.COUNTS,
    **dict.fromkeys(("Log-likelihood", "AIC", "Delta AIC", "Statistic"), ".2f"),
    **dict.fromkeys(("Weight", "Weight in average", "p", "SD"), ".3f"),
}
_HEADINGS = {
    "average_weight": "Weight in average",
    "llf": "Log-likelihood",
    "aic": "AIC",
    "delta": "Delta AIC",
    "p_value": "p",
    "estimate": "SD",
}
_METHOD = (
    "Each model was fitted by plain maximum likelihood, and ranked by "
    "Akaike's information criterion (AIC), for which lower is better. K is its number of "
    "parameters, and its weight is its share of the support."
)
_TESTS = (
    "The best model's variations were tested one at a time, and the least needed dropped, until "
    "all that were left had p of {alpha:g} or less. The statistic is a likelihood ratio, held "
    "against an even mixture of chi-squares with 0 and 1 degrees of freedom. A variation that the "
    "data cannot tell from zero may still be real, and dropping it narrows the intervals. The "
    "averaged abundance keeps them all and adds the doubt about the model, so it is the safer "
    "figure for a decision."
)
# With less of the weight than this, the best model is not a clear choice.
_CLEAR = 0.9


def headed(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(columns=lambda name: _HEADINGS.get(name, name.capitalize()))


def shown_tables(selection: Selection) -> dict[str, pd.DataFrame]:
    """The tables that have rows, by title."""
    averaged = selection.averaged
    shown = {
        "Models": headed(selection.candidates.drop(columns="reason", errors="ignore")),
        "Tests of the variances": headed(selection.tests),
    }
    if len(averaged) and averaged["estimate"].notna().any():
        table = wording.abundance_table(averaged.drop(columns="region", errors="ignore"))
        if "region" in averaged:
            table.insert(0, "Region", averaged["region"])
        shown["Model-averaged abundance"] = table
    if selection.total is not None and has_estimates(selection.total):
        shown["Total of all regions"] = wording.abundance_table(selection.total)
    return {title: table for title, table in shown.items() if len(table)}


def choices(selection: Selection) -> list[str]:
    lines = []
    for region, result in selection.chosen.items():
        where = f" for {region}" if region else ""
        advice = next((fit.advice for fit in result.fits if not fit.converged), "")
        chosen = f"Chosen{where}: {_structure(result.model)}."
        lines.append(f"No valid model{where}. {advice}" if advice else chosen)
    return lines


def _structure(model: Model) -> str:
    parts = [describe_formulas(model)]
    if model.random:
        parts.append(f"yearly vulnerability: {model.random_vulnerability}")
        parts.append(f"yearly survival: {model.random_survival}")
    parts += [f"{name} = {value:g}" for name, value in model.held.items()]
    return "; ".join(parts)


def summary(selection: Selection) -> str:
    tables = (selection.candidates.drop(columns="reason"), selection.tests, selection.averaged)
    parts = [table.to_string(index=False, float_format="{:.5g}".format) for table in tables]
    for region, result in selection.chosen.items():
        choice = _structure(result.model) if result.converged else "nothing converged"
        parts.append(f"Chosen{f' for {region}' if region else ''}: {choice}")
    return "\n\n".join([*parts, *selection.warnings])


def tables(selection: Selection) -> dict[str, pd.DataFrame]:
    return {name: table for name in TABLE_NAMES if (table := getattr(selection, name)) is not None}


def _fits(selection: Selection) -> dict[str, Fit]:
    return {fit.region or "": fit for result in selection.chosen.values() for fit in result.fits}


def _averaged(selection: Selection, fit: Fit) -> pd.DataFrame:
    averaged = selection.averaged
    return averaged[averaged["region"] == fit.region] if fit.region else averaged


def _chart(selection: Selection, fit: Fit) -> Chart:
    """Averaged abundance with its interval, beside the chosen model's."""
    title = f"{fit.region or 'Abundance'}, with 95% interval"
    (averaged,) = abundance_chart(_averaged(selection, fit)).series
    year, estimate = fit.abundance[["year", "estimate"]].to_numpy(float).T
    chosen = Series(year, estimate, COLORS[1], "Best model")
    return Chart(title, [replace(averaged, label="Average of the models"), chosen])


def plot(selection: Selection, region: str | None) -> "Figure":
    from spr.report.drawing import chart_grid
    from spr.report.style import message_figure

    fits = _fits(selection)
    fit = fits[choose("region", region, sorted(fits, key=lambda name: not fits[name].converged))]
    if not fit.converged:
        return message_figure("No estimates", fit.advice)
    return chart_grid("", _chart(selection, fit))


def figures(selection: Selection) -> Iterator[tuple[str, "Figure"]]:
    fits = [fit for result in selection.chosen.values() for fit in result.fits if fit.converged]
    names = safe_names([f"averaged {fit.region or ''}".strip() for fit in fits])
    for name, fit in zip(names.values(), fits, strict=True):
        yield name, plot(selection, fit.region)


def _in_words(label: str) -> str:
    """A candidate's label, such as "vulnerability ~ age; survival ~ 1", as a sentence."""
    parts = (part.partition(" ~ ") for part in label.split("; "))
    return wording.structure_words({rate: formula for rate, _, formula in parts})


def _worded_warning(text: str) -> str:
    return re.sub(r"vulnerability ~ .*?(?= \(weight )", lambda label: _in_words(label[0]), text)


def _best(selection: Selection) -> pd.DataFrame:
    """Each region's best candidate, where it has one."""
    table = selection.candidates
    if table.empty:
        return pd.DataFrame(columns=["model", "weight"])
    table = table[table["weight"].notna()]
    return table.drop_duplicates("region") if "region" in table else table.head(1)


def _choice(selection: Selection) -> str:
    best = _best(selection)
    if best.empty:
        return ""
    counts = best["model"].value_counts()
    model = _in_words(counts.index[0])
    model = model[0].lower() + model[1:]
    if "region" in best:
        return f"In the best model of {counts.iloc[0]} of {len(selection.chosen)} regions, {model}."
    tried = len(selection.candidates)
    if tried == 1:
        return f"In the only model tried, {model}."
    weight = best["weight"].iloc[0]
    return f"In the best of {tried} models, {model}. It has {weight:.0%} of the support."


def _verdict(selection: Selection, whole: Reconstruction) -> Verdict:
    own = answer.verdict(whole)
    if own.grade == "good" and (_best(selection)["weight"] < _CLEAR).any():
        reason = "These numbers average the models, and allow for that doubt."
        return Verdict("good", "No one model is a clear choice.", reason)
    return own


def _as_one(selection: Selection) -> Reconstruction:
    """The chosen fits as one study, each with its averaged abundance."""
    chosen = selection.result or next(iter(selection.chosen.values()))
    # What the hunt left is of the chosen model, so it would not match the average.
    blank = pd.DataFrame()
    averaged = partial(replace, after_hunt=blank, density=blank, sensitivity=blank)
    fits = tuple(
        averaged(fit, abundance=_averaged(selection, fit)) if fit.converged else fit
        for fit in _fits(selection).values()
    )
    return replace(
        chosen, fits=fits, total=selection.total, total_after_hunt=None, total_density=None
    )


def headline(selection: Selection) -> str:
    return " ".join(answer.sentences(_as_one(selection)))


def opening(selection: Selection) -> Page:
    whole = _as_one(selection)
    page = reconstruction.new_page(whole, "Choice of a model")
    first, *sure = answer.sentences(whole)
    fit, *others = _fits(selection).values()
    chart = _chart(selection, fit) if fit.converged and not others else None
    sentences = [first, " ".join([*sure, _choice(selection)])]
    page.answer(sentences, _verdict(selection, whole), chart or reconstruction.main_chart(whole))
    reconstruction.add_warnings(
        page, [*map(_worded_warning, selection.warnings), *answer.warnings(whole)]
    )
    if others:
        units.add_units(page, whole)
    return page


def page(selection: Selection) -> Page:
    whole, page = _as_one(selection), opening(selection)
    if len(whole.fits) > 1:
        page.pictures(_chart(selection, fit) for fit in _fits(selection).values() if fit.converged)
        page.bullets(answer.said_once(whole, lambda fit: [fit.advice] * (not fit.converged)))
    reconstruction.add_assumptions(page, whole)
    for title, table in shown_tables(selection).items():
        page.section(title)
        if "Model" in table:
            page.paragraph(_METHOD)
            table = table.assign(Model=table["Model"].map(_in_words))
        if "Parameter" in table:
            page.paragraph(_TESTS.format(alpha=selection.alpha))
            table = table.assign(Parameter=table["Parameter"].map(meaning))
        page.table(table, formats=FORMATS)
        if "Model" in table:
            excluded = selection.candidates[selection.candidates["reason"] != ""]
            reasons = excluded["model"].map(_in_words) + ". " + excluded["reason"]
            page.notes(dict.fromkeys(reasons), title="Models that are not in the average")
    settings = wording.study_settings(whole)
    reconstruction.add_closing(page, whole, {**settings, "alpha": selection.alpha})
    return page


def comparison_html(table: pd.DataFrame) -> str:
    page = Page("Saved fits compared")
    best = table[table["delta"] == 0].to_dict("records")
    said = [f"{row['model']} fits best, with {row['weight']:.0%} of the support." for row in best]
    page.answer(said if len(said) == 1 else ["The table ranks the fits, best first."], None, None)
    page.paragraph(_METHOD)
    page.table(headed(table), formats=FORMATS)
    return page.html()
