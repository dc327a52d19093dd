"""Text for the terminal: results on standard output, everything else on standard error."""

import errno
import functools
import io
import os
import re
import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Collection
from typing import TYPE_CHECKING, TextIO

from spr.report.formats import Formats, format_table, printable

if TYPE_CHECKING:
    import pandas as pd

# Prose has single spaces. A row of a table, or its rule, is never wrapped.
_TABLE_ROW = re.compile(r"  |\u2500|-\+-| \|")
_STAND_INS = {"\u0394": "d", "\u2013": "-", "\u00b1": "+/-", "\u00d7": "x", "\u2500": "-"}


def tolerate_any_text() -> None:
    """Escape, instead of failing on, a name that the console's code page lacks."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def emit(text: str | bytes, stream: TextIO) -> None:
    """Write text as it is. If the reader has gone, as `head` does, the command still finishes."""
    try:
        stream.write(text) if isinstance(text, str) else stream.buffer.write(text)
        stream.flush()
    except OSError as error:
        # Windows reports a closed pipe as an invalid argument.
        if not (isinstance(error, BrokenPipeError) or error.errno == errno.EINVAL):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _spelled_for(stream: TextIO, text: str) -> str:
    """The text with a stand-in for each character that the stream's code page lacks."""
    encoding = getattr(stream, "encoding", None) or "utf-8"

    def spell(found: re.Match[str]) -> str:
        character = found[0]
        if character.encode(encoding, "ignore"):
            return character
        bare = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
        return _STAND_INS.get(character) or bare or character.encode("unicode_escape").decode()

    return re.sub(r"[^\x00-\x7f]", spell, text)


def _write(text: str, stream: TextIO) -> None:
    lines = [_spelled_for(stream, printable(line)) for line in text.split("\n")]
    # Logs keep one message to a line, so that they can be searched.
    if stream.isatty():
        width = min(shutil.get_terminal_size().columns, 100)
        lines = [
            line
            if _TABLE_ROW.search(line)
            else textwrap.fill(line, width, break_long_words=False, break_on_hyphens=False)
            for line in lines
        ]
    emit("\n".join(lines) + "\n", stream)


def say(text: str = "") -> None:
    """Print part of the result."""
    _write(text, sys.stdout)


def note(text: str) -> None:
    """Print a message on standard error."""
    _write(text, sys.stderr)


def warn(text: str) -> None:
    """Print a warning on standard error."""
    note(f"Warning: {text}")


def print_table(frame: "pd.DataFrame", *, title: str = "", formats: Formats | None = None) -> None:
    """Print a table without its index. `formats` is as in `spr.report.formats.format_table`."""
    say(table_text(frame, title=title, formats=formats))


def table_text(
    frame: "pd.DataFrame",
    *,
    title: str = "",
    formats: Formats | None = None,
    right: Collection[str] = (),
) -> str:
    """What `print_table` prints. Columns of text named in `right` are set as numbers are."""
    from rich import box
    from rich.cells import cell_len
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    # Stand-ins go in first, so that the columns are as wide as what is printed.
    spell = functools.partial(_spelled_for, sys.stdout)
    columns = [
        column._replace(
            name=spell(column.name),
            cells=list(map(spell, column.cells)),
            numeric=column.numeric or column.name in right,
        )
        for column in format_table(frame, formats)
    ]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    width = 0
    for column in columns:
        widest = max(map(cell_len, [column.name, *column.cells]))
        widest = widest if column.numeric else min(widest, 48)
        table.add_column(Text(column.name), justify="right" if column.numeric else "left")
        table.columns[-1].width, table.columns[-1].overflow = widest, "fold"
        width += widest + 3
    for row in zip(*(column.cells for column in columns), strict=True):
        table.add_row(*map(Text, row))
    # Rich would cut digits off to fit a narrow terminal, so the table sets the width.
    console = Console(width=max(width, 20), height=25, color_system=None)
    with console.capture() as drawn:
        console.print(table)
    lines = [title] * bool(title) + drawn.get().split("\n")
    return "\n".join(line.rstrip() for line in lines)
