"""The report, plot and files of a reconstruction."""

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

import pandas as pd

from spr._core.writing import safe_names
from spr.reconstruction.results.result import TABLES, Fit, Reconstruction, shares_estimates
from spr.reconstruction.views import wording
from spr.reconstruction.views.inputs import add_data, data_by_region
from spr.reconstruction.views.panels import (
    abundance_chart,
    estimate_charts,
    fit_charts,
    has_estimates,
)
from spr.reconstruction.views.region import add_abundance, add_details, add_verdict
from spr.report.charts import SMALL, WIDE, Chart, lay_out
from spr.report.page import Page
from spr.report.result import choose

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLE_NAMES = ("status", "total", *TABLES)
_NOTEBOOK_CARDS = 24
# Beyond this many regions, each one's figure file shows its abundance alone, to save minutes.
_MOST_FULL_FIGURES = 24
_READING = (
    "Abundance is the number of animals alive just before the hunt. Recruitment is the abundance "
    "of the youngest age class.",
    "The harvest rate is the share of those animals that the hunt takes. Natural survival is the "
    "chance of living from the end of one hunt to the start of the next.",
    "Shaded bands, and figures in brackets, are 95% intervals. SE is the standard error, and CV "
    "the standard error as a share of the estimate.",
    "The intervals assume that the model is right and the data are representative. They do not "
    "cover, for example, animals put in the wrong age class, or marked animals that hunters spare.",
    "The years' estimates share their errors: if one is too high, the others probably are too.",
)


def plot(result: Reconstruction, *, region: str | None = None) -> "Figure":
    """One region's abundance and rates; or, of several regions, the total and each abundance."""
    from spr.reconstruction.views.figures import fit_figure, regions_figure

    if region is not None:
        choose("region", region, (fit.region or "" for fit in result.fits))
        return fit_figure(result[region], region)
    if len(result.fits) == 1:
        return fit_figure(result.fits[0], result.title or result.fits[0].region or "")
    return regions_figure(result)


def page(
    result: Reconstruction,
    *,
    alerts: Callable[[Page], None] | None = None,
    sections: Iterable[Callable[[Page], None]] = (),
) -> Page:
    """The whole report. `alerts` adds to the top of the page, and `sections` after the regions."""
    page = _new_page(result)
    if alerts:
        alerts(page)
    data = data_by_region(result)
    if len(result.fits) == 1:
        fit = result.fits[0]
        page.section("Abundance")
        _add_summary(page, result, fit)
        add_details(page, fit, heading=page.section)
        page.section("Data")
        add_data(page, data[fit.region], folded=False)
    else:
        page.section("All regions")
        _add_overview(page, result, len(result.fits))
        for place, fit in enumerate(result.fits):
            # The overview's small plots already link to every region.
            page.section(str(fit.region), new_page=True, anchor=_anchor(place), listed=False)
            add_verdict(page, fit)
            add_abundance(page, fit)
            add_details(page, fit, heading=page.heading)
            add_data(page, data[fit.region], folded=True)
    for add_section in sections:
        add_section(page)
    page.section("How to read this report", new_page=len(result.fits) > 1)
    page.bullets(_READING)
    page.provenance(
        settings=wording.settings(result.model), sources=result.sources, version=result.version
    )
    return page


def opening(result: Reconstruction) -> Page:
    page = _new_page(result)
    if len(result.fits) == 1:
        _add_summary(page, result, result.fits[0])
    else:
        _add_overview(page, result, _NOTEBOOK_CARDS)
    return page


def _new_page(result: Reconstruction) -> Page:
    region = result.fits[0].region if len(result.fits) == 1 else None
    subtitle = wording.subtitle(result)
    return Page(
        result.title or "Population reconstruction",
        subtitle=subtitle if region is None else f"{region}. {subtitle}",
    )


def _anchor(place: int) -> str:
    return f"region-{place + 1}"


def _add_summary(page: Page, result: Reconstruction, fit: Fit) -> None:
    add_verdict(page, fit)
    page.notes(result.notes)
    add_abundance(page, fit)


def _add_overview(page: Page, result: Reconstruction, most_cards: int) -> None:
    fits, total = result.fits, result.total
    untrusted = [str(fit.region) for fit in fits if not fit.converged]
    if untrusted:
        more = f" and {len(untrusted) - 10} more" if len(untrusted) > 10 else ""
        page.warning(
            f"The fit cannot be trusted for {', '.join(untrusted[:10])}{more}. "
            "A total needs an estimate from every region, so none is given.",
            title=f"No estimates for {len(untrusted)} of {len(fits)} regions.",
            severe=True,
        )
    with_total = total is not None and has_estimates(total)
    if total is not None and with_total:
        page.paragraph(f"{wording.headline(total)} This is the total of {len(fits)} regions.")
    if warned := sum(bool(fit.warnings) for fit in fits):
        page.warning(f"There are warnings for {warned} of {len(fits)} regions; see their sections.")
    page.notes(result.notes)
    if total is not None and with_total:
        basis = "takes the regions' errors to be independent"
        if result.model.joint:
            basis = "allows for the parameters that the regions share"
        elif shares_estimates(result.tables):
            basis = "takes the regions' errors to go together, as they rest on the same estimate"
        caption = (
            f"The 95% interval {basis}. Chance errors partly cancel in a total, but a fault that "
            "the regions' data or model share does not, and the interval leaves it out."
        )
        page.drawings([lay_out(_total_chart(total), WIDE).svg()], caption=caption)
    if total is not None and not untrusted:
        page.bullets(wording.year_notes(total))
    table = wording.regions_table(result)
    page.table(table, caption="Latest estimate in each region", formats=wording.COUNTS)
    page.heading("Abundance by region, each on its own scale")
    page.cards(_card(place, fit) for place, fit in enumerate(fits[:most_cards]))
    if len(fits) > most_cards:
        page.paragraph(f"These are the first {most_cards} regions; the report has them all.")
    if total is not None and with_total:
        table = wording.abundance_table(total)
        page.table(table, caption="Total of all regions", formats=wording.COUNTS)


def _card(place: int, fit: Fit) -> tuple[str, str, str]:
    if not (fit.converged and has_estimates(fit.abundance)):
        return str(fit.region), _anchor(place), "No estimates"
    chart = abundance_chart(fit.abundance, title=f"Abundance in {fit.region}")
    return str(fit.region), _anchor(place), lay_out(chart, SMALL).svg()


def _total_chart(total: pd.DataFrame) -> Chart:
    return abundance_chart(total, title="Total abundance, with 95% interval")


def tables(result: Reconstruction) -> dict[str, pd.DataFrame]:
    """Every table that has rows, by the name of its CSV file and worksheet."""
    status = pd.DataFrame(
        {
            "region": fit.region,
            "status": fit.status,
            "objective": fit.objective,
            "advice": fit.advice,
            "warnings": " ".join(fit.warnings),
        }
        for fit in result.fits
    )
    found = {name: getattr(result, name) for name in TABLE_NAMES[1:]}
    # A table of parameters is the only one that an untrusted fit fills, so it carries the status.
    states = {fit.region: fit.status for fit in result.fits}
    parameters = found["parameters"]
    regional = "region" in parameters
    found["parameters"] = parameters.assign(
        status=parameters["region"].map(states) if regional else states[None]
    )
    return {
        "status": status if regional else status.drop(columns="region"),
        **{name: table for name, table in found.items() if table is not None and len(table)},
    }


def figures(result: Reconstruction) -> Iterator[tuple[str, "Figure"]]:
    """A file for each chart of a single region; of several, one for each region."""
    from spr.report.drawing import chart_grid

    if result.total is not None and has_estimates(result.total):
        yield "total", chart_grid(result.title, _total_chart(result.total))
    stems = safe_names(str(fit.region) for fit in result.fits)
    for fit in result.fits:
        if not (fit.converged and has_estimates(fit.abundance)):
            continue
        abundance = abundance_chart(fit.abundance, by_sex=fit.abundance_by_sex)
        title = ": ".join(filter(None, (fit.region, result.title)))
        if len(result.fits) == 1:
            charts = {"abundance": abundance, **estimate_charts(fit), **fit_charts(fit)}
            for name, stem in safe_names(charts).items():
                yield stem, chart_grid(title, charts[name])
        else:
            charts = {**estimate_charts(fit), **fit_charts(fit)}
            others = list(charts.values()) if len(result.fits) <= _MOST_FULL_FIGURES else []
            yield f"regions/{stems[str(fit.region)]}", chart_grid(title, abundance, others)
