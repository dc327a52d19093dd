"""Users' files to checked, tidy tables, and tables back to files."""

from spr.tables.inputs import Inputs, read_inputs
from spr.tables.options import ReadOptions, Source
from spr.tables.reader import read_table
from spr.tables.settings import Settings, read_toml
from spr.tables.study import Study, read_study
from spr.tables.table import Table
from spr.tables.tallying import Tally, tally
from spr.tables.writing import (
    csv_text,
    refuse_overwrite,
    safe_names,
    sha256,
    write_bytes,
    write_csv,
    write_text,
    write_workbook,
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
