"""Program MARK's input files, and those of dead recoveries as a recovery matrix.

A file holds either a live-dead history for each animal, such as `100001 1;`, or a summary for each
group. It never names its years, and need not name its groups, so options do.
"""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spr._core.errors import InputError
from spr.report.answers import plural
from spr.tables.reading import files
from spr.tables.reading.options import ReadOptions, Source
from spr.tables.reading.reader import apply_options
from spr.tables.reading.table import Table
from spr.tables.words.text import listing, quoted
from spr.tables.words.vocabulary import POOLED, YOUNG, Meaning, meaning

_MOST_OCCASIONS = 150
_MATRIX = re.compile(r"recovery matrix(?: group ?= ?([0-9]{1,4}))?", re.IGNORECASE)
KNOWN_FATE = re.compile(r"known fate(?: group ?= ?([0-9]{1,4}))?", re.IGNORECASE)
_LABEL = re.compile(r"glabel ?\( ?([0-9]{1,4}) ?\) ?= ?(.*)", re.IGNORECASE)
_HISTORY = re.compile(r"(?:[01][012])+")
_COUNT = re.compile(r"-?[0-9]{1,9}")
_BAND_TYPE = re.compile(r"\b(reward|standard|control)\b", re.IGNORECASE)
# Hunters report bands from birds that nobody saw alive that year. So many later deaths without one
# such report are no chance.
_MOST_WATCHED_DEATHS = 4


class Statement(NamedTuple):
    line: int
    words: list[str]

    @property
    def text(self) -> str:
        return " ".join(self.words)


class History(NamedTuple):
    line: int
    live: str  # a digit for each occasion
    dead: str
    counts: list[int]  # the animals in each group


class Release(NamedTuple):
    line: int
    counts: np.ndarray  # the number banded, then the recoveries on each occasion


Releases = dict[tuple[int, int], Release]  # by group and occasion


@dataclass
class MarkFile:
    """A file's statements, and what has been noted or doubted in reading them."""

    file: str
    sha256: str
    options: ReadOptions
    optional: set[str]  # columns that the shared options name
    statements: list[Statement]
    groups: Sequence[str]  # their names; none if nothing gives them
    notes: list[str]
    doubts: list[InputError]

    @classmethod
    def open(cls, source: Source, shared: ReadOptions | None) -> "MarkFile":
        options, file = source.options.over(shared), str(source.path)
        data, notes = files.read_bytes(file), list[str]()
        text = files.to_utf8(data, file, options.encoding, notes).decode("utf-8", "replace")
        statements, labels = [], {}
        for statement in _statements(text, file):
            if label := _LABEL.fullmatch(statement.text):
                labels[int(label[1])] = label[2].strip("'\"")
            else:
                statements.append(statement)
        if not statements:
            raise InputError("has no encounter histories.", file)
        optional = options.named_columns() - source.options.named_columns()
        checksum = hashlib.sha256(data).hexdigest()
        found = cls(file, checksum, options, optional, statements, options.inp_groups, notes, [])
        found._use_labels(labels)
        return found

    def _use_labels(self, labels: Mapping[int, str]) -> None:
        """The file's own labels name its groups, if they are classes and no option does."""
        names = [labels.get(number, "") for number in range(1, len(labels) + 1)]
        if not self.groups and names and all(map(_is_class, names)):
            self.groups = names
            self.notes.append(f"took the groups {listing(names)} from its labels.")
        elif not self.groups and names:
            self.notes.append(f"its labels {listing(names)} are not all ages or sexes.")
        for given, own in zip(self.groups, names, strict=False):
            if _contradict(given, own):
                cause = f"'inp_groups' has '{given}' for the group that the file labels '{own}'."
                self.doubts.append(InputError(cause))

    def histories(self) -> Iterator[History]:
        first, named = self.statements[0], len(self.groups)
        columns, length = len(first.words) - 1, len(first.words[0])
        uncounted = []
        for line, (history, *numbers) in self.statements:
            if not _HISTORY.fullmatch(history) or len(history) > 2 * _MOST_OCCASIONS:
                cause = "is not a live-dead history: a pair of digits for each year."
                raise InputError(f"{quoted(history)} {cause}", self.file, line)
            if len(history) != length or len(numbers) != columns:
                cause = f"it differs in length from row {first.line}. Is a semicolon missing?"
                raise InputError(cause, self.file, line)
            if columns < max(named, 1) or (columns > 1 and not named):
                cause = (
                    f"{columns} numbers follow each history, and 'inp_groups' names {named} "
                    "groups. Name each column of counts, as in 'juvenile male,adult male,adult "
                    "male reward'."
                )
                raise InputError(cause, self.file, line)
            live, dead = history[::2], history[1::2]
            death = dead.find("1")
            if "1" not in live or (death >= 0 and (death < live.rfind("1") or dead.count("1") > 1)):
                cause = f"{quoted(history)} needs a release, and nothing may follow a death."
                raise InputError(cause, self.file, line)
            counts = self.counts(numbers[: max(named, 1)], line)
            if columns > named > 0:
                uncounted.append((sum(map(abs, counts)), numbers[named]))
            yield History(line, live, dead, counts)
        if not uncounted:
            return
        ignored = f"ignored the last {plural(columns - named, 'column')}, as covariates."
        # A covariate belongs to one animal.
        if all(word.isdecimal() for _, word in uncounted) and {n for n, _ in uncounted} != {1}:
            cause = "They look like counts. If they are a group, name it too in 'inp_groups'."
            self.doubts.append(InputError(f"{ignored} {cause}", row=first.line))
        else:
            self.notes.append(ignored)

    def summaries(self, heading: re.Pattern[str]) -> dict[int, list[Statement]]:
        """Each group's heading and the rows under it. The first statement is a heading."""
        blocks: dict[int, list[Statement]] = {}
        for statement in self.statements:
            if found := heading.fullmatch(statement.text):
                group = int(found[1] or 1) - 1
                if group in blocks or not 0 <= group < max(len(self.groups), 1):
                    cause = "each group needs one matrix, and a name in the 'inp_groups' option."
                    raise InputError(cause, self.file, statement.line)
                blocks[group] = []
            blocks[group].append(statement)
        return blocks

    def counts(self, words: list[str], line: int) -> list[int]:
        for word in words:
            if not _COUNT.fullmatch(word):
                raise InputError(f"{quoted(word)} is not a number of animals.", self.file, line)
        return [int(word) for word in words]

    def first_year(self) -> int:
        if self.options.inp_first_year is None:
            cause = "does not say its years. Set 'inp_first_year' to that of the first hunt."
            raise InputError(cause, self.file)
        return self.options.inp_first_year

    def table(
        self, places: Sequence[tuple[int, ...]], lines: list[int], counts: Mapping[str, np.ndarray]
    ) -> Table:
        """A row for each place, which opens with its group and its occasion."""
        cells = {"year": np.array([self.first_year() + float(place[1]) for place in places])}
        labels = [_group((self.groups or ["all"])[place[0]]) for place in places]
        for name in ("age", "sex", "reward"):
            if any(name in label for label in labels):
                cells[name] = np.array([label.get(name) for label in labels], dtype=object)
        table = Table(self.file, {**cells, **counts}, np.array(lines), self.options, self.sha256)
        for note in self.notes:
            table.note(note)
        for doubt in self.doubts:
            table.warn(doubt)
        apply_options(table, self.optional)
        return table


def is_inp(source: Source) -> bool:
    path = source.path
    return isinstance(path, str | os.PathLike) and os.fspath(path).lower().endswith(".inp")


def read_inp(source: Source, shared: ReadOptions | None) -> Table:
    """A table of `year`, `banded` and a column for each year, with each group's age and sex."""
    mark = MarkFile.open(source, shared)
    if KNOWN_FATE.fullmatch(mark.statements[0].text):
        raise InputError("this is a known-fate file. Give it as 'telemetry'.", mark.file)
    releases = _matrices(mark) if _MATRIX.fullmatch(mark.statements[0].text) else _histories(mark)
    if not releases:
        raise InputError("has no animals.", mark.file)
    places = sorted(releases)
    counts = np.array([releases[place].counts for place in places])
    names = ["banded", *(str(mark.first_year() + n) for n in range(counts.shape[1] - 1))]
    banded, recovered = counts[:, 0].sum(), counts[:, 1:].sum()
    mark.notes.append(
        f"{banded:,.0f} animals = {recovered:,.0f} recovered + {banded - recovered:,.0f} not, in "
        f"{names[1]}-{names[-1]}. Every dead recovery counts as a harvest."
    )
    lines = [releases[place].line for place in places]
    return mark.table(places, lines, dict(zip(names, counts.T, strict=True)))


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


def _histories(mark: MarkFile) -> Releases:
    releases: Releases = {}
    unused: Counter[str] = Counter()
    later_deaths: Counter[str] = Counter()  # by whether the animal was seen alive on that occasion
    for line, live, dead, counts in mark.histories():
        banded, recovered = live.find("1"), dead.find("1")
        for group, count in enumerate(counts):
            if count < 0 and (live.count("1") > 1 or recovered >= 0):
                cause = "an animal that was removed when recaptured cannot be used. Take it out."
                raise InputError(cause, mark.file, line)
            unused["were never released, and were left out"] += max(-count, 0)
            if count > 0:
                again = live.count("1") > 1 or "2" in dead
                unused["were also seen alive later, which is not used"] += count * again
                later_deaths[live[recovered]] += count * (recovered > banded)
                new = Release(line, np.zeros(1 + len(live)))
                row = releases.setdefault((group, banded), new).counts
                row[[0, 1 + recovered] if recovered >= 0 else 0] += count
    mark.notes += [f"{count:,} of the animals {what}." for what, count in unused.items() if count]
    if later_deaths["1"] and not later_deaths["0"]:
        cause = (
            "every animal that died was seen alive that year, as in a known-fate file, where 11 is "
            "a death of any cause and not a harvest. If these are radios, give it as 'telemetry'."
        )
        if later_deaths["1"] > _MOST_WATCHED_DEATHS:
            raise InputError(cause, mark.file)
        mark.doubts.append(InputError(cause, row=mark.statements[0].line))
    return releases


def _matrices(mark: MarkFile) -> Releases:
    """Each has a row of recoveries for each release, and then a row of the numbers banded."""
    releases: Releases = {}
    occasions = 0
    for group, (title, *body) in mark.summaries(_MATRIX).items():
        if len(body) < 2 or len(body[-1].words) != len(body) - 1:
            cause = "this matrix must end with the number banded for each of its rows."
            raise InputError(cause, mark.file, title.line)
        occasions = occasions or min(len(body[0].words), _MOST_OCCASIONS)
        totals = mark.counts(body[-1].words, body[-1].line)
        for when, ((line, words), banded) in enumerate(zip(body, totals, strict=False)):
            if len(words) not in (occasions - when, occasions):
                cause = f"this row has {len(words)} years, where {occasions - when} are expected."
                raise InputError(cause, mark.file, line)
            counts = [banded, *[0] * (occasions - len(words)), *mark.counts(words, line)]
            releases[group, when] = Release(line, np.array(counts, dtype=float))
    return releases


def _is_class(label: str) -> bool:
    cells = _group(label)
    return bool(label) and ("age" not in cells or meaning(cells["age"]) is not None)


def _contradict(label: str, other: str) -> bool:
    one, two = (meaning(_BAND_TYPE.sub("", name)) or Meaning() for name in (label, other))
    by_sex = one.sex and two.sex and one.sex != two.sex
    by_age = one.word and two.word and (one.rank == YOUNG) != (two.rank == YOUNG)
    return bool(by_sex or by_age)


def _group(label: str) -> dict[str, str]:
    """The cells that a name such as 'adult male reward' stands for."""
    kind = _BAND_TYPE.search(label)
    cells = {"reward": kind[1]} if kind else {}
    rest = " ".join(_BAND_TYPE.sub("", label).split())
    if not rest or rest.lower() in POOLED:
        return cells
    said = meaning(rest)
    return cells | ({"sex": said.sex} if said and said.sex and not said.word else {"age": rest})
