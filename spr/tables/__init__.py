"""Users' files to checked, tidy tables, and tables back to files."""

from spr.tables.settings import Settings, read_toml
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
    "Settings",
    "csv_text",
    "read_toml",
    "refuse_overwrite",
    "safe_names",
    "sha256",
    "write_bytes",
    "write_csv",
    "write_text",
    "write_workbook",
]
