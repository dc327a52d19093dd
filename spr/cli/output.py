"""The `--out` folder, checked before any computing."""

import os
from collections.abc import Iterable
from pathlib import Path

from spr.report.folder import OutputFolder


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
