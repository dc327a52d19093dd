"""Write files whole or not at all, never over an input, and keep users' text as text."""

import csv
import hashlib
import io
import math
import numbers
import os
import re
import secrets
import signal
import threading
import time
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spr._core.errors import InputError

if TYPE_CHECKING:
    from xlsxwriter.worksheet import Worksheet

PathLike = str | os.PathLike[str]

# What a spreadsheet takes for the start of a formula, with the full-width forms.
FORMULA_START = "=+-@\uff1d\uff0b\uff0d\uff20"
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)
_RETRY_SECONDS = (0.05, 0.1, 0.3)
_EXCEL_ROWS, _EXCEL_COLUMNS = 1_048_576, 16_384


def sha256(path: PathLike) -> str:
    """The SHA-256 checksum of a file, in hexadecimal."""
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.", str(path)) from None


def refuse_overwrite(path: PathLike, inputs: Iterable[PathLike]) -> None:
    """Raise InputError if `path` is one of `inputs`, under any name or through any link."""
    for source in inputs:
        try:
            same = os.path.samefile(path, source)
        except OSError:
            continue
        if same:
            raise InputError(
                f"writing here would overwrite the input '{source}'. Choose another output.",
                str(path),
            )


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C, and a request to terminate, until this short block has ended."""
    if threading.current_thread() is not threading.main_thread():
        yield  # Python interrupts only the main thread.
        return
    # A handler that Python did not install shows as None, and could not be put back.
    handlers = {kind: signal.getsignal(kind) for kind in (signal.SIGTERM, signal.SIGINT)}
    handlers = {kind: handler for kind, handler in handlers.items() if handler is not None}
    received: list[int] = []
    try:
        for kind in handlers:
            signal.signal(kind, lambda number, _: received.append(number))
        yield
    finally:
        for kind, handler in handlers.items():
            signal.signal(kind, handler)
        for number in dict.fromkeys(received):
            signal.raise_signal(number)


def replace_file(source: Path, target: Path) -> None:
    """`os.replace`, tried a few times, as on Windows a virus scanner briefly locks new files."""
    for pause in _RETRY_SECONDS:
        try:
            return os.replace(source, target)
        except PermissionError:
            time.sleep(pause)
    os.replace(source, target)


def write_bytes(path: PathLike, data: bytes, *, inputs: Iterable[PathLike] = ()) -> Path:
    """Write `data` atomically, making the folder if need be, unless `path` is among `inputs`."""
    target = Path(path)
    draft = target.parent / f".spr-{secrets.token_hex(8)}.tmp"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        # Only now, since 'new/../input.csv' names nothing until the folder exists.
        refuse_overwrite(target, inputs)
        if target.exists() and not target.is_file():
            raise InputError("cannot be written: it is a folder or a device.", str(path))
        try:
            with open(draft, "xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                draft.chmod(target.stat().st_mode & 0o777)  # a private file stays private
            replace_file(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        locked = isinstance(error, PermissionError) and os.path.isfile(target)
        hint = " If it is open in another program, close it." if locked else ""
        raise InputError(f"cannot be written: {error.strerror}.{hint}", str(path)) from None
    return target


def write_text(path: PathLike, text: str, *, inputs: Iterable[PathLike] = ()) -> Path:
    """`write_bytes` for text, in UTF-8."""
    return write_bytes(path, text.encode("utf-8", "replace"), inputs=inputs)


def csv_text(frame: pd.DataFrame) -> str:
    """A table as CSV, without its index. Missing is blank; text can never be a formula."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(_csv_cell(str(name)) for name in frame.columns)
    writer.writerows(map(_csv_cell, row) for row in frame.itertuples(index=False, name=None))
    return out.getvalue()


def write_csv(path: PathLike, frame: pd.DataFrame, *, inputs: Iterable[PathLike] = ()) -> Path:
    """Write `csv_text(frame)` atomically."""
    return write_text(path, csv_text(frame), inputs=inputs)


def _is_missing(value: Any) -> bool:
    return value is None or value is pd.NA or value is pd.NaT or value != value


def _csv_cell(value: Any) -> str:
    if isinstance(value, float | np.floating):
        if math.isnan(value):
            return ""
        return str(int(value)) if value.is_integer() and -1e15 < value < 1e15 else str(value)
    if isinstance(value, numbers.Real):
        return str(value)
    if _is_missing(value):
        return ""
    text = str(value).replace("\r\n", "\n").replace("\r", "\n")
    risky = text.lstrip().startswith(tuple(FORMULA_START)) and not _PLAIN_NUMBER.fullmatch(text)
    return "'" + text if risky else text


def fits_excel(frame: pd.DataFrame) -> bool:
    """Whether a table and its heading fit on one worksheet."""
    return len(frame) < _EXCEL_ROWS and frame.shape[1] <= _EXCEL_COLUMNS


def write_workbook(
    path: PathLike, sheets: Mapping[str, pd.DataFrame], *, inputs: Iterable[PathLike] = ()
) -> Path:
    """Write one Excel sheet for each table. Text is stored as text, never as a formula or link."""
    import xlsxwriter

    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True}) as book:
        # A fixed date, so that the same results give the same bytes.
        book.set_properties({"created": datetime(2000, 1, 1)})
        bold = book.add_format({"bold": True, "bottom": 1})
        titles = (re.sub(r"[\[\]:*?/\\'\x00-\x1f]", "_", name).strip() for name in sheets)
        for title, frame in zip(_distinct(titles, "sheet", 31), sheets.values(), strict=True):
            if not fits_excel(frame):
                raise InputError(f"the table '{title}' is too large for Excel.", str(path))
            sheet = book.add_worksheet(title)
            sheet.freeze_panes(1, 0)
            for column, (name, values) in enumerate(frame.items()):
                sheet.write_string(0, column, str(name), bold)
                width = len(str(name))
                for row, value in enumerate(values.tolist(), start=1):
                    width = max(width, _write_cell(sheet, row, column, value))
                sheet.set_column(column, column, min(max(width, 10), 60) + 2)
    return write_bytes(path, out.getvalue(), inputs=inputs)


def _write_cell(sheet: "Worksheet", row: int, column: int, value: Any) -> int:
    """Write one cell, and return the width that its text needs."""
    if _is_missing(value):
        return 0
    if isinstance(value, bool | np.bool_):
        sheet.write_boolean(row, column, bool(value))
    elif isinstance(value, numbers.Real) and math.isfinite(value):
        sheet.write_number(row, column, value)
    else:
        text = str(value)
        # XlsxWriter copies a string of this shape into the file as raw rich-text markup.
        sheet.write_string(row, column, " " + text if text.startswith("<r>") else text)
        return len(text)
    return 0


def safe_names(names: Iterable[str]) -> dict[str, str]:
    """A file-name stem for each name: ASCII, no folders, and distinct even if case is ignored."""
    originals = list(dict.fromkeys(names))
    stems = []
    for name in originals:
        plain = unicodedata.normalize("NFKD", str(name)).encode("ascii", "ignore").decode()
        stem = re.sub(r"[^A-Za-z0-9_]+", "-", plain).strip("-")
        stems.append(stem + "_" if _WINDOWS_DEVICE.fullmatch(stem) else stem)
    return dict(zip(originals, _distinct(stems, "region", 60), strict=True))


def _distinct(names: Iterable[str], fallback: str, length: int) -> list[str]:
    taken: set[str] = set()
    result = []
    for name in names:
        stem = candidate = (name or fallback)[:length]
        copy = 1
        while candidate.casefold() in taken:
            copy += 1
            candidate = f"{stem[: length - len(str(copy)) - 1]}-{copy}"
        taken.add(candidate.casefold())
        result.append(candidate)
    return result
