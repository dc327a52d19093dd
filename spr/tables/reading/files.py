"""From a file's bytes to rows of raw cells: encodings, delimiters and Excel sheets."""

import codecs
import csv
import io
import os
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from spr._core.errors import InputError
from spr._core.writing import PathLike
from spr.tables.reading.options import ReadOptions

MAX_FILE_BYTES = 250_000_000
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
# Western text has accents singly or in pairs, and never the bytes that Windows-1252 leaves out.
_NOT_WESTERN = re.compile(
    "[\udc81\udc8d\udc8f\udc90\udc9d]|[\udc80-\udcff][^\x00-\x7f]{2}|[^\x00-\x7f]{2}[\udc80-\udcff]"
)
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}


def read_bytes(path: PathLike) -> bytes:
    """The whole file, unless it is empty or beyond the limit."""
    name = os.fspath(path)
    try:
        with open(path, "rb") as file:
            too_large = os.fstat(file.fileno()).st_size > MAX_FILE_BYTES
            data = b"" if too_large else file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.", name) from None
    except ValueError:
        raise InputError("is not a usable file name.", repr(name)) from None
    if too_large or len(data) > MAX_FILE_BYTES:
        raise InputError(f"is larger than the limit of {MAX_FILE_BYTES // 10**6} MB.", name)
    if not data:
        raise InputError("is empty.", name)
    return data


def to_utf8(data: bytes, file: str, encoding: str | None, notes: list[str]) -> bytes:
    """Text in any encoding as UTF-8 without a byte-order mark."""
    encoding = next((name for mark, name in _BOMS if data.startswith(mark)), encoding)
    start = data[:400]
    if encoding is None and start.count(0) > len(start) / 4:
        even, odd = start[::2].count(0), start[1::2].count(0)
        if min(even, odd) <= max(even, odd) / 10:
            encoding = "utf-16-le" if odd > even else "utf-16-be"
    if encoding is None and (
        start.startswith((b"%PDF", b"\x1f\x8b", b"\x89PNG"))
        or len(re.findall(rb"[\x01-\x08\x0e-\x19]", start)) > len(start) / 50
    ):
        raise InputError("is not a CSV, TSV or Excel file.", file)
    if encoding is None and data.isascii():
        return data
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError:
        if encoding not in (None, "utf-8"):
            raise InputError(
                f"is not {encoding} text. Check the 'encoding' option.", file
            ) from None
        text = _western(data.decode("utf-8", "surrogateescape"), file)
        notes.append("not all UTF-8, so read as Windows-1252. If names look wrong, set 'encoding'.")
    return text.removeprefix("\ufeff").encode("utf-8", "replace")


def _western(text: str, file: str) -> str:
    if foreign := _NOT_WESTERN.search(text):
        row = 1 + max(text.count(end, 0, foreign.start()) for end in "\r\n")
        raise InputError(
            "the text is neither UTF-8 nor Western European. Save the file as UTF-8, or name its "
            "code page with the 'encoding' option, such as cp1251.",
            file,
            row,
        )
    return _NOT_UTF8.sub(lambda byte: _WINDOWS_1252[ord(byte[0])], text)


def text_rows(
    data: bytes, file: str, options: ReadOptions, notes: list[str]
) -> tuple[Iterator[list[str]], str]:
    """The rows of a delimited text file, blank ones included, and its delimiter."""
    data = to_utf8(data, file, options.encoding, notes)
    start = data[:200_000].decode("utf-8", "ignore")
    if re.match(r"\s*<(!doctype|html|\?xml|table)", start, re.IGNORECASE):
        raise InputError("is a web page or XML. Open it and save it as CSV or .xlsx.", file)
    declared = re.match(r'"?sep=([^"\r\n])"?[\r\n]', start, re.IGNORECASE)
    delimiter = options.delimiter or (declared[1] if declared else _find_delimiter(start))

    def rows() -> Iterator[list[str]]:
        lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
        # Strict, or a stray quote mark would swallow the rows after it.
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
        number = 0
        try:
            for number, row in enumerate(reader, start=1):
                yield [] if declared and number == 1 else row
        except csv.Error:
            raise InputError(
                "a quote mark is not closed, or has text after it, or a cell is far too long.",
                file,
                number + 1,
            ) from None
        if reader.line_num > number:
            notes.append(
                f"its {reader.line_num:,} lines make {number:,} rows, "
                "because some quoted cells hold line breaks."
            )

    return rows(), delimiter


def _find_delimiter(start: str) -> str:
    """The mark that splits most rows alike. A comma loses ties, as numbers can hold commas."""

    def agreeing_rows(mark: str) -> int:
        reader = csv.reader(io.StringIO(start, newline=""), delimiter=mark, skipinitialspace=True)
        widths: Counter[int] = Counter()
        try:
            widths.update(len(row) for row in islice(reader, 200) if len(row) > 1)
        except csv.Error:
            return 0
        return max(widths.values(), default=0)

    scores = {mark: agreeing_rows(mark) for mark in "\t;|,"}
    return max(scores, key=scores.__getitem__) if any(scores.values()) else ","
