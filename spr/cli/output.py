"""The `--out` folder: checked before computing, and filled only when every file is ready."""

import json
import os
import re
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from spr._core.errors import InputError
from spr._core.jsonable import plain
from spr.cli.terminal import note, warn

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

REPORT = "report.html"
# Which files each command last wrote here, so that the next run can clear those it does not write.
MANIFEST = ".spr-files.json"
_OUTPUT_NAME = re.compile(r"([\w-]+/)*[\w-][\w.-]*")


def json_text(document: Mapping[str, Any]) -> str:
    """Strict JSON with a `format`. NaN and infinities become null, and DataFrames lists of rows."""
    values = plain({"format": 1, **document})
    text = json.dumps(values, allow_nan=False)
    # Indenting is several times slower, and nobody reads a megabyte by eye.
    return (json.dumps(values, indent=1) if len(text) < 1_000_000 else text) + "\n"


@dataclass(frozen=True)
class OutputFolder:
    """Where one command writes. Get one from `output_folder`."""

    path: Path
    command: str
    inputs: tuple[Path, ...]

    def write(
        self,
        document: Mapping[str, Any],
        *,
        tables: "Mapping[str, pd.DataFrame]",
        report: str,
        figures: "Mapping[str, Figure] | None" = None,
        files: Iterable[tuple[str, bytes]] = (),
    ) -> None:
        """Write COMMAND.json, COMMAND.xlsx, report.html, TABLE.csv and figures/NAME.png and .svg.

        `files` are any others, by relative path. Names made of users' text must have been through
        `spr.tables.safe_names`. A failure or Ctrl-C while the files are made leaves the folder as
        it was.
        """
        from spr._core.writing import sha256, write_bytes, write_csv, write_text, write_workbook

        self.path.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".spr-", dir=self.path) as scratch:
            draft = Path(scratch)
            made = [write_csv(draft / f"{name}.csv", table) for name, table in tables.items()]
            if tables:
                made.append(write_workbook(draft / f"{self.command}.xlsx", tables))
            for name, figure in (figures or {}).items():
                from spr.report.style import png, svg

                made.append(write_bytes(draft / f"figures/{name}.png", png(figure)))
                made.append(write_text(draft / f"figures/{name}.svg", svg(figure)))
            made += [write_bytes(draft / name, data) for name, data in files]
            made.append(write_text(draft / f"{self.command}.json", json_text(document)))
            made.append(write_text(draft / REPORT, report))
            self._publish(draft, {p.relative_to(draft).as_posix(): sha256(p) for p in made})
        note(f"Wrote {self.path / REPORT} and {len(made) - 1} other files.")

    def _publish(self, draft: Path, checksums: dict[str, str]) -> None:
        from spr._core.writing import write_text

        self.check(checksums)
        written = self._read_manifest()
        earlier = written.pop(self.command, {})
        for name in checksums:
            target = self.path / name
            target.parent.mkdir(parents=True, exist_ok=True)
            if target.exists():
                (draft / name).chmod(target.stat().st_mode & 0o777)  # a private file stays private
        # The report goes first and comes back last, so it never vouches for a mix of two runs.
        (self.path / REPORT).unlink(missing_ok=True)
        for name in earlier.keys() - checksums.keys():
            self._remove_stale(name, earlier[name])
        for name in checksums:
            os.replace(draft / name, self.path / name)
        for command, files in written.items():
            written[command] = {name: files[name] for name in files if name not in checksums}
            warn(f"{self.path} also holds files from `spr {command}`; {REPORT} is now this run's.")
        written[self.command] = checksums
        write_text(self.path / MANIFEST, json_text({"commands": written}))

    def _remove_stale(self, name: str, checksum: str) -> None:
        from spr._core.writing import sha256

        path = self.path / name
        if not (_OUTPUT_NAME.fullmatch(name) and path.is_file()):
            return
        is_input = any(source.exists() and path.samefile(source) for source in self.inputs)
        if is_input or sha256(path) != checksum:
            why = "it is an input" if is_input else "it has been edited"
            warn(f"{path} is from an earlier run, and was kept because {why}.")
        else:
            path.unlink()

    def _read_manifest(self) -> dict[str, dict[str, str]]:
        path = self.path / MANIFEST
        try:
            manifest = json.loads(path.read_bytes())
            newer = manifest["format"] > 1
            commands = {} if newer else {k: dict(v) for k, v in manifest["commands"].items()}
        except FileNotFoundError:
            return {}
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError("is damaged. Delete it, or use another --out.", str(path)) from None
        if newer:
            raise InputError("is from a newer spr. Upgrade, or use another --out.", str(path))
        return commands

    def check(self, names: Iterable[str]) -> None:
        """Raise InputError unless these files can be written without harm to an input."""
        from spr._core.writing import refuse_overwrite

        # Resolved, since 'new/..' names nothing until 'new' exists.
        root = Path(os.path.realpath(self.path))
        paths = [root / name for name in names]
        for folder in {path.parent for path in paths}:
            nearest = next(place for place in (folder, *folder.parents) if place.exists())
            if not nearest.is_dir():
                raise InputError("is a file, but --out needs a folder here.", str(nearest))
            try:
                tempfile.TemporaryFile(dir=nearest).close()
            except OSError as error:
                raise InputError(f"cannot be written: {error.strerror}.", str(folder)) from None
        for path in filter(Path.exists, paths):
            refuse_overwrite(path, self.inputs)
            try:
                path.open("r+b").close()  # fails on a workbook that is open in Excel
            except OSError as error:
                cause = f"cannot be replaced: {error.strerror}. Close it, or use another --out."
                raise InputError(cause, str(path)) from None
        self._read_manifest()


def output_folder(
    out: Path | None,
    command: str,
    *,
    tables: Iterable[str] = (),
    inputs: Iterable[str | os.PathLike[str] | None] = (),
) -> OutputFolder | None:
    """Check `--out` before any computing, and create nothing. None if `out` is None.

    `command` names the JSON file and the workbook; `tables` are those that may be written.
    """
    if out is None:
        return None
    folder = OutputFolder(out, command, tuple(Path(path) for path in inputs if path is not None))
    fixed = [REPORT, f"{command}.json", f"{command}.xlsx", "figures/any.png"]
    folder.check([*fixed, *(f"{name}.csv" for name in tables)])
    return folder
