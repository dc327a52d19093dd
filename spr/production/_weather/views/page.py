"""Weather models as tables, charts and a page."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spr._core.writing import safe_names
from spr.production._weather.candidates import label
from spr.production._weather.result import COLUMNS, WeatherResult, heading, readable
from spr.production._weather.verdict import SIGNIFICANT
from spr.production._weather.views import answer
from spr.production._weather.views.words import in_words, index_name, variable_key
from spr.report.charts import Chart, Series
from spr.report.formats import number, year_ranges
from spr.report.page import Page
from spr.report.palette import COLORS, INK, MUTED
from spr.tables.reading.table import is_warning

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HEADINGS = {
    **{"terms": "Model", "best": "Best model", "k": "K", "sse": "SSE", "r2": "r\u00b2"},
    **{"adjusted_r2": "Adj. r\u00b2", "aicc": "AICc", "delta": "\u0394AICc", "se": "SE", "n": "n"},
    **{"intercept_only_delta": "Intercept-only \u0394", "trend": "Trend alone"},
    **{"estimate_if_present": "Where present", "se_if_present": "Its SE", "overlap": "Years with"},
    **{"randomization_p": "Randomization P", "weather_year": "Weather of"},
}
FORMATS = {
    "Weather of": ".0f",
    **dict.fromkeys(("r\u00b2", "Adj. r\u00b2", "AICc", "\u0394AICc", "Importance"), "z.2f"),
    **{"Weight": ".3f", "Intercept-only \u0394": ".1f", "Skill": "z.0%", "Randomization P": ".3f"},
}
TRENDS = {
    "detrend": "A straight line in year was removed first",
    "term": "Year is a term in every model",
    "none": "None",
}
MOST_MODELS = 30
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


def headed(table: pd.DataFrame) -> pd.DataFrame:
    """With headings for people, and without columns that are blank throughout."""
    blank = [name for name in ("overlap", "note") if name in table and not table[name].any()]
    table = readable(table.drop(columns=blank))
    return table.rename(
        columns=lambda name: HEADINGS.get(name, name.replace("_", " ").capitalize())
    )


@dataclass(frozen=True)
class Comparison:
    """One comparison's share of each table."""

    title: str
    row: dict[str, Any]
    tables: dict[str, pd.DataFrame]

    def shown(self, name: str) -> pd.DataFrame:
        return headed(self.tables[name].head(MOST_MODELS))

    def effects(self) -> pd.DataFrame:
        """Averaged slopes, beside the importance of those that are plain variables."""
        importance = self.tables["importance"].rename(columns={"variable": "term"})
        merged = self.tables["averaged"].merge(importance, how="outer", on="term")
        return headed(merged.sort_values("importance", ascending=False, kind="stable"))

    def omissions(self) -> list[str]:
        lines = [
            f"Dropped {year_ranges(part['year'])}: {reason}."
            for reason, part in self.tables["dropped"].groupby("reason", sort=False)
        ]
        for reason, part in self.tables["excluded"].groupby("reason", sort=False):
            which = f"{len(part)} models" if len(part) > 3 else "; ".join(map(label, part["terms"]))
            lines.append(f"Excluded {which}: {reason}.")
        if len(self.tables["models"]) > MOST_MODELS:
            lines.append(
                f"The best {MOST_MODELS} of {len(self.tables['models'])} models are shown."
            )
        return lines

    def chart(self, title: str) -> Chart:
        def series(table: str, column: str, color: str, name: str, **more: Any) -> Series:
            values = self.tables[table][["year", column]].to_numpy(float)
            return Series(values[:, 0], values[:, 1], color, name, **more)

        lines = [
            series("fitted", "trend", MUTED, "Without weather"),
            series("fitted", "fitted", COLORS[0], "Best model"),
            series("fitted", "observed", INK, "Observed", joined=False),
        ]
        if len(ahead := self.tables["forecasts"]):
            limits = {end: ahead[end].to_numpy(float) for end in ("lower", "upper")}
            lines.append(series("forecasts", "estimate", COLORS[1], "Forecast, 95%", **limits))
        return Chart(title, lines)


def comparisons(result: WeatherResult) -> Iterator[Comparison]:
    keys = [name for name in ("region", "overlap") if name in result.regions]
    whole = {name: getattr(result, name) for name in COLUMNS if name != "regions"}
    bare = {name: table.drop(columns=keys) for name, table in whole.items()}
    rows: dict[str, dict[tuple, list[int]]] = {name: {} for name in whole}
    for name, table in whole.items():
        for place, key in enumerate(table[keys].itertuples(index=False, name=None)):
            rows[name].setdefault(key, []).append(place)
    for row in result.regions.to_dict("records"):
        key = tuple(row[name] for name in keys)
        own = {name: table.iloc[rows[name].get(key, [])] for name, table in bare.items()}
        yield Comparison(heading(row, result.response), row, own)


def fitted_regions(result: WeatherResult) -> list[Comparison]:
    """Each region's first comparison that has models."""
    first: dict[str | None, Comparison] = {}
    for part in comparisons(result):
        if part.row["status"] == "fitted":
            first.setdefault(part.row.get("region"), part)
    return list(first.values())


def findings(result: WeatherResult) -> str:
    """The report's answer, as text."""
    return " ".join(filter(None, answer.sentences(result, fitted_regions(result))))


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
        lead = answer.strongest(parts)
        names = [lead.row.get("region"), index_name(result.response).capitalize()]
        chart = lead.chart(": ".join(filter(None, names)))
    page.answer(answer.sentences(result, parts), answer.verdict(result, parts), chart)
    for text in filter(is_warning, result.notes):
        page.warning(text)
    if len(parts) > 1:
        page.table(answer.regions_table(parts, result.response))
    return page


def page(result: WeatherResult) -> Page:
    from spr.production._weather.views.plots import comparison_panels, regions_panels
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
    settings = {"Index": result.response, "Trend": TRENDS[result.trend]}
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
    page.bullets(answer.effects(part, response) if answer.is_clear(part) else ())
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
    close = set(models.loc[models["delta"] <= 2, "terms"])
    page.table(
        _worded(headed(coefficients[[terms in close for terms in coefficients["terms"]]])),
        caption="Coefficients of the competitive models",
        folded=folded,
    )
