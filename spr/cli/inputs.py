"""The flags that name a reconstruction's tables and model, shared by the commands that fit one.

@with_inputs
def select(job: Job, out: Out = None, as_json: AsJson = False) -> None:
    folder = output_folder(out, "select", tables=[...], inputs=job.paths)
    inputs = job.read()
    ... job.model, job.title ...
"""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spr.cli.reading import flag, read_options, reading_flags, set_flags

if TYPE_CHECKING:
    from spr.reconstruction.model import Model
    from spr.reconstruction.study.reading import Inputs
    from spr.reconstruction.study.study_file import Study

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
_SPELLINGS = {
    "catch_effort": ["--catch-effort/--no-catch-effort"],  # the opposite overrules a study file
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
    options = read_options(given)
    study = replace(
        study,
        data=study.data | {name: Source(given[name]) for name in _TABLES if name in given},
        options=options.over(study.options),
    )
    changes = {"name" if name == "model" else name: given[name] for name in _MODEL if name in given}
    model = replace(Model.from_dict(study.model, file=str(source)), **changes)
    paths = dict.fromkeys([source, *(Path(table.path) for table in study.data.values())])
    return Job(study, model, study.title or "", tuple(paths), from_file)


def with_inputs(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the input flags, and pass it their `Job` as its first argument."""
    argument = typer.Argument(
        metavar="HARVEST|STUDY.toml", help="Harvest by year and age (CSV or Excel), or a study."
    )
    keyword = inspect.Parameter.KEYWORD_ONLY
    own = list(inspect.signature(command).parameters.values())[1:]
    parameters = [
        inspect.Parameter("source", keyword, annotation=Annotated[Path, argument]),
        *own,
        *(flag(name, *spec, *_SPELLINGS.get(name, ())) for name, spec in _MODEL.items()),
        *(flag(name, Path, "FILE", text) for name, text in _TABLES.items()),
        *reading_flags(),
    ]

    @functools.wraps(command)
    def wrapper(**values: Any) -> None:
        arguments = {parameter.name: values.pop(parameter.name) for parameter in own}
        command(resolve(**values), **arguments)

    return set_flags(wrapper, parameters)
