"""The report of a model selection."""

from typing import TYPE_CHECKING

import pandas as pd

from spr._core.writing import safe_names
from spr.reconstruction.views import wording
from spr.report.page import Page

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from spr.reconstruction.selection.procedure import Selection

TABLE_NAMES = ("candidates", "tests", "averaged")
FORMATS = {
    **wording.COUNTS,
    **dict.fromkeys(("Log-likelihood", "AIC", "Delta AIC", "Statistic"), ".2f"),
    **dict.fromkeys(("Weight", "p", "SD"), ".3f"),
}
_HEADINGS = {"llf": "Log-likelihood", "aic": "AIC", "delta": "Delta AIC", "p_value": "p"}
_METHOD = (
    "The structures were fitted by plain maximum likelihood, each with its yearly effects, and "
    "ranked by AIC. The standard deviations of the best were then tested one at a time against an "
    "even mixture of chi-squares with 0 and 1 degrees of freedom, and the least needed dropped, "
    "until all that were left had p of {alpha:g} or less."
)
_CAUTION = (
    "A variance that the data cannot tell from zero may still be real, and dropping it narrows the "
    "intervals. The averaged abundance keeps every variance and adds the doubt about the "
    "structure, so it is the safer figure for a decision."
)


def headed(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(columns=lambda name: _HEADINGS.get(name, name.capitalize()))


def shown_tables(selection: "Selection") -> dict[str, pd.DataFrame]:
    """The tables that have rows, by title."""
    averaged = selection.averaged
    shown = {
        "Structures": headed(selection.candidates.drop(columns="reason", errors="ignore")),
        "Tests of the variances": headed(selection.tests.rename(columns={"estimate": "SD"})).rename(
            columns={"Sd": "SD"}
        ),
    }
    if len(averaged) and averaged["estimate"].notna().any():
        table = wording.abundance_table(averaged.drop(columns="region", errors="ignore"))
        if "region" in averaged:
            table.insert(0, "Region", averaged["region"])
        shown["Model-averaged abundance"] = table
    return {title: table for title, table in shown.items() if len(table)}


def choices(selection: "Selection") -> list[str]:
    from spr.reconstruction.selection.procedure import describe_structure

    lines = []
    for region, result in selection.chosen.items():
        where = f" for {region}" if region else ""
        advice = next((fit.advice for fit in result.fits if not fit.converged), "")
        chosen = f"Chosen{where}: {describe_structure(result.model)}."
        lines.append(f"No sound model{where}. {advice}" if advice else chosen)
    return lines


def figures(selection: "Selection") -> dict[str, "Figure"]:
    """Averaged against chosen abundance, by file name."""
    from spr.reconstruction.views.check_plots import plot_averaged

    fits = [fit for result in selection.chosen.values() for fit in result.fits if fit.converged]
    names = safe_names([f"averaged {fit.region or ''}".strip() for fit in fits])
    averaged = selection.averaged
    return {
        name: plot_averaged(
            averaged if fit.region is None else averaged[averaged["region"] == fit.region], fit
        )
        for name, fit in zip(names.values(), fits, strict=True)
    }


def html(selection: "Selection") -> str:
    first = next(iter(selection.chosen.values()))
    page = Page(first.title or "Population reconstruction", subtitle="Model selection")
    page.section("Choice")
    for line, result in zip(choices(selection), selection.chosen.values(), strict=True):
        page.paragraph(line) if result.converged else page.warning(line, severe=True)
    page.paragraph(_METHOD.format(alpha=selection.alpha))
    page.warning(_CAUTION)
    page.notes(first.notes)
    for figure in figures(selection).values():
        page.figure(figure, caption="Abundance before the hunt, with 95% intervals.")
    for title, table in shown_tables(selection).items():
        page.section(title)
        page.table(table, formats=FORMATS)
        if title == "Structures":
            excluded = selection.candidates[selection.candidates["reason"] != ""]
            reasons = dict.fromkeys(excluded["model"] + ". " + excluded["reason"])
            page.notes(reasons, title="Structures that got no weight")
    kept = ("name", "catch_effort", "variance", "seasons", "pooled_oldest", "joint")
    settings = {
        name: value for name, value in wording.settings(first.model).items() if name in kept
    }
    page.provenance(settings=settings | {"alpha": selection.alpha}, sources=first.sources)
    return page.html()


def comparison_html(table: pd.DataFrame) -> str:
    page = Page("Saved fits, ranked by AIC")
    page.section("Models")
    page.table(headed(table), formats=FORMATS)
    return page.html()
