"""Density dependence as tables and a page."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spr._core.writing import safe_names
from spr.production._density.result import (
    COLUMNS,
    METHODS,
    DensityResult,
    describe_combined,
    fit_warnings,
)
from spr.production._weather.views.page import FORMATS, headed
from spr.report.charts import SMALL, Chart, Series, lay_out
from spr.report.formats import MISSING
from spr.report.page import Page
from spr.report.palette import COLORS, INK

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["FORMATS", "estimates", "figures", "growth_models", "opening", "page", "tables"]

_MODELS = {"random_walk": "random walk", "theta_ricker": "theta-Ricker"}
_CAPACITY = {
    **{"region": "Region", "capacity": "K, least squares", "residual_sd": "Residual SD"},
    **{"shapiro_p": "Shapiro-Wilk P", "state_space_capacity": "K, state-space"},
    **{"state_space_lower": "Lower", "state_space_upper": "Upper"},
}


def of_index(table: pd.DataFrame, name: str) -> pd.DataFrame:
    return table[table["index"] == name].drop(columns="index")


def growth_models(result: DensityResult, name: str) -> pd.DataFrame:
    return headed(of_index(result.models, name).replace({"model": _MODELS}))


def estimates(result: DensityResult, name: str) -> pd.DataFrame:
    """A column for each estimator. One that is not to be trusted shows only its status."""
    columns = {}
    for row in of_index(result.estimates, name).to_dict("records"):
        cells = _cells(row)
        if row["status"] != "converged":
            cells = dict.fromkeys(cells, MISSING)
        columns[METHODS[row["method"]].capitalize()] = {"Status": row["status"], **cells}
    return pd.DataFrame(columns).rename_axis("").reset_index()


def _cells(row: dict[str, Any]) -> dict[str, str]:
    def show(key: str, form: str, blank: str = MISSING) -> str:
        return format(row[key], form) if np.isfinite(row[key]) else blank

    def ranged(key: str, form: str) -> str:
        lower, upper = (show(f"{key}_{end}", form, "open") for end in ("lower", "upper"))
        return f"{show(key, form)} ({lower} to {upper})"

    return {
        "Theta": ranged("theta", ".2f"),
        "Intrinsic rate r": show("rate", ".3f"),
        "Process SD": show("process_sd", ".3f"),
        "Measurement SD": show("measurement_sd", ".3f", "taken as 0"),
        "Peak yield, of K": ranged("peak_yield", ".1%"),
        "At abundance, of K": show("peak_abundance", ".0%"),
    }


def _combined(result: DensityResult) -> pd.DataFrame:
    pooled = result.estimates[result.estimates["method"] == "least_squares"]
    weights = result.combined.weights if result.combined else np.nan
    return pooled[["index", "theta", "theta_se"]].assign(weight=weights)


def tables(result: DensityResult) -> dict[str, pd.DataFrame]:
    """The tables that `--out` writes."""
    found = {name: getattr(result, name) for name in COLUMNS}
    return found | ({"combined": _combined(result)} if result.combined else {})


def figures(result: DensityResult) -> "Iterator[tuple[str, Figure]]":
    for name, stem in safe_names(result.indices["index"]).items():
        yield f"density-{stem}", result.plot(name)


def opening(result: DensityResult) -> Page:
    page = Page("Density dependence", subtitle=", ".join(result.indices["index"]))
    for row in result.indices.to_dict("records"):
        page.paragraph(f"{row['index']}: {row['verdict']}")
    return page


def page(result: DensityResult) -> Page:
    page = Page("Density dependence", subtitle=", ".join(result.indices["index"]))
    page.paragraph(
        "Growth is r (1 - (N / K)^theta), with r and theta shared and a carrying capacity K for "
        "each region. Below theta = 1, growth slows well before K and yields are small. The yield "
        "is the surplus beyond whatever harvest these series already bore."
    )
    for row in result.indices.to_dict("records"):
        name = row["index"]
        page.section(name)
        (page.warning if row["density_independence_p"] > 0.05 else page.paragraph)(row["verdict"])
        own = of_index(result.estimates, name)
        for valid, part in own.groupby(own["status"] == "converged"):
            for text in fit_warnings(part):
                page.warning(text, severe=not valid)
        page.table(estimates(result, name), caption="Theta-Ricker, with 95% profile intervals")
        page.figure(result.plot(name))
        page.table(growth_models(result, name), caption="Growth models", formats=FORMATS)
        capacities = of_index(result.capacities, name).dropna(axis=1, how="all")
        caption = "Carrying capacity, in the index's units"
        page.table(
            capacities.rename(columns=_CAPACITY), caption=caption, folded=row["regions"] > 12
        )
        page.heading("The series")
        fitted = of_index(result.fitted, name)
        if fitted["abundance"].notna().any():
            page.paragraph("Dots are the index; lines and 95% bands remove measurement error.")
        groups = fitted.groupby("region", sort=False) if "region" in fitted else [(name, fitted)]
        page.cards((region, "", lay_out(_chart(region, p), SMALL).svg()) for region, p in groups)

    if result.combined:
        page.section("All indices")
        (page.warning if result.combined.p < 0.05 else page.paragraph)(
            describe_combined(result.combined)
        )
        page.table(headed(_combined(result)).rename(columns={"Theta se": "SE"}), formats=FORMATS)
    if result.notes:
        page.section("About the data")
        page.bullets(result.notes)
    low, high = result.rate_bounds
    rate = f"held at {high:g}" if low == high else f"estimated, at most {high:g}"
    page.provenance(settings={"r": rate, "Seed": result.seed}, sources=result.sources)
    return page


def _chart(title: str, fitted: pd.DataFrame) -> Chart:
    year, observed, abundance, lower, upper = (
        fitted[["year", "observed", "abundance", "lower", "upper"]].to_numpy(float).T
    )
    hidden = Series(year, abundance, COLORS[0], lower=lower, upper=upper)
    return Chart(title, [hidden, Series(year, observed, INK, joined=False)])
