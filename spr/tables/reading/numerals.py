"""Numbers as people write them: decimal commas, thousands separators, exponents."""

import re
import unicodedata
from collections.abc import Iterable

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


def is_number(text: str) -> bool:
    """Whether `text` is a number with either decimal mark."""
    return to_number(text, ".") is not None or to_number(text, ",") is not None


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
