"""The methods that every result has."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, overload

from spr._core.errors import InputError, suggest

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from spr.report.page import Page


class Views(Protocol):
    """The module that shows a result. It imports the result, which knows it only by name."""

    def summary(self, result: Any, /) -> str:
        """The main results as text."""

    def plot(self, result: Any, /, *choice: Any) -> "Figure":
        """The main figure, or the one that the result's own `plot` was asked for."""

    def opening(self, result: Any, /) -> "Page":
        """The report's first screen, which is also what a notebook shows."""

    def page(self, result: Any, /) -> "Page":
        """The whole report."""

    def tables(self, result: Any, /) -> "dict[str, pd.DataFrame]":
        """The tables to write, by the name of their CSV file and worksheet."""

    def figures(self, result: Any, /) -> "Iterable[tuple[str, Figure]]":
        """The figures to write, each with the name of its files."""


class AnalysisResult(ABC):
    """What an analysis returns. In a notebook it shows the first screen of its report."""

    # The command that gives this result, after which its JSON file and workbook are named.
    _command: ClassVar[str]
    # The module of its `Views`. It may load Matplotlib, so it waits until it is needed.
    _shown_by: ClassVar[str]

    def _views(self) -> Views:
        return import_module(self._shown_by)

    def summary(self) -> str:
        """The main results as text."""
        return self._views().summary(self)

    def plot(self) -> "Figure":
        """The main results as a Matplotlib figure."""
        return self._views().plot(self)

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The versioned document that `--json` prints."""

    @overload
    def report(self, path: None = None) -> str: ...
    @overload
    def report(self, path: str | os.PathLike[str]) -> None: ...
    def report(self, path: str | os.PathLike[str] | None = None) -> str | None:
        """Write the report as one self-contained HTML file. Without a path, return its text."""
        text = self._views().page(self).html()
        if path is None:
            return text
        self._write_file(path, text)
        return None

    def workbook(self, path: str | os.PathLike[str]) -> None:
        """Write the tables alone, as one Excel workbook."""
        from spr._core.writing import write_workbook

        self._refuse_input(path)
        write_workbook(path, self._views().tables(self), inputs=self._input_paths())

    def write(self, folder: str | os.PathLike[str]) -> Path:
        """Write the report, tables, figures and JSON to a folder, as `--out` does.

        A file there that spr did not write is kept. Returns the path of the report.
        """
        from spr.report.folder import OutputFolder

        views = self._views()
        return OutputFolder(
            Path(folder), self._command, self._input_paths(), self._input_checksums()
        ).write(
            self.to_dict(),
            tables=views.tables(self),
            report=views.page(self).html(),
            figures=views.figures(self),
            files=self._files(),
        )

    def _files(self) -> Iterable[tuple[str, bytes]]:
        """Any other files for the folder, each with its name."""
        return ()

    def _write_file(self, path: str | os.PathLike[str], text: str) -> None:
        """Write atomically, and never over an input."""
        from spr._core.writing import write_text

        self._refuse_input(path)
        named = [source["file"] for source in self._sources() if source.get("file")]
        write_text(path, text, inputs=[*named, *self._input_paths()])

    def _refuse_input(self, path: str | os.PathLike[str]) -> None:
        from spr._core.writing import sha256

        if os.path.isfile(path) and sha256(path) in self._input_checksums():
            cause = "is one of the inputs, and spr will not overwrite the input."
            raise InputError(f"{cause} Choose another output.", str(path))

    def _sources(self) -> Iterable[Mapping[str, Any]]:
        """The `file` and `sha256` of each input."""
        return getattr(self, "sources", ())

    def _input_paths(self) -> tuple[Path, ...]:
        """Inputs that no output may replace, though it may replace a copy of them."""
        return ()

    def _input_checksums(self) -> set[str]:
        return {source["sha256"] for source in self._sources() if source.get("sha256")}

    def _repr_html_(self) -> str:
        return self._views().opening(self).fragment()


def choose(kind: str, name: str | None, known: Iterable[str]) -> str:
    """The region or plot that a caller asked for by name; by default the first."""
    names = list(known)
    if name is None:
        return names[0]
    if name not in names:
        hint = suggest(name, names) if any(names) else f"This result has no {kind}s."
        raise InputError(f"there is no {kind} '{name}'. {hint}")
    return name
