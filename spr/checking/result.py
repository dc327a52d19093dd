"""`spr.check`, and what it returns: what each column and label was taken for, and the totals."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from spr._core.errors import InputError
from spr._core.jsonable import plain
from spr._core.writing import sha256, write_text
from spr.api import Job, resolve
from spr.checking.probing import Probe, probe
from spr.checking.spelling import spelled_out, study_text
from spr.reconstruction.study.accounts import users_of
from spr.reconstruction.study.reading import HarvestLike, harvest_sources
from spr.reconstruction.study.study_file import amended, read_study
from spr.report.result import AnalysisResult
from spr.tables import ReadOptions, Source, Table, tally
from spr.tables.inputs.whole_harvest import AS_RECORDED
from spr.tables.reading.questions import Choice, Question
from spr.tables.reading.table import is_warning
from spr.tables.reading.units import is_error

CHECK_FORMAT = 1
STUDY_FILE = "study.toml"
_COLUMNS = ["table", "file", "column", "state", "taken_for"]
_LABELS = ["table", "column", "label", "taken_for"]
_TOTALS = ["table", "quantity", "year", "value"]
# More labels than this are the names of animals, which nobody checks one by one.
_MOST_LABELS = 200
_KEYS = ("year", "region", "sex", "age", "hunt", "name", "timing", "reward")
_COUNTS = ("at_risk", "harvested", "died", "unknown", "censored", "surveyed", "reported", "banded")
_IN_WORDS = {name: f"the number {name.replace('_', ' ')}" for name in _COUNTS} | {
    "died": "the number that died",
    "unknown": "the deaths of unknown cause",
    "se": "the standard error",
}
_Item = TypeVar("_Item")


@dataclass(frozen=True, eq=False, repr=False)
class Check(AnalysisResult):
    """How a study's files were read. `write(folder)` gives a page and a study file.

    `summary()` has each table's columns, labels and totals, and then the questions. `plot()` shows
    the raw data by year.

    Attributes:
        questions: Everything that is open, with those first that block a fit.
        columns: For each `table`, `file` and `column`: its `state` (`used`, `ignored` or `open`),
            and what it was `taken_for` or why it was ignored.
        labels: For each `table`, `column` and `label`: what it was `taken_for`.
        totals: By `table`, `quantity` and `year`: the `value`, summed over regions, sexes and
            hunts. For estimates and covariates it is the mean.
        tables: The tidy tables. While a question blocks, they rest on guesses at its answer.
        unfinished: The tables that could not be read to the end, and so may have more faults.
        notes: What was assumed or left out, other than the questions.
    """

    title: str
    questions: tuple[Question, ...]
    columns: pd.DataFrame
    labels: pd.DataFrame
    totals: pd.DataFrame
    tables: Mapping[str, pd.DataFrame]
    ages: tuple[str, ...]
    unfinished: tuple[str, ...]
    notes: tuple[str, ...]
    sources: tuple[Mapping[str, Any], ...]
    _job: Job
    _probe: Probe
    _folder: Path = field(default_factory=Path)

    @property
    def ready(self) -> bool:
        """Whether no question blocks a fit. The others would be its warnings."""
        return not any(question.blocking for question in self.questions)

    def answer(self, answers: Mapping[int, int | Choice]) -> "Check":
        """Check the study again with some questions settled. That may bring new ones to light.

        Args:
            answers: For a place in `questions`, a place in its `choices`, both from 0. A `Choice`
                of your own gives any other options to the question's table.
        """
        job = self._job
        for number, chosen in answers.items():
            question = _pick(self.questions, number, "question")
            own = (
                chosen if isinstance(chosen, Choice) else _pick(question.choices, chosen, "choice")
            )
            job = _answered(job, question.table, own)
        return check_job(job)

    def write_study(self, path: str | os.PathLike[str]) -> Path:
        """Write a study file with the answers so far, and every decision spelled out.

        Questions that are still open are comments in it. No input is overwritten.
        """
        text = self._study(Path(path).parent)
        return write_text(path, text, inputs=self._job.paths)

    @cached_property
    def _spelled_out(self) -> Job:
        return spelled_out(self._job, self._probe)

    def _study(self, folder: Path) -> str:
        return study_text(self._spelled_out, self.questions, folder)

    def reading_html(self) -> str:
        """The report without its questions, as HTML for a page that asks them in its own way."""
        return import_module(self._shown_by).without_questions(self).fragment()

    def to_dict(self) -> dict[str, Any]:
        """Everything but the tidy tables, ready for JSON."""
        questions = [
            asdict(question)
            | {
                "choices": [
                    asdict(choice) | {"section": choice.section, "lines": question.lines(choice)}
                    for choice in question.choices
                ]
            }
            for question in self.questions
        ]
        names = ("title", "ready", "columns", "labels", "totals", "ages", "unfinished", "notes")
        document = {name: getattr(self, name) for name in (*names, "sources")}
        study = next((text.decode() for _, text in self._files()), None)
        return plain({"format": CHECK_FORMAT, "questions": questions, **document, "study": study})

    def write(self, folder: str | os.PathLike[str]) -> Path:
        """Write the page, the tables and `study.toml` to a folder, as `--out` does."""
        return AnalysisResult.write(replace(self, _folder=Path(folder)), folder)

    _command = "check"
    _shown_by = "spr.checking.views"

    def _files(self) -> Iterator[tuple[str, bytes]]:
        with suppress(InputError):  # A study of DataFrames has no file to name.
            yield STUDY_FILE, self._study(self._folder).encode("utf-8", "replace")

    def __repr__(self) -> str:
        return f"Check(ready={self.ready}, {len(self.questions)} open questions)"


def check(study: HarvestLike, **inputs: Any) -> Check:
    """Read a study without fitting it, and show what was made of every column and label.

    A table that would be refused raises no error: that becomes one of the `questions`.

    Args:
        study: A study file, a workbook with a sheet for each table, or a harvest table.
        **inputs: The other tables, `options` and the model's settings, as for `reconstruct`.
    """
    return check_job(resolve(study, **inputs))


def check_job(job: Job) -> Check:
    if job.earlier is not None:
        raise InputError("a saved fit has no files to check. Give its study file or its tables.")
    counted: Iterable[str] = ()
    read = job
    if "harvest" not in job.tables:
        harvest, counted = _tally(Path(str(job.file)))
        read = replace(job, tables={"harvest": harvest, **job.tables})
    found = probe(read)
    inputs = found.inputs
    questions = found.questions()
    if read is not job:  # The study file has no harvest to give options to.
        questions = tuple(replace(q, choices=()) if q.table == "harvest" else q for q in questions)
        questions += tuple(Question(note, table="records") for note in counted if is_warning(note))
    said = inputs.notes if inputs else [note for _, table in found.files for note in table.notes]
    sources = list(inputs.sources) if inputs else []
    sources += [
        {"table": None, "file": path.name, "sha256": sha256(path), "rows": None}
        for path in job.paths
        if path.name not in {source["file"] for source in sources} and os.access(path, os.R_OK)
        if path.is_file()
    ]
    tables, ages = (inputs.tables, inputs.ages) if inputs else ({}, ())
    return Check(
        title=job.title,
        questions=questions,
        columns=_columns_of(found),
        labels=_labels_of(found),
        totals=_totals_of(tables, ages),
        tables=tables,
        ages=ages,
        unfinished=tuple(found.unfinished),
        notes=tuple(note for note in (*counted, *said) if not is_warning(note)),
        sources=tuple(sources),
        _job=job,
        _probe=found,
    )


def _tally(path: Path) -> tuple[Source, tuple[str, ...]]:
    """The harvest that a study's [tally] counts from its records, and the notes on them."""
    from spr.chain.steps import read_steps

    study = read_study(path)
    counted = tally(**read_steps(replace(study, steps={"tally": study.steps["tally"]}))["tally"])
    return Source(counted.table), counted.notes


def _pick(items: Sequence[_Item], place: int, kind: str) -> _Item:
    if not (isinstance(place, int) and 0 <= place < len(items)):
        raise InputError(f"there is no {kind} {place!r}: there are {len(items)}, counted from 0.")
    return items[place]


def _answered(job: Job, table: str | None, choice: Choice) -> Job:
    job = replace(job, model=replace(job.model, **choice.model))
    if table not in job.tables:
        return replace(job, options=(job.options or ReadOptions()).amended(choice.options))
    given = job.tables[table]
    if choice.adds:
        table, given = choice.adds, Source(harvest_sources(given)[0].path)
    return replace(job, tables=job.tables | {table: amended(given, choice.options)})


def _columns_of(probe: Probe) -> pd.DataFrame:
    """A row for every column of every file."""
    rows = [
        (name, os.path.basename(table.place), heading, *_fate(heading, name, table, probe))
        for name, table in probe.files
        for heading in table.ledger.columns
    ]
    return pd.DataFrame(rows, columns=_COLUMNS)


def _fate(heading: str, name: str, file: Table, probe: Probe) -> tuple[str, str]:
    # Several harvest files are read as one table, whose ledger has the rest of the story.
    tables = [file, probe.read.get(name, file)]
    for table in tables:
        if reason := table.ledger.set_aside.get(heading):
            return "ignored", reason
    for table in tables:
        if meaning := table.ledger.meanings.get(heading):
            return "used", meaning
    others = [other for other in users_of(heading, file, probe.read) if other != name]
    if any(heading in table.ledger.doubtful for table in tables):
        elsewhere = (t for n, t in probe.files if n != name and t.sha256 == file.sha256)
        if reason := next(filter(None, (t.ledger.set_aside.get(heading) for t in elsewhere)), ""):
            return "ignored", reason
        return ("used", f"part of the {others[0]} table") if others else ("open", "not used")
    for table in tables:
        if sought := table.ledger.sought.get(heading):
            return "used", _IN_WORDS.get(sought, f"the {sought.replace('_', ' ')}")
    if name in probe.unfinished:
        return "open", "not reached"
    if is_error(heading):
        return "used", "the uncertainty of an estimate"
    return "used", f"part of the {name} table"


def _labels_of(probe: Probe) -> pd.DataFrame:
    """A row for every label of the columns that were read as labels."""
    found: dict[tuple[str, str, str], str] = {}
    for name, table in [*probe.files, *probe.read.items()]:
        for heading, labels in table.ledger.labels.items():
            named = table.ledger.sought.get(heading) in ("id", "band")
            for label, meaning in () if named or len(labels) > _MOST_LABELS else labels.items():
                found[name, heading, label] = meaning
    return pd.DataFrame([(*key, meaning) for key, meaning in found.items()], columns=_LABELS)


def _totals_of(tables: Mapping[str, pd.DataFrame], ages: Sequence[str]) -> pd.DataFrame:
    """Counts summed over regions, sexes and hunts; and of estimates, the mean of each series."""
    rows = [
        (name, quantity, int(year), value)
        for name, table in tables.items()
        if "year" in table and name != AS_RECORDED
        for quantity, values in _by_year(name, table.dropna(subset="year"), ages)
        for year, value in zip(values.index, values, strict=True)
    ]
    return pd.DataFrame(rows, columns=_TOTALS)


def _by_year(
    name: str, table: pd.DataFrame, ages: Sequence[str]
) -> Iterator[tuple[str, pd.Series]]:
    def summed(values: pd.Series, rows: pd.DataFrame = table) -> pd.Series:
        return values.groupby(rows["year"]).sum(min_count=1)

    numbers = [str(c) for c in table.select_dtypes("number") if c not in _KEYS]
    if name == "harvest":
        yield from ((age, summed(table[age])) for age in ages)
        yield "all ages", summed(table[list(ages)].sum(axis=1, min_count=1))
        if "total_harvest" in table:
            yield "total harvest", summed(table["total_harvest"])
        if "effort" in table:
            # The sexes of one hunt often repeat its effort, which must not be counted twice.
            once = table.drop_duplicates([c for c in table if c in _KEYS[:2] + ("hunt", "effort")])
            yield "effort", summed(once["effort"], once)
    elif "estimate" in table:
        parts = table[[key for key in ("name", "sex", "age", "timing") if key in table]].fillna("")
        labels = [" ".join(filter(None, row)) or "estimate" for row in parts.to_numpy()]
        for label, rows in table.groupby(pd.Series(labels, table.index), sort=False):
            yield str(label), rows["estimate"].groupby(rows["year"]).mean()
    elif "class" in table:
        for label, rows in table.groupby("class", sort=False):
            yield str(label), summed(rows["permits"], rows)
    elif name == "covariates":
        yield from ((column, table[column].groupby(table["year"]).mean()) for column in numbers)
    elif name == "bands":
        yield "banded", summed(table["banded"])
        recovered = table[[column for column in numbers if column.isdecimal()]].sum(min_count=1)
        yield "recovered", recovered.rename(int)
    else:
        for column in [column for column in numbers if column in _COUNTS] or numbers:
            yield column.replace("_", " "), summed(table[column])
