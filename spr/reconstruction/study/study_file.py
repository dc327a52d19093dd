"""A study file: which tables to read and how, and the model to fit to them."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from spr._core.settings import Settings, read_toml
from spr._core.writing import PathLike
from spr.reconstruction.study.reading import TABLE_NAMES, Inputs, read_inputs
from spr.tables.reading.options import ReadOptions, Source

STUDY_FORMAT = 1


@dataclass(frozen=True, eq=False)
class Study:
    """A checked study file. Its tables are not opened until `read`.

    Attributes:
        data: The tables, by `read_inputs`' names for them. A list of harvest files is a tuple.
        options: The [options] table, which applies to all of them.
        model: The [model] table as written; the model checks it.
    """

    path: Path
    title: str | None
    data: dict[str, Source | tuple[Source, ...]]
    options: ReadOptions
    model: dict[str, Any]

    def read(self) -> Inputs:
        """Read and check the study's tables."""
        groups = Settings(self.model, str(self.path), "model.").table("age_groups").values
        tables: dict[str, Any] = self.data
        return read_inputs(**tables, age_groups=groups, options=self.options)


def read_study(path: PathLike) -> Study:
    """Read a study file. Paths in it are relative to its folder."""
    settings = read_toml(path, keys=["title", "data", "options", "model"], version=STUDY_FORMAT)
    data = settings.table("data", required=True).allow(TABLE_NAMES)
    if "harvest" not in data:
        raise data.error("harvest", "is missing. It names the file of harvest by age.")
    return Study(
        path=Path(path),
        title=settings.text("title", None),
        data={name: _source(data, name, Path(path).parent) for name in data.values},
        options=ReadOptions.from_settings(settings.table("options")),
        model=dict(settings.table("model").values),
    )


def _source(data: Settings, name: str, folder: Path) -> Source | tuple[Source, ...]:
    given = data.values[name]
    if name == "harvest" and isinstance(given, list) and given:
        entries = [entry if isinstance(entry, dict) else {"file": entry} for entry in given]
        tables = replace(data, values={name: entries}).tables(name)
        return tuple(_file(entry, folder, ["holds"]) for entry in tables)
    if isinstance(given, dict):
        return _file(data.table(name), folder, ["holds"] * (name == "harvest"))
    return Source(_path(folder, data.text(name)))


def _file(entry: Settings, folder: Path, more_keys: list[str]) -> Source:
    options = ReadOptions.from_settings(entry, besides=["file", *more_keys])
    return Source(_path(folder, entry.text("file")), options, entry.text("holds", None))


def _path(folder: Path, file: str) -> Path:
    # A study written on Windows should run anywhere.
    return folder / file.replace("\\", "/")
