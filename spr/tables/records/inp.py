"""Program MARK's input files of dead recoveries, as a recovery matrix.

A file holds either a live-dead history for each animal, such as `100001 1;`, or a
`recovery matrix` for each group. It names neither its years nor its groups, so options do.
"""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spr._core.errors import InputError
from spr.tables.reading import files
from spr.tables.reading.options import ReadOptions, Source
from spr.tables.reading.reader import apply_options
from spr.tables.reading.table import Table
from spr.tables.reading.text import quoted
from spr.tables.words.vocabulary import POOLED, meaning

_MOST_OCCASIONS = 150
_MATRIX = re.compile(r"recovery matrix(?: group ?= ?([0-9]{1,4}))?", re.IGNORECASE)
_HISTORY = re.compile(r"(?:[01][012])+")
_COUNT = re.compile(r"-?[0-9]{1,9}")
_BAND_TYPE = re.compile(r"\b(reward|standard|control)\b", re.IGNORECASE)


class Statement(NamedTuple):
    line: int
    words: list[str]


class Release(NamedTuple):
    line: int
    counts: np.ndarray  # the number banded, then the recoveries on each occasion


Releases = dict[tuple[int, int], Release]  # by group and occasion


def is_inp(source: Source) -> bool:
    path = source.path
    return isinstance(path, str | os.PathLike) and os.fspath(path).lower().endswith(".inp")


def read_inp(source: Source, shared: ReadOptions | None) -> Table:
    """A table of `year`, `banded` and a column for each year, with each group's age and sex."""
    options, file = source.options.over(shared), str(source.path)
    data, notes = files.read_bytes(file), list[str]()
    text = files.to_utf8(data, file, options.encoding, notes).decode("utf-8", "replace")
    statements = list(_statements(text, file))
    if not statements:
        raise InputError("has no encounter histories.", file)
    groups = options.inp_groups or ("all",)
    if _MATRIX.fullmatch(" ".join(statements[0].words)):
        releases = _matrices(statements, len(groups), file)
    else:
        releases = _histories(statements, len(options.inp_groups), file, notes)
    if not releases:
        raise InputError("has no animals.", file)
    if options.inp_first_year is None:
        cause = "does not say its years. Give the first hunt's with the 'inp_first_year' option."
        raise InputError(cause, file)

    places = sorted(releases)
    counts = np.array([releases[place].counts for place in places])
    cells = {"year": np.array([options.inp_first_year + float(when) for _, when in places])}
    labels = [_group(groups[group]) for group, _ in places]
    for name in ("age", "sex", "reward"):
        if any(name in label for label in labels):
            cells[name] = np.array([label.get(name) for label in labels], dtype=object)
    names = ["banded", *(str(options.inp_first_year + n) for n in range(counts.shape[1] - 1))]
    cells |= dict(zip(names, counts.T, strict=True))
    lines = np.array([releases[place].line for place in places])
    table = Table(file, cells, lines, options, hashlib.sha256(data).hexdigest())
    banded, recovered = counts[:, 0].sum(), counts[:, 1:].sum()
    notes.append(
        f"{banded:,.0f} animals = {recovered:,.0f} recovered + {banded - recovered:,.0f} not, in "
        f"{names[1]}-{names[-1]}. Every dead recovery counts as a harvest."
    )
    for note in notes:
        table.note(note)
    apply_options(table, options.named_columns() - source.options.named_columns())
    return table


def _statements(text: str, file: str) -> Iterator[Statement]:
    """What stands between semicolons, without the comments."""
    words: list[str] = []
    start = comment = 0
    for number, line in enumerate(re.split(r"\r\n?|\n", text), start=1):
        for word in re.sub(r"/\*|\*/|;", r" \g<0> ", line.replace("\x1a", "")).split():
            if comment:
                comment *= word != "*/"
            elif word == "/*":
                comment = number
            elif word != ";":
                start = start if words else number
                words.append(word)
            elif words:
                yield Statement(start, words)
                words = []
    if comment:
        raise InputError("this comment is never closed with */.", file, comment)
    if words:
        raise InputError("this line does not end with a semicolon.", file, start)


def _counts(words: list[str], file: str, line: int) -> list[int]:
    for word in words:
        if not _COUNT.fullmatch(word):
            raise InputError(f"{quoted(word)} is not a number of animals.", file, line)
    return [int(word) for word in words]


def _histories(statements: list[Statement], named: int, file: str, notes: list[str]) -> Releases:
    """`named` is the number of groups that the user named."""
    first = statements[0]
    columns, length = len(first.words) - 1, len(first.words[0])
    releases: Releases = {}
    unused: Counter[str] = Counter()
    for line, (history, *numbers) in statements:
        if not _HISTORY.fullmatch(history) or len(history) > 2 * _MOST_OCCASIONS:
            cause = f"{quoted(history)} is not a live-dead history: a pair of digits for each year."
            raise InputError(cause, file, line)
        if len(history) != length or len(numbers) != columns:
            cause = f"it differs in length from row {first.line}. Is a semicolon missing?"
            raise InputError(cause, file, line)
        if columns < max(named, 1) or (columns > 1 and not named):
            cause = (
                f"{columns} numbers follow each history, and 'inp_groups' names {named} groups. "
                "Name each column of counts, as in 'juvenile male,adult male,adult male reward'."
            )
            raise InputError(cause, file, line)
        live, dead = history[::2], history[1::2]
        banded, recovered = live.find("1"), dead.find("1")
        died_too_soon = recovered >= 0 and (recovered < live.rfind("1") or dead.count("1") > 1)
        if banded < 0 or died_too_soon:
            cause = f"{quoted(history)} needs a release, and nothing may follow a death."
            raise InputError(cause, file, line)
        for group, count in enumerate(_counts(numbers[: max(named, 1)], file, line)):
            if count < 0 and (live.count("1") > 1 or recovered >= 0):
                cause = "an animal that was removed when recaptured cannot be used. Take it out."
                raise InputError(cause, file, line)
            unused["were never released, and were left out"] += max(-count, 0)
            if count > 0:
                again = live.count("1") > 1 or "2" in dead
                unused["were also seen alive later, which is not used"] += count * again
                new = Release(line, np.zeros(1 + len(live)))
                counts = releases.setdefault((group, banded), new).counts
                counts[[0, 1 + recovered] if recovered >= 0 else 0] += count
    notes += [f"{count:,} of the animals {what}." for what, count in unused.items() if count]
    if columns > named > 0:
        notes.append(f"ignored the last {columns - named} numbers of each row, as covariates.")
    return releases


def _matrices(statements: list[Statement], groups: int, file: str) -> Releases:
    """Each has a row of recoveries for each release, and then a row of the numbers banded."""
    blocks: dict[int, list[Statement]] = {}
    for statement in statements:
        if heading := _MATRIX.fullmatch(" ".join(statement.words)):
            group = int(heading[1] or 1) - 1
            if group in blocks or not 0 <= group < groups:
                cause = "each group needs one matrix, and a name in the 'inp_groups' option."
                raise InputError(cause, file, statement.line)
            blocks[group] = []
        blocks[group].append(statement)
    releases: Releases = {}
    occasions = 0
    for group, (title, *body) in blocks.items():
        if len(body) < 2 or len(body[-1].words) != len(body) - 1:
            cause = "this matrix must end with the number banded for each of its rows."
            raise InputError(cause, file, title.line)
        occasions = occasions or min(len(body[0].words), _MOST_OCCASIONS)
        totals = _counts(body[-1].words, file, body[-1].line)
        for when, ((line, words), banded) in enumerate(zip(body, totals, strict=False)):
            if len(words) not in (occasions - when, occasions):
                cause = f"this row has {len(words)} years, where {occasions - when} are expected."
                raise InputError(cause, file, line)
            counts = [banded, *[0] * (occasions - len(words)), *_counts(words, file, line)]
            releases[group, when] = Release(line, np.array(counts, dtype=float))
    return releases


def _group(label: str) -> dict[str, str]:
    """The cells that a name such as 'adult male reward' stands for."""
    kind = _BAND_TYPE.search(label)
    cells = {"reward": kind[1]} if kind else {}
    rest = " ".join(_BAND_TYPE.sub("", label).split())
    if not rest or rest.lower() in POOLED:
        return cells
    said = meaning(rest)
    return cells | ({"sex": said.sex} if said and said.sex and not said.word else {"age": rest})
