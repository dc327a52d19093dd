"""The whole way in one command: `spr run` for a study file, and `spr app` in a browser."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from spr._core.errors import InputError
from spr._core.progress import task
from spr._core.runtime import enable_cache
from spr.cli.common import (
    BAD_INPUT,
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
from spr.report.terminal import note, say, warn


def run(
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.")],
    out: Out = None,
    as_json: AsJson = False,
    map_file: MapFile = None,
) -> None:
    """Run every step of a study file, from the records to the quota.

    The fit always runs, and [tally], [select], [diagnose], [weather], [density], [outlook] and
    [advise] if the file has those tables. --out writes one report of them all.
    """
    from spr.advice.wording import own_warnings
    from spr.chain.running import read_chain, run_steps
    from spr.chain.steps import files_of
    from spr.chain.views import reasons

    job, steps = read_chain(study)
    job = job.with_map(map_file)
    folder = output_folder(out, "run", inputs=[*job.paths, *files_of(steps)])
    enable_cache()
    chain = run_steps(job, steps, task)
    print_json(chain.to_dict()) if as_json else say(chain.summary())
    for result in (chain.tally, chain.fit, chain.weather, chain.density):
        print_notes(result.notes if result else ())
    print_warnings(chain.fit)
    for choice in (chain.select, chain.outlook):
        for text in choice.warnings if choice else ():
            warn(text)
    for text in own_warnings(chain.advise) if chain.advise else ():
        warn(text)
    write_results(chain, folder)
    for reason in reasons(chain):
        note(f"Error: {reason}")
    # After a fit that is not trusted, a step stops for that reason and not for its own input.
    if chain.stopped and chain.fit.trusted:
        raise typer.Exit(BAD_INPUT)
    finish(trusted=chain.trusted)


def app(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="Where the work is kept, or was left.")
    ] = Path("spr-app"),
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="0 is any that is free.")
    ] = 0,
    no_browser: Annotated[
        bool, option(None, "Only print the address.", "--no-browser", group=OTHER)
    ] = False,
) -> None:
    """Go from files to next season's quota in a web browser.

    The page is served to this computer only. Ctrl-C ends it, and loses nothing.
    """
    if find_spec("shiny") is None:
        raise InputError(
            'spr app needs the extra "app": pip install "wildlife-spr[app]", or in a clone, '
            'pip install ".[app]".'
        )
    import webbrowser

    from spr.app import serving

    def ready(address: str) -> None:
        say(address)
        note(f"Open that address in a browser. Your work is kept in {folder}. Ctrl-C ends spr.")
        if not no_browser:
            webbrowser.open(address)

    serving.run(folder, port, ready)
