"""The Typer application, and its list of commands."""

import inspect
from typing import TYPE_CHECKING, Annotated

import typer
from typer.core import TyperGroup

from spr._version import __version__
from spr.cli import advise, fit, prepare, production, run, simulate
from spr.cli.common import plain_errors
from spr.cli.flags import Command, GroupedHelp

if TYPE_CHECKING:
    from typer._click import Context, HelpFormatter

# In the order, and under the headings, of `spr --help`.
COMMANDS: dict[str, tuple[Command, ...]] = {
    "Each year": (prepare.check, fit.fit, advise.advise),
    "Other ways in": (fit.demo, run.app, prepare.init, prepare.tally, run.run),
    "Test a fit, or choose its model": (fit.diagnose, fit.select, fit.compare),
    "Further studies": (advise.policy, simulate.simulate, production.weather, production.density),
}


class _Commands(TyperGroup):
    def invoke(self, ctx: "Context") -> None:
        with plain_errors():
            super().invoke(ctx)

    def format_options(self, ctx: "Context", formatter: "HelpFormatter") -> None:
        for heading, commands in COMMANDS.items():
            rows = [(one.__name__.ljust(8), str(one.__doc__).split("\n")[0]) for one in commands]
            with formatter.section(heading):
                formatter.write_dl(rows)
        with formatter.section("Options"):
            records = (option.get_help_record(ctx) for option in self.get_params(ctx))
            formatter.write_dl([record for record in records if record])


app = typer.Typer(
    cls=_Commands,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    # Plain help starts faster, and leaves square brackets alone.
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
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
    """How many animals there are, and how many to harvest. Try `spr demo` first.

    \b
    spr check deer.xlsx
    spr fit deer.xlsx --model state-space --out 2025
    spr advise 2025 --goal hold
    spr fit deer.xlsx --model state-space --out 2026 --since 2025   # next year
    """


for _commands in COMMANDS.values():
    for _command in _commands:
        # What follows a form feed in a docstring is shown after the flags.
        _above, _, _below = inspect.cleandoc(str(_command.__doc__)).partition("\f")
        app.command(cls=GroupedHelp, help=_above, epilog=_below.strip())(_command)
