"""The diagnostics' sections of a reconstruction's report."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from spr._core.writing import safe_names
from spr.reconstruction.views import page as reconstruction
from spr.report.page import Page
from spr.report.result import choose

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from spr.reconstruction.diagnostics import Diagnosis

_OWN_TABLES = {
    "checks": "",
    "goodness": "Goodness of fit: each statistic, its median in the self-test, and the p-value",
    "effects": "",
    "retrospective": "",
    "leave_out": "",
    "jitter": "Jittered starts",
    "profile": "",
    "bootstrap": "Self-test by year, with bootstrap intervals",
    "bootstrap_parameters": "Self-test of the parameters, with the middle 95% of their estimates",
}
TABLE_NAMES = (*reconstruction.TABLE_NAMES, *_OWN_TABLES)
_FORMATS = {"Median relative bias": "+.1%", "Coverage": ".1%", "P value": ".3f"}
_FORMATS |= {"Objective change": "z.3f"}
_CAPTION = (
    "Shaded bands are the full fit's 95% interval. Standardized yearly effects should mostly lie "
    "within ±2, without a trend. In the profile, each source favours the abundance at which its "
    "line is lowest, and the total crosses the dotted line at the 95% limits."
)


def tables(diagnosis: "Diagnosis") -> dict[str, pd.DataFrame]:
    own = {name: getattr(diagnosis, name) for name in _OWN_TABLES}
    return reconstruction.tables(diagnosis.result) | {n: t for n, t in own.items() if len(t)}


def _units(diagnosis: "Diagnosis") -> Iterator[tuple[str, dict[str, pd.DataFrame]]]:
    """The name and tables of each fit, its abundance among them."""
    result, checks = diagnosis.result, diagnosis.checks
    own = {name: getattr(diagnosis, name) for name in _OWN_TABLES}
    if "region" not in checks:
        yield "", own | {"abundance": result.abundance if result.total is None else result.total}
        return
    for region in checks["region"].unique():
        rows = {
            name: table[table["region"] == region].drop(columns="region") if len(table) else table
            for name, table in own.items()
        }
        yield region, rows | {"abundance": result[region].abundance}


def figures(diagnosis: "Diagnosis") -> Iterator[tuple[str, "Figure"]]:
    from spr.reconstruction.views.check_plots import plot_checks

    units = {f"diagnostics {n}".strip(): t for n, t in _units(diagnosis) if len(t["profile"])}
    return ((stem, plot_checks(units[name])) for name, stem in safe_names(units).items())


def plot(diagnosis: "Diagnosis", region: str | None) -> "Figure":
    from spr.reconstruction.views.check_plots import plot_checks
    from spr.report.style import message_figure

    units = dict(sorted(_units(diagnosis), key=lambda unit: unit[1]["profile"].empty))
    own = units[choose("region", region, units)]
    if own["profile"].empty:
        return message_figure("Diagnostics", " ".join(own["checks"]["finding"]))
    return plot_checks(own)


def opening(diagnosis: "Diagnosis") -> Page:
    page = Page(diagnosis.result.title or "Population reconstruction", subtitle="Diagnostics")
    page.table(diagnosis.checks.drop(columns="value"))
    return page


def page(diagnosis: "Diagnosis") -> Page:
    """The reconstruction's report, with a section of diagnostics for each fit."""
    from spr.reconstruction.views.check_plots import plot_checks

    def headed(table: pd.DataFrame) -> pd.DataFrame:
        return table.rename(columns=lambda name: name.replace("_", " ").capitalize())

    def add_alerts(page: Page) -> None:
        for name, own in _units(diagnosis):
            checks = own["checks"]
            flagged = checks[
                checks["verdict"].isin(["concern", "failed"]) & (checks["check"] != "fit")
            ]
            for check, _, verdict, finding in flagged.to_numpy():
                title = f"Diagnostics{f' of {name}' if name else ''}: {check}."
                page.warning(finding, title=title, severe=verdict == "failed")

    def add_sections(page: Page) -> None:
        for name, own in _units(diagnosis):
            page.section(f"Diagnostics: {name}" if name else "Diagnostics", new_page=True)
            if diagnosis.result.model.joint:
                page.paragraph("Abundance here is the total of the regions.")
            page.table(headed(own["checks"].drop(columns="value")))
            if len(own["profile"]):
                page.figure(plot_checks(own), caption=_CAPTION)
            for key, caption in _OWN_TABLES.items():
                if caption and len(own[key]):
                    table = headed(own[key])
                    page.table(table, caption=caption, formats=_FORMATS, folded=key != "goodness")
        page.paragraph(f"Replicates: {diagnosis.replicates}. Seed: {diagnosis.seed}.")

    return reconstruction.page(diagnosis.result, alerts=add_alerts, sections=[add_sections])
