"""The columns that no reader wanted: each is shown to be harmless, or becomes a question."""

import re
from collections.abc import Collection, Iterator, Mapping
from itertools import permutations

import numpy as np
import pandas as pd

from spr.tables.reading.dates import is_date
from spr.tables.reading.layout import FEW_LABELS
from spr.tables.reading.questions import Choice, ignoring, naming
from spr.tables.reading.raw_table import RawTable, sought_as
from spr.tables.reading.units import changes_size, is_error
from spr.tables.words.names import is_key, known_as, mentions, words_of
from spr.tables.words.text import (
    MISSING_WORDS,
    any_number,
    bare_key,
    column_key,
    label_key,
    listing,
    show,
)
from spr.tables.words.vocabulary import meaning

_REMARKS = {"note", "comment", "remark", "source", "citation", "reference", "description", "url"}
_PEOPLE = re.compile(
    r"(observer|pilot|bander|biologist|crew|author|initial)s?(names?)?|(entered|checked|recorded)by"
)
_IDENTIFIERS = {"id", "objectid", "fid", "uuid", "serial", "row", "unnamed", "eartag", "mhz"}
_NUMBERED = {"tag", "band", "collar", "record", "seal", "permit", "license", "licence"}
# Facts about one animal or place, which no model here has a use for.
_MEASURES = {
    *("lat", "latitude", "lon", "long", "longitude", "utm", "easting", "northing", "elevation"),
    *("weight", "mass", "length", "girth", "tarsus", "spur", "beard"),
}
_PLACES = re.compile(r"(site|station|location|county|town|township|barrel|unit|area)s?(name)?$")
_OF_THE_HUNT = {
    *("weapon", "method", "season", "hunter", "resident", "residency", "license", "licence"),
    *("land", "wmu", "wmd", "dmu", "gmu", "zone", "district", "points", "time"),
}
_AMOUNT = re.compile(r"[(\[<>~ ]*-?[\d.,]+($|[ %*\u00b1]|[-\u2013:/][\d.,]+[)\]]?$)")
_NARROWING = re.compile(r"antler|\b(post|after).?(the )?(hunt|season|harvest)|^per |/km", re.I)
# The reasons that will hold next year too, whatever the new rows say.
HARMLESS_BY_NATURE = _NAMES, _MEASUREMENT, _IDENTIFIER, _TEXT, _ROW_NUMBERS = (
    "names of people",
    "a measurement that no model uses",
    "an identifier",
    "free text",
    "row numbers",
)
_CONSTANT = "the same in every row"
_VHF = 140, 175  # MHz
_WORDS_OF_A_LABEL = 3
_MOST_OPERANDS = 12


def account_for(table: RawTable, columns: Mapping[str, np.ndarray]) -> None:
    """Record why each of these columns is harmless, or ask about it."""
    ledger = table.ledger
    for column, cells in columns.items():
        heading = table.heading(column)
        if heading in ledger.doubtful or heading in ledger.set_aside:
            continue
        texts = _texts(table, cells)
        key = _key_suggested(table, column) if any(texts) else None
        if key is None and (reason := _harmless(table, heading, texts)):
            ledger.set_aside[heading] = reason
            if reason in (_TEXT, _CONSTANT):
                ledger.remarks.add(heading)
            continue
        cause, choices = _doubt(heading, texts)
        if key:
            cause, choices = f"it was ignored, but may be the {key}.", [naming(heading, key)]
        if heading in ledger.nameless:
            cause, choices = f"{cause} To use it, give it a heading.", []
        doubt = table.error(cause, column=column)
        ledger.doubtful[heading] = table.warn(doubt, ignoring(heading), *choices)


def account_for_records(table: RawTable, asked: Collection[str]) -> None:
    """Of a file of records only the labels are known. A few may mark road kills, or void tags."""
    for heading, labels in table.ledger.few_labels.items():
        words = set(words_of(heading))
        # Whoever took an animal, where and with what, it is part of the harvest.
        aside = words & _OF_THE_HUNT or _PLACES.search(column_key(heading)) or is_key(heading)
        remark = words & _REMARKS or _PEOPLE.fullmatch(column_key(heading))
        texts = np.array(labels, dtype=object)
        measure = words & (_MEASURES | _IDENTIFIERS | _NUMBERED) and _numbers(texts) is not None
        repeated = 1 < len(labels) <= (len(table) + sum(table.left_out.values())) / 2
        if repeated and not (aside or remark or measure or heading in asked):
            cause, choices = _doubt(heading, texts)
            table.warn(table.error(cause, column=heading), ignoring(heading), *choices)


def _texts(table: RawTable, cells: np.ndarray) -> np.ndarray:
    """The cells as text, with '' for whatever means missing."""
    missing = {*MISSING_WORDS, *map(str.lower, table.options.missing)}
    codes, distinct = pd.factorize(cells)
    texts = ["" if show(cell).lower() in missing else show(cell) for cell in distinct.tolist()]
    return np.array([*texts, ""], dtype=object)[codes]


def _numbers(texts: np.ndarray) -> np.ndarray | None:
    """None unless every filled cell is a number."""
    codes, distinct = pd.factorize(texts)
    values = []
    for text in distinct:
        bare = text.removesuffix("%").strip()
        if (value := any_number(bare) if bare else np.nan) is None:
            return None
        values.append(value)
    return np.array(values, dtype=float)[codes]


def _key_suggested(table: RawTable, column: str) -> str | None:
    """The sex, region, age or effort, if the heading suggests one that the reader lacked."""
    for key in ("sex", "region", "age", "effort"):
        has = any(bare_key(c) in known_as(key) or mentions(c, key) for c in table.used())
        if mentions(column, key) and key in table.ledger.looked_for and not has:
            return key
    return None


def _harmless(table: RawTable, heading: str, texts: np.ndarray) -> str | None:
    filled = texts[texts != ""]
    if not len(filled):
        return "empty"
    words = {word.removesuffix("s") for word in words_of(heading)} | set(words_of(heading))
    distinct = list(dict.fromkeys(filled))
    all_differ = len(distinct) == len(filled)
    if _PEOPLE.fullmatch(column_key(heading)) and _numbers(texts) is None:
        return _NAMES
    if words & _MEASURES and len(distinct) > FEW_LABELS:
        return _MEASUREMENT
    if 2 * len(distinct) > len(filled) and (
        words & _IDENTIFIERS or (words & _NUMBERED and words & {"no", "num", "number"})
    ):
        return _IDENTIFIER
    if (values := _numbers(texts)) is not None:
        return _harmless_numbers(table, heading, values)
    if any(map(changes_size, distinct[:FEW_LABELS])):
        return None
    if all(map(is_date, distinct[:50])):
        by_year = "year" in (sought_as(table, c) for c in table.used())
        return "dates, beside the year" if by_year else None
    if len(distinct) == 1 and len(filled) == len(texts):
        return None if _says_which_animals(distinct[0]) else _CONSTANT
    # Numbers with a few words among them, or with units or ranges, are still numbers.
    if not words & _NUMBERED and 2 * sum(map(bool, map(_AMOUNT.match, distinct))) > len(distinct):
        return None
    wordy = np.mean([len(text.split()) for text in distinct]) > _WORDS_OF_A_LABEL
    if (words & _REMARKS or wordy) and (3 * len(distinct) > len(filled) or len(filled) < 3):
        return _TEXT
    # A few words that all differ may be the labels of a short table.
    named = len(filled) > FEW_LABELS or all(re.search(r"\d", text) for text in distinct)
    if all_differ and len(filled) == len(texts) and named:
        return _IDENTIFIER
    if table.options.sum_rows and (
        _PLACES.search(column_key(heading)) or len(distinct) > FEW_LABELS
    ):
        return "names of the rows that were added up"
    for other in table.used():
        if bare_key(other) in known_as("region") and _follows(texts, table.cells[other]):
            return f"settled by '{table.heading(other)}'"
    return None


def _says_which_animals(label: str) -> bool:
    """Whether a label such as 'bulls' or 'post-hunt' says that the table is not of them all."""
    said = meaning(label) if len(label) > 1 and not label[0].isdigit() else None
    return bool(said and (said.sex or said.word)) or bool(_NARROWING.search(label))


def _follows(texts: np.ndarray, other: np.ndarray) -> bool:
    """Whether each label of `other` always goes with one text, and that is no accident."""
    pairs = pd.DataFrame({"own": texts, "other": [label_key(show(cell)) for cell in other]})
    return len(pairs.drop_duplicates()) == pairs["other"].nunique() < len(pairs)


def _harmless_numbers(table: RawTable, heading: str, values: np.ndarray) -> str | None:
    if len(values) > 2 and values[0] in (0, 1) and (np.diff(values) == 1).all():
        return _ROW_NUMBERS
    tuned = values[~np.isnan(values)]
    if "freq" in heading.lower() and ((_VHF[0] < tuned) & (tuned < _VHF[1])).all():
        return _IDENTIFIER if (tuned % 1 > 0).any() else None
    read = {
        table.heading(column): numbers
        for column in table.used()
        if (numbers := _numbers(_texts(table, table.cells[column]))) is not None
    }
    for other in read:
        name = table.ledger.sought.get(other)
        if (name in ("se", "total_harvest_se") and is_error(heading)) or (
            name == "effort" and mentions(heading, "effort")
        ):
            return f"not needed beside '{other}'"
    # One or two numbers may agree by chance.
    if len(set(values[~np.isnan(values)])) < 3:
        return None
    given = ~np.isnan(values)
    step = next(
        (10.0**-d for d in range(7) if np.allclose(values[given].round(d), values[given])), 0
    )
    for reason, derived, rounded in _derived(table, read):
        slack = 1e-9 + 0.51 * step * rounded
        # Rounding to a digit or so would let anything agree.
        if np.abs(values[given]).mean() > 10 * slack and np.allclose(
            values[given], derived[given], rtol=1e-6, atol=slack
        ):
            return reason
    return None


def _derived(
    table: RawTable, read: dict[str, np.ndarray]
) -> Iterator[tuple[str, np.ndarray, bool]]:
    """What people compute from a table's numbers, and whether they would round it."""
    for heading, values in read.items():
        yield f"the same as '{heading}'", values, False
    keys = ("year", "region", "age", "sex")
    read = {h: own for h, own in read.items() if table.ledger.sought.get(h) not in keys}
    counts = [own for h, own in read.items() if table.ledger.sought.get(h) != "effort"]
    operands = {f"'{heading}'": values for heading, values in read.items()}
    if len(counts) > 1:
        yield "the sum of the counts", np.nansum(counts, axis=0), False
        operands = {"their sum": np.nansum(counts, axis=0)} | operands
    for (top, a), (bottom, b) in permutations(list(operands.items())[:_MOST_OPERANDS], 2):
        with np.errstate(all="ignore"):
            ratio = a / b
        yield f"{top} over {bottom}", ratio, True
        yield f"{top} as a percentage of {bottom}", 100 * ratio, True


def _doubt(heading: str, texts: np.ndarray) -> tuple[str, list[Choice]]:
    """Why a column could matter, and the answers other than that it does not."""
    distinct = list(dict.fromkeys(texts))
    flags = {"", "0", "1"}.issuperset(distinct)
    if _numbers(texts) is not None and not flags:
        return "its numbers were not used, and could change the result.", []
    shown = listing(filter(None, distinct), most=4)
    choices = (
        [
            Choice(
                f"the rows with {repr(text) if text else 'a blank'} do not belong",
                {"drop": {heading: [text]}},
            )
            # The rarest label is the likeliest to mark rows that do not belong.
            for text in sorted(distinct, key=lambda text: (not text, (texts == text).sum()))
        ]
        if 1 < len(distinct) <= FEW_LABELS
        else []
    )
    if len(distinct) == 1:
        return f"it was not used, but {shown} could change what the numbers mean.", []
    return f"its labels ({shown}) were not used, so all rows were read alike.", choices
