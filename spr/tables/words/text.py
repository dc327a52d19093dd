"""Single cells: their text and numbers, when two spellings are the same, and how to show them."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from difflib import get_close_matches
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from spr._core.writing import FORMULA_START

# A value as a text file or a workbook gives it.
Stored = int | float | str | bool | time | date | datetime | timedelta
# A number that the source stored as one, tidied text, or None for a blank.
Cell = float | str | None

MISSING_WORDS = frozenset({"na", "n/a", "#n/a", "nan", "null", "<na>", "."})
DASHES = frozenset({"-", "--", "\u2013", "\u2014"})
YES_OR_NO = {
    **dict.fromkeys(["true", "t", "yes", "y", "1"], True),
    **dict.fromkeys(["false", "f", "no", "n", "0"], False),
}
_INVISIBLE = re.compile(
    r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f\xad\u200b\u200e\u200f"
    r"\u202a-\u202e\u2066-\u2069\ufeff\ud800-\udfff]"
)
_SEPARATORS = re.compile(r"(?<!\d)[\s_./:-]+|[\s_./:-]+(?!\d)")
_EXPONENT = r"(?:[eE][+-]?\d{1,3})?"
_GRAMMAR = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}([{other} '])\d{{3}}(?:\1\d{{3}})*)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+){_EXPONENT}",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2019": "'"})
_CODE = re.compile(r"-?(99+(\.9+)?|9\.99+|99+8|888+|777+|3276[78])|-[19]")


def tidy(text: str) -> str | None:
    """Without stray spaces, invisible characters or the quote mark that disarms a formula."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    text = " ".join(text.split())
    if text[:1] == "'" and text[1:2] and text[1] in FORMULA_START:
        return text[1:]
    return text or None


def to_cell(value: Any) -> Cell:
    """Whatever a spreadsheet or DataFrame holds, as a Cell."""
    if isinstance(value, str):
        return tidy(value)
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, int | float | np.integer | np.floating):
        return None if value != value else float(value)
    if isinstance(value, date):
        return value.isoformat()[:10]
    return tidy(str(value))


def show(cell: Cell) -> str:
    """A cell as its user sees it: 4, not 4.0."""
    if cell is None or cell != cell:
        return ""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def to_number(text: str, mark: str) -> float | None:
    """The value of `text` when `mark` is the decimal mark; None if it is then no number."""
    if not text.isascii():
        # Full-width digits are digits, but a superscript is a footnote mark.
        if any(unicodedata.category(letter) == "No" for letter in text):
            return None
        text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)
    elif text.isdigit():
        return float(text)
    match = _GRAMMAR[mark].fullmatch(text)
    if match is None:
        return None
    return float((text.replace(match[1], "") if match[1] else text).replace(mark, "."))


def any_number(text: str) -> float | None:
    """`to_number` with a decimal point, or else with a decimal comma."""
    number = to_number(text, ".")
    return to_number(text, ",") if number is None else number


def is_number(text: str) -> bool:
    return any_number(text) is not None


def marks_shown(texts: Iterable[str]) -> tuple[set[str], list[str]]:
    """The decimal marks that these texts prove, and the texts, like 1,234, that fit both."""
    proven, ambiguous = set(), []
    for text in texts:
        point, comma = to_number(text, "."), to_number(text, ",")
        if point == comma:
            continue
        if point is None or comma is None:
            proven.add("." if comma is None else ",")
        else:
            ambiguous.append(text)
    return proven, ambiguous


def is_code(cell: Cell) -> bool:
    """Whether this is a number that people use for missing, such as -999 or 99.9."""
    return bool(_CODE.fullmatch(re.sub(r"\.0*$", "", show(cell))))


@lru_cache(maxsize=4096)
def column_key(name: str) -> str:
    """'Kill Date', 'KillDate' and 'kill_date' are one column; '1.5' and '15' are not."""
    return _SEPARATORS.sub("", unicodedata.normalize("NFKC", name).casefold())


@lru_cache(maxsize=4096)
def bare_key(name: str) -> str:
    """The `column_key` without the unit, as in 'Effort (days)'."""
    return column_key(re.sub(r"[(\[][^(\[]*[)\]]$", "", name))


@lru_cache(maxsize=8192)
def label_key(label: str) -> str:
    """'York' and 'YORK.' are one label, and so are '7', '07' and '7.0'."""
    key = " ".join(unicodedata.normalize("NFKC", label).casefold().split())
    whole = re.fullmatch(r"0*(\d+)(?:\.0+)?", key)
    return whole[1] if whole else key.rstrip(".") or key


def natural_order(label: str) -> tuple[list[int | str], str]:
    """A sort key that puts 'Unit 2' before 'Unit 10'."""
    parts = re.split(r"([0-9]{1,30})", label.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], label


def listing(items: Iterable[str | int | None], *, most: int = 8, quote: bool = True) -> str:
    """The first few items, for a message."""
    every = [str(item) for item in items]
    shown = ", ".join(quoted(item) if quote else item for item in every[:most])
    return shown if len(every) <= most else f"{shown} and {len(every) - most:,} more"


def quoted(cell: Cell) -> str:
    """A cell in quotes, cut short if it is long."""
    text = show(cell)
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"


def nearest(word: str, known: Iterable[str]) -> str:
    """Like `suggest`, for users' own labels, of which there may be thousands."""
    choices = list(known)
    if close := get_close_matches(word, choices, n=1):
        return f"Did you mean {quoted(close[0])}?"
    return f"There are: {listing(choices, most=12)}."
