"""An estimate's standard error, from a column of its own, a CV, or confidence limits."""

import re
from collections.abc import Iterator
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from spr.tables.reading.questions import Choice
from spr.tables.reading.raw_table import is_filled
from spr.tables.reading.table import Table
from spr.tables.words.text import bare_key, column_key, listing, show

_SE = ("standard error", "std error", "std err", "stderr", "sd")
_NUMBER = re.compile(r"\d*\.?\d+")
_FILLER = re.compile(r"confidence|credible|conf|interval|limits?|bounds?|percent|pct|[%()\[\]]")
_INTERVAL = "(?:ci|cl|cri)?"
# What is left of a heading without its filler and its number.
_HEADINGS = {
    "se": "|".join(map(column_key, ("se", *_SE))),
    "cv": "cv|coefficientofvariation|rse",
    "lower": f"{_INTERVAL}(lower|low|lo|lwr|ll|lb|l){_INTERVAL}",
    "upper": f"{_INTERVAL}(upper|up|high|hi|upr|ul|ub|u){_INTERVAL}",
}
# Alone, these could as well be the day's temperatures.
_TOO_SHORT = {"low", "lo", "l", "up", "high", "hi", "u"}
_USUAL_CONFIDENCE = 95.0
_RANGE = re.compile(r"[(\[]?([\d.,]+%?) ?(?:[-\u2013\u2014;]|to|, ) ?([\d.,]+%?)[)\]]?")
# No survey of animals is less precise than the first, or more precise than the second.
LARGEST_CV, _SMALLEST_CV = 2.0, 0.005


class ErrorColumns(NamedTuple):
    """The columns that say how uncertain one column of estimates is."""

    se: str | None
    cv: str | None
    lower: str | None
    upper: str | None


def find_errors(table: Table, estimate: str, *, alone: bool = True) -> ErrorColumns:
    """Unless the `estimate` column is `alone`, their headings must include its own."""
    se = table.find("se", *_SE) if alone else None
    if se and (is_filled(table, se) >= is_filled(table, estimate)).all():
        return ErrorColumns(se, None, None, None)
    found: dict[str, list[str]] = {kind: [] for kind in _HEADINGS}
    for column in table.columns:
        for kind in {_kind(key) for key in _remainders(column, estimate, alone)} - {""}:
            found[kind] += [column] * (not table.is_empty(column))
    found["se"] = [se] if se else found["se"]
    if not (found["lower"] or found["upper"]):
        found |= _split_interval(table, estimate, alone)
    for kind, columns in found.items():
        if len(columns) > 1:
            cause = f"the columns {listing(columns)} could each be the {kind} of '{estimate}'."
            raise table.error(f"{cause} Leave out all but one with 'ignore'.")
    if len(limits := found["lower"] + found["upper"]) == 1:
        raise table.error("this is one confidence limit, and both are needed.", column=limits[0])
    return ErrorColumns(*(columns[0] if columns else None for columns in found.values()))


def _split_interval(table: Table, estimate: str, alone: bool) -> dict[str, list[str]]:
    """Make two columns of one such as '90% CI', whose cells are as 30-40."""
    for column in table.columns:
        keys = _remainders(column, estimate, alone)
        if not any(_is_interval(key) for key in keys) or table.is_empty(column):
            continue
        texts = [show(cell) for cell in table.cells[column]]
        spans = [_RANGE.fullmatch(text) for text in texts]
        if not any(spans):
            continue
        wrong = is_filled(table, column) & np.array([span is None for span in spans])
        table.refuse(wrong, "{} is not an interval such as 30-40.", column)
        names = {side: f"{column} {side}" for side in ("lower", "upper")}
        for place, name in enumerate(names.values(), start=1):
            table.cells[name] = np.array([span and span[place] for span in spans], dtype=object)
            table.headings = {**table.headings, name: table.heading(column)}
        table.read_as(column, "the confidence limits")
        del table.cells[column]
        return {side: [name] for side, name in names.items()}
    return {}


def _is_interval(key: str) -> bool:
    words = _NUMBER.sub("", _FILLER.sub("", key))
    return words in ("ci", "cl", "cri") or (not words and bool(re.search("interval|limits", key)))


def _remainders(column: str, estimate: str, alone: bool) -> Iterator[str]:
    """A heading such as 'Abundance LCL' without the estimate's own."""
    key, own = column_key(column), bare_key(estimate)
    yield from [key] * alone
    if column != estimate:
        yield from {key.removeprefix(own), key.removesuffix(own)} - {key}


def _percentile(key: str) -> float | None:
    """2.5 for '2.5%', 'X2.5', 'q2.5', 'q025' or 'q0.025'."""
    if not (found := re.search(r"[qx](\d*\.?\d+)%?$|(\d*\.?\d+)%$", key)):
        return None
    digits = found[1] or found[2]
    if found[0][0] != "q" or found[0][-1] == "%":
        return float(digits)
    if re.fullmatch(r"\d{3}", digits) and digits != "100":
        return float(digits) / 10
    return float(_in_percent(float(digits)))


def _kind(key: str) -> str:
    if re.fullmatch(r"[qx][\d.]+%?|[\d.]+%", key):
        share = _percentile(key) or 50
        return "" if share == 50 or share >= 100 else "lower" if share < 50 else "upper"
    words = _NUMBER.sub("", _FILLER.sub("", key))
    kinds = (kind for kind, pattern in _HEADINGS.items() if re.fullmatch(pattern, words))
    return "" if key in _TOO_SHORT else next(kinds, "")


def standard_errors(
    table: Table, columns: ErrorColumns, estimates: np.ndarray, *, rate: bool, required: bool
) -> np.ndarray:
    """Each row's own standard error, or else that of its CV, or else that of its limits."""
    given = [column for column in columns if column]
    if required and not given:
        raise table.error(
            f"there is no 'se' column among {listing(table.columns, most=20)}, nor a 'cv', nor "
            "'lower' and 'upper' confidence limits. Rename them, or say which they are with the "
            "'columns' option."
        )
    se = np.full(len(table), np.nan)
    if columns.se:
        se = table.numbers(columns.se, minimum=0, percent=rate)
        table.refuse(se == 0, "a standard error must be more than 0.", columns.se)
        doubt_size(table, columns.se, se, estimates, rate)
    if columns.cv:
        se = np.where(np.isnan(se), _cv(table, columns.cv) * estimates, se)
        table.refuse(se == 0, "an estimate and its CV must both be more than 0.", columns.cv)
    if columns.lower and columns.upper and (wanted := np.isnan(se) & ~np.isnan(estimates)).any():
        limits = _from_limits(table, columns.lower, columns.upper, estimates, rate)
        se = np.where(wanted, limits, se)
    if required:
        table.refuse(np.isnan(se) & ~np.isnan(estimates), "a number is needed here.", given[0])
    return se


def doubt_size(
    table: Table, column: str, se: np.ndarray, estimates: np.ndarray, rate: bool
) -> None:
    """An error that does not fit its estimate is a variance, a CV, or that of another column."""
    if rate:
        # No quantity between 0 and 1 can vary more than this.
        large = (se**2 > estimates * (1 - estimates)) & (estimates % 1 > 0)
    else:
        large = (se > LARGEST_CV * estimates) & (estimates > 0)
    if large.any():
        doubt = (
            f"a standard error of {se[large][0]:g} is too large for an estimate of "
            f"{estimates[large][0]:g}, which then has hardly any weight. It must be in the "
            "estimate's units, and not a variance."
        )
        table.warn(table.error(doubt, large.argmax(), column))
    given = ~np.isnan(se + estimates) & (table.heading(column) not in table.options.scale)
    if not rate and given.any() and ((se < _SMALLEST_CV * estimates) & (se < 100))[given].all():
        doubt = (
            f"a standard error of {se[given][0]:g} makes an estimate of {estimates[given][0]:g} "
            "all but exact."
        )
        heading = table.heading(column)
        name = "cv" if se[given].max() < 1 else "cv (%)"
        table.warn(
            table.error(doubt, given.argmax(), column),
            Choice(f"it is a {name.upper()}", {"columns": {name: heading}}),
            Choice("it is that small", {"scale": {heading: 1}}),
        )


def _has_percent_sign(table: Table, column: str) -> np.ndarray:
    """For each row."""
    return np.array(["%" in show(cell) for cell in table.cells[column]])


def refuse_unsigned(table: Table, estimate: str, error: str, values: np.ndarray) -> None:
    """Beside an estimate of 40%, an error of 5 could mean either 5% or 500%."""
    unsigned = _has_percent_sign(table, estimate) & ~_has_percent_sign(table, error) & (values > 0)
    table.refuse(unsigned, "{} needs a % sign, as the estimate has one.", error)


def _cv(table: Table, column: str) -> np.ndarray:
    cv, signed = table.numbers(column, minimum=0, percent=True), _has_percent_sign(table, column)
    if re.search("%|percent|pct", column, re.IGNORECASE):
        table.note(f"took standard errors from '{column}', as CVs in percent.")
        return np.where(signed, cv, cv / 100)
    cause = "{} is too large for a CV. Write a proportion, such as 0.15, or add the % sign."
    table.refuse((cv > 1) & ~signed, cause, column)
    table.note(f"took standard errors from the CVs in '{column}'.")
    return cv


def _from_limits(
    table: Table, low: str, high: str, estimates: np.ndarray, rate: bool
) -> np.ndarray:
    lower, upper = (table.numbers(column, percent=rate) for column in (low, high))
    table.refuse(np.isnan(lower) & ~np.isnan(upper), "the lower limit is needed too.", low)
    table.refuse(np.isnan(upper) & ~np.isnan(lower), "the upper limit is needed too.", high)
    table.refuse(lower > estimates, "the lower limit {} is above the estimate.", low)
    table.refuse(upper < estimates, "the upper limit {} is below the estimate.", high)
    table.refuse(lower == upper, "the limits must differ.", high)
    # A limit that was cut off at 0 or 1 says nothing, so the other side stands for both.
    cut_low, cut_high = lower == 0, (upper == 1) & rate
    reach = np.select(
        [cut_low & ~cut_high, cut_high & ~cut_low],
        [upper - estimates, estimates - lower],
        (upper - lower) / 2,
    )
    table.refuse(reach == 0, "the limits must lie on both sides of the estimate.", high)
    quantile = np.vectorize(NormalDist().inv_cdf)
    return reach / quantile(0.5 + _confidence(table, low, high, ~np.isnan(reach)) / 200)


def _confidence(table: Table, low: str, high: str, needed: np.ndarray) -> np.ndarray | float:
    """The limits' confidence in percent, from a column or from their headings."""
    if column := table.find("confidence", "level", "confidence level", "conf level", "ci level"):
        percent = np.where(
            needed, _in_percent(table.numbers(column, percent=True)), _USUAL_CONFIDENCE
        )
        cause = "a confidence level, such as 90 or 95, is needed here."
        table.refuse(~((percent >= 50) & (percent < 100)), cause, column)
        return percent
    first, second = (_stated_percent(column) for column in (low, high))
    if first is None and second is None:
        cause = (
            f"read '{low}' and '{high}' as {_USUAL_CONFIDENCE:g}% limits. If they are not, put the "
            "level in their headings, as 'lower90', or in a 'confidence' column."
        )
        table.warn(table.error(cause, column=low))
        return _USUAL_CONFIDENCE
    first, second = first or second or 0, second or first or 0
    percentiles = first < second and np.isclose(first + second, 100)
    stated = second - first if percentiles else first
    if not ((percentiles or first == second) and 50 <= stated < 100):
        raise table.error(f"this and '{high}' do not name one confidence level.", column=low)
    table.note(f"took standard errors from '{low}' and '{high}', as {stated:g}% limits.")
    return stated


def _stated_percent(heading: str) -> float | None:
    if percentile := _percentile(column_key(heading)):
        return percentile
    # In 'calves per 100 cows', the number is no confidence level.
    numbers = [float(n) for n in _NUMBER.findall(column_key(heading)) if float(n) < 100]
    if not numbers:
        return None
    return numbers[-1] if "%" in heading else float(_in_percent(numbers[-1]))


def _in_percent(share: np.ndarray | float) -> np.ndarray:
    return np.where(share < 1, 100 * share, share)
