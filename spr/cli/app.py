"""The Typer application, and its list of commands."""

from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from spr._version import __version__
from spr.cli import advise, fit, prepare, production, run, simulate
from spr.cli.common import plain_errors


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        with plain_errors():
            return super().invoke(ctx)


app = typer.Typer(
    cls=_Commands,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    # Plain help starts faster, and leaves square brackets alone.
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Exit codes: 0 done; 1 a worker or scheduler failed; 2 bad input; 3 results written, "
    "but a fit is not to be trusted.",
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"spr {__version__}")
        raise typer.Exit


@app.callback()
def _spr(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Population reconstruction, production and harvest policy for hunted wildlife.

    Start with `spr demo`.
    """


for _command in (
    fit.demo,
    fit.fit,
    prepare.init,
    prepare.check,
    advise.advise,
    run.run,
    prepare.tally,
    fit.select,
    fit.compare,
    fit.diagnose,
    simulate.simulate,
    production.weather,
    production.density,
    advise.policy,
):
    app.command()(_command)
app.command("app")(run.serve)
