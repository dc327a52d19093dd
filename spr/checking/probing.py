"""Read on past refusals, so that they can all be shown at once.

After a refusal the study is read again: with its likeliest answer, or without the cell or row at
fault, or at last without the table. Nothing that is read in this way reaches a fit.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from spr._core.errors import InputError
from spr.api import Job
from spr.reconstruction.model import Model
from spr.reconstruction.sources.registry import TABLES
from spr.reconstruction.study.accounts import settle
from spr.reconstruction.study.reading import Inputs, Reading
from spr.reconstruction.study.study_file import amended
from spr.tables import Source, Table
from spr.tables.reading.questions import Choice, Question

# A table with more faults than this has one cause for them, which the first few show.
_MOST_REFUSALS = 20
_MOST_ALIKE = 5


@dataclass
class Probe:
    """What could be read of a job's tables.

    Attributes:
        inputs: None if the harvest could not be read.
        files: Each file that could be opened, with the name of its table.
        read: The tables that were read to the end.
        refusals: In the order in which they were met.
        unfinished: The tables that could not be read to the end, and may have more faults.
    """

    inputs: Inputs | None = None
    files: list[tuple[str, Table]] = field(default_factory=list)
    read: dict[str, Table] = field(default_factory=dict)
    refusals: list[Question] = field(default_factory=list)
    unfinished: list[str] = field(default_factory=list)
    # For each row at fault, by table and file: the column to blank, or None to skip the row.
    _faults: dict[tuple[str, str | None, int], list[str | None]] = field(default_factory=dict)

    def mend(self, name: str, table: Table) -> None:
        for (own, file, row), columns in self._faults.items():
            if (own, file) != (name, table.place):
                continue
            if None in columns:
                table.select(table.rows != row)
            for column in [c for c in table.columns if table.heading(c) in columns]:
                table.cells[column] = cells = table.cells[column].copy()
                cells[table.rows == row] = None
        if not len(table):
            raise _Exhausted

    def questions(self) -> tuple[Question, ...]:
        asked = self.inputs.questions if self.inputs else settle(self.files, {})[1]
        # The sheet of a table that was given up on is not one that the study forgot.
        kept = (q for q in asked if not any(c.adds in self.unfinished for c in q.choices))
        return (*self.refusals, *kept)


class _Exhausted(Exception):
    """Every row of a table is at fault."""


def probe(job: Job) -> Probe:
    found, tables = Probe(), dict(job.tables)
    given_up: list[tuple[str, Table]] = []
    while True:
        reading = Reading(tables, job.options, job.model.age_groups, found.mend)
        try:
            found.inputs = reading.run()
            found.refusals += _model_questions(found.inputs.tables, job.model)
            break
        except InputError as error:
            name = _table_at_fault(error, reading)
            if name and _read_on(found, tables, name, error):
                continue
            if name is None:
                found.refusals.append(Question.of(error, blocking=True))
        except _Exhausted:
            name = reading.current
        if name in (None, "harvest"):
            found.unfinished, reading.read = list(job.tables), {}
            break
        lost = [str(name), *(e.name for e in TABLES if e.needs == name and e.name in tables)]
        found.unfinished += lost
        given_up += [pair for pair in reading.files if pair[0] in lost]
        tables = {own: source for own, source in tables.items() if own not in lost}
    found.files, found.read = [*reading.files, *given_up], reading.read
    return found


def _table_at_fault(error: InputError, reading: Reading) -> str | None:
    """Effort and totals are read together with the harvest, so their file has to tell."""
    if reading.current != "harvest":
        return reading.current
    beside = (name for name, table in reading.files if table.place == error.file)
    return next((name for name in beside if name in ("harvest", "effort", "totals")), "harvest")


def _read_on(
    found: Probe, tables: dict[str, Source | tuple[Source, ...]], name: str, error: InputError
) -> bool:
    """Record a refusal, and find a way round it. False if there is none."""
    question = replace(Question.of(error, blocking=True), table=name)
    mended = found._faults.get(key := (name, error.file, error.row or 0), [])
    # A cell that was blanked here may now be refused for being blank, which is the same fault.
    if not (None in mended or error.column in mended):
        if question in found.refusals:
            return False
        found.refusals.append(question)
        own = Counter(refusal.column for refusal in found.refusals if refusal.table == name)
        if own.total() >= _MOST_REFUSALS or (error.column and own[error.column] >= _MOST_ALIKE):
            return False
        # Among many columns or sheets, the first is no likelier than the others.
        if question.choices and (error.row or len(question.choices) <= 2):
            tables[name] = amended(tables[name], question.choices[0].options)
            return True
    if error.row is None or None in mended:
        return False
    found._faults[key] = [*mended, None if error.column in mended else error.column]
    return True


def _model_questions(tables: dict[str, pd.DataFrame], model: Model) -> Iterator[Question]:
    """What a fit has to be told about a table that was read without fault."""

    def ask(
        table: str, text: str, key: str, answers: Mapping[str, str] | Mapping[int, str]
    ) -> Question:
        choices = tuple(Choice(label, model={key: value}) for value, label in answers.items())
        return Question(text, f"the {table} table", choices=choices, table=table, blocking=True)

    untimed = "ratios" in tables and pd.isna(tables["ratios"].get("timing", [None])).any()
    if untimed and model.survey_timing is None:
        text = "were the ratios counted before or after the hunt?"
        when = {side: f"they were counted {side} it" for side in ("before", "after")}
        yield ask("ratios", text, "survey_timing", when)
    if "broods" in tables and model.brood_lag is None:
        text = "at which hunt are the young of a survey the youngest class?"
        lags = {0: "it is that of the same year", 1: "it is that of the next"}
        yield ask("broods", text, "brood_lag", lags)
    if "broods" in tables and model.brood_measure is None and "per_female" not in tables["broods"]:
        kinds = {
            "per-female": "it is young per female",
            "recruits": "it follows their number, as broods per route do",
        }
        yield ask("broods", "what does the index measure?", "brood_measure", kinds)
