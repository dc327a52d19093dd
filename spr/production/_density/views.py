"""Density dependence as text, tables, figures and a page."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spr._core.writing import safe_names
from spr.production._density.result import (
    COLUMNS,
    METHODS,
    UNEQUAL_NOISE,
    DensityResult,
    describe_combined,
    fit_warnings,
    of_index,
)
from spr.production._weather.findings import headed, index_name
from spr.production._weather.selection import SIGNIFICANT
from spr.production._weather.views import FORMATS, as_text
from spr.report.answers import Verdict, with_care
from spr.report.charts import Chart, Series
from spr.report.formats import MISSING
from spr.report.page import Page
from spr.report.palette import COLORS, INK
from spr.report.result import choose
from spr.tables.reading.table import is_warning

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MODELS = {"random_walk": "random walk", "theta_ricker": "theta-Ricker"}
_CAPACITY = {
    **{"region": "Region", "capacity": "K, least squares", "residual_sd": "Residual SD"},
    **{"shapiro_p": "Shapiro-Wilk P", "state_space_capacity": "K, state-space"},
    **{"state_space_lower": "Lower", "state_space_upper": "Upper"},
}
_READING = (
    "K is the carrying capacity: what the habitat can hold, in the index's units. Each region has "
    "its own. r is the yearly growth rate of a small population.",
    "The theta-Ricker model has growth of r (1 - (N / K)^theta) at abundance N. Below theta = 1, "
    "growth slows well before K and the surplus, or yield, is small.",
    "The state-space fit separates real yearly variation (process SD) from error in the index "
    "(measurement SD); least squares takes all of it as real. SD is a standard deviation.",
    "Growth models are ranked by AICc, a score of fit with a penalty for each parameter (counted "
    "in that table's column K). Lower is better, and a weight is a share of the support.",
    "Partial autocorrelation at a lag of two years or more suggests a delayed effect of density, "
    "which these models lack. A small Shapiro-Wilk P means that the errors are not normal.",
)


def growth_models(result: DensityResult, name: str) -> pd.DataFrame:
    return headed(of_index(result.models, name).replace({"model": _MODELS}))


def estimates(result: DensityResult, name: str) -> pd.DataFrame:
    """A column for each estimator. One that is not to be trusted shows only its status."""
    columns = {}
    for _, row in of_index(result.estimates, name).iterrows():
        cells = _cells(row)
        if row["status"] != "converged":
            cells = dict.fromkeys(cells, MISSING)
        columns[METHODS[row["method"]].capitalize()] = {"Status": row["status"], **cells}
    return pd.DataFrame(columns).rename_axis("").reset_index()


def _cells(row: pd.Series) -> dict[str, str]:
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


def summary(result: DensityResult) -> str:
    """Each index's verdict, growth models and estimates."""
    lines = []
    shown = ["method", "status", "theta", "theta_lower", "theta_upper", "rate", "peak_yield"]
    for name, verdict in zip(result.indices["index"], result.indices["verdict"], strict=True):
        own = of_index(result.estimates, name)
        lines += [f"{name}: {verdict}", as_text(of_index(result.models, name)), ""]
        lines += [as_text(own[shown]), *fit_warnings(own), ""]
    if result.combined:
        lines.append(describe_combined(result.combined))
    return "\n".join([*lines, *result.notes]).rstrip()


def plot(result: DensityResult, index: str | None) -> "Figure":
    from spr.production._density.plots import panels
    from spr.report.style import together

    name = choose("index", index, result.indices["index"])
    return together(list(panels(result, name).values()), name)


def tables(result: DensityResult) -> dict[str, pd.DataFrame]:
    """The tables that `--out` writes."""
    found = {name: getattr(result, name) for name in COLUMNS}
    return found | ({"combined": _combined(result)} if result.combined else {})


def figures(result: DensityResult) -> "Iterator[tuple[str, Figure]]":
    for name, stem in safe_names(result.indices["index"]).items():
        yield f"density-{stem}", result.plot(name)


def _preferred(result: DensityResult, name: str) -> pd.Series | None:
    """The state-space estimate if it can be trusted, or else that by least squares."""
    own = of_index(result.estimates, name)
    valid = own[own["status"] == "converged"]
    return valid.iloc[-1] if len(valid) else None


def _surplus(row: pd.Series) -> str:
    lower, upper = row["peak_yield_lower"], row["peak_yield_upper"]
    sure = f"{lower:.1%} to {upper:.1%}" if np.isfinite(lower + upper) else "open at one end"
    return (
        f"The largest yearly surplus is about {row['peak_yield']:.1%} of what the habitat can hold "
        f"(95% interval {sure}), when the population is at {row['peak_abundance']:.0%} of that. "
        "It is a surplus beyond the harvest that these series already bore."
    )


def _warnings(result: DensityResult) -> list[str]:
    several = len(result.indices) > 1
    found = [
        f"{name}: " * several + text
        for name, own in result.estimates.groupby("index", sort=False)
        for text in fit_warnings(own)
    ]
    noisy = result.indices["verdict"].str.contains(UNEQUAL_NOISE, regex=False)
    found += [f"{name}: " * several + UNEQUAL_NOISE for name in result.indices["index"][noisy]]
    return [*filter(is_warning, result.notes), *found]


def _verdict(result: DensityResult, best: pd.Series | None, shown: bool) -> Verdict:
    if best is None:
        return Verdict("bad", "No estimate can be trusted.", "The warnings below say why.")
    if not shown:
        reason = "The surplus assumes a slowing of growth that is not shown."
        return Verdict("bad", "Do not set a harvest by it.", reason)
    if best["method"] == "least_squares":
        reason = "This fit ignores error in the index, which inflates the surplus."
        return Verdict("doubtful", "The surplus is probably too high.", reason)
    if warnings := _warnings(result):
        return with_care(len(warnings))
    title = "The fit converged, and suits the series better than a random walk."
    return Verdict("good", title, "It allows for error in the index.")


def opening(result: DensityResult) -> Page:
    """The answer from the first index; each of the others has its own section."""
    from spr.production._density.plots import panels
    from spr.report.style import together

    page = Page("Density dependence")
    name = result.indices["index"].iloc[0]
    best, shown = _preferred(result, name), result.indices["density_independence_p"] <= SIGNIFICANT
    said = "Growth slows" if shown.iloc[0] else "These data do not show that growth slows"
    said += " as the population fills its habitat."
    more = "" if best is None else _surplus(best)
    if len(shown) > 1:
        more += (
            f" This is from the index '{index_name(name)}'; "
            f"{shown.sum()} of {len(shown)} indices show the slowing."
        )
    picture = together([panels(result, name)["growth" if best is None else "yield"]])
    page.answer([said, more], _verdict(result, best, shown.iloc[0]), picture)
    for text in _warnings(result):
        page.warning(text)
    return page


def page(result: DensityResult) -> Page:
    from spr.production._density.plots import panels
    from spr.report.style import apart

    page = opening(result)
    for row in result.indices.to_dict("records"):
        name = row["index"]
        page.section(name)
        page.paragraph(row["verdict"])
        page.table(estimates(result, name), caption="Theta-Ricker, with 95% profile intervals")
        page.pictures(apart(panels(result, name).values()))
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
        page.cards((region, "", _chart(region, p)) for region, p in groups)

    if result.combined:
        page.section("All indices")
        (page.warning if result.combined.p < SIGNIFICANT else page.paragraph)(
            describe_combined(result.combined)
        )
        page.table(headed(_combined(result)).rename(columns={"Theta se": "SE"}), formats=FORMATS)
    page.section("How to read this report")
    page.bullets(_READING)
    page.notes(note for note in result.notes if not is_warning(note))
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
