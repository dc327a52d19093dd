"""A study file that says outright what reading worked out, so that the next run guesses nothing."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from spr._core.errors import InputError
from spr.api import Job
from spr.checking.probing import Probe
from spr.reconstruction.model import Model
from spr.reconstruction.study.reading import Inputs, Reading, harvest_sources
from spr.reconstruction.study.study_file import STUDY_FORMAT, path_in, read_study
from spr.tables import ReadOptions, Source, Table
from spr.tables.reading.leftovers import HARMLESS_BY_NATURE
from spr.tables.reading.questions import Question, toml_lines
from spr.tables.words.text import column_key

Tables = dict[str, Source | tuple[Source, ...]]
# The options that must be the same for every file of a harvest.
_OF_THE_WHOLE = ("ages", "hunts", "decimal", "date_order")


def spelled_out(job: Job, probe: Probe) -> Job:
    """The job with each table's decisions as options, wherever it then reads the same."""
    if probe.inputs is None or probe.refusals or "harvest" not in job.tables:
        return job
    spelled = {name: _spelled(name, job.tables[name], probe) for name in job.tables}
    if _reads_as(probe.inputs, job, spelled):
        return replace(job, tables=spelled)
    # A few readers treat a column differently once it is renamed.
    tables = dict(job.tables)
    for name in spelled:
        without_names = _spelled(name, job.tables[name], probe, rename=False)
        for source in (spelled[name], without_names):
            if _reads_as(probe.inputs, job, tables | {name: source}):
                tables[name] = source
                break
    return replace(job, tables=tables)


def _spelled(
    name: str, given: Source | tuple[Source, ...], probe: Probe, *, rename: bool = True
) -> Source | tuple[Source, ...]:
    files, whole = [table for own, table in probe.files if own == name], probe.read[name]
    asked = {question.column for question in probe.questions() if question.table == name}
    sources = []
    for source, file in zip(harvest_sources(given), files, strict=True):
        own = dict(file.ledger.decisions)
        if whole is not file:
            own = {key: own[key] for key in own if key not in _OF_THE_WHOLE}
            own |= whole.ledger.decisions
        own["columns"] = dict(_names(file, asked)) if rename else {}
        aside = (file.ledger.set_aside | whole.ledger.set_aside).items()
        own["ignore"] = [
            h for h, why in aside if why in HARMLESS_BY_NATURE and h in file.ledger.columns
        ]
        # The sheet is left to its name. Choosing it would pass over any that is added later.
        stated = file.options._given().keys() - {"columns", "ignore", "scale"}
        own = {key: value for key, value in own.items() if value and key not in stated}
        holds = source.holds or file.ledger.holds
        sources.append(Source(source.path, source.options.amended(own), holds))
    return sources[0] if isinstance(given, Source) else tuple(sources)


def _names(table: Table, asked: set[str | None]) -> Iterator[tuple[str, str]]:
    """The columns that were found by another name than spr's."""
    for heading, name in table.ledger.sought.items():
        read = heading in map(table.heading, table.used()) and heading in table.ledger.columns
        stated = heading in table.headings.values() or heading in asked or " " in name
        if read and not stated and column_key(heading) != column_key(name):
            yield name, heading


def _reads_as(first: Inputs, job: Job, tables: Tables) -> bool:
    try:
        again = Reading(tables, job.options, job.model.age_groups).run()
    except InputError:
        return False
    return (
        len(again.questions) == len(first.questions)
        and again.tables.keys() == first.tables.keys()
        and all(table.equals(again.tables[name]) for name, table in first.tables.items())
    )


def study_text(job: Job, questions: Sequence[Question], folder: Path) -> str:
    """The job as a study file in `folder`. Open questions are comments, each with its answers."""
    lines = ["# Written by spr check. Run it with: spr fit THIS_FILE --out results"]
    head = {"format": STUDY_FORMAT, "title": job.title or None, "map": job.map}
    head["map"] = job.map and _relative(job.map, folder)
    lines += toml_lines({key: value for key, value in head.items() if value})
    steps = read_study(job.file).steps if job.file else {}
    lines += ["", "[data]", *_comments(questions, "data")]
    for name, given in job.tables.items():
        for source in harvest_sources(given):
            lines += ["", f"[data.{name}]" if isinstance(given, Source) else f"[[data.{name}]]"]
            entry = {"file": _relative(source.path, folder), "holds": source.holds}
            lines += toml_lines({k: v for k, v in entry.items() if v} | _options(source.options))
    lines += ["", "[options]", *toml_lines(_options(job.options or ReadOptions()))]
    lines += _comments(questions, "options")
    usual = Model(name=job.model.name).to_dict()
    model = {k: v for k, v in job.model.to_dict().items() if k == "name" or v != usual[k]}
    lines += ["", "[model]", *toml_lines(model), *_comments(questions, "model")]
    for step, table in steps.items():
        values = _moved(dict(table.values), Path(str(job.file)).parent, folder)
        lines += ["", f"[{step}]", *toml_lines(values)]
    return "\n".join(lines) + "\n"


def _options(options: ReadOptions) -> dict[str, Any]:
    names = {ours: own[0] if len(own) == 1 else own for ours, own in options.columns.items()}
    return options._given() | ({"columns": names} if names else {})


def _comments(questions: Sequence[Question], section: str) -> Iterator[str]:
    lines = (q.lines(c) for q in questions for c in q.choices[:1] if c.section == section)
    keys = [line.partition(" = [")[0] for own in lines for line in own if " = [" in line]
    if len(set(keys)) < len(keys):
        yield _comment('A key may stand only once, so join its answers, as in ["one", "other"].')
    for question in questions:
        choices = [choice for choice in question.choices if choice.section == section]
        if choices or (section == "options" and not question.choices):
            yield from ("", _comment(f"OPEN: {replace(question, choices=())}"))
        for choice in choices:
            yield _comment(f"If {choice.label}:")
            yield from map(_comment, question.lines(choice))


def _comment(text: str) -> str:
    return "# " + "".join(c if c.isprintable() else " " for c in text)


def _relative(path: str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any], folder: Path) -> str:
    if not isinstance(path, str | os.PathLike):
        kind = "a DataFrame" if isinstance(path, pd.DataFrame) else "a map given in Python"
        raise InputError(f"a study file cannot name {kind}. Save it as a file first.")
    try:
        return Path(os.path.relpath(os.path.realpath(path), os.path.realpath(folder))).as_posix()
    except ValueError:  # It is on another drive.
        return Path(path).resolve().as_posix()


def _moved(value: Any, old: Path, new: Path) -> Any:
    """A step's settings, with the files that they name as seen from the new folder."""
    if isinstance(value, dict):
        return {key: _moved(own, old, new) for key, own in value.items()}
    if isinstance(value, list):
        return [_moved(own, old, new) for own in value]
    names_file = isinstance(value, str) and "." in value and os.path.exists(path_in(old, value))
    return _relative(path_in(old, value), new) if names_file else value
