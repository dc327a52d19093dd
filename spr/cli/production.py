"""What drives production: `spr weather` and `spr density`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spr._core.progress import task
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
from spr.cli.flags import OTHER, option
from spr.cli.reading import split, with_reading, year_span
from spr.report.terminal import print_table, say, warn

if TYPE_CHECKING:
    from spr.production import DensityResult, WeatherResult
    from spr.tables import ReadOptions

# Beyond this many comparisons, the terminal shows one line for each.
MOST_TABLES = 6
_CANDIDATES = "The candidate models"
_WEATHER = "Building the weather variables"
_INDEX = "Building and weighting the index"
_BUILT = ("data", "index", "normals", "incomplete_months", "index_pairs")


@with_reading(without=("hunts", "ages", "low_totals", "fractional_counts"))
def weather(
    table: Annotated[
        Path,
        typer.Argument(
            metavar="TABLE", help="By year and region; brood sightings; or a fit's folder."
        ),
    ],
    options: "ReadOptions",
    response: Annotated[str | None, option("COLUMN", "The production index.")] = None,
    variables: Annotated[
        list[str] | None, option("A,B", "Try these, not the published ones.", group=_CANDIDATES)
    ] = None,
    subsets: Annotated[
        int | None, option("N", "Try every combination of up to N variables.", group=_CANDIDATES)
    ] = None,
    formula: Annotated[
        list[str] | None, option("TERMS", "A candidate, as 'AprHD + MayDP'.", group=_CANDIDATES)
    ] = None,
    trend: Annotated[
        str,
        option(
            "detrend|term|none", "Remove a line, keep year as a term, or skip.", group=_CANDIDATES
        ),
    ] = "detrend",
    compare: Annotated[
        str | None, option("COLUMN", "A second index, for the Wilcoxon test.", group=OTHER)
    ] = None,
    lag: Annotated[
        int | None, option("N", "Use the weather of N years before: 1 for spring jakes.")
    ] = None,
    sample_size: Annotated[
        str | None, option("COLUMN", "Weight the years by this sample size.", group=_INDEX)
    ] = None,
    se: Annotated[
        str | None, option("COLUMN", "Weight the years by this standard error.", group=_INDEX)
    ] = None,
    seed: Annotated[int, option("N", "For the randomization test.", group=OTHER)] = 0,
    weather_files: Annotated[
        list[Path] | None, option("FILE", "A NOAA file, or your own table by year.", "--weather")
    ] = None,
    units: Annotated[
        list[str] | None,
        option("standard|metric|tenths", "Of GSOM and GHCN-Daily files.", group=_WEATHER),
    ] = None,
    stations: Annotated[
        Path | None, option("FILE", "Each region's stations or climate divisions.", group=_WEATHER)
    ] = None,
    normal: Annotated[
        str, option("FIRST:LAST", "The years of normal weather.", group=_WEATHER)
    ] = "1991:2020",
    mast: Annotated[
        Path | None, option("FILE", "Mast by the fall of its survey; it is lagged.", group=_WEATHER)
    ] = None,
    broods: Annotated[
        bool, option(None, "TABLE has a row for each brood sighting.", "--broods", group=_INDEX)
    ] = False,
    screen: Annotated[
        bool, option(None, "With --broods, leave out doubtful sightings.", "--screen", group=_INDEX)
    ] = False,
    young: Annotated[
        list[str] | None, option("A,B", "An age ratio's columns of young.", group=_INDEX)
    ] = None,
    hens: Annotated[
        list[str] | None, option("A,B", "Its columns of adult hens.", group=_INDEX)
    ] = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Rank weather models of production by AICc, and forecast it.

    \b
    spr weather broods.csv --response poults_per_hen --out weather

    TABLE has year, perhaps region, the index, and any of MarHD, AprHD, MarDP, AprDP, MayDP, JuneDP
    and Mast (the previous fall's). --weather builds these from NOAA's files instead. A last year
    with weather but no index is forecast.
    """
    from spr import production
    from spr.production._weather.result import COLUMNS

    files = [table, *(weather_files or []), stations, mast]
    folder = output_folder(out, "weather", tables=[*COLUMNS, *_BUILT], inputs=files)
    with task("Fitting"):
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
    from spr.production._weather import views as report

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
        typer.Argument(
            metavar="SERIES", help="Year, perhaps region, and an index; or a fit's folder."
        ),
    ],
    options: "ReadOptions",
    index: Annotated[
        list[str] | None, option("A,B", "The index columns. Theta is averaged over several.")
    ] = None,
    max_rate: Annotated[
        float | None, option("R", "The bound on r. Default: 0.5158, for wild turkeys.")
    ] = None,
    rate: Annotated[float | None, option("R", "Hold r at this value.")] = None,
    state_space: Annotated[
        bool,
        option(
            None, "Also fit the model that estimates measurement error. Default: yes.", group=OTHER
        ),
    ] = True,
    seed: Annotated[int, option("N", "For the bootstrap test.", group=OTHER)] = 0,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Estimate density dependence and the yield curve from indices.

    \b
    spr density indices.csv --index harvest --out density

    Compares random walk, exponential and theta-Ricker growth over all regions, with r and theta
    shared and a carrying capacity for each.
    """
    from spr import production
    from spr.production._density.result import COLUMNS, fit_warnings

    folder = output_folder(out, "density", tables=[*COLUMNS, "combined"], inputs=[series])
    if state_space:
        enable_cache()
    with task("Fitting (the first state-space fit also compiles it)"):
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
    from spr.production._density import views as report
    from spr.production._density.result import describe_combined

    for name, verdict in zip(result.indices["index"], result.indices["verdict"], strict=True):
        say(f"{name}: {verdict}\n")
        print_table(report.growth_models(result, name), formats=report.FORMATS)
        print_table(report.estimates(result, name), title="Theta-Ricker, with 95% intervals")
    if result.combined:
        say(describe_combined(result.combined))
