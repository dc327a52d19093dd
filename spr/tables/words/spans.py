"""Labels for several years of age at once: '3-5', a '2+' beside older ages, 'unknown adult'."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from spr.tables.words.ages import is_ahy, match_age
from spr.tables.words.vocabulary import ADULT, SUBADULT, YEARLING, YOUNG, Meaning, meaning

_BAND = re.compile(r"(?<![\d.])(\d{1,2}(?:\.\d)?) ?(?:-|\u2013|to) ?(\d{1,2}(?:\.\d)?)(?![\d./])")
# Unless a label says otherwise, adults are those past their second birthday.
_FIRST_ADULT = 2


class Years(NamedTuple):
    """The completed years of life that a label holds."""

    first: int
    last: float  # infinite where it is open


def lower_end(label: str) -> str:
    """'3 male' for '3-5 male'. Any other label is unchanged."""
    found = _BAND.search(label)
    if found is None or float(found[1]) >= float(found[2]):
        return label
    shorter = _BAND.sub(r"\1", label, count=1)
    return shorter if meaning(shorter) else label


def grown(labels: Sequence[str], listed: Sequence[str]) -> list[str]:
    """Words such as cows and bulls, which mean adults where the only other ages are the young."""
    said = {label: meaning(lower_end(label)) or Meaning() for label in labels}
    ranks = {own.rank for own in said.values()} - {None}
    if YOUNG not in ranks or ranks - {YOUNG, YEARLING}:
        return []
    return [
        label
        for label, own in said.items()
        if own.sex and own.rank is None and not own.unknown and not match_age(label, listed)
        if not re.search(r"male|\b[mf]\b", label, re.IGNORECASE)
    ]


def years_of(labels: Sequence[str]) -> dict[str, Years]:
    """Those labels that are not simply one of the age classes, with the years that each holds."""
    said = {label: meaning(lower_end(label)) or Meaning() for label in labels}
    bands = {
        label: Years(int(float(found[1])), int(float(found[2])))
        for label in labels
        if lower_end(label) != label and (found := _BAND.search(label))
    }
    open_ended = {label: int(own.number or 0) for label, own in said.items() if own.plus}
    if _end_at_birthdays(list(bands.values()), set(open_ended.values())):
        bands = {label: Years(first, last - 1) for label, (first, last) in bands.items()}
    numbers = [int(own.number) for own in said.values() if own.number is not None]
    oldest = max([0, *numbers, *(band.last for band in bands.values())])
    top_is_open = oldest in open_ended.values()
    adults = {label: own for label, own in said.items() if own.rank == ADULT}
    has_yearlings = any(
        own.rank is not None and YOUNG < own.rank < SUBADULT for own in said.values()
    )

    found_years = dict(bands)
    for label, own in adults.items():
        others = top_is_open or not all(map(is_ahy, adults.values()))
        if is_ahy(own) and has_yearlings and others:
            found_years[label] = Years(1, math.inf)
        elif oldest >= _FIRST_ADULT and (top_is_open or own.unknown):
            found_years[label] = Years(_FIRST_ADULT, math.inf)
    for label, first in open_ended.items():
        if first < oldest:
            found_years[label] = Years(first, math.inf)
    return found_years


def _end_at_birthdays(bands: list[Years], open_ended: set[int]) -> bool:
    """Whether each band ends where another begins, as in 0-1, 1-2, 2+, and so lacks its end."""
    starts = {band.first for band in bands} | open_ended
    narrow = all(band.last == band.first + 1 for band in bands)
    return all(band.last in starts and (narrow or band.last + 1 not in starts) for band in bands)
