"""The flags that name a reconstruction's tables and model, shared by the commands that fit one.

    @with_inputs
    def select(job: Job, out: Out = None, as_json: AsJson = False) -> None:
        folder = output_folder(out, "select", tables=[...], inputs=job.paths)
        inputs = job.read()
        ... job.model, job.title ...

Each reading flag has the name of the option that the reader's messages point to.
"""

import functools
import inspect
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spr._core.errors import InputError

if TYPE_CHECKING:
    from spr.reconstruction.model import Model
    from spr.reconstruction.study.reading import Inputs
    from spr.reconstruction.study.study_file import Study
    from spr.tables import ReadOptions

_TABLES = {
    "telemetry": "Marked animals: year, at_risk, harvested.",
    "harvest_rate": "Outside estimates of the harvest rate: estimate, se.",
    "removals": "Known removals: year, spring_AGE, fall_AGE.",
    "effort": "Effort by year, if the harvest table has none.",
    "totals": "Total harvest by year, if only a sample was aged.",
    "reporting": "Reporting survey: year, surveyed, reported.",
    "survival": "Outside estimates of survival: estimate, se.",
    "abundance": "Outside estimates of abundance: year, estimate, se.",
    "index": "An index of abundance: year, estimate.",
}
# For each flag: its type, the word for its value, and its help.
_MODEL: dict[str, tuple[Any, str | None, str]] = {
    "model": (str, "ht-re|ht-fe|aa-re|aa-fe", "The model. Default: ht-re."),
    "catch_effort": (bool, None, "Add the catch-effort term. Default: without."),
    "variance": (str, "penalized|ml", "How variances are estimated. Default: penalized."),
}
_READING: dict[str, tuple[Any, str | None, str]] = {
    "sheet": (str, "NAME", "The Excel sheet, by name or number."),
    "encoding": (str, "NAME", "The text encoding, such as cp1251."),
    "delimiter": (str, "MARK", "The character between cells, or 'tab'."),
    "decimal": (str, "MARK", "The decimal mark, '.' or ','."),
    "header_row": (int, "N", "The row that holds the column names."),
    "date_order": (str, "mdy|dmy", "How to read a date such as 5/7/2018."),
    "year_start": (str, "MM-DD", "The first day of the hunting year."),
    "blank_is_zero": (bool, None, "A blank count means none, not missing."),
    "fractional_counts": (bool, None, "Accept harvests that are not whole numbers."),
    "sum_rows": (bool, None, "Add up rows of the same year, region, sex and age."),
    "low_totals": (str, "aged|missing", "What a total below the number aged becomes."),
    "years": (str, "FIRST:LAST", "Read only these years."),
    "ages": (str, "A,B,...", "The age classes, youngest first."),
    "missing": (list[str], "WORD", "A word or code that means missing. Repeatable."),
    "ignore": (list[str], "COLUMN", "Leave a column out. Repeatable."),
    "columns": (list[str], "OURS=YOURS", "Name a column, as effort=Days. Repeatable."),
    "values": (list[str], "COLUMN:OLD=NEW", "Read one value as another. Repeatable."),
    "keep": (list[str], "COLUMN=VALUE", "Read only rows with this value. Repeatable."),
    "drop": (list[str], "COLUMN=VALUE", "Leave out rows with this value. Repeatable."),
}
_SPELLINGS = {
    "catch_effort": ["--catch-effort/--no-catch-effort"],  # the opposite overrules a study file
    "columns": ["--columns", "--column"],  # as in a study file, and as in `spr tally`
}


@dataclass(frozen=True)
class Job:
    """What the flags and the study file ask for. No table has been opened yet.

    Attributes:
        paths: Every file that will be read, the study file included.
        from_file: Whether there is a study file.
    """

    study: "Study"
    model: "Model"
    title: str
    paths: tuple[Path, ...]
    from_file: bool

    def read(self) -> "Inputs":
        """Read and check the tables. A study file is listed among their sources."""
        from spr._core.writing import sha256

        inputs, path = self.study.read(), self.study.path
        if not self.from_file or any(source["table"] == "study" for source in inputs.sources):
            return inputs
        study = {"table": "study", "file": path.name, "sha256": sha256(path), "rows": None}
        return replace(inputs, sources=(*inputs.sources, study))


def resolve(source: Path, **flags: Any) -> Job:
    """The job for a harvest table or a study file. Flags that are not None override the file."""
    from spr.reconstruction.model import Model
    from spr.reconstruction.study.study_file import Study, read_study
    from spr.tables import ReadOptions, Source

    given = {name: value for name, value in flags.items() if value is not None}
    from_file = source.suffix.lower() == ".toml"
    if from_file:
        study = read_study(source)
    else:
        study = Study(source, None, {"harvest": Source(source)}, ReadOptions(), {})
    options = _read_options({name: given[name] for name in _READING if name in given})
    study = replace(
        study,
        data=study.data | {name: Source(given[name]) for name in _TABLES if name in given},
        options=options.over(study.options),
    )
    changes = {"name" if name == "model" else name: given[name] for name in _MODEL if name in given}
    model = replace(Model.from_dict(study.model, file=str(source)), **changes)
    paths = dict.fromkeys([source, *(Path(table.path) for table in study.data.values())])
    return Job(study, model, study.title or "", tuple(paths), from_file)


def _read_options(given: dict[str, Any]) -> "ReadOptions":
    from spr.tables import ReadOptions

    def pairs(name: str, pattern: str) -> Iterator[tuple[str, ...]]:
        for text in given.get(name, ()):
            if not (found := re.fullmatch(pattern, text)):
                raise InputError(f"--{name} takes {_READING[name][1]}, not '{text}'.")
            yield tuple(part.strip() for part in found.groups())

    options: dict[str, Any] = given | {"columns": {}, "values": {}, "keep": {}, "drop": {}}
    for ours, yours in pairs("columns", "(.+?)=(.+)"):
        if options["columns"].setdefault(ours, yours) != yours:
            raise InputError(f"--columns names two columns for '{ours}'.")
    for column, old, new in pairs("values", "(.+?):(.*)=(.*)"):
        if options["values"].setdefault(column, {}).setdefault(old, new) != new:
            raise InputError(f"--values gives two readings of '{old}'.")
    for name in ("keep", "drop"):
        for column, value in pairs(name, "(.+?)=(.*)"):
            options[name].setdefault(column, []).append(value)
    if "ages" in given:
        options["ages"] = given["ages"].split(",")
    if "years" in given:
        if not (span := re.fullmatch(r"(\d{1,4})[:-](\d{1,4})", given["years"])):
            raise InputError(f"--years takes FIRST:LAST, as 2004:2017, not '{given['years']}'.")
        options["years"] = [int(span[1]), int(span[2])]
    return ReadOptions(**options)


def _parameter(name: str, kind: Any, value: str | None, text: str) -> inspect.Parameter:
    spellings = _SPELLINGS.get(name, ["--" + name.replace("_", "-")])
    option = typer.Option(*spellings, metavar=value, help=text, show_default=False)
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[kind | None, option],
    )


def with_inputs(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the input flags, and pass it their `Job` as its first argument."""
    argument = typer.Argument(
        metavar="HARVEST|STUDY.toml", help="Harvest by year and age (CSV or Excel), or a study."
    )
    keyword = inspect.Parameter.KEYWORD_ONLY
    own = list(inspect.signature(command).parameters.values())[1:]
    parameters = [
        inspect.Parameter("source", keyword, annotation=Annotated[Path, argument]),
        *(parameter.replace(kind=keyword) for parameter in own),
        *(_parameter(name, *spec) for name, spec in _MODEL.items()),
        *(_parameter(name, Path, "FILE", text) for name, text in _TABLES.items()),
        *(_parameter(name, *spec) for name, spec in _READING.items()),
    ]

    @functools.wraps(command)
    def wrapper(**values: Any) -> None:
        arguments = {parameter.name: values.pop(parameter.name) for parameter in own}
        command(resolve(**values), **arguments)

    # Typer reads a command's flags from these two.
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
