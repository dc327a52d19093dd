"""The report of a projection."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from spr.policy import Projection
from spr.policy.result import TABLES
from spr.policy.views.words import MEANINGS, extent, formats, headline, objectives, words
from spr.report.page import Page

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OPEN_ROWS, _MOST_ROWS = 60, 600
_CAPTIONS = {
    "course": "The median run and the middle 95% of runs. A dashed line marks the risk level.",
    "risk_by_year": "The share of runs that have fallen to the level by each year.",
    "yield": "What each alternative gives.",
    "risk_and_yield": "Each point is an alternative. Lower and further right is better.",
    "decision_map": "The best alternative in each scenario. A blank has none.",
    "near_optimal": "How often each alternative gives at least a given share of the best result.",
    "sensitivity": "The effect of lowering and raising one parameter at a time.",
}


def tables(result: Projection) -> dict[str, pd.DataFrame]:
    return {name: getattr(result, name) for name in TABLES if len(getattr(result, name))}


def figures(result: Projection) -> "Iterable[tuple[str, Figure]]":
    return result.plots().items()


def opening(result: Projection) -> Page:
    report = Page(result.title, subtitle=result.source)
    main = headline(result).head(_OPEN_ROWS)
    report.table(main.rename(columns=words), caption=extent(result), formats=formats(result, main))
    for warning in result.warnings:
        report.warning(warning)
    return report


def page(result: Projection) -> Page:
    report, figures = Page(result.title, subtitle=result.source), result.plots()

    def show(*names: str) -> None:
        for name in names:
            if name in figures:
                report.figure(figures[name], caption=_CAPTIONS[name])

    def table(frame: pd.DataFrame, caption: str, file: str, *, folded: bool = False) -> None:
        if len(frame) > _MOST_ROWS:
            report.paragraph(f"{caption}: {len(frame):,} rows, too many to show. See {file}.csv.")
        elif len(frame):
            folded = folded or len(frame) > _OPEN_ROWS
            shown = frame.rename(columns=words)
            report.table(shown, caption=caption, formats=formats(result, frame), folded=folded)

    if not result.trusted:
        report.warning("Some runs overflowed.", title="Not to be trusted", severe=True)
    for warning in result.warnings:
        report.warning(warning)
    report.section("Assumptions")
    report.paragraph(extent(result))
    report.bullets(result.notes)

    report.section("Alternatives")
    main = headline(result)
    table(main, "Main measures", "rows")
    show("yield", "risk_and_yield")
    table(result.rows, "All measures", "rows", folded=True)
    report.facts({words(name): MEANINGS[name] for name in main if name in MEANINGS})
    if objectives(result):
        report.section("The best alternative")
        report.paragraph(
            "Runner-up loss is the share of the objective that the next best alternative gives "
            "up. Where it is small, the choice between the two hardly matters, and may turn on "
            "the seed."
        )
        show("decision_map")
        table(result.best, "Best by scenario and objective", "best")
        show("near_optimal")
        if len(result.near_optimal):
            robust = result.near_optimal.query("most_robust").drop(columns="most_robust")
            table(robust, "Near the best in the most scenarios", "near_optimal")
        table(result.ranks, "Ranks within each run or starting state", "ranks")
    if len(result.by_year):
        report.section("Year by year")
        show("course", "risk_by_year")
        table(result.by_year, "Population and yield by year", "by_year", folded=True)
    if len(result.sensitivity):
        report.section("Sensitivity")
        show("sensitivity")
        table(result.sensitivity, "One parameter at a time", "sensitivity")
    told = ("format", "title", "source", "notes")
    settings = {key: value for key, value in result.settings.items() if key not in told}
    used = {"years": result.years, "runs": result.runs, "seed": result.seed}
    report.provenance(settings=dict(_lines({**settings, **used})), sources=result.sources)
    return report


def _lines(settings: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """A line for each table of the policy, or for each entry where those are tables too."""
    for key, value in settings.items():
        if isinstance(value, Mapping) and any(isinstance(v, Mapping) for v in value.values()):
            yield from ((f"{key}.{name}", _text(entry)) for name, entry in value.items())
        elif value != {}:
            yield key, _text(value)


def _text(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {_text(entry)}" for key, entry in value.items())
    return f"[{', '.join(map(_text, value))}]" if isinstance(value, list) else str(value)
