"""`spr select` and `spr compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spr._core.errors import InputError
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
from spr.cli.fit import print_warnings
from spr.cli.inputs import with_inputs
from spr.cli.reading import print_notes

if TYPE_CHECKING:
    from spr.api import Job

_TRY = "A formula to try for {}, in place of the usual ones. Repeatable."


def register(app: typer.Typer) -> None:
    app.command()(select)
    app.command()(compare)


@with_inputs
def select(
    job: "Job",
    try_vulnerability: Annotated[
        list[str] | None, typer.Option(metavar="FORMULA", help=_TRY.format("vulnerability"))
    ] = None,
    try_survival: Annotated[
        list[str] | None, typer.Option(metavar="FORMULA", help=_TRY.format("survival"))
    ] = None,
    try_recruitment: Annotated[
        list[str] | None, typer.Option(metavar="FORMULA", help=_TRY.format("state-space recruits"))
    ] = None,
    alpha: Annotated[float, typer.Option(help="Drop a variance whose p-value is above.")] = 0.05,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Choose a reconstruction model, and average abundance over the candidates.

    Fixed effects are ranked by AIC; then each variance of the best is tested. The inputs are those
    of `spr fit`.
    """
    from spr.reconstruction.views import selection as report

    folder = output_folder(out, "select", tables=report.TABLE_NAMES, inputs=job.paths)
    study = job.read()
    with working("Fitting the candidates (each new structure is compiled once)"):
        from spr.reconstruction.selection.procedure import select_model

        enable_cache()
        selection = select_model(
            study,
            job.model,
            vulnerability=try_vulnerability or (),
            survival=try_survival or (),
            recruitment=try_recruitment or (),
            alpha=alpha,
        )
    if as_json:
        print_json(selection.to_dict())
    else:
        for title, table in report.shown_tables(selection).items():
            print_table(table, title=title, formats=report.FORMATS)
        for line in report.choices(selection):
            say(line)
        say(report.headline(selection))
    print_notes(study.notes)
    for text in selection.warnings:
        warn(text)
    for result in selection.chosen.values():
        print_warnings(result)
    write_results(selection, folder)
    finish(trusted=all(result.trusted for result in selection.chosen.values()))


def compare(
    fits: Annotated[
        list[Path], typer.Argument(metavar="FIT...", help="fit.json files or folders.")
    ],
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Rank saved fits by AIC.

    They must be of the same data and the same kind of likelihood, and fitted with --variance ml.
    """
    from spr import reconstruction
    from spr.reconstruction.results.storage import fit_file
    from spr.reconstruction.views import selection as report

    files = [fit_file(path) for path in fits]
    folder = output_folder(out, "compare", tables=["models"], inputs=files)
    if len(set(fits)) < len(fits):
        raise InputError("the same fit is given twice.")
    table = reconstruction.compare({str(path): reconstruction.load(path) for path in fits})
    document = {"kind": "comparison", "models": table}
    if as_json:
        print_json(document)
    else:
        print_table(report.headed(table), formats=report.FORMATS)
    if folder:
        folder.write(document, tables={"models": table}, report=report.comparison_html(table))
    finish(trusted=bool((table["status"] == "converged").all()))
