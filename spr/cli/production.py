"""What drives production: `spr weather` and `spr density`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spr._core.runtime import enable_cache
from spr.cli.common import (
    AsJson,
    Out,
    finish,
    output_folder,
    print_json,
    print_notes,
    write_results,
)
from spr.cli.reading import option, split, with_reading, year_span
from spr.report.terminal import print_table, say, warn, working

if TYPE_CHECKING:
    from spr.production import DensityResult, WeatherResult
    from spr.tables import ReadOptions

# Beyond this many comparisons, the terminal shows one line for each.
MOST_TABLES = 6
_BUILT = ("data", "index", "normals", "incomplete_months", "index_pairs")


@with_reading(without=("hunts", "ages", "low_totals", "fractional_counts"))
def weather(
    table: Annotated[
        Path, typer.Argument(help="A table by year and region, brood sightings, or a fit's folder.")
    ],
    options: "ReadOptions",
    response: Annotated[str | None, option("--response", "COLUMN", "The production index.")] = None,
    variables: Annotated[
        list[str] | None,
        option("--variables", "A,B", "Try these, in place of the published candidates."),
    ] = None,
    subsets: Annotated[
        int | None, option("--subsets", "N", "Try every combination of up to N variables.")
    ] = None,
    formula: Annotated[
        list[str] | None,
        option("--formula", "TERMS", "A candidate, such as 'AprHD + MayDP'. Repeatable."),
    ] = None,
    trend: Annotated[
        str, option("--trend", "detrend|term|none", "Remove a line, keep year as a term, or skip.")
    ] = "detrend",
    compare: Annotated[
        str | None, option("--compare", "COLUMN", "A second index, for the Wilcoxon test.")
    ] = None,
    lag: Annotated[
        int | None, option("--lag", "N", "Use the weather of N years before: 1 for spring jakes.")
    ] = None,
    sample_size: Annotated[
        str | None, option("--sample-size", "COLUMN", "Weight the years by this sample size.")
    ] = None,
    se: Annotated[
        str | None, option("--se", "COLUMN", "Weight the years by this standard error.")
    ] = None,
    seed: Annotated[int, option("--seed", "N", "For the randomization test.")] = 0,
    weather_files: Annotated[
        list[Path] | None,
        option("--weather", "FILE", "A NOAA file, or your own table by year. Repeatable."),
    ] = None,
    units: Annotated[
        list[str] | None,
        option("--units", "standard|metric|tenths", "Of GSOM and GHCN-Daily files."),
    ] = None,
    stations: Annotated[
        Path | None, option("--stations", "FILE", "Each region's stations or climate divisions.")
    ] = None,
    normal: Annotated[
        str, option("--normal", "FIRST:LAST", "The years of normal weather.")
    ] = "1991:2020",
    mast: Annotated[
        Path | None, option("--mast", "FILE", "Mast by the fall of its survey; it is lagged.")
    ] = None,
    broods: Annotated[
        bool, typer.Option("--broods", help="TABLE has a row for each brood sighting.")
    ] = False,
    screen: Annotated[
        bool, typer.Option("--screen", help="With --broods, leave out doubtful sightings.")
    ] = False,
    young: Annotated[
        list[str] | None, option("--young", "A,B", "For an age ratio: the columns of young.")
    ] = None,
    hens: Annotated[
        list[str] | None, option("--hens", "A,B", "For an age ratio: the columns of adult hens.")
    ] = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Rank weather models of production by AICc, and forecast it.

    TABLE has year, perhaps region, the index, and any of MarHD, AprHD, MarDP, AprDP, MayDP, JuneDP
    and Mast (the previous fall's). --weather builds these from NOAA's files instead. A last year
    with weather but no index is forecast.
    """
    from spr import production
    from spr.production._weather.result import COLUMNS

    files = [table, *(weather_files or []), stations, mast]
    folder = output_folder(out, "weather", tables=[*COLUMNS, *_BUILT], inputs=files)
    with working("Fitting"):
        result = production.weather(
            table,
            response=response,
            variables=split(variables),
            formulas=formula or [],
            subsets=subsets,
            trend=trend,
            compare=compare,
            lag=lag,
            sample_size=sample_size,
            se=se,
            seed=seed,
            weather=weather_files or [],
            units=units or [],
            stations=stations,
            normal=year_span("--normal", normal),
            mast=mast,
            broods=broods,
            screen=screen,
            young=split(young),
            hens=split(hens),
            options=options,
        )
    print_json(result.to_dict()) if as_json else _print_weather(result)
    print_notes(result.notes)
    write_results(result, folder)
    finish(trusted=result.complete)


def _print_weather(result: "WeatherResult") -> None:
    from spr.production._weather.views import page as report

    if len(result.regions) > MOST_TABLES:
        print_table(report.overview(result), title="Best models", formats=report.FORMATS)
        say(report.overall(result) + " --out or --json gives every model and dropped year.\n")
    else:
        for part in report.comparisons(result):
            say(f"{part.title}: {part.row['verdict']}")
            for text in part.omissions():
                say(text)
            say()
            if len(part.tables["models"]):
                print_table(part.shown("models"), formats=report.FORMATS)
                title = "Model-averaged slopes, with unconditional errors"
                if len(part.tables["averaged"]):
                    print_table(part.effects(), title=title, formats=report.FORMATS)
    if len(result.forecasts):
        title = "Forecasts, with 95% prediction intervals"
        print_table(report.forecasts(result), title=title, formats=report.FORMATS)
    if result.comparison:
        say(result.comparison.verdict)
    say(report.findings(result))


@with_reading(without=("hunts", "ages", "low_totals", "fractional_counts", "blank_is_zero"))
def density(
    series: Annotated[
        Path,
        typer.Argument(help="A table of year, perhaps region, and an index; or a fit's folder."),
    ],
    options: "ReadOptions",
    index: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="The index columns. Theta is averaged over several."),
    ] = None,
    max_rate: Annotated[
        float | None,
        typer.Option(metavar="R", help="The bound on r.  [default: 0.5158, for wild turkeys]"),
    ] = None,
    rate: Annotated[float | None, typer.Option(metavar="R", help="Hold r at this value.")] = None,
    state_space: Annotated[
        bool, typer.Option(help="Also fit the model that estimates measurement error.")
    ] = True,
    seed: Annotated[int, typer.Option(metavar="N", help="For the bootstrap test.")] = 0,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Estimate density dependence and the yield curve from abundance indices.

    Compares random walk, exponential and theta-Ricker growth over all regions, with r and theta
    shared and a carrying capacity for each.
    """
    from spr import production
    from spr.production._density.result import COLUMNS, fit_warnings

    folder = output_folder(out, "density", tables=[*COLUMNS, "combined"], inputs=[series])
    if state_space:
        enable_cache()
    with working("Fitting (the first state-space fit also compiles it)"):
        result = production.density(
            series,
            index=split(index),
            max_rate=max_rate,
            rate=rate,
            state_space=state_space,
            seed=seed,
            options=options,
        )
    print_json(result.to_dict()) if as_json else _print_density(result)
    print_notes(result.notes)
    for name, estimates in result.estimates.groupby("index", sort=False):
        for text in fit_warnings(estimates):
            warn(f"{name}: {text}")
    write_results(result, folder)
    finish(trusted=result.converged)


def _print_density(result: "DensityResult") -> None:
    from spr.production._density.result import describe_combined
    from spr.production._density.views import page as report

    for name, verdict in zip(result.indices["index"], result.indices["verdict"], strict=True):
        say(f"{name}: {verdict}\n")
        print_table(report.growth_models(result, name), formats=report.FORMATS)
        print_table(report.estimates(result, name), title="Theta-Ricker, with 95% intervals")
    if result.combined:
        say(describe_combined(result.combined))
