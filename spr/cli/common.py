"""What every command shares: options, messages, JSON, tables and exit codes.

A command goes like this. It need not catch InputError, OSError or Ctrl-C: the application does.

    def weather(table: Path, out: Out = None, as_json: AsJson = False) -> None:
        folder = output_folder(out, "weather", tables=["models"], inputs=[table])
        enable_cache()
        with task("Fitting"):
            result = ...
        print_json(result.to_dict()) if as_json else print_table(result.models)
        write_results(result, folder)
        finish(trusted=result.converged)
"""

import errno
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spr._core.errors import InputError, WorkerError
from spr._core.progress import task
from spr.cli.flags import OTHER, option
from spr.report.folder import OutputFolder, json_text
from spr.report.result import AnalysisResult
from spr.report.terminal import emit, note, warn

if TYPE_CHECKING:
    from spr.reconstruction.results.result import Reconstruction

WORKER_FAULT, BAD_INPUT, UNTRUSTED, INTERRUPTED = 1, 2, 3, 130
CHECKPOINT = "checkpoint"  # the folder under --out from which a long run resumes

Out = Annotated[Path | None, option("DIR", "Write report.html, tables, figures and JSON here.")]
AsJson = Annotated[
    bool, option(None, "Print one JSON document instead of the tables.", "--json", group=OTHER)
]
MapFile = Annotated[
    Path | None,
    option("FILE", "The regions' boundaries (GeoJSON), to draw maps.", "--map", group=OTHER),
]


def output_folder(
    out: Path | None,
    command: str,
    *,
    tables: Iterable[str] = (),
    inputs: Iterable[str | os.PathLike[str] | None] = (),
) -> OutputFolder | None:
    """Check `--out`, and create nothing. None if `out` is None.

    `command` names the JSON file and the workbook; `tables` are those that may be written.
    """
    if out is None:
        return None
    folder = OutputFolder(out, command, tuple(Path(path) for path in inputs if path is not None))
    folder.check(tables)
    return folder


def print_json(document: Mapping[str, Any]) -> None:
    """Print the command's one JSON document."""
    emit(json_text(document), sys.stdout)


def print_notes(notes: Iterable[str]) -> None:
    """Say how the tables were read, and last of all what in them is doubtful."""
    from spr.tables.reading.table import is_warning

    for text in sorted(notes, key=is_warning):
        warn(text) if is_warning(text) else note(f"Note: {text}")


def print_warnings(result: "Reconstruction") -> None:
    """Print each distinct warning once, with the regions that it is about."""
    from spr.reconstruction.views.summary import faults

    for text in faults(result):
        warn(text)


def write_results(result: AnalysisResult, folder: OutputFolder | None) -> None:
    """Fill `--out`, if it was given. Print first, so that a full disk does not lose the answer."""
    if folder:
        with task("Writing the report"):
            result.write(folder.path)


def finish(*, trusted: bool) -> None:
    """End with exit code 3 unless every fit can be trusted. Call it after writing the results."""
    if not trusted:
        raise typer.Exit(UNTRUSTED)


@contextmanager
def plain_errors() -> Iterator[None]:
    """Turn what a user can mend, and Ctrl-C, into one line and an exit code."""
    try:
        yield
    except InputError as error:
        note(f"Error: {error}")
        raise typer.Exit(BAD_INPUT) from None
    except WorkerError as error:
        note(f"Error: {error}")
        raise typer.Exit(WORKER_FAULT) from None
    except OSError as error:
        if error.errno == errno.EPIPE:  # as in `spr ... | head`; Typer leaves quietly
            raise
        where = f"{error.filename}: " if error.filename else ""
        note(f"Error: {where}{error.strerror or error}")
        raise typer.Exit(BAD_INPUT) from None
    except KeyboardInterrupt:
        note("Interrupted.")
        raise typer.Exit(INTERRUPTED) from None
