"""The parts of a report's first screen: numbers rounded to what is known, and a verdict."""

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple

from spr.report.formats import MISSING, number

Grade = Literal["good", "doubtful", "bad"]
SIGNS = {"good": "\u2713", "doubtful": "!", "bad": "\u2715"}


class Verdict(NamedTuple):
    """Whether to trust a result. Each grade has its own sign, so that colour is not needed."""

    grade: Grade
    title: str
    reason: str = ""


def with_care(warnings: int) -> Verdict:
    which = "warning" if warnings == 1 else f"{warnings:,} warnings"
    return Verdict("doubtful", "Use with care.", f"Read the {which} below.")


def rounded(value: float, lower: float, upper: float) -> str:
    """A value with only the digits that its interval supports, and at least two.

    The last digit kept is of the size of a quarter of the interval, about one standard error.
    """
    if not math.isfinite(value):
        return MISSING
    if value == 0 or abs(value) >= 1e12:
        return number(value)
    size = math.floor(math.log10(abs(value)))
    quarter = (upper - lower) / 4
    known = math.floor(math.log10(quarter)) if 0 < quarter < math.inf else size - 2
    place = min(max(known, size - 3), size - 1)
    return f"{round(value, -place):,.{max(-place, 0)}f}"


def count(value: float, lower: float, upper: float) -> str:
    """`rounded`, for animals, of which there are no fractions."""
    return f"{value:.0f}" if abs(value) < 10 else rounded(value, *_at_least_one(lower, upper))


def _at_least_one(lower: float, upper: float) -> tuple[float, float]:
    return (lower, upper) if upper - lower >= 4 else (0, 4)


def count_range(lower: float, upper: float) -> str:
    """An interval of animals, as "12,000 to 22,000"."""
    return f"{count(lower, lower, upper)} to {count(upper, lower, upper)}"


def chance(share: float) -> str:
    """A probability in whole percent; never 0% or 100%, since runs cannot show those."""
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"


def plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Iterable[object], most: int = 10) -> str:
    """Names as "A, B and C", or "A, B and 12 more"."""
    shown = [str(name) for name in names]
    if len(shown) > most + 1:
        shown[most:] = [f"{len(shown) - most} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
