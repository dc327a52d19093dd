"""Users' files to checked, tidy tables, and tables back to files."""

from typing import TYPE_CHECKING

from spr._core.lazy import lazy_names
from spr._core.settings import Settings, read_toml
from spr._core.writing import (
    csv_text,
    refuse_overwrite,
    safe_names,
    sha256,
    write_bytes,
    write_csv,
    write_text,
    write_workbook,
)
from spr.tables.reading.options import ReadOptions, Source
from spr.tables.reading.reader import read_table
from spr.tables.reading.table import Table
from spr.tables.records.tallying import Tally, tally

if TYPE_CHECKING:
    from spr.reconstruction.study.reading import Inputs, read_inputs
    from spr.reconstruction.study.study_file import Study, read_study

# These four belong to the reconstruction, which knows the kinds of data. They were released under
# this package's name, so scripts still find them here; nothing inside spr does.
__getattr__ = lazy_names(
    __name__,
    dict.fromkeys(("Inputs", "read_inputs"), "spr.reconstruction.study.reading")
    | dict.fromkeys(("Study", "read_study"), "spr.reconstruction.study.study_file"),
)

__all__ = [
    "Inputs",
    "ReadOptions",
    "Settings",
    "Source",
    "Study",
    "Table",
    "Tally",
    "csv_text",
    "read_inputs",
    "read_study",
    "read_table",
    "read_toml",
    "refuse_overwrite",
    "safe_names",
    "sha256",
    "tally",
    "write_bytes",
    "write_csv",
    "write_text",
    "write_workbook",
]
