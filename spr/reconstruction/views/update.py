"""What changed since an earlier fit: in words, in steps, and with both fits in one chart."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from spr.reconstruction.results.result import STEPS, UPDATE_TABLES, Fit, Reconstruction, Update
from spr.reconstruction.views import wording
from spr.report.answers import count, count_range, listed, plural
from spr.report.charts import Chart, Series
from spr.report.formats import MISSING, year_ranges
from spr.report.page import Page
from spr.report.palette import COLORS
from spr.report.terminal import table_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TITLE = "Since the earlier fit"
TABLE_NAMES = tuple(f"since_{name}" for name in UPDATE_TABLES)
_MOST_REVISIONS, _MOST_PANELS = 200, 24
# A refit of the same data ends within this share of where it did before.
_SAME = 0.0005
_OUTCOMES = {"yes": "Held", "no": "Missed"}
_ROWS = {
    "earlier": "The earlier fit",
    "software": "Refitted by this release",
    "revised data": "With the revised old data",
    "new data": "With the new data",
    "settings": "With the present settings",
}
_METHOD = (
    "Each step is a refit that changes one thing more, so the changes add up; in another order "
    "they would divide a little differently. The forecast is made again, from the earlier fit as "
    "it was saved. It held if the present estimate is within its 95% interval. The two share most "
    "of their data, so a fault that both have does not show. The harvest is a stricter test, which "
    "a sound forecast fails about once in 20."
)


class _Region(NamedTuple):
    """One region's rows of an update."""

    fit: Fit
    steps: pd.DataFrame  # indexed by step
    earlier: pd.DataFrame
    forecast: pd.Series

    def shares(self) -> dict[str, float]:
        """Each cause's change as a share of the earlier estimate, if both fits have one."""
        first, last = self.steps["estimate"].iloc[[0, -1]]
        if not (first > 0 and last >= 0):
            return {}
        known = self.steps[self.steps["change"].notna() & (self.steps["causes"] != "")]
        shares = dict(zip(known["causes"], known["change"] / first, strict=True))
        return {c: share for c, share in shares.items() if c != "software" or abs(share) > _SAME}


def _regions(result: Reconstruction, update: Update) -> list[_Region]:
    def own(table: pd.DataFrame, fit: Fit) -> pd.DataFrame:
        return table[table["region"] == fit.region] if "region" in table else table

    earlier = update.abundance[update.abundance["step"] == "earlier"]
    return [
        _Region(fit, steps.set_index("step"), own(earlier, fit), forecast.iloc[0])
        for fit in result.fits
        if len(steps := own(update.steps, fit)) and len(forecast := own(update.forecast, fit))
    ]


def _about(row: pd.Series) -> str:
    return count(row["estimate"], row["lower"], row["upper"])


def _why(shares: dict[str, float]) -> str:
    parts = [f"{share:+z.1%} from {cause}" for cause, share in shares.items()]
    return f"The change is {listed(parts)}." if parts else "Nothing has changed."


def _change_in_words(region: _Region) -> list[str]:
    (_, old), (_, new) = region.steps.iloc[[0, -1]].iterrows()
    year = old["year"]
    if pd.isna(new["estimate"]):
        had = "none" if pd.isna(old["estimate"]) else f"about {_about(old)}"
        return [f"There is no estimate for {year} now. The earlier fit had {had}."]
    if pd.isna(old["estimate"]):
        first = region.steps.dropna(subset="estimate").iloc[0]
        came = f"An estimate became possible with the {first.name}."
        return [f"The earlier fit had no estimate for {year}, which is now {_about(new)}.", came]
    moved = f"{new['estimate'] / old['estimate'] - 1:+z.1%}"
    said = [f"The estimate for {year} was {_about(old)}, and is now {_about(new)} ({moved})."]
    said.append(_why(region.shares()))
    if (last := wording.latest(region.fit.abundance)) and last["year"] > year:
        grown = f"{last['estimate'] / new['estimate'] - 1:+z.1%}"
        said.append(f"From then to {last['year']} the estimated population changed by {grown}.")
    return said


def _forecast_in_words(row: pd.Series) -> str:
    def judged(what: str, held: str, middle: float, *limits: float) -> str:
        outcome = "held" if held == "yes" else "did not hold"
        forecast = f"{count(middle, *limits)} ({count_range(*limits)})"
        return f"The forecast of the {row['year']} {what} {outcome}: it was {forecast}"

    said = f"The forecast of the population was not checked, since {row['note']}."
    if row["held"] in _OUTCOMES:
        numbers = row["forecast"], row["forecast_lower"], row["forecast_upper"]
        said = f"{judged('population', row['held'], *numbers)}, and the estimate is {_about(row)}."
    if row["harvest_held"] in _OUTCOMES:
        numbers = row["harvest_forecast"], row["harvest_lower"], row["harvest_upper"]
        said += f" {judged('harvest', row['harvest_held'], *numbers)} at the effort that was spent,"
        said += f" and hunters took {row['harvest']:,.0f}."
    return said


def _sentences(regions: list[_Region]) -> list[str]:
    if len(regions) == 1:
        (only,) = regions
        where = f"{only.fit.region}: " if only.fit.region else ""
        return [where + " ".join(_change_in_words(only)), _forecast_in_words(only.forecast)]
    compared = {
        r.fit.region: r for r in regions if r.fit.trusted and r.steps["estimate"].iloc[0] > 0
    }
    ends = {name: r.steps["estimate"].iloc[[0, -1]].to_numpy() for name, r in compared.items()}
    moved = {name: new / old - 1 for name, (old, new) in ends.items() if new >= 0}
    said = ["No region has both an earlier estimate and one to trust now."]
    if moved:
        old, new = np.sum([ends[name] for name in moved], axis=0)
        shares: dict[str, float] = {}
        for name in moved:
            for cause, share in compared[name].shares().items():
                shares[cause] = shares.get(cause, 0) + share * ends[name][0] / old
        years = year_ranges(compared[name].steps["year"].iloc[0] for name in moved)
        most = max(moved, key=lambda name: abs(moved[name]))
        said = [
            f"Summed over the {plural(len(moved), 'region')} that can be compared, the estimate "
            f"for {years} moved by {new / old - 1:+z.1%}. {_why(shares)}"
            + f" It moved most in {most} ({moved[most]:+z.1%})."
            * bool(shares)
        ]
    for what, column in (("population", "held"), ("harvest", "harvest_held")):
        held = {
            r.fit.region: r.forecast[column] for r in regions if r.forecast[column] in _OUTCOMES
        }
        missed = [name for name, outcome in held.items() if outcome == "no"]
        if held:
            tally = f"{len(held) - len(missed)} of {plural(len(held), 'region')} checked"
            where = f" It missed in {listed(missed)}." * bool(missed)
            said.append(f"The forecast of the {what} held in {tally}.{where}")
        elif what == "population":
            reasons = listed(dict.fromkeys(region.forecast["note"] for region in regions), 3)
            said.append(f"No forecast of the population was checked, since {reasons}.")
    return said


def _steps_table(region: _Region) -> pd.DataFrame:
    rows, first = [], region.steps["estimate"].iloc[0]
    for step, row in region.steps.iterrows():
        if pd.isna(row["estimate"]):
            remark = f"No estimate: {row['note']}"
        elif step != "earlier" and not row["causes"]:
            remark = "Nothing differs"
        else:
            together = f"From {row['causes']}" * (row["causes"] not in ("", step))
            remark = ". ".join(filter(None, [together, "Not trusted" * (not row["trusted"])]))
        rows.append((_ROWS[step], row["estimate"], row["change"], row["change"] / first, remark))
    year = region.steps["year"].iloc[0]
    table = pd.DataFrame(rows, columns=["Step", f"Abundance in {year}", "Change", "Share", "Note"])
    return table if table["Note"].any() else table.drop(columns="Note")


def _formats(table: pd.DataFrame) -> dict[str, str]:
    return {table.columns[1]: ",.0f", "Change": "+z,.0f", "Share": "+z.1%"}


def _regions_table(regions: list[_Region]) -> tuple[pd.DataFrame, str]:
    """A row for each region with a column for each cause, and the sentence that explains it."""
    rows = []
    for region in regions:
        (_, old), (_, new) = region.steps.iloc[[0, -1]].iterrows()
        row = {"Region": region.fit.region, "Year": str(old["year"]), "Earlier": _about(old)}
        row |= {cause.capitalize(): f"{s:+z.1%}" for cause, s in region.shares().items()}
        outcome = _OUTCOMES.get(region.forecast["held"], "Not checked")
        if region.forecast["harvest_held"] == "no":
            outcome = "Missed both" if outcome == "Missed" else "Missed harvest"
        rows.append(row | {"Now": _about(new), "Forecast": outcome})
    table = pd.DataFrame(rows).fillna(MISSING)
    first, last = ["Region", "Year", "Earlier"], ["Now", "Forecast"]
    causes = sorted(
        table.columns.difference([*first, *last]),
        key=lambda cause: [step not in cause.lower() for step in STEPS],
    )
    explained = "Earlier and Now are of the same year. Each change is a share of Earlier."
    return table[[*first, *causes, *last]], explained


def _chart(region: _Region, title: str) -> Chart | None:
    def series(table: pd.DataFrame, color: str, label: str) -> Series:
        year, *values = (table[c].to_numpy(float) for c in ("year", "estimate", "lower", "upper"))
        return Series(year, values[0], color, label, *values[1:])

    row = region.forecast
    limits = {"lower": row["forecast_lower"], "upper": row["forecast_upper"]}
    ahead = pd.DataFrame([{"year": row["year"], "estimate": row["forecast"], **limits}])
    parts = {"now": region.fit.abundance, "earlier": region.earlier, "its forecast": ahead}
    drawn = [
        series(table, color, label)
        for (label, table), color in zip(parts.items(), COLORS, strict=False)
        if table["estimate"].notna().any()
    ]
    return Chart(title, drawn) if drawn else None


def charts(result: Reconstruction) -> dict[str | None, Chart]:
    """For each region that was compared, both fits and the forecast."""
    found = {}
    for region in _regions(result, result.since) if result.since else ():
        name = region.fit.region
        title = f"{name}: both fits" if name else "Both fits, with 95% intervals"
        if chart := _chart(region, title):
            found[name] = chart
    return found


def _differences(update: Update) -> list[str]:
    settings = update.settings.itertuples(index=False)
    return [*update.notes, *(f"The setting {k} was {a}, and is {b}." for k, a, b in settings)]


def add_update(page: Page, result: Reconstruction) -> None:
    """The report's section, if the fit was compared with an earlier one."""
    if (update := result.since) is None:
        return
    regions, drawn = _regions(result, update), charts(result)
    page.section(TITLE)
    for sentence in _sentences(regions):
        page.paragraph(sentence)
    for text in update.warnings:
        page.warning(text)

    def add_steps(region: _Region) -> None:
        page.pictures(filter(None, [drawn.get(region.fit.region)]))
        table = _steps_table(region)
        page.table(table, caption="From the earlier fit to this one", formats=_formats(table))

    if len(regions) == 1:
        add_steps(regions[0])
    else:
        table, explained = _regions_table(regions)
        page.overview(table, caption="Why each estimate changed", footnote=explained)
        with page.fold("Both fits and the steps of each region"):
            for region in regions:
                page.heading(str(region.fit.region))
                said = [*_change_in_words(region), _forecast_in_words(region.forecast)]
                page.paragraph(" ".join(said))
                add_steps(region)
    page.bullets(_differences(update))
    if revised := len(update.revisions):
        caption = plural(revised, "revision")
        caption += f", of which the first {_MOST_REVISIONS}" * (revised > _MOST_REVISIONS)
        shown = update.revisions.drop(columns="year").head(_MOST_REVISIONS)
        page.table(wording.headed(shown), caption=caption, folded=True)
    page.paragraph(f"The earlier fit is {update.source}. " * bool(update.source) + _METHOD)


def describe(result: Reconstruction) -> list[str]:
    """The same for the terminal, in paragraphs."""
    if (update := result.since) is None:
        return []
    regions = _regions(result, update)
    if len(regions) == 1:
        table = _steps_table(regions[0])
        shown = table_text(table, formats=_formats(table))
    else:
        table, explained = _regions_table(regions)
        shown = f"{table_text(table, right=table.columns[1:-1]).rstrip()}\n{explained}"
    said = [f"{TITLE}:", *_sentences(regions), *(f"Warning: {text}" for text in update.warnings)]
    return ["\n".join(said), shown, "\n".join(_differences(update))]


def tables(result: Reconstruction) -> dict[str, pd.DataFrame]:
    found = {f"since_{n}": getattr(result.since, n) for n in UPDATE_TABLES if result.since}
    return {name: table for name, table in found.items() if len(table)}


def figures(result: Reconstruction) -> Iterator[tuple[str, "Figure"]]:
    """Both fits, on as many sheets as the regions need."""
    from spr.report.drawing import chart_grid

    drawn = list(charts(result).values())
    for sheet, start in enumerate(range(0, len(drawn), _MOST_PANELS + 1), start=1):
        first, *others = drawn[start : start + _MOST_PANELS + 1]
        yield "since" + f"-{sheet}" * (sheet > 1), chart_grid(result.title, first, others)
