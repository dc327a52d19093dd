"""Weather models as text, tables, figures and a page."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spr._core.writing import safe_names
from spr.production._weather.findings import (
    MOST_MODELS,
    Comparison,
    comparisons,
    effects,
    fitted_regions,
    headed,
    in_words,
    index_name,
    readable,
    regions_table,
    sentences,
    strongest,
    variable_key,
    verdict,
)
from spr.production._weather.result import COLUMNS, WeatherResult
from spr.production._weather.selection import COMPETITIVE, SIGNIFICANT
from spr.report.formats import number
from spr.report.page import Page
from spr.tables.reading.table import is_warning

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = {
    "Weather of": ".0f",
    **dict.fromkeys(("r\u00b2", "Adj. r\u00b2", "AICc", "\u0394AICc", "Importance"), "z.2f"),
    **{"Weight": ".3f", "Intercept-only \u0394": ".1f", "Skill": "z.0%", "Randomization P": ".3f"},
}
_TRENDS = {
    "detrend": "A straight line in year was removed first",
    "term": "Year is a term in every model",
    "none": "None",
}
_MOST_OPEN = 6
_READING = (
    "Each model predicts the index from some weather variables; the intercept-only model has none. "
    "They are ranked by AICc, a score of fit with a penalty for each of the K parameters. Lower is "
    "better, and a model within 2 of the best (\u0394AICc) is competitive.",
    "A model's weight is its share of the support, and a variable's importance the summed weight "
    "of its models. r\u00b2 is the share of the variation explained, SSE the sum of squared "
    "errors, RMSE their root mean square, and SE a standard error.",
    "An effect is clear if the intercept-only model is not competitive, and a randomization test "
    "finds that chance seldom gives such a lead (P of 0.05 or less). Its size is averaged over the "
    "models that have it, and 'give or take' is two standard errors. It need not be a cause.",
    "Skill is the share of the trend's squared error that weather removes, when each year is "
    "forecast from the others with the models ranked afresh. At or below zero, use the trend.",
)


def findings(result: WeatherResult) -> str:
    """The report's answer, as text."""
    return " ".join(filter(None, sentences(result, fitted_regions(result))))


def overview(result: WeatherResult) -> pd.DataFrame:
    shown = ["region", "overlap", "n", "best", "weight", "intercept_only_delta", "skill"]
    return headed(result.regions.filter([*shown, "randomization_p"]))


def forecasts(result: WeatherResult) -> pd.DataFrame:
    return headed(result.forecasts)


def overall(result: WeatherResult) -> str:
    """What the regions say together."""
    main = result.regions[result.regions["overlap"] == ""]
    ranked = main[main["status"] == "fitted"]
    text = (
        f"The intercept-only model is competitive in {ranked['intercept_only_competitive'].sum()} "
        f"of {len(ranked)} regions: their data do not show a weather effect. Weather improves "
        f"forecasts of left-out years in {(ranked['skill'] > 0).sum()}. The randomization test "
        f"finds an effect in {(ranked['randomization_p'] <= SIGNIFICANT).sum()}, where chance "
        f"alone would give about {SIGNIFICANT * len(ranked):.1f}."
    )
    if unranked := len(main) - len(ranked):
        text += f" No model can be fitted in {unranked} more."
    return text


def as_text(table: pd.DataFrame) -> str:
    return table.to_string(index=False, float_format="{:.3f}".format, na_rep="-")


def summary(result: WeatherResult) -> str:
    """Each comparison's verdict and five best models, then the forecasts."""
    lines = [findings(result), ""]
    for part in comparisons(result):
        lines.append(f"{part.title}: {part.row['verdict']}")
        if len(best := readable(part.tables["models"].head(5))):
            lines += [as_text(best[["terms", "k", "r2", "aicc", "delta", "weight"]]), ""]
    if len(result.forecasts):
        lines += ["Forecasts, with 95% prediction intervals", as_text(result.forecasts), ""]
    if result.comparison:
        lines.append(result.comparison.verdict)
    return "\n".join([*lines, *result.notes]).rstrip()


def plot(result: WeatherResult, region: str | None) -> "Figure":
    from spr.production._weather.plots import weather_figure

    return weather_figure(result, region)


def tables(result: WeatherResult) -> dict[str, pd.DataFrame]:
    """The tables that `--out` writes."""
    found = {name: readable(getattr(result, name)) for name in COLUMNS} | {"data": result.data}
    pairs = {"index_pairs": result.comparison.pairs} if result.comparison else {}
    return {**found, **pairs, **result._built}


def figures(result: WeatherResult) -> Iterator[tuple[str, "Figure"]]:
    """The summary figure, and each comparison's chart."""
    from spr.report.drawing import chart_grid

    yield "weather", result.plot()
    parts = [part for part in comparisons(result) if part.row["status"] == "fitted"]
    names = [f"{part.row.get('region', 'index')} {part.row['overlap']}" for part in parts]
    stems = safe_names(names)
    for name, part in zip(names, parts, strict=True):
        yield f"fit-{stems[name]}", chart_grid("", part.chart(part.title))


def _worded(table: pd.DataFrame) -> pd.DataFrame:
    names = table.columns.intersection(["Model", "Best model", "Term", "Note"])
    return table.assign(**{name: table[name].map(in_words, na_action="ignore") for name in names})


def opening(result: WeatherResult) -> Page:
    page, parts = Page("Weather and production"), fitted_regions(result)
    chart = None
    if parts:
        lead = strongest(parts)
        names = [lead.row.get("region"), index_name(result.response).capitalize()]
        chart = lead.chart(": ".join(filter(None, names)))
    page.answer(sentences(result, parts), verdict(result, parts), chart)
    for text in filter(is_warning, result.notes):
        page.warning(text)
    if len(parts) > 1:
        page.table(regions_table(parts, result.response))
    return page


def page(result: WeatherResult) -> Page:
    from spr.production._weather.plots import comparison_panels, regions_panels
    from spr.report.style import apart

    page, parts = opening(result), fitted_regions(result)
    if meanings := variable_key(result.importance["variable"].unique()):
        page.section("The weather variables")
        page.facts(meanings)
    page.section("The evidence")
    if len(parts) > 1:
        page.paragraph(overall(result))
    page.table(_worded(overview(result)), formats=FORMATS)
    if parts:
        page.pictures(apart(regions_panels(parts) if parts[1:] else comparison_panels(parts[0])))
    if len(result.forecasts):
        page.section("Forecasts")
        page.table(
            _worded(forecasts(result)),
            caption="Model-averaged, with 95% prediction intervals",
            formats=FORMATS,
        )
    if result.comparison:
        page.section("Two indices")
        page.paragraph(result.comparison.verdict)
        page.table(headed(result.comparison.pairs), caption="Best-model weights", folded=True)
    several = len(result.regions) > _MOST_OPEN
    for part in comparisons(result):
        page.section(part.title, listed=len(result.regions) <= 12)
        _comparison(page, part, result.response, folded=several)

    if result.notes or result._built:
        page.section("About the data")
        page.bullets(note for note in result.notes if not is_warning(note))
        for name, table in result._built.items():
            if len(table):
                page.table(table, caption=name.replace("_", " ").capitalize(), folded=True)
    page.section("How to read this report")
    page.bullets(_READING)
    settings = {"Index": result.response, "Trend": _TRENDS[result.trend]}
    settings |= {"Lag": str(result.lag), "Years weighted": result.weights or "alike"}
    page.provenance(settings=settings, sources=result.sources)
    return page


def _comparison(page: Page, part: Comparison, response: str, *, folded: bool) -> None:
    row = part.row
    if row["status"] != "fitted":
        page.warning(row["verdict"], title="No result.", severe=True)
        page.bullets(map(in_words, part.omissions()))
        return
    page.paragraph(in_words(row["verdict"]))
    page.bullets(effects(part, response) if part.is_clear else ())
    page.bullets(map(in_words, part.omissions()))
    page.pictures([part.chart(index_name(response).capitalize())])
    normal = f"W = {row['shapiro_w']:.3f}, P = {row['shapiro_p']:.3f}"
    facts = {"Test of normal errors (Shapiro-Wilk)": normal}
    if np.isfinite(row["trend_slope"]):
        facts["Trend"] = f"{number(row['trend_slope'])} a year (SE {number(row['trend_se'])})"
    if np.isfinite(row["rmse"]):
        errors = number(row["rmse"]), number(row["trend_rmse"])
        facts["Left-out RMSE"] = "{} with weather, {} without".format(*errors)
    page.facts(facts)
    page.table(_worded(part.shown("models")), caption="Candidates", formats=FORMATS, folded=folded)
    if len(part.tables["averaged"]):
        caption = "Model-averaged slopes with unconditional errors, and importance"
        page.table(_worded(part.effects()), caption=caption, formats=FORMATS, folded=folded)
    models, coefficients = part.tables["models"].head(MOST_MODELS), part.tables["coefficients"]
    close = set(models.loc[models["delta"] <= COMPETITIVE, "terms"])
    page.table(
        _worded(headed(coefficients[[terms in close for terms in coefficients["terms"]]])),
        caption="Coefficients of the competitive models",
        folded=folded,
    )
