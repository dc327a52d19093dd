"""The words in brackets after a heading, or under it: a scale is applied, and the rest asked of."""

import re

import numpy as np

from spr.tables.reading.questions import Choice, naming, offering
from spr.tables.reading.raw_table import ROW_FILTER, RawTable, sought_as
from spr.tables.words.names import is_key, words_of
from spr.tables.words.text import column_key, quoted

_BRACKETS = re.compile(r"[(\[]([^(\[]*)[)\]]$")
_SCALES = {
    r"thousands?|1[, ]?000'?s?|'?000'?s?|10\^3": 1e3,
    r"millions?|1[, ]?000[, ]?000'?s?|10\^6": 1e6,
    r"hundreds": 1e2,
}
_SIZE = re.compile(
    r"\b(thousands|millions|hundreds)\b|[x\u00d7] ?1,?000\b|^log\b"
    r"|(?<![\d,])(1,?)?000'?s\b|\('?(1,?)?000( [a-z]+)?\)"
)
_PERCENT = re.compile(r"%|per ?cent(age)?|pct")
_LOG = {"log", "ln", "logit", "logs", "logarithm"}
_ERRORS = {
    "se",
    "sd",
    "cv",
    "stderr",
    "error",
    "lower",
    "upper",
    "lcl",
    "ucl",
    "lci",
    "uci",
    "ci",
    "cl",
}
# Words that only say again what such a column holds, or how its cells are written.
_PLAIN = {
    *("n", "no", "number", "numbers", "count", "counts", "of", "in", "animals", "birds", "head"),
    *("individuals", "deer", "elk", "moose", "turkeys", "bears", "proportion", "probability"),
    *("year", "years", "yr", "yrs", "class", "code", "name", "id", "se", "y", "yes", "m", "f"),
    *("yyyy", "yy", "mm", "dd", "d", "true", "false", "0", "1", "wmu", "dmu", "gmu", "wmd"),
}
_UNITLESS = {"cv", "confidence", "level", "%"}
# As with effort, only their ups and downs are used, so their unit cannot matter.
_RELATIVE = ("index", "broods")


def unit_of(table: RawTable, column: str) -> str:
    """The words in brackets after the column's heading, and those in a row of units."""
    heading = table.heading(column)
    inside = _BRACKETS.search(heading)
    under = table.ledger.units.get(heading, "").strip("()[]")
    return " ".join(filter(None, [inside and inside[1], under])).strip().lower()


def scale_in(words: str) -> tuple[float, str]:
    """1000 and 'ha' for '1000 ha'. In 'per 1000 ha' the number is no scale."""
    for pattern, scale in _SCALES.items():
        found = re.search(rf"(?<![\w,.])(?:in |[x\u00d7*] ?)?(?:{pattern})(?![\w,]| ?\d)", words)
        if found and not re.search(r"(per|/) ?$", words[: found.start()]):
            return scale, (words[: found.start()] + words[found.end() :]).strip()
    return 1.0, words


def parts_of(unit: str) -> list[str]:
    """Its words, numbers and percent signs, each of which could change what a column means."""
    return [*words_of(unit.replace("\u00b2", "2")), *re.findall(r"\d+\+?|%", unit)]


def without_brackets(heading: str) -> str:
    return _BRACKETS.sub("", heading)


def changes_size(text: str) -> str:
    """The words, if any, by which a title or a label gives a scale, as 'thousands' does."""
    found = _SIZE.search(text.lower())
    return found[0] if found else ""


def is_error(heading: str) -> bool:
    """Whether the heading is that of a standard error, a CV or a confidence limit."""
    return bool(_ERRORS.intersection(words_of(heading)))


def _stated_scale(table: RawTable, column: str) -> float | None:
    names = {column_key(column), column_key(table.heading(column))}
    return next((s for name, s in table.options.scale.items() if column_key(name) in names), None)


def _is_relative(table: RawTable, column: str) -> bool:
    return sought_as(table, column) == "effort" or table.ledger.name in _RELATIVE


def in_plain_units(table: RawTable, column: str, values: np.ndarray) -> np.ndarray:
    """The column's numbers, times the scale that the user or the heading gives."""
    scale, heading = _stated_scale(table, column), table.heading(column)
    if scale is None:
        if sought_as(table, column) is None and not is_error(column):
            return values  # Covariates and the like are wanted in their own units.
        _refuse_other_scales(table, column, values)
        scale = 1.0 if _is_relative(table, column) else _scale_of(table, column)
        if scale != 1:
            table.note(f"multiplied '{heading}' by {scale:,.0f}.")
            # A row of units may be gone next year, and a stated scale would outlive it.
            if heading not in table.ledger.units:
                table.ledger.decisions.setdefault("scale", {})[heading] = int(scale)
    # Rounding keeps 1.001 thousand a whole number.
    return values if scale == 1 else np.round(values * scale, 9)


def _scale_of(table: RawTable, column: str) -> float:
    """An error with no unit of its own is taken to have that of its estimate."""
    own = unit_of(table, column)
    if own or not is_error(column) or "cv" in words_of(column):
        return scale_in(own)[0]
    for other in table.used():
        scale = _stated_scale(table, other) or scale_in(unit_of(table, other))[0]
        if scale > 1 and sought_as(table, other) in ("estimate", "total_harvest"):
            heading = table.heading(column)
            cause = f"it was multiplied by {scale:,.0f}, as '{table.heading(other)}' was."
            table.warn(
                table.error(cause, column=column),
                Choice("that is right", {"scale": {heading: int(scale)}}),
                Choice("it is in single animals", {"scale": {heading: 1}}),
            )
            return scale
    return 1.0


def _refuse_other_scales(table: RawTable, column: str, values: np.ndarray) -> None:
    """Logs and percentages that would be read as animals."""
    name, unit, heading = sought_as(table, column), unit_of(table, column), table.heading(column)
    logged = _LOG.intersection(words_of(unit))
    if name == "se" and _PERCENT.fullmatch(unit) and (values > 1).any():
        cause = (
            "a standard error must be in the units of its estimate. If this is a percentage of "
            "the estimate, call it 'CV (%)'."
        )
        as_cv = {"columns": {"cv": heading}, "scale": {heading: 0.01}}
        choice = Choice("it is a percentage of the estimate", as_cv)
        raise offering(table.error(cause, column=column), choice)
    if name == "se" and logged:
        cause = "a standard error must be in the units of its estimate."
        if "logit" in logged:
            raise table.error(cause, column=column)
        cause += " That of a natural log is nearly the CV, so such a column can be called 'cv'."
        choice = Choice("it is the error of the natural log", {"columns": {"cv": heading}})
        raise offering(table.error(cause, column=column), choice)
    if name == "estimate" and logged:
        raise table.error("give the estimates themselves, and not their logs.", column=column)


def ask_about_titles(table: RawTable) -> None:
    """A title or a footnote may give the unit of the whole table."""
    titles = list(filter(changes_size, table.ledger.titles))
    # A scale that the tables share settles nothing for one that lacks its column.
    if not titles or any(_stated_scale(table, column) for column in table.columns):
        return
    for title in titles:
        numeric = [c for c in table.columns if table.is_numeric(c) and not is_key(c)]
        headings = [table.heading(c) for c in numeric if not _UNITLESS & {*parts_of(c)}]
        scale = int(scale_in(title.lower())[0])
        table.warn(
            table.error(f"it says {quoted(title)}, but the numbers were read as they stand."),
            Choice("that is right", {"scale": dict.fromkeys(headings[:1], 1)}),
            Choice(f"all are in {scale:,}s", {"scale": dict.fromkeys(headings, scale)}),
        )


def ask_about_words(table: RawTable) -> None:
    """Ask of every column that was read by its name alone, with words in brackets left over."""
    for column in table.used():
        heading, name = table.heading(column), sought_as(table, column)
        stated = column in table.options.columns or _stated_scale(table, column) is not None
        stated |= name == ROW_FILTER
        if name is None or heading in table.ledger.meanings or stated:
            continue
        unit = unit_of(table, column)
        # Only numbers have been multiplied by their scale.
        unit = unit if heading in table.ledger.labels else scale_in(unit)[1]
        left = set(parts_of(unit)) - _PLAIN - set(words_of(name))
        if _is_relative(table, column):
            left &= _LOG
        elif _PERCENT.fullmatch(unit):
            if name != "confidence" and not any("%" in str(cell) for cell in table.cells[column]):
                table.warn(
                    table.error("it says percent, but was read as it stands.", column=column),
                    Choice("0.5 means 50%", {"scale": {heading: 1}}),
                    Choice("0.5 means 0.5%", {"scale": {heading: 0.01}}),
                )
            continue
        if left:
            cause = f"it was read as the {name}, and the words '{unit}' were not understood."
            right = Choice("they change nothing", naming(heading, name).options)
            table.warn(table.error(cause, column=column), right)
