"""`spr diagnose`."""

from typing import TYPE_CHECKING, Annotated

import typer

from spr.cli.common import (
    AsJson,
    Out,
    enable_cache,
    finish,
    output_folder,
    print_json,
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


def register(app: typer.Typer) -> None:
    app.command()(diagnose)


@with_inputs
def diagnose(
    job: "Job",
    peels: Annotated[int, typer.Option(help="Years that the retrospective removes.")] = 5,
    jitters: Annotated[int, typer.Option(help="Scattered start values to try.")] = 20,
    replicates: Annotated[int, typer.Option(help="Simulated data sets in the self-test.")] = 200,
    seed: Annotated[int, typer.Option(help="Seed of the starts and the simulated data.")] = 1,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Check whether a reconstruction deserves trust.

    Goodness of fit, a retrospective analysis, leaving out each auxiliary source, jittered starts,
    a likelihood profile and a bootstrap self-test. The inputs are those of `spr fit`.
    """
    from spr.reconstruction.views import diagnosis as report

    folder = output_folder(out, "diagnose", tables=report.TABLE_NAMES, inputs=job.paths)
    study = job.read()
    with working(f"Fitting, then refitting about {replicates + jitters + peels + 40} times each"):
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
