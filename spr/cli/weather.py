"""`spr weather`: which weather explains a production index, and this year's forecast."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spr._core.errors import InputError
from spr.cli.common import (
    AsJson,
    Out,
    finish,
    note,
    output_folder,
    print_json,
    print_table,
    say,
    working,
    write_results,
)

if TYPE_CHECKING:
    from spr.production import WeatherResult
    from spr.tables import ReadOptions

# Beyond this many comparisons, the terminal shows one line for each.
MOST_TABLES = 6
_BUILT = ("data", "index", "normals", "incomplete_months", "index_pairs")


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text)


Columns = Annotated[
    list[str] | None,
    _option("--column", "NAME=HEADING", "Which column is the region, year, hens or poults."),
]
Missing = Annotated[
    list[str] | None, _option("--missing", "WORD", "Another word for a blank. Repeatable.")
]
Sheet = Annotated[str | None, _option("--sheet", "NAME", "The Excel sheet to read.")]


def read_options(
    columns: list[str] | None, missing: list[str] | None, sheet: str | None
) -> "ReadOptions":
    from spr.tables import ReadOptions

    pairs = [item.partition("=") for item in columns or []]
    for name, equals, _ in pairs:
        if not equals:
            raise InputError(f"--column takes NAME=HEADING, such as region=MU, not '{name}'.")
    renamed = {name.strip(): heading.strip() for name, _, heading in pairs}
    return ReadOptions(columns=renamed, missing=missing or (), sheet=sheet)


def split(items: list[str] | None) -> list[str]:
    """The names in a repeatable option whose values may be comma-separated lists."""
    return [name.strip() for item in items or [] for name in item.split(",") if name.strip()]


def weather(
    table: Annotated[
        Path, typer.Argument(help="A table by year and region, brood sightings, or a saved fit.")
    ],
    response: Annotated[
        str | None, _option("--response", "COLUMN", "The production index.")
    ] = None,
    variables: Annotated[
        list[str] | None,
        _option("--variables", "A,B", "Try these, in place of the published candidates."),
    ] = None,
    subsets: Annotated[
        int | None, _option("--subsets", "N", "Try every combination of up to N variables.")
    ] = None,
    formula: Annotated[
        list[str] | None,
        _option("--formula", "TERMS", "A candidate, such as 'AprHD + MayDP'. Repeatable."),
    ] = None,
    trend: Annotated[
        str, _option("--trend", "detrend|term|none", "Remove a line, keep year as a term, or skip.")
    ] = "detrend",
    compare: Annotated[
        str | None, _option("--compare", "COLUMN", "A second index, for the Wilcoxon test.")
    ] = None,
    weather_files: Annotated[
        list[Path] | None,
        _option("--weather", "FILE", "A NOAA file, or your own table by year. Repeatable."),
    ] = None,
    units: Annotated[
        list[str] | None,
        _option("--units", "standard|metric|tenths", "Of GSOM and GHCN-Daily files."),
    ] = None,
    stations: Annotated[
        Path | None, _option("--stations", "FILE", "Each region's stations or climate divisions.")
    ] = None,
    normal: Annotated[
        str, _option("--normal", "FIRST:LAST", "The years of normal weather.")
    ] = "1991:2020",
    mast: Annotated[
        Path | None, _option("--mast", "FILE", "Mast by the fall of its survey; it is lagged.")
    ] = None,
    broods: Annotated[
        bool, typer.Option("--broods", help="TABLE has a row for each brood sighting.")
    ] = False,
    screen: Annotated[
        bool, typer.Option("--screen", help="With --broods, leave out doubtful sightings.")
    ] = False,
    young: Annotated[
        list[str] | None, _option("--young", "A,B", "For an age ratio: the columns of young.")
    ] = None,
    hens: Annotated[
        list[str] | None, _option("--hens", "A,B", "For an age ratio: the columns of adult hens.")
    ] = None,
    column: Columns = None,
    missing: Missing = None,
    sheet: Sheet = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Rank weather models of production by AICc, and forecast it.

    TABLE has year, perhaps region, the index, and any of MarHD, AprHD, MarDP, AprDP, MayDP, JuneDP
    and Mast (the previous fall's). --weather builds these from NOAA's files instead. A last year
    with weather but no index is forecast.
    """
    from spr import production
    from spr.cli.weather_inputs import Inputs
    from spr.production._weather.result import COLUMNS

    files = [table, *(weather_files or []), stations, mast]
    folder = output_folder(out, "weather", tables=[*COLUMNS, *_BUILT], inputs=files)
    if compare and not response:
        raise InputError("--compare needs --response, and both indices in TABLE.")
    inputs, options, names = Inputs(), read_options(column, missing, sheet), split(variables)
    data, response = inputs.index(
        table,
        options,
        columns=[name for name in (response, compare) if name],
        sightings=broods,
        screen=screen,
        young=split(young),
        hens=split(hens),
    )
    added = inputs.weather(
        weather_files or [],
        data,
        units=units or [],
        stations=stations,
        normal=normal,
        mentions=" ".join([*names, *(formula or [])]),
    )
    if added or mast:
        masts = inputs.mast(mast, read_options(None, missing, None)) if mast else None
        data = production.weather_table(data, *added, mast=masts)
    with working("Fitting"):
        result = production.weather(
            data,
            response=response,
            variables=names,
            formulas=formula or [],
            subsets=subsets,
            trend=trend,
            compare=compare,
        )
    notes = (*inputs.notes, *result.notes)
    result = replace(result, notes=notes, sources=tuple(inputs.sources), _built=inputs.tables)

    print_json(result.to_dict()) if as_json else _print(result)
    for text in result.notes:
        note(f"Note: {text}")
    write_results(result, folder)
    finish(trusted=result.complete)


def _print(result: "WeatherResult") -> None:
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


def register(app: typer.Typer) -> None:
    app.command()(weather)
