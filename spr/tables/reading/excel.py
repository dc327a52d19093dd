"""The rows of one sheet of a workbook."""

import io
import re
import zipfile
import zlib
from collections.abc import Callable
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from spr._core.errors import InputError, suggest
from spr._core.writing import PathLike
from spr.tables.reading.files import read_bytes
from spr.tables.reading.options import ReadOptions
from spr.tables.reading.questions import Choice, offering
from spr.tables.reading.raw_table import Ledger
from spr.tables.words.names import is_about, known_as, table_named
from spr.tables.words.text import Stored, column_key, label_key, listing

MAX_UNPACKED_BYTES = 600_000_000
MAX_SHEET_CELLS = 20_000_000
_LABELS = known_as("year", "date", "season", "region", "sex", "age")
_TOP = 60  # rows in which to look for a header
_UNPACKING_ERRORS = (
    *(zipfile.BadZipFile, zlib.error, ElementTree.ParseError),
    *(OSError, EOFError, RuntimeError, ValueError),
)
_DAMAGED = "is not a workbook that can be read. It may be damaged or have a password."
_FAR_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')
# Error values, and formulas with no stored result: the Excel library returns both as blanks.
_UNUSABLE_CELL = re.compile(
    rb'<c r="([A-Z]{1,3})(\d+)"(?:[^>]*t="e"[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>([^<]*)</v>'
    rb'|(?![^>]*t="str")[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)(?:<v\s*/>|<v></v>)?</c>)'
)


def is_workbook(data: bytes) -> bool:
    """Judged by content, since exports often have the wrong extension."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def sheet_rows(
    data: bytes, file: str, options: ReadOptions, ledger: Ledger, notes: list[str]
) -> list[list[Stored]]:
    """Rows from the sheet's first, so that their numbers are Excel's."""
    try:
        markup = _sheet_markup(data, file)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))

        def load(name: str) -> CalamineSheet:
            _check_extent(markup.get(name, b""), file, name)
            return book.get_sheet_by_name(name)

        if options.sheet is None:
            ignored = set(map(label_key, options.ignore_sheets))
            shown = [name for name in _visible(book) if label_key(name) not in ignored]
            name = _sheet_for(ledger.name, shown, load, file)
            if len(book.sheet_names) > 1:
                notes.append(f"read the sheet '{name}'.")
        else:
            name = _find_sheet(book.sheet_names, options.sheet, file)
        ledger.among_sheets = len(book.sheet_names) > 1
        chosen, ledger.sheet = load(name), name
        rows = chosen.to_python(skip_empty_area=False)
        _fill_merged_labels(rows, chosen.merged_cell_ranges or [])
    except InputError:
        raise
    except (CalamineError, *_UNPACKING_ERRORS):
        raise InputError(_DAMAGED, file) from None
    _restore_errors(rows, markup.get(name, b""))
    return rows


def _visible(book: CalamineWorkbook) -> list[str]:
    return [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]


def _sheet_for(
    table: str, shown: list[str], load: Callable[[str], CalamineSheet], file: str
) -> str:
    """The sheet that is named for the table, or else the only one that could hold it."""
    names = [name for name in shown if column_key(name) == column_key(table)]
    if not names and len(names := shown) > 1:
        tops = {name: load(name).to_python(nrows=_TOP) for name in names}
        names = [name for name, top in tops.items() if top]
        names = [name for name in names if _may_be_table(tops[name])] or names
        names = [name for name in names if not is_about(name)] or names
        unclaimed = [name for name in names if not table_named(name)] * (table == "harvest")
        names = [name for name in names if table_named(name) == table] or unclaimed or names
    if len(names) > 1:
        cause = (
            f"has several sheets ({listing(names)}). Choose one with the 'sheet' option, "
            f"or call it '{table}'."
        )
        choices = (Choice(f"it is '{name}'", {"sheet": name}) for name in names)
        raise offering(InputError(cause, file), *choices)
    if not names:
        raise InputError("is empty.", file)
    return names[0]


def sheets_with_tables(path: PathLike) -> list[str]:
    """The sheets that hold more than headings or prose; none, unless this is a workbook."""
    try:
        with open(path, "rb") as file:
            if not is_workbook(file.read(4)):
                return []
        data = read_bytes(path)
        markup = _sheet_markup(data, str(path))
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [name for name in _visible(book) if not is_about(name)]
        return [name for name in names if _holds_table(book, markup.get(name, b""), name)]
    except (CalamineError, *_UNPACKING_ERRORS):
        return []  # Whoever reads the file will say what is wrong with it.


def _holds_table(book: CalamineWorkbook, markup: bytes, name: str) -> bool:
    try:
        _check_extent(markup, "", name)
    except InputError:
        return True
    top = book.get_sheet_by_name(name).to_python(nrows=_TOP)
    # A table of areas may have one column.
    return _may_be_table(top) or (bool(table_named(name)) and len(top) > 1)


def _may_be_table(top: list[list[Stored]]) -> bool:
    """A read-me sheet has hardly any rows of two cells or more."""
    return sum(len(row) - row.count("") > 1 for row in top) > 1


def _find_sheet(names: list[str], sheet: str | int, file: str) -> str:
    wanted = str(sheet)
    for name in sorted(names, key=lambda name: name != wanted):
        if name.strip().casefold() == wanted.strip().casefold():
            return name
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise InputError(f"has no sheet '{wanted}'. {suggest(wanted, names)}", file)


def _sheet_markup(data: bytes, file: str) -> dict[str, bytes]:
    """The XML of each sheet of an .xlsx file; nothing for the other kinds of workbook."""
    if not data.startswith(b"PK"):
        return {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB. "
                "Save the sheet as CSV.",
                file,
            )
        try:
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
            targets = {link.get("Id"): link.get("Target", "") for link in links}
            markup = {}
            for sheet in book.iterfind(".//{*}sheet"):
                target = targets[next(v for k, v in sheet.items() if k.endswith("}id"))]
                part = target[1:] if target.startswith("/") else f"xl/{target}"
                markup[sheet.get("name", "")] = archive.read(part)
        except (KeyError, StopIteration):
            return {}
    return markup


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _check_extent(markup: bytes, file: str, name: str) -> None:
    """One stray cell in a far corner would make the library fill the whole rectangle."""
    stated = re.search(rb'<dimension ref="\w+:([A-Z]{1,3})(\d+)"', markup[:5000])
    if stated and _column_number(stated[1]) * int(stated[2]) <= MAX_SHEET_CELLS:
        return
    # The stated extent counts cells that are only formatted, so measure the filled ones.
    letters, height = set(), 0
    for cell in _FAR_CELL.finditer(markup):
        letters.add(cell[1])
        height = max(height, int(cell[2]))
    width = max(map(_column_number, letters), default=0)
    if width * height > MAX_SHEET_CELLS:
        raise InputError(
            f"the sheet '{name}' spans {height:,} rows and {width:,} columns, beyond the limit of "
            f"{MAX_SHEET_CELLS:,} cells. Clear any stray cells, or save it as CSV.",
            file,
        )


def _fill_merged_labels(
    rows: list[list[Stored]], merged: list[tuple[tuple[int, int], tuple[int, int]]]
) -> None:
    """A year, region or sex merged down several rows belongs to each. A merged count does not."""
    labels = {
        place
        for row in rows[:_TOP]
        for place, cell in enumerate(row)
        if isinstance(cell, str) and column_key(cell) in _LABELS
    }
    for (top, left), (bottom, right) in merged:
        if left == right and left in labels:
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]


def _restore_errors(rows: list[list[Stored]], markup: bytes) -> None:
    if b't="e"' not in markup and b"<f" not in markup:
        return
    for cell in _UNUSABLE_CELL.finditer(markup):
        row, column = int(cell[2]) - 1, _column_number(cell[1]) - 1
        rows.extend([] for _ in range(row + 1 - len(rows)))
        rows[row].extend([""] * (column + 1 - len(rows[row])))
        rows[row][column] = (cell[3] or b"#formula never calculated").decode("utf-8", "replace")
