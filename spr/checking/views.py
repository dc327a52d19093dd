"""A check as text, as a page and as a figure."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from spr._core.errors import InputError
from spr.checking.result import Check
from spr.report.answers import Verdict, listed, plural
from spr.report.charts import Chart, Series
from spr.report.page import Page
from spr.report.palette import COLORS, ramp
from spr.report.terminal import table_text
from spr.tables.reading.questions import Question

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLE_NAMES = ("columns", "labels", "totals_by_year")
_MOST_LABELS, _MOST_CHOICES, _MOST_SERIES = 12, 5, 10
_MOST_REGIONS = 24
# Each of these has a size of its own, and so a chart of its own.
_APART = ("effort", "total harvest")


def _name(table: str) -> str:
    return table.replace("_", " ").capitalize()


def _verdict(check: Check) -> Verdict:
    blocking = sum(question.blocking for question in check.questions)
    others = len(check.questions) - blocking
    if blocking:
        reason = f"{plural(blocking, 'question')} must be settled first"
        reason += f", and {others} more could change the result." if others else "."
        if check.unfinished:
            reason += f" Not read to the end, so there may be more: {listed(check.unfinished)}."
        return Verdict("bad", "Not ready to fit.", reason)
    if others:
        reason = f"{plural(others, 'open question')} could change the result, and a fit will warn."
        return Verdict("doubtful", "Ready to fit, with questions.", reason)
    return Verdict("good", "Ready to fit.", "Every column, label and sheet is accounted for.")


def _sentences(check: Check) -> list[str]:
    if (harvest := check.tables.get("harvest")) is None:
        return []
    parts = [f"{len(check.ages)} age classes" if len(check.ages) > 1 else "one age class"]
    for key, noun in (("region", "regions"), ("sex", "sexes"), ("hunt", "hunts")):
        if key in harvest and harvest[key].nunique() > 1:
            parts.append(f"{harvest[key].nunique():,} {noun}")
    others = [name.replace("_", " ") for name in _tables(check)[1:]]
    beside = f" Beside it: {listed(others)}." if others else ""
    years = f"{harvest['year'].min()} to {harvest['year'].max()}"
    return [f"The harvest covers {years}, with {listed(parts)}.{beside}"]


def _tables(check: Check) -> list[str]:
    return list(dict.fromkeys([*check.columns["table"], *check.totals["table"]]))


def _files(check: Check, table: str) -> str:
    return listed(dict.fromkeys(check.columns.loc[check.columns["table"] == table, "file"]))


def _columns(check: Check, table: str) -> pd.DataFrame:
    """Columns that were taken alike, such as the years across the top, share a row."""
    own = check.columns[check.columns["table"] == table]
    words = {"used": "", "ignored": "ignored: ", "open": "OPEN: "}
    taken = own["state"].map(words) + own["taken_for"]
    rows = [
        (listed(dict.fromkeys(headings), 4), meaning)
        for meaning, headings in own["column"].groupby(taken, sort=False)
    ]
    return pd.DataFrame(rows, columns=["Column", "Taken for"])


def _labels(check: Check, table: str) -> list[str]:
    own = check.labels[check.labels["table"] == table]
    lines = []
    for column, rows in own.groupby("column", sort=False):
        pairs = zip(rows["label"], rows["taken_for"], strict=True)
        shown = [f"'{label}'" + f" as {taken}" * (label != taken) for label, taken in pairs]
        lines.append(f"Labels in '{column}': {listed(shown, _MOST_LABELS)}.")
    return lines


def _by_year(check: Check, table: str) -> pd.DataFrame:
    own = check.totals[check.totals["table"] == table]
    wide = own.pivot_table("value", "year", "quantity", dropna=False, sort=False).sort_index()
    return wide.rename_axis(columns=None).reset_index(allow_duplicates=True)


def _numbers(frame: pd.DataFrame) -> dict[str, Callable[[float], str]]:
    def shown(value: float) -> str:
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"

    return dict.fromkeys(frame.columns[1:], shown)


def _heading(number: int, question: Question) -> str:
    about = f"{_name(question.table)}. " if question.table else ""
    return f"{number}. {about}" + "Must be settled. " * question.blocking


def _choices(question: Question) -> Iterator[str]:
    for choice in question.choices[:_MOST_CHOICES]:
        lines = " and ".join(question.lines(choice))
        yield f"If {choice.label}, write under [{choice.section}]: {lines}"


def summary(check: Check) -> str:
    parts = [check.title, *_sentences(check)]
    for table in _tables(check):
        title = f"{_name(table)}: {_files(check, table)}"
        parts += [table_text(_columns(check, table), title=title), "\n".join(_labels(check, table))]
        if len(totals := _by_year(check, table)):
            title = f"{_name(table)} by year"
            parts.append(table_text(totals, title=title, formats=_numbers(totals)))
    parts.append("\n".join(f"Note: {note}" for note in check.notes))
    parts.append("Open questions" * bool(check.questions))
    for number, question in enumerate(check.questions, start=1):
        text = _heading(number, question) + str(replace(question, choices=()))
        parts.append("\n".join([text, *(f"   {choice}" for choice in _choices(question))]))
    parts.append(" ".join(_verdict(check)[1:]))
    return "\n\n".join(part.rstrip() for part in parts if part)


def _chart(title: str, wide: pd.DataFrame, *, joined: bool = True) -> Chart:
    """From a column for each series, by year."""
    colors = COLORS if wide.shape[1] <= len(COLORS) else ramp(wide.shape[1])
    years, labelled = (
        wide.index.to_numpy(float),
        title.startswith("Harvest by") or wide.shape[1] > 1,
    )
    series = [
        Series(years, values.to_numpy(float), color, str(name) * labelled, joined=joined)
        for (name, values), color in zip(wide.items(), colors, strict=False)
    ]
    return Chart(title, series)


def _charts(check: Check, table: str) -> list[Chart]:
    wide = _by_year(check, table).set_index("year").dropna(axis=1, how="all")
    if wide.empty:
        return []
    if table == "harvest":
        apart = [_chart(_name(name), wide[[name]]) for name in _APART if name in wide]
        ages = wide[[age for age in check.ages if age in wide]]
        return [_chart("Harvest by age", ages), *apart, *_harvest_by(check)]
    if table == "covariates":
        return [_chart(str(name), wide[[name]]) for name in wide.columns[:_MOST_SERIES]]
    estimated = "estimate" in check.tables[table]
    return [_chart(_name(table), wide.iloc[:, :_MOST_SERIES], joined=not estimated)]


def _harvest_by(check: Check) -> Iterator[Chart]:
    harvest = check.tables["harvest"]
    aged = harvest[list(check.ages)].sum(axis=1, min_count=1)
    for key in ("sex", "hunt", "region"):
        if key in harvest and harvest[key].nunique() > 1:
            wide = aged.groupby([harvest["year"], harvest[key]]).sum(min_count=1).unstack()
            if wide.shape[1] <= len(COLORS):
                yield _chart(f"Harvest by {key}", wide)
            else:
                shown = wide.columns[:_MOST_REGIONS]
                yield from (_chart(f"Harvest in {name}", wide[[name]]) for name in shown)


def plot(check: Check) -> "Figure":
    from spr.report.drawing import chart_grid

    drawn = [chart for table in _tables(check) for chart in _charts(check, table)]
    if not drawn:
        raise InputError("the harvest could not be read, so there is nothing to plot.")
    return chart_grid(check.title, drawn[0], drawn[1 : 1 + _MOST_REGIONS])


def figures(check: Check) -> Iterator[tuple[str, "Figure"]]:
    if check.tables:
        yield "data", plot(check)


def tables(check: Check) -> dict[str, pd.DataFrame]:
    return dict(zip(TABLE_NAMES, (check.columns, check.labels, check.totals), strict=True))


def _answer(check: Check) -> Page:
    page = Page(check.title or "Check of the data", subtitle="How the files were read")
    page.answer(_sentences(check), _verdict(check), next(iter(_charts(check, "harvest")), None))
    return page


def opening(check: Check) -> Page:
    page = _answer(check)
    if check.questions:
        page.section("Open questions")
    for number, question in enumerate(check.questions, start=1):
        text, title = str(replace(question, choices=())), _heading(number, question)
        page.warning(text, title=title.strip(), severe=question.blocking)
        page.bullets(_choices(question))
    return page


def page(check: Check) -> Page:
    page = _with_tables(opening(check), check)
    page.provenance(settings={}, sources=check.sources)
    return page


def without_questions(check: Check) -> Page:
    return _with_tables(_answer(check), check)


def _with_tables(page: Page, check: Check) -> Page:
    for table in _tables(check):
        page.section(_name(table))
        page.table(_columns(check, table), caption=f"The columns of {_files(check, table)}")
        page.bullets(_labels(check, table))
        page.pictures(_charts(check, table)[table == "harvest" :])
        if len(totals := _by_year(check, table)):
            page.table(totals, caption="By year", formats=_numbers(totals), folded=True)
    if check.notes:
        page.section("Notes")
        page.bullets(check.notes)
    return page
