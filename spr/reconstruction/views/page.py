"""The report, plot and files of a reconstruction."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from spr._core.writing import safe_names
from spr.reconstruction.results.result import TABLES, TOTALS, Fit, Reconstruction, shares_estimates
from spr.reconstruction.views import answer, downing, units, update, wording
from spr.reconstruction.views.panels import (
    abundance_chart,
    estimate_charts,
    fit_charts,
    region_chart,
)
from spr.reconstruction.views.region import (
    add_abundance,
    add_data,
    add_details,
    add_numbers,
    add_region,
    add_sensitivity,
    data_by_region,
)
from spr.reconstruction.views.summary import summary as summary  # one of the `Views`
from spr.reconstruction.views.wording import has_abundance, has_estimates
from spr.report.answers import SIGNS, plural
from spr.report.charts import Chart, Message, shorten
from spr.report.page import Page
from spr.report.result import choose
from spr.tables.reading.table import is_warning

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLE_NAMES = (units.TABLE_NAME, "status", *TOTALS, *TABLES, *update.TABLE_NAMES)
_MOST_WARNINGS, _MOST_PANELS = 8, 24
# Beyond this many regions, each one's figure file shows its abundance alone, to save minutes.
_MOST_FULL_FIGURES = 24
_READING = (
    "Abundance is the number of animals alive just before the hunt. Recruitment is the abundance "
    "of the youngest age class. A trend is the steady yearly change that best fits the estimates.",
    "A residual is the observed value less the expected, in standard deviations. If many more than "
    "1 in 20 lie outside the dashed lines, or they drift, the fit is poor. Yearly random effects "
    "follow the harvest closely, so small residuals alone do not show that a model is right.",
    wording.PARAMETER_NOTE,
    "The harvest rate is the share of those animals that the hunt takes. Natural survival is the "
    "chance of living from the end of one hunt to the start of the next.",
    "Shaded bands, and figures in brackets, are 95% intervals. SE is the standard error, and CV "
    "the standard error as a share of the estimate.",
    "The intervals assume that the model is right and the data are representative. They do not "
    "cover, for example, animals put in the wrong age class, or marked animals that hunters spare.",
    "The years' estimates share their errors: if one is too high, the others probably are too.",
)


def opening(result: Reconstruction, *, whole: bool = False) -> Page:
    """`whole` says that the rest of the report follows, with each region's own warnings."""
    page = new_page(result, "Population reconstruction")
    page.answer(answer.sentences(result), answer.verdict(result), first_chart(result))
    if len(result.fits) > 1 or result._outlines:
        units.add_units(page, result, linked=whole and len(result.fits) > 1)
    add_warnings(page, answer.warnings(result, shared_only=whole))
    if len(result.fits) == 1:
        add_sensitivity(page, result.fits[0])
    update.add_update(page, result)
    return page


def page(result: Reconstruction) -> Page:
    page = opening(result, whole=True)
    add_reconstruction(page, result)
    add_closing(page, result, wording.study_settings(result))
    return page


def first_chart(result: Reconstruction) -> Chart | None:
    """The picture above a table of regions, which is of them all or is left out."""
    return main_chart(result) if len(result.fits) == 1 or has_estimates(result.total) else None


def new_page(result: Reconstruction, kind: str) -> Page:
    """A page under the study's title, with a reminder if it is of one region or one sex."""
    region = result.fits[0].region if len(result.fits) == 1 else None
    sex = wording.only_sex(result)
    parts = [result.title and kind, region, sex and f"{sex.capitalize()}s only"]
    return Page(result.title or kind, subtitle=" ".join(f"{part}." for part in parts if part))


def main_chart(result: Reconstruction) -> Chart | None:
    """The abundance of the whole study; failing that, of the first region that has one."""
    if has_estimates(result.total):
        return _total_chart(result.total)
    for fit in result.fits:
        if has_abundance(fit):
            chart = region_chart(fit)
            return replace(chart, title=f"Abundance in {fit.region}") if result.fits[1:] else chart
    return None


def add_warnings(page: Page, warnings: list[str]) -> None:
    for text in warnings[:_MOST_WARNINGS]:
        page.warning(text)
    if others := warnings[_MOST_WARNINGS:]:
        caption = plural(len(others), "more warning")
        page.table(
            pd.DataFrame({"Warning": others}), caption=caption, folded=len(others) > _MOST_WARNINGS
        )


def add_assumptions(page: Page, result: Reconstruction, *, shared_only: bool = False) -> None:
    page.section("What the numbers rest on")
    page.paragraph(f"{wording.model_name(result.model)}.")
    own = {name: [f"{wording.model_structure(m)}."] for name, m in result.regional_models.items()}
    page.bullets(answer.said_once(result, lambda fit: own.get(fit.region or "", ())))
    page.bullets(answer.assumptions(result, shared_only=shared_only))
    page.notes(note for note in result.notes if not is_warning(note))


def add_reconstruction(
    page: Page, result: Reconstruction, verdicts: units.Verdicts | None = None
) -> None:
    """The assumptions, and then every estimate. Each of several regions is folded."""
    add_assumptions(page, result, shared_only=True)
    data = data_by_region(result)
    if len(result.fits) == 1:
        fit = result.fits[0]
        if fit.converged:
            page.section("Abundance")
            add_abundance(page, fit)
        add_details(page, fit, heading=page.section)
        page.section("Data")
        add_data(page, data[fit.region], folded=False)
        downing.add_downing(page, result, fit)
        return
    page.section("All regions")
    _add_overview(page, result)
    page.section("Each region in detail")
    warned = answer.said_of_one(result, lambda fit: fit.warnings)
    assumed = answer.said_of_one(result, lambda fit: fit.assumptions)
    judged, sex = units.region_verdicts(result, verdicts), wording.only_sex(result)
    for place, fit in enumerate(result.fits):
        grade, title, _ = judged[fit.region]
        remark = f"{SIGNS[grade]} {title}" * (grade != "good")
        with page.fold(str(fit.region), remark=remark, anchor=units.anchor(place)):
            add_region(page, fit, sex, warned[fit.region], assumed[fit.region])
            add_data(page, data[fit.region], folded=True)
            downing.add_downing(page, result, fit)


def add_closing(page: Page, result: Reconstruction, settings: Mapping[str, object]) -> None:
    page.section("How to read this report")
    counted = len(result.fits) > 1 and any(has_estimates(fit.downing) for fit in result.fits)
    page.bullets([*_READING, *[downing.ABOUT] * counted])
    page.provenance(settings=settings, sources=result.sources, version=result.version)


def _add_overview(page: Page, result: Reconstruction) -> None:
    page.heading("Abundance by region, each on its own scale")
    page.cards(_card(place, fit) for place, fit in enumerate(result.fits))
    total = result.total
    if total is None or not result.converged:
        return
    if numbers := answer.total_numbers(result):
        page.heading("Total of all regions")
        add_numbers(page, numbers)
        basis = "takes the regions' errors to be independent"
        if result.model.joint:
            basis = "allows for the parameters that the regions share"
        elif shares_estimates(result.tables, result.model):
            basis = "takes the regions' errors to go together, as they rest on the same estimate"
        elif result.model.state_space:
            basis = "allows for the error that the regions share through the model's priors"
        page.paragraph(
            f"The total's interval {basis}. Chance errors partly cancel in a total, but a fault "
            "in all the regions' data, or in the model's form, does not, and the interval omits it."
        )
    else:
        page.bullets(wording.year_notes(total))


def _card(place: int, fit: Fit) -> tuple[str, str, Chart | str]:
    if not has_abundance(fit):
        return str(fit.region), units.anchor(place), "No estimates"
    chart = abundance_chart(fit.abundance, title=f"Abundance in {fit.region}")
    return str(fit.region), units.anchor(place), chart


def _total_chart(total: pd.DataFrame) -> Chart:
    return abundance_chart(total, title="Total abundance, with 95% interval")


def tables(
    result: Reconstruction, verdicts: units.Verdicts | None = None
) -> dict[str, pd.DataFrame]:
    """Every table that has rows, by the name of its CSV file and worksheet."""
    status = pd.DataFrame(
        {
            "region": fit.region,
            "status": fit.status,
            "trusted": fit.trusted,
            "objective": fit.objective,
            "advice": fit.advice,
            "warnings": " ".join(fit.warnings),
            "assumptions": " ".join(fit.assumptions),
        }
        for fit in result.fits
    )
    found = {name: getattr(result, name) for name in (*TOTALS, *TABLES)}
    # A table of parameters is the only one that an untrusted fit fills, so it carries the status.
    states = {fit.region: fit.status for fit in result.fits}
    estimates = found["parameters"]
    regional = "region" in estimates
    found["parameters"] = estimates.assign(
        status=estimates["region"].map(states) if regional else states[None]
    )
    overview = units.units_table(result, (), verdicts) if len(result.fits) > 1 else None
    return {
        **({} if overview is None else {units.TABLE_NAME: overview}),
        "status": status if regional else status.drop(columns="region"),
        **{name: table for name, table in found.items() if table is not None and len(table)},
        **update.tables(result),
    }


def figures(
    result: Reconstruction, verdicts: units.Verdicts | None = None
) -> Iterator[tuple[str, "Figure"]]:
    """A file for each chart of a single region; of several, one for each region."""
    from spr.report.drawing import chart_grid

    if has_estimates(result.total):
        yield "total", chart_grid(result.title, _total_chart(result.total))
    yield from units.map_figures(result, (), verdicts)
    yield from update.figures(result)
    stems = safe_names(str(fit.region) for fit in result.fits)
    for fit in result.fits:
        if not has_abundance(fit):
            continue
        abundance = region_chart(fit)
        title = ": ".join(filter(None, (fit.region, result.title)))
        if len(result.fits) == 1:
            charts = {"abundance": abundance, **estimate_charts(fit), **fit_charts(fit)}
            for name, stem in safe_names(charts).items():
                yield stem, chart_grid(title, charts[name])
        else:
            charts = {**estimate_charts(fit), **fit_charts(fit)}
            others = list(charts.values()) if len(result.fits) <= _MOST_FULL_FIGURES else []
            yield f"regions/{stems[str(fit.region)]}", chart_grid(title, abundance, others)


def plot(result: Reconstruction, region: str | None = None) -> "Figure":
    """One region's abundance and rates; or, of several regions, the total and each abundance."""
    from spr.report.drawing import chart_grid
    from spr.report.style import message_figure

    if region is not None:
        fit = result[choose("region", region, (fit.region or "" for fit in result.fits))]
    elif len(result.fits) == 1:
        fit = result.fits[0]
    else:
        return _plot_regions(result)
    title = shorten(region or result.title or fit.region or "Population reconstruction", 640, 12)
    if not has_abundance(fit):
        return message_figure(title, f"No estimates. {wording.status_words(fit)} {fit.advice}")
    abundance = update.charts(result).get(fit.region) or region_chart(fit)
    return chart_grid(title, abundance, list(estimate_charts(fit).values()))


def _plot_regions(result: Reconstruction) -> "Figure":
    from spr.report.drawing import chart_grid

    def panel(fit: Fit) -> Chart | Message:
        name = shorten(str(fit.region), 170, 11)
        if has_abundance(fit):
            return abundance_chart(fit.abundance, title=name)
        return Message(name, f"No estimates. {wording.status_words(fit)}")

    title = f"All {len(result.fits)} regions"
    top: Chart | Message = Message(title, "No total: it needs an estimate from every region.")
    if has_estimates(result.total):
        top = abundance_chart(result.total, title=f"{title}, with 95% interval")
    more = f"The first {_MOST_PANELS} regions; use plot(region=...) for any other."
    return chart_grid(
        result.title or "Abundance by region",
        top,
        list(map(panel, result.fits[:_MOST_PANELS])),
        compact=True,
        footnote=more if len(result.fits) > _MOST_PANELS else "",
    )
