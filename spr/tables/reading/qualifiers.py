"""Words around the numbers that say they are not what they were read as, such as "bulls only".

They may stand in a title, a footnote, a sheet's name, a remark, a label that every row has, or
a heading that only the 'columns' option explained. One list of such words serves all of these.
"""

import re
from collections.abc import Iterable, Iterator

import pandas as pd

from spr.tables.reading.questions import Choice
from spr.tables.reading.raw_table import RawTable, sought_as
from spr.tables.reading.units import changes_size, without_brackets
from spr.tables.words.names import known_as, words_of
from spr.tables.words.text import bare_key, label_key, quoted, show
from spr.tables.words.vocabulary import meaning, sex_in

# The tables that are of all the animals unless their rows say otherwise.
_OF_CLASSES = (
    *("abundance", "index", "telemetry", "bands", "harvest_rate", "survival", "permits", "goals"),
)
_ANTLERS = ("antlerless", "antlered")
_AFTER = r"(post|after).?(the )?(hunt|season|harvest)"
_DENSITY = r"densit(y|ies)|(per |/ ?)[\d,]* ?(km|mi\b|mi2|sq|ha\b|hectare|acre)\w*"
# By table: the words, what it was read as in spite of them, and the column that would say so.
_CONTRARY = {
    "abundance": [
        (_DENSITY, "the estimates were read as numbers of animals.", ""),
        (_AFTER, "no row says when it was counted. Add a column 'timing'.", "timing"),
    ],
    "goals": [
        (_DENSITY, "plain numbers were read as animals. Write each as '12 per km2'.", ""),
        (_AFTER, "goals are always for the animals before the hunt.", ""),
    ],
    "survival": [
        (
            r"monthly|weekly|daily|seasonal|over.?winter|(winter|summer) survival"
            r"|^(winter|summer)$",
            "the estimates were read as the survival of a whole year.",
            "",
        )
    ],
    "births": [
        (
            r"daughters|female \w+ per|per 100",
            "the estimates were read as the young of both sexes for each female.",
            "",
        )
    ],
    "bands": [
        (
            r"found dead|road.?kill|vehicle|predat\w+",
            "every recovery was counted as a harvest. Add a column 'fate'.",
            "fate",
        )
    ],
}
_SAID_BY = {"timing": ("timing", "survey timing"), "fate": ("fate", "cause", "how obtained")}
_TO_SAY_WHICH = {"permits": "say whose in a column 'class'", "goals": "convert them"}
_MOST_TEXTS = 500


def ask_about_qualifiers(table: RawTable) -> None:
    """Ask once about each such word. Call it when the table has been read."""
    if table.ledger.name not in (*_OF_CLASSES, *_CONTRARY):
        return
    settled = set(map(label_key, table.options.ignore_words))
    for text, index, column in _texts(table):
        for words, reading in _doubts(table, text, is_heading=bool(column) and index is None):
            if label_key(words) not in settled:
                settled.add(label_key(words))
                cause = f"it says {quoted(text)}, but" if column else f"the words {quoted(text)}:"
                doubt = table.error(f"{cause} {reading}", index, column)
                table.warn(doubt, Choice("they change nothing", {"ignore_words": [words]}))


def _texts(table: RawTable) -> Iterator[tuple[str, int | None, str | None]]:
    """Each text that reading passed over, with its row and column if it has them."""
    ledger = table.ledger
    for title in filter(None, (*ledger.titles, ledger.sheet)):
        yield title, None, None
    for column in table.used():
        if table.heading(column) in ledger.renamed - ledger.meanings.keys():
            yield table.heading(column), None, column
    for column in table.unused():
        if table.heading(column) in ledger.remarks:
            cells = pd.Series(table.cells[column]).dropna().drop_duplicates()[:_MOST_TEXTS]
            for index, cell in zip(cells.index.tolist(), cells, strict=True):
                yield show(cell), index, column


def _doubts(table: RawTable, text: str, *, is_heading: bool) -> Iterator[tuple[str, str]]:
    """The words that go against the reading, each with what that reading was."""
    name = table.ledger.name
    # A scale in a title has a question of its own, and one in brackets has been applied.
    if is_heading and name != "index" and (size := changes_size(without_brackets(text))):
        scaled = {label_key(heading) for heading in table.options.scale}
        if label_key(text) not in scaled:
            yield size, "the numbers were read as they stand. The 'scale' option multiplies them."
    for pattern, reading, column in _CONTRARY.get(name, ()):
        found = re.search(rf"(?:\b|(?=/))(?:{pattern})", text.lower())
        if found and not _has(table, *_SAID_BY.get(column, ())):
            yield found[0], reading
    # A remark on one marked animal may well say what it was.
    of_one_animal = name in ("telemetry", "bands") and text not in _around(table)
    if name in _OF_CLASSES and not of_one_animal:
        yield from _classes(table, text)


def _around(table: RawTable) -> tuple[str | None, ...]:
    return (*table.ledger.titles, table.ledger.sheet, *table.ledger.renamed)


def _has(table: RawTable, *names: str) -> bool:
    """Whether a column was read as one of these."""
    sought = (sought_as(table, c) or c for c in table.used())
    return any(bare_key(name) in known_as(*names) for name in sought)


def classes_in(texts: Iterable[str]) -> dict[str, str]:
    """For each sex, age or kind of head that these texts name, their word for it."""
    found = {}
    for word in (word for text in texts for word in words_of(text) if len(word) > 2):
        said = meaning(word)
        if word in _ANTLERS:
            found[word] = word
        if said and said.sex:
            found[said.sex] = word
        if said and said.rank is not None and not said.presumed:
            found[f"age {said.rank:g}"] = word
    return found


def _classes(table: RawTable, text: str) -> Iterator[tuple[str, str]]:
    named = classes_in([text])
    if {"male", "female"} <= named.keys() or set(_ANTLERS) <= named.keys():
        return
    by_age = _has(table, "age", "class")
    ages = (table.ledger.labels.get(h, {}) for h, n in table.ledger.sought.items() if n == "age")
    by_sex = _has(table, "sex", "class") or any(sex_in(age) for own in ages for age in own)
    for kind, word in named.items():
        if kind not in table.ledger.of_all and not (by_age if kind.startswith("age") else by_sex):
            remedy = _TO_SAY_WHICH.get(table.ledger.name, "say which in columns 'sex' and 'age'")
            yield word, f"the numbers were taken for all the animals. If they are not, {remedy}."
            return
