"""The flags that name a reconstruction's tables and model, shared by the commands that fit one.

@with_inputs
def select(job: "Job", out: Out = None, as_json: AsJson = False) -> None:
    folder = output_folder(out, "select", tables=[...], inputs=job.paths)
    ... job.read(), job.model ...
"""

import functools
import inspect
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from spr._core.errors import InputError
from spr._core.settings import choices_of, rules_of
from spr._core.signatures import keyword
from spr.cli.flags import ASSUMED, AUXILIARY, EVERYDAY, HARVEST, MODEL, Command, flag, set_flags
from spr.cli.reading import read_options, reading_flags, split
from spr.reconstruction.model import Model
from spr.reconstruction.sources.registry import COMPANIONS, SOURCES, TABLES

if TYPE_CHECKING:
    from spr.tables import Source

# The flags of a first fit, which its help shows first.
_EVERYDAY = ("telemetry", "harvest_rate", "abundance", "model", "managed")


def _numbers(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


def _by_name(texts: list[str]) -> dict[str, str]:
    pairs = (text.split("=") for text in texts)
    return {name.strip(): value for name, value in pairs}


def _age_groups(texts: list[str]) -> dict[str, list[str]]:
    return {name: [a.strip() for a in ages.split(",")] for name, ages in _by_name(texts).items()}


def _held(texts: list[str]) -> dict[str, float]:
    return {name: float(value) for name, value in _by_name(texts).items()}


class _Setting(NamedTuple):
    """The flag of a field of `Model`. The field gives its choices, if any, and its default."""

    help: str
    value: str | None = None  # the word for its value in the help
    kind: type = str
    parse: Callable[..., object] = lambda value: value
    group: str = MODEL
    argument: str = ""  # its name in Python, if that differs


_MODEL = {
    "model": _Setting(
        "Start with state-space. The others are ht-re (the default), ht-fe, aa-re and aa-fe.",
        "NAME",
    ),
    "managed": _Setting("Whose harvest managers set, as female or antlerless.", "CLASS", list[str]),
    "brood_lag": _Setting(
        "From a brood survey to its young's first hunt.", "YEARS", int, group=AUXILIARY
    ),
    "brood_measure": _Setting("What a brood index is proportional to.", group=AUXILIARY),
    "survey_timing": _Setting("Surveys were made before or after the hunt.", group=AUXILIARY),
    "assumed_survival": _Setting(
        "Natural survival, as 0.85,0.03.", "RATE,SE", parse=_numbers, group=ASSUMED
    ),
    "assumed_harvest_rate": _Setting(
        "The harvest rate at mean effort.", "RATE,SE", parse=_numbers, group=ASSUMED
    ),
    "assumed_for": _Setting("Whose rate that is, as adult. Default: all.", "CLASS", group=ASSUMED),
    "vulnerability": _Setting("What the harvest rate depends on: 'age + mast'.", "FORMULA"),
    "survival_formula": _Setting("The same for survival.", "FORMULA", argument="survival"),
    "recruitment": _Setting("The same for recruits; state-space only.", "FORMULA"),
    "random_vulnerability": _Setting("Who has a yearly effect on the harvest rate."),
    "random_survival": _Setting("The same for survival."),
    "age_groups": _Setting("Ages that share their rates.", "NAME=A,B", list[str], _age_groups),
    "pooled_oldest": _Setting("The last age holds all older ones.", kind=bool),
    "seasons": _Setting("Weeks to the fall removals, and on to the hunt.", "N,N", parse=_numbers),
    "joint": _Setting("Fit the regions together.", kind=bool),
    "joint_effort": _Setting("Absolute, if effort is per unit of area."),
    "held": _Setting("Hold a parameter.", "NAME=VALUE", list[str], _held),
    "interval": _Setting("The intervals' form."),
    "variance": _Setting("The variance estimator."),
    "catch_effort": _Setting("Add the catch-effort term.", kind=bool),
    "downing_classes": _Setting("Age classes of Downing's count.", "N", int),
}
# The reading options that only a reconstruction's tables use.
_OPTIONS: dict[str, tuple[type, str, str]] = {
    "season": (str, "MM-DD:MM-DD", "The hunt's dates, for dated collars and bands."),
    "inp_first_year": (int, "YEAR", "The year of the first hunt in a MARK .inp file."),
    "inp_groups": (str, "A,B,...", "Its groups, as 'jake,tom,tom reward'."),
}


def _input_flags() -> dict[str, inspect.Parameter]:
    """A flag for each table, each setting of the model and each reading option."""

    def group(name: str, usual: str) -> str:
        return EVERYDAY if name in _EVERYDAY else usual

    flags = [
        flag(entry.name, Path, "FILE", entry.columns, group=group(entry.name, usual))
        for entries, usual in ((COMPANIONS, HARVEST), (SOURCES, AUXILIARY))
        for entry in entries
    ]
    flags += [flag(name, *about, group=AUXILIARY) for name, about in _OPTIONS.items()]
    flags += [_model_flag(name, own, group(name, own.group)) for name, own in _MODEL.items()]
    return {one.name: one for one in (*flags, *reading_flags())}


def _model_flag(name: str, setting: _Setting, group: str) -> inspect.Parameter:
    value, text, default = setting.value, setting.help, getattr(Model, name, None)
    if setting.kind is bool:
        # The opposite of a switch overrules a study file.
        word = name.replace("_", "-")
        text += f" Default: {'yes' if default else 'no'}."
        return flag(name, bool, None, text, f"--{word}/--no-{word}", group=group)
    if default and value != "FORMULA":  # A formula's default depends on the model.
        text += f" Default: {default}."
    value = value or "|".join(choices_of(rules_of(Model)[name]))
    return flag(name, setting.kind, value, text, group=group)


def _arguments(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that were given, as the arguments of `spr.reconstruct`."""
    given = {name: value for name, value in flags.items() if value is not None}
    arguments = {entry.argument: given[entry.name] for entry in TABLES if entry.name in given}
    for name, setting in _MODEL.items():
        if name not in given:
            continue
        try:
            arguments[setting.argument or name] = setting.parse(given[name])
        except ValueError:
            cause = f"--{name.replace('_', '-')} takes {setting.value}, not {given[name]!r}."
            raise InputError(cause) from None
    own = {name: given[name] for name in _OPTIONS if name in given}
    if "inp_groups" in own:
        own["inp_groups"] = split([own["inp_groups"]])
    return arguments | {"options": replace(read_options(given), **own)}


def _harvest(paths: list[Path]) -> "Path | list[Source]":
    """One file, or the harvest's several files with what each is said to hold."""
    from spr.tables import Source

    def labelled(path: Path) -> Source:
        label, _, file = str(path).partition("=")
        return Source(file, holds=label) if file and not path.exists() else Source(path)

    sources = [labelled(path) for path in paths]
    if len(sources) == 1 and sources[0].holds is None:
        return paths[0]
    for path in paths:
        if path.is_dir() or path.suffix.lower() in (".toml", ".json"):
            raise InputError("a study file or an earlier fit must be given alone.", str(path))
    return sources


def with_inputs(command: Command) -> Command:
    """Give a command the input flags, and pass it their `Job` as its first argument."""
    argument = typer.Argument(
        metavar="HARVEST",
        help="CSV or Excel: year, a column for each age, effort; perhaps region and sex. "
        "Or a study file.",
    )
    source = keyword("source", Annotated[list[Path], argument], inspect.Parameter.empty)
    own = list(inspect.signature(command).parameters.values())[1:]
    flags = _input_flags()
    everyday = [flags.pop(name) for name in _EVERYDAY]

    @functools.wraps(command)
    def wrapper(source: list[Path], **values: Any) -> None:
        from spr.api import resolve

        arguments = {parameter.name: values.pop(parameter.name) for parameter in own}
        command(resolve(_harvest(source), **_arguments(values)), **arguments)

    return set_flags(wrapper, [source, *everyday, *own, *flags.values()])
