"""A projection as plain text."""

import pandas as pd

from spr.policy.result import Projection
from spr.policy.views import outlook
from spr.policy.views.words import extent, formats, headed, headline
from spr.report.terminal import table_text

_MOST_ROWS = 60


def describe(result: Projection) -> str:
    lines = [result.title, extent(result), ""]

    def show(frame: pd.DataFrame, title: str) -> None:
        if len(frame) > _MOST_ROWS:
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
    if ("risk" in result.by_year or result.years <= 10) and len(result.by_year) <= _MOST_ROWS:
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
