"""Weather variables and their effects in plain words."""

import calendar
import re
from collections.abc import Iterable
from typing import NamedTuple

from spr.production._weather.candidates import MAST
from spr.production._weather.variables import MONTHS, VARIABLE
from spr.report.answers import rounded


class _Element(NamedTuple):
    name: str
    meaning: str
    step: float  # A change of a size that happens, in the variable's units.
    change: str


_ELEMENTS = {
    "HD": _Element(
        "cold",
        "heating degree days: how far each day's mean is below 65 \u00b0F, summed over the month",
        100,
        "A colder {}, by 100 degree days,",
    ),
    "DP": _Element(
        "rain", "precipitation less its normal, in inches", 1, "An inch more rain in {}"
    ),
    "Temp": _Element("warmth", "mean temperature, in \u00b0F", 1, "A warmer {}, by 1 \u00b0F,"),
    "PDSI": _Element(
        "wetness",
        "Palmer's drought severity index, which is lower in drought",
        1,
        "A wetter {}, by one point of the drought index,",
    ),
    "ZNDX": _Element(
        "moisture",
        "Palmer's Z index of the month's moisture, which is lower in drought",
        1,
        "A moister {}, by one point of the Z index,",
    ),
}
_Z = 1.96


def _month(code: str) -> str:
    return calendar.month_name[MONTHS.index(code) + 1]


def in_words(text: str) -> str:
    """A text with each variable's code, such as AprHD, written as "April cold"."""
    return VARIABLE.sub(lambda code: f"{_month(code[1])} {_ELEMENTS[code[2]].name}", text)


def variable_key(variables: Iterable[str]) -> dict[str, str]:
    """The code and the units of each variable that spr knows."""
    found = {}
    for name in variables:
        if code := VARIABLE.fullmatch(name):
            found[f"{in_words(name)} ({name})"] = _ELEMENTS[code[2]].meaning
        elif name == MAST:
            found[name] = "the index of the previous fall's crop of acorns and nuts"
    return found


def effect(variable: str, slope: float, se: float, response: str) -> str:
    """One slope as a sentence with its direction and units."""
    step, change = 1.0, f"One unit more of {variable}"
    if code := VARIABLE.fullmatch(variable):
        element = _ELEMENTS[code[2]]
        step, change = element.step, element.change.format(_month(code[1]))
    size, reach = abs(slope) * step, _Z * se * step
    amount, margin = rounded(size, size - reach, size + reach), rounded(reach, 0, 4 * reach)
    return (
        f"{change} goes with a {'fall' if slope < 0 else 'rise'} of {amount} in "
        f"{index_name(response)}, give or take {margin}."
    )


def index_name(response: str) -> str:
    return re.sub(r"_+", " ", response)
