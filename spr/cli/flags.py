"""How a flag is declared, and how `--help` sets the flags out: in groups, everyday ones first."""

import inspect
import textwrap
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer.core import TyperCommand
from typer.models import OptionInfo

from spr._core.signatures import keyword

if TYPE_CHECKING:
    from typer._click import Context, HelpFormatter, Parameter

Command = Callable[..., None]

EVERYDAY, OTHER = "Everyday", "Other"
HARVEST = "Tables that go with the harvest"
AUXILIARY = "More auxiliary data"
ASSUMED = "Without auxiliary data"
MODEL = "The model"
READING = "How the tables are read"
# Several commands share these groups. One of them explains each, and the rest only name its flags.
_EXPLAINED_BY = {HARVEST: "fit", AUXILIARY: "fit", ASSUMED: "fit", MODEL: "fit", READING: "check"}
_WIDEST_FLAG = 26  # characters; a wider one gets a line to itself


def option(value: str | None, text: str, *spellings: str, group: str = EVERYDAY) -> OptionInfo:
    """A flag: the word for its value, and its help. Unless spelled, it is its argument's name."""
    return typer.Option(*spellings, metavar=value, help=text, rich_help_panel=group)


def flag(
    name: str, kind: type, value: str | None, text: str, *spellings: str, group: str
) -> inspect.Parameter:
    """An optional flag, as a parameter for `set_flags`."""
    declared = option(value, text, *spellings or ["--" + name.replace("_", "-")], group=group)
    return keyword(name, Annotated[kind | None, declared])


def set_flags(command: Command, parameters: Iterable[inspect.Parameter]) -> Command:
    """Make these the arguments and flags that Typer finds on the command."""
    listed = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in parameters]
    command.__signature__ = inspect.Signature(listed)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in listed}
    return command


class GroupedHelp(TyperCommand):
    """Typer groups flags only in Rich's boxes, which are slow to start and twice as long."""

    def format_options(self, ctx: "Context", formatter: "HelpFormatter") -> None:
        explained: dict[str, list[tuple[str, str]]] = {EVERYDAY: []}
        named: dict[str, list[str]] = {}
        for parameter in self.get_params(ctx):
            usual = EVERYDAY if parameter.param_type_name == "argument" else OTHER
            group = getattr(parameter, "rich_help_panel", None) or usual
            if (command := _EXPLAINED_BY.get(group, ctx.info_name)) == ctx.info_name:
                explained.setdefault(group, []).append((_usage(parameter), _text(parameter)))
            else:
                named.setdefault(f"Explained by `spr {command} --help`", []).append(
                    _usage(parameter)
                )

        for heading in sorted(explained, key=lambda group: group == OTHER):
            with formatter.section(heading):
                formatter.write_dl(explained[heading], col_max=_WIDEST_FLAG)
        for heading, flags in named.items():
            with formatter.section(heading):
                formatter.write(_run_together(flags, formatter.width))


def _usage(parameter: "Parameter") -> str:
    spellings = [word for word in (*parameter.opts, *parameter.secondary_opts) if word[0] == "-"]
    spellings.sort(key=lambda word: word.startswith("--"))  # -h and --help come in either order.
    return f"{', '.join(spellings)} {parameter.metavar or ''}".strip()


def _text(parameter: "Parameter") -> str:
    text = getattr(parameter, "help", None) or ""
    if parameter.multiple:
        text += " Repeatable."
    if type(parameter.default) in (int, float, str) or isinstance(parameter.default, Path):
        text += f" Default: {parameter.default}."
    return text


def _run_together(flags: list[str], width: int) -> str:
    """Lines that break only between one flag and the next."""
    unbroken = "  ".join(flag.replace(" ", "\N{NO-BREAK SPACE}") for flag in flags)
    lines = textwrap.wrap(unbroken, width - 2, break_on_hyphens=False)
    return "".join(f"  {line}\n" for line in lines).replace("\N{NO-BREAK SPACE}", " ")
