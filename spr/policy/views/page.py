"""The report of a projection, and its other views."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from spr.policy.result import TABLES, Projection
from spr.policy.views import outlook
from spr.policy.views.words import (
    MEANINGS,
    extent,
    formats,
    headed,
    heading,
    headline,
    label,
    objectives,
    words,
)
from spr.report.answers import Verdict, listed, plural, with_care
from spr.report.charts import Chart
from spr.report.formats import number
from spr.report.page import Page
from spr.report.result import choose
from spr.report.terminal import table_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PRINTED_ROWS = 60
_OPEN_ROWS, _MOST_ROWS = 60, 600  # in the report
_CAPTIONS = {
    "course": "Population: the median run and the middle 95% of runs, after any reconstructed "
    "years in black. A dashed line marks the floor.",
    "risk_by_year": "Risk: the share of runs that have fallen to the floor by each year.",
    "yield": "The harvest that each alternative gives.",
    "risk_and_yield": "In risk against harvest, lower and further right is better.",
    "decision_map": "The best alternative in each scenario. A blank has none.",
    "near_optimal": "How often each alternative gives at least a given share of the best result.",
    "sensitivity": "The effect of lowering and raising one parameter at a time.",
}


def describe(result: Projection) -> str:
    lines = [result.title, extent(result), ""]

    def show(frame: pd.DataFrame, title: str) -> None:
        if len(frame) > _MOST_PRINTED_ROWS:
            lines.append(f"{title}: {len(frame):,} rows. Use --out or --json to get them.\n")
        elif len(frame):
            shown = headed(result, frame)
            lines.append(table_text(shown, title=title, formats=formats(result, frame)))

    show(headline(result), "Alternatives")
    if len(result.total):
        show(outlook.final_total(result), "All regions in the last year")
    show(result.best, "Best")
    if len(result.near_optimal):
        robust = result.near_optimal.query("most_robust").drop(columns="most_robust")
        show(robust, "Near the best in the most scenarios")
    show(result.ranks, "Ranks")
    show(result.sensitivity, "Sensitivity")
    if ("risk" in result.by_year or result.years <= 10) and len(
        result.by_year
    ) <= _MOST_PRINTED_ROWS:
        wanted = ["year", "population_median", "population_lower", "population_upper"]
        wanted = [*result.scenarios, *result.alternatives, *wanted, "mean_yield", "chance_below"]
        show(result.by_year.filter(wanted), "By year (lower to upper holds 95% of runs)")
    source = [f"Source: {result.source}"] if result.source else []
    lines += [*result.notes, *source]
    if len(result.largest):
        lines.append("")
        show(outlook.largest_table(result), "The largest harvest within the risk")
    if outlook.is_outlook(result):
        lines += ["", " ".join(filter(None, outlook.answer(result)[0]))]
    return "\n".join(lines)


def tables(result: Projection) -> dict[str, pd.DataFrame]:
    return {name: getattr(result, name) for name in TABLES if len(getattr(result, name))}


def summary(result: Projection) -> str:
    return "\n".join([describe(result), *(f"Warning: {text}" for text in result.warnings)])


def _draw(result: Projection, *, apart: bool) -> "dict[str, list[Figure]]":
    # Only now, so that a summary does without Matplotlib.
    from spr.policy.views.plots import draw_all

    return draw_all(result, apart=apart)


def figures(result: Projection) -> "list[tuple[str, Figure]]":
    return [(name, figure) for name, (figure,) in _draw(result, apart=False).items()]


def plot(result: Projection, name: str | None) -> "Figure":
    from spr.report.style import message_figure

    drawn = dict(figures(result))
    if not drawn:
        return message_figure(result.title, "No plot suits these results; see the tables.")
    return drawn[choose("plot", name, drawn)]


def _best_choice(result: Projection) -> list[str]:
    """Which alternative wins; or, if the policy has no aim, what the alternatives give."""
    rows, choices = result.rows, list(result.alternatives)
    if result.best.empty or not choices:
        yields = rows["mean_yield"].dropna()
        if yields.empty:
            return ["No alternative could be projected."]
        span = " to ".join(dict.fromkeys(map(number, (yields.min(), yields.max()))))
        return [f"The mean yearly harvest is {span}, over {plural(len(rows), 'alternative')}."]
    aim = objectives(result)[0]
    best = result.best[result.best["objective"] == aim].dropna(subset=choices)
    largest = f"the largest {words(aim).lower()}"
    names = [
        label(result, row.items()) for row in best.sort_values(choices)[choices].to_dict("records")
    ]
    if len(set(names)) == 1:
        where = f" in all {len(best):,} scenarios" if len(best) > 1 else ""
        value = f", {number(best['value'].iloc[0])}" * (len(best) == 1)
        which = "that meet the limits" if "meets_limits" in rows else "tried"
        return [f"Of the alternatives {which}, {names[0]} gives {largest}{value}{where}."]
    if not names:
        return ["No alternative can be chosen."]
    return [
        f"The alternative with {largest} depends on the scenario.",
        f"Over {len(best):,} scenarios it runs from {names[0]} to {names[-1]}.",
    ]


def _verdict(result: Projection) -> Verdict:
    if not result.trusted:
        return Verdict("bad", "Not to be trusted.", "The warnings below say why.")
    if result.warnings:
        return with_care(len(_said_once(result, result.warnings)))
    return Verdict(
        "good", "No warnings.", "A projection is only as good as its assumptions, below."
    )


def _opening(result: Projection, drawn: "Mapping[str, list[Figure]]") -> Page:
    report = Page(result.title)
    picture: Chart | Figure | None
    picture = next((drawn[name][0] for name in ("yield", *drawn) if name in drawn), None)
    sentences = _best_choice(result)
    if outlook.is_outlook(result):
        sentences, picture = outlook.answer(result)
        sentences += _best_choice(result)[:1] if len(result.best) else []
    report.answer(sentences, _verdict(result), picture)
    for warning in _said_once(result, result.warnings):
        report.warning(warning)
    return report


def opening(result: Projection) -> Page:
    report = _opening(result, {} if outlook.is_outlook(result) else _draw(result, apart=True))
    main = headline(result).head(_OPEN_ROWS)
    report.table(headed(result, main), caption=extent(result), formats=formats(result, main))
    return report


def page(result: Projection) -> Page:
    drawn = _draw(result, apart=True)
    report = _opening(result, drawn)

    def show(*names: str) -> None:
        found = [name for name in names if name in drawn]
        caption = " ".join(_CAPTIONS[name] for name in found)
        report.pictures((figure for name in found for figure in drawn[name]), caption=caption)

    def table(frame: pd.DataFrame, caption: str, file: str, *, folded: bool = False) -> None:
        if len(frame) > _MOST_ROWS:
            report.paragraph(f"{caption}: {len(frame):,} rows, too many to show. See {file}.csv.")
        elif len(frame):
            folded = folded or len(frame) > _OPEN_ROWS
            shown = headed(result, frame)
            report.table(shown, caption=caption, formats=formats(result, frame), folded=folded)

    if len(result.largest):
        report.section("The largest harvest within the risk")
        table(outlook.largest_table(result), "Each year", "largest")
    report.section("Alternatives")
    report.paragraph(extent(result))
    if len(result.total):
        table(outlook.final_total(result), "All regions in the last year", "total")
    main = headline(result)
    table(main, "Main measures", "rows")
    report.facts({heading(result, name): MEANINGS[name] for name in main if name in MEANINGS})
    show("yield", "risk_and_yield")
    table(result.rows, "All measures", "rows", folded=True)
    if objectives(result):
        report.section("The best alternative")
        report.paragraph(
            "Runner-up loss is the share of the aim that the next best alternative gives "
            "up. Where it is small, the choice between the two hardly matters, and may turn on "
            "the seed."
        )
        show("decision_map")
        table(result.best, "Best by scenario and aim", "best")
        show("near_optimal")
        if len(result.near_optimal):
            robust = result.near_optimal.query("most_robust").drop(columns="most_robust")
            table(robust, "Near the best in the most scenarios", "near_optimal")
        table(result.ranks, "Ranks within each run or starting state", "ranks")
    if len(result.by_year):
        report.section("Year by year")
        if outlook.is_outlook(result) and len(cases := outlook.cases(result)) > 1:
            report.pictures(outlook.chart(result, case) for case in cases[:_MOST_ROWS])
        table(result.levels.dropna(axis=1), "The floor that risk refers to", "levels")
        table(result.next_recruits, "Next year's recruits, with 95% interval", "next_recruits")
        table(result.total, "Total of all regions by year", "total", folded=True)
        show("course", "risk_by_year")
        table(result.by_year, "Population and yield by year", "by_year", folded=True)
    if len(result.sensitivity):
        report.section("Sensitivity")
        show("sensitivity")
        table(result.sensitivity, "One parameter at a time", "sensitivity")
    if result.notes or result.source:
        report.section("What the numbers rest on")
        report.bullets([*_said_once(result, result.notes), *filter(None, [result.source])])
    told = ("format", "title", "source", "notes")
    settings = {key: value for key, value in result.settings.items() if key not in told}
    used = {"years": result.years, "runs": result.runs, "seed": result.seed}
    report.provenance(settings=dict(_lines({**settings, **used})), sources=result.sources)
    return report


def _said_once(result: Projection, texts: Iterable[str]) -> list[str]:
    """Notes or warnings, with one that several regions share given only once."""
    regions = set(result.rows["region"]) if "region" in result.scenarios else set()
    found: dict[str, list[str]] = {}
    for note in texts:
        region = next((name for name in regions if note.startswith(f"{name}: ")), None)
        own = found.setdefault(note.removeprefix(f"{region}: ") if region else note, [])
        own += [region] if region else []
    return [
        f"{listed(names)}: {text}" if 0 < len(names) < len(regions) else text
        for text, names in found.items()
    ]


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
