"""The commands that fit a reconstruction, choose among its models, or test it."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spr._core.errors import InputError
from spr._core.progress import task
from spr._core.runtime import enable_cache
from spr.cli.common import (
    AsJson,
    MapFile,
    Out,
    finish,
    output_folder,
    print_json,
    print_notes,
    print_warnings,
    write_results,
)
from spr.cli.flags import OTHER, option
from spr.cli.inputs import with_inputs
from spr.report.terminal import note, print_table, say, warn

if TYPE_CHECKING:
    from spr.api import Job
    from spr.reconstruction.results.result import Reconstruction

DEMO_FOLDER = Path("spr-demo")
# Beyond this many regions, the terminal shows only each one's latest year.
MOST_TABLES = 6
_CANDIDATES = "The candidates"


def demo(
    variance: Annotated[
        str, option("penalized|ml", "The variance estimator.", group=OTHER)
    ] = "penalized",
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """See an example: Missouri's wild turkeys, 1996-2010.

    The report, figures and tables go to ./spr-demo, unless you give --out or --json.
    """
    from spr.api import resolve
    from spr.datasets import missouri
    from spr.reconstruction.views.summary import in_short

    data = missouri()
    job = resolve(data.study, variance=variance)
    out = DEMO_FOLDER if out is None and not as_json else out
    result = _fit_and_show(job, out, as_json, caveats=(*data.caveats, data.citation))
    if not as_json:  # By now the answer has scrolled off a small screen.
        note("\n" + in_short(result))
        note("For your own data, begin with: spr check --help")
    finish(trusted=result.trusted)


@with_inputs
def fit(
    job: "Job",
    out: Out = None,
    as_json: AsJson = False,
    since: Annotated[
        Path | None, option("RESULTS", "Last year's fit: say what has changed, and why.")
    ] = None,
    map_file: MapFile = None,
) -> None:
    """Reconstruct abundance from the harvest by year and age.

    \b
    spr fit harvest.csv --telemetry radios.csv --model state-space --out results

    Harvest alone cannot fix a population's size: add telemetry or an estimate.
    \f
    HARVEST may also be a workbook with a sheet for each table, if it is the only input; the
    results of an earlier fit; or several files, perhaps labelled, as female=does.csv.

    A study file can say all that the flags can, and more; `spr init` writes one. Flags override it.
    """
    from spr.reconstruction.views.summary import in_short

    if since and out:
        _keep_earlier(since, out)
    result = _fit_and_show(replace(job.with_map(map_file), since=since), out, as_json)
    if not as_json and sys.stderr.isatty():
        note("\n" + in_short(result))
    finish(trusted=result.trusted)


def _keep_earlier(since: Path, out: Path) -> None:
    """The earlier fit is the record of a past decision, and a second run would need it again."""
    from spr.reconstruction.results.storage import fit_file

    # Resolved, since 'new/../results' names nothing until 'new' exists.
    earlier, written = fit_file(since), out.resolve() / "fit.json"
    if earlier.exists() and written.exists() and earlier.samefile(written):
        raise InputError(
            "--out would replace the fit that --since names, so nothing was done. Give each year "
            "its own folder, as in --since results-2024 --out results-2025.",
            str(out),
        )


def _fit_and_show(
    job: "Job", out: Path | None, as_json: bool, *, caveats: Sequence[str] = ()
) -> "Reconstruction":
    from spr.reconstruction.views import page as report
    from spr.reconstruction.views.summary import estimates

    folder = output_folder(out, "fit", tables=report.TABLE_NAMES, inputs=job.paths)
    study = job.read()
    with task("Reconstructing"):
        enable_cache()
        result = job.fit(study)

    if as_json:
        print_json(result.to_dict())
    else:
        say(estimates(result, by_year=len(result.fits) <= MOST_TABLES) + "\n")
        for text in caveats:
            say(text + "\n")
    print_notes(text for text in result.notes if as_json or text not in caveats)
    print_warnings(result)
    write_results(result, folder)
    return result


@with_inputs
def diagnose(
    job: "Job",
    peels: Annotated[int, option("N", "Years that the retrospective removes.")] = 5,
    jitters: Annotated[int, option("N", "Scattered start values to try.")] = 20,
    replicates: Annotated[int, option("N", "Simulated data sets in the self-test.")] = 200,
    seed: Annotated[int, option("N", "Of the starts and the simulated data.", group=OTHER)] = 1,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Check whether a reconstruction deserves trust.

    \b
    spr diagnose results --out diagnosis

    Goodness of fit, a retrospective analysis, leaving out each auxiliary source, jittered starts,
    a likelihood profile and a bootstrap self-test. It takes a fit's results, or the inputs of
    `spr fit`.
    """
    from spr.reconstruction.views import diagnosis as report

    folder = output_folder(out, "diagnose", tables=report.TABLE_NAMES, inputs=job.paths)
    study = job.read()
    with task(f"Fitting, then refitting about {replicates + jitters + peels + 40} times each"):
        from spr.reconstruction.diagnostics import diagnose_study

        enable_cache()
        diagnosis = diagnose_study(
            study,
            job.model,
            peels=peels,
            jitters=jitters,
            replicates=replicates,
            seed=seed,
        )
    if as_json:
        print_json(diagnosis.to_dict())
    else:
        say(diagnosis.summary())
    print_notes(study.notes)
    print_warnings(diagnosis.result)
    if flagged := int(diagnosis.checks["verdict"].isin(["concern", "failed"]).sum()):
        warn(f"{flagged} of {len(diagnosis.checks)} checks need attention.")
    write_results(diagnosis, folder)
    finish(trusted=diagnosis.trusted)


@with_inputs
def select(
    job: "Job",
    try_vulnerability: Annotated[
        list[str] | None,
        option("FORMULA", "A candidate, in place of the usual.", group=_CANDIDATES),
    ] = None,
    try_survival: Annotated[
        list[str] | None, option("FORMULA", "The same for survival.", group=_CANDIDATES)
    ] = None,
    try_recruitment: Annotated[
        list[str] | None, option("FORMULA", "The same for state-space recruits.", group=_CANDIDATES)
    ] = None,
    alpha: Annotated[
        float, option("P", "Drop a variance with a p-value above this.", group=_CANDIDATES)
    ] = 0.05,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Choose a model, and average abundance over the candidates.

    \b
    spr select results --try-vulnerability age --try-vulnerability 'age + mast'

    Fixed effects are ranked by AIC; then each variance of the best is tested. It takes a fit's
    results, or the inputs of `spr fit`.
    """
    from spr.reconstruction.views import selection as report

    folder = output_folder(out, "select", tables=report.TABLE_NAMES, inputs=job.paths)
    study = job.read()
    with task("Fitting the candidates (each new structure is compiled once)"):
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
