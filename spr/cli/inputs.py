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
from typing import Annotated, Any, NamedTuple

import typer

from spr._core.errors import InputError
from spr.cli.reading import flag, read_options, reading_flags, set_flags, split
from spr.reconstruction.sources.registry import TABLES

_CLASSES = "shared|age|sex|age:sex|none"


def _numbers(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


def _named(read: Callable[[str], Any]) -> Callable[[list[str]], dict[str, Any]]:
    def parse(texts: list[str]) -> dict[str, Any]:
        pairs = (text.split("=") for text in texts)
        return {name.strip(): read(value) for name, value in pairs}

    return parse


class _Setting(NamedTuple):
    kind: Any
    value: str | None  # the word for its value in the help
    help: str
    parse: Callable[[Any], Any] = lambda value: value
    argument: str = ""  # its name in Python, if that differs


_MODEL = {
    "model": _Setting(str, "NAME", "state-space, ht-re (the default), ht-fe, aa-re or aa-fe."),
    "managed": _Setting(
        list[str], "CLASS", "Whose harvest managers set, as female or antlerless. Repeatable."
    ),
    "vulnerability": _Setting(str, "FORMULA", "What the harvest rate depends on, as 'age + mast'."),
    "survival_formula": _Setting(str, "FORMULA", "The same for survival.", argument="survival"),
    "recruitment": _Setting(str, "FORMULA", "The same for recruits, in the state-space model."),
    "random_vulnerability": _Setting(str, _CLASSES, "Who has a yearly effect on the harvest rate."),
    "random_survival": _Setting(str, _CLASSES, "The same for survival."),
    "age_groups": _Setting(
        list[str],
        "NAME=A,B",
        "Ages that share their rates. Repeatable.",
        _named(lambda ages: [age.strip() for age in ages.split(",")]),
    ),
    "pooled_oldest": _Setting(bool, None, "The last class holds all older animals. Default: yes."),
    "seasons": _Setting(str, "N,N", "Weeks to the fall removals, and on to the hunt.", _numbers),
    "assumed_survival": _Setting(str, "RATE,SE", "Natural survival, if not measured.", _numbers),
    "assumed_harvest_rate": _Setting(str, "RATE,SE", "The same for the harvest rate.", _numbers),
    "assumed_for": _Setting(str, "CLASS", "Whose rate is assumed, as 'adult'. Default: all."),
    "downing_classes": _Setting(int, "N", "Age classes of Downing's count. Default: 3."),
    "brood_lag": _Setting(int, "YEARS", "From a brood survey to the first hunt of its young."),
    "brood_measure": _Setting(str, "recruits|per-female", "What a brood index is proportional to."),
    "survey_timing": _Setting(str, "before|after", "Surveys were made before or after the hunt."),
    "joint": _Setting(bool, None, "Fit the regions together. Default: one by one."),
    "joint_effort": _Setting(str, "relative|absolute", "Absolute, if effort is per unit of area."),
    "held": _Setting(list[str], "NAME=VALUE", "Hold a parameter. Repeatable.", _named(float)),
    "interval": _Setting(str, "lognormal|wald", "The form of the intervals. Default: lognormal."),
    "catch_effort": _Setting(bool, None, "Add the catch-effort term. Default: without."),
    "variance": _Setting(str, "penalized|ml", "How variances are estimated. Default: penalized."),
}
# The reading options that only a reconstruction's tables use.
_OPTIONS: dict[str, tuple[Any, str, str]] = {
    "season": (str, "MM-DD:MM-DD", "The dates of the hunt, for dated collars and bands."),
    "inp_first_year": (int, "YEAR", "The year of the first hunt in a MARK .inp file."),
    "inp_groups": (str, "A,B,...", "Its groups, as 'jake,tom,tom reward'."),
}


def _flag(name: str, setting: _Setting) -> inspect.Parameter:
    word = name.replace("_", "-")
    # The opposite of a switch overrules a study file.
    spellings = [f"--{word}/--no-{word}"] if setting.kind is bool else []
    return flag(name, setting.kind, setting.value, setting.help, *spellings)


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


def _harvest(paths: list[Path]) -> Any:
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


def with_inputs(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the input flags, and pass it their `Job` as its first argument."""
    argument = typer.Argument(
        metavar="HARVEST|STUDY.toml|RESULTS",
        help="Harvest by year and age (CSV or Excel), a workbook of tables, a study file, or an "
        "earlier fit. Several harvest files may be labelled, as female=does.csv.",
    )
    keyword = inspect.Parameter.KEYWORD_ONLY
    own = list(inspect.signature(command).parameters.values())[1:]
    parameters = [
        inspect.Parameter("source", keyword, annotation=Annotated[list[Path], argument]),
        *own,
        *(flag(entry.name, Path, "FILE", entry.columns) for entry in TABLES),
        *(_flag(name, setting) for name, setting in _MODEL.items()),
        *(flag(name, *about) for name, about in _OPTIONS.items()),
        *reading_flags(),
    ]

    @functools.wraps(command)
    def wrapper(source: list[Path], **values: Any) -> None:
        from spr.api import resolve

        arguments = {parameter.name: values.pop(parameter.name) for parameter in own}
        command(resolve(_harvest(source), **_arguments(values)), **arguments)

    return set_flags(wrapper, parameters)
