"""`spr density`: how growth slows as populations fill their habitat."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spr.cli.common import (
    AsJson,
    Out,
    enable_cache,
    finish,
    output_folder,
    print_json,
    print_table,
    say,
    warn,
    working,
    write_results,
)
from spr.cli.reading import print_notes, split, with_reading

if TYPE_CHECKING:
    from spr.production import DensityResult
    from spr.tables import ReadOptions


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
    print_json(result.to_dict()) if as_json else _print(result)
    print_notes(result.notes)
    for name, estimates in result.estimates.groupby("index", sort=False):
        for text in fit_warnings(estimates):
            warn(f"{name}: {text}")
    write_results(result, folder)
    finish(trusted=result.converged)


def _print(result: "DensityResult") -> None:
    from spr.production._density.result import describe_combined
    from spr.production._density.views import page as report

    for name, verdict in zip(result.indices["index"], result.indices["verdict"], strict=True):
        say(f"{name}: {verdict}\n")
        print_table(report.growth_models(result, name), formats=report.FORMATS)
        print_table(report.estimates(result, name), title="Theta-Ricker, with 95% intervals")
    if result.combined:
        say(describe_combined(result.combined))


def register(app: typer.Typer) -> None:
    app.command()(density)
