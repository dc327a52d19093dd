"""`spr simulate`: Monte Carlo studies of bias, coverage and precision."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from spr._core.errors import InputError
from spr._core.runtime import enable_cache
from spr.cli.common import CHECKPOINT, AsJson, Out, finish, output_folder, print_json, write_results
from spr.cli.flags import OTHER, option
from spr.report.terminal import note, say, warn

T = TypeVar("T")

_PLANNING = "Planning your own telemetry"


def simulate(
    study: Annotated[
        str | None,
        typer.Argument(
            metavar="STUDY",
            help="A study file; 'published' for the whole design of Gast et al. (2013); "
            "'departures' for populations that break the models' assumptions; or 'herds' for deer "
            "hunted by permit.",
        ),
    ] = None,
    variation: Annotated[
        str | None,
        option("SD,...", "Yearly SD of harvest, survival and recruitment. Default: 0.1."),
    ] = None,
    telemetry_years: Annotated[
        str | None, option("N,...", "Years of telemetry. Default: 6.")
    ] = None,
    radios: Annotated[
        str | None, option("N,...", "Animals marked a year, in each marked class. Default: 30.")
    ] = None,
    model: Annotated[
        str | None,
        option("NAME,...", "state-space, ht-re, ht-fe, aa-re, aa-fe or downing. Default: ht-re."),
    ] = None,
    catch_effort: Annotated[
        bool,
        option(None, "Add the catch-effort term to each model.", "--catch-effort", group=OTHER),
    ] = False,
    variance: Annotated[
        str | None, option("KIND", "penalized (the default) or ml.", group=OTHER)
    ] = None,
    fit: Annotated[
        Path | None, option("FILE", "Simulate the population of this fit.json.", group=_PLANNING)
    ] = None,
    region: Annotated[
        str | None, option("NAME", "Which region of that fit.", group=_PLANNING)
    ] = None,
    target_cv: Annotated[
        float | None,
        option("CV", "Find the least telemetry that gives this CV, as 0.15.", group=_PLANNING),
    ] = None,
    replicates: Annotated[int | None, option("N", "Populations to a cell. Default: 1000.")] = None,
    seed: Annotated[int | None, option("N", "The random seed. Default: 1.", group=OTHER)] = None,
    workers: Annotated[
        int | None, option("N", "Processes. Default: one a core, up to 8.", group=OTHER)
    ] = None,
    scheduler: Annotated[
        str | None,
        option("ADDRESS", "Run on this Dask scheduler, as tcp://HOST:8786.", group=OTHER),
    ] = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Measure bias, coverage and precision on synthetic populations.

    \b
    spr simulate --model state-space --radios 30,60 --out simulation
    \f
    Options override the study file. Those that take a list give a cell for each combination.
    With --out, finished work is kept, and the same command resumes an interrupted run.
    """
    from spr.parallel import WorkerError, limit_threads

    limit_threads()
    from spr.simulation.result import TABLES
    from spr.simulation.study import run_study
    from spr.simulation.study_file import plan_study

    options = {
        "variation": _listed(variation, float, "--variation", "0.1,0.3"),
        "telemetry_years": _listed(telemetry_years, int, "--telemetry-years", "1,6"),
        "radios": _listed(radios, int, "--radios", "30,60"),
        "model": _listed(model, str.lower, "--model", "ht-re,ht-fe"),
        "catch_effort": catch_effort or None,
        "variance": variance,
        "fit": fit,
        "region": region,
        "target_cv": target_cv,
        "replicates": replicates,
        "seed": seed,
    }
    plan = plan_study(study, options)
    inputs = [source["file"] for source in plan.sources]
    folder = output_folder(out, "simulate", tables=TABLES, inputs=inputs)
    kept = folder.path / CHECKPOINT if folder else None
    enable_cache()
    try:
        result = run_study(plan, workers=workers, scheduler=scheduler, checkpoint=kept)
    except (WorkerError, KeyboardInterrupt):
        note("The same command resumes." if kept else "With --out, a run can be resumed.")
        raise

    if as_json:
        print_json(result.to_dict())
    else:
        from spr.simulation.findings import describe

        say(describe(result))
    for text in result.notes:
        note(f"Note: {text}")
    if failed := result.failures["count"].sum():
        fits = sum(cell.replicates for cell in plan.cells)
        warn(f"{failed:,} of {fits:,} fits failed. They are counted, but not scored.")
    write_results(result, folder)
    finish(trusted=not failed)


def _listed(text: str | None, read: Callable[[str], T], flag: str, example: str) -> list[T] | None:
    if text is None:
        return None
    try:
        return [read(item.strip()) for item in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} cannot be '{text}'. Write it as {example}.") from None
