"""How a projection's columns are named and written, in the terminal, on pages and in plots."""

import re
from collections.abc import Callable, Iterable, Sequence

import pandas as pd

from spr.policy.result import Projection
from spr.policy.specification import Setting
from spr.report.formats import number, printable

Groups = list[tuple[str, pd.DataFrame]]
MEANINGS = {
    "relative_effort": "Hunting effort, as a multiple of that in the last year of the data.",
    "mean_yield": "Harvest in a year, averaged over the runs and the counted years.",
    "yield_cv": "Standard deviation of a year's harvest over years and runs, divided by its mean.",
    "mean_total_yield": "Harvest of all years together, averaged over the runs.",
    "median_final_yield": "Harvest in the last year: the median run.",
    "mean_final_population": "Population at the start of the last year, averaged over the runs.",
    "equilibrium_yield": "Harvest in the last year; blank if the population had not settled.",
    "median_share_above_goal": "Share of the counted years above the goal: the median run.",
    "persistence": "Share of runs that never fell to the floor (quasi-extinction).",
    "risk": "Share of runs that fell to the chosen floor (quasi-extinction) at some time.",
    "years_to_quasi_extinction": "Mean time to quasi-extinction, among the runs that reached it.",
    "poor_years": "Years in a run with no more animals before the hunt than the poor-year limit.",
    "closed_years": "Years in a run in which the rule allowed no harvest.",
    "step_utility": "Total harvest, less each ruled hunt that left too few animals next year.",
    "linear_utility": "Total harvest, a ruled hunt counting less the fewer animals it left.",
    "mean_value": "Value of a year on the value surface, averaged over runs and counted years.",
    "loss": "Share of the first objective given up against the scenario's best alternative.",
    "meets_limits": "Whether the alternative meets the policy's limits, and so may be chosen.",
}
# The mean yield, and that of each sex, group or hunt.
YIELDS = "^mean_(?!total|final).*yield$"
_SHARES = ("share", "risk", "persistence", "loss", "chance", "difference", "change", "_cv")


def objectives(result: Projection) -> list[str]:
    return list(result.settings.get("decision", {}).get("maximize", []))


def words(column: str) -> str:
    if column == "objective":
        return "Aim: the largest"
    text = re.sub(r"_(cv|sd|se)$", lambda found: found[0].upper(), column).replace("_", " ")
    return printable(text[:1].upper() + text[1:])


def heading(result: Projection, column: str) -> str:
    return result.labels.get(column) or words(column)


def headed(result: Projection, table: pd.DataFrame) -> pd.DataFrame:
    """The table with headings for a reader, to show with `formats`."""
    return table.rename(columns=lambda column: heading(result, column))


def label(result: Projection, values: Iterable[tuple[str, Setting]]) -> str:
    """A scenario or an alternative: "rate 10%, permits 600", or a package's own name."""
    return ", ".join(_setting(key, heading(result, key).lower(), value) for key, value in values)


def _setting(key: str, name: str, value: Setting) -> str:
    if isinstance(value, str):
        return printable(value)
    if key == "relative_effort":
        named = {0.0: "no hunt", 1.0: "the same effort"}
        return named.get(value, f"{100 * value - 100:+.10g}% effort")
    return f"{name} {f'{100 * value:.10g}%' if key == 'rate' else exact(value)}"


def varied(table: pd.DataFrame, columns: Sequence[str]) -> list[str]:
    return [name for name in columns if name in table and table[name].nunique() > 1]


def groups_of(result: Projection, table: pd.DataFrame, columns: Sequence[str]) -> Groups:
    """The rows of each combination of these columns, with its label."""
    if not columns:
        return [("", table)]
    grouped = table.groupby(list(columns), sort=False)
    return [(label(result, zip(columns, key, strict=True)), group) for key, group in grouped]


def exact(value: Setting) -> str:
    """A value that the user chose, unrounded: 0.9975 must not read as 0.998."""
    return printable(value) if isinstance(value, str) else f"{value:,.10g}"


def percent(share: float) -> str:
    """Never 0% for what happened, nor 100% for what did not always."""
    if 0 < share < 0.0005:
        return "<0.1%"
    return ">99.9%" if 0.9995 <= share < 1 else f"{share:.1%}"


def formats(result: Projection, table: pd.DataFrame) -> dict[str, Callable[..., str]]:
    """Formats for `table` once its columns have been through `headed`."""
    chosen: dict[str, Callable[..., str]] = {}
    for name in table:
        if name == "objective":
            chosen[heading(result, name)] = words
        elif name in (*result.scenarios, *result.alternatives, "fraction") or "largest_" in name:
            chosen[heading(result, name)] = exact
        elif any(part in name for part in _SHARES):
            chosen[heading(result, name)] = percent
        elif name != "year" and table[name].dtype.kind == "f":
            chosen[heading(result, name)] = _amount
    return chosen


def _amount(value: float) -> str:
    return number(value if abs(value) >= 0.005 else 0)


def headline(result: Projection) -> pd.DataFrame:
    """The rows, with the few measures that a reader wants first."""
    rows = result.rows
    by_group = rows.filter(regex=YIELDS).columns if len(result.history) else ()
    steady = "equilibrium_yield" in rows and rows["equilibrium_yield"].notna().any()
    wanted = [
        *objectives(result)[:1],
        *(["equilibrium_yield"] if steady else ["mean_yield", *by_group, "yield_cv"]),
        *("mean_final_population", "median_share_above_goal", "risk", "poor_years"),
        *("closed_years", "mean_value", "loss", "meets_limits"),
    ]
    shown = [name for name in dict.fromkeys(wanted) if name in rows]
    return rows[[*result.scenarios, *result.alternatives, *shown]]


def floor(result: Projection, rows: pd.DataFrame | None = None) -> float | None:
    """The floor that `risk` refers to, if it is the same in all these rows."""
    if "quasi_extinction" in result.scenarios:
        return None
    if result.levels.empty:
        given = result.settings.get("measures", {}).get("quasi_extinction")
        return None if isinstance(given, str | dict) else given
    levels = result.levels
    if rows is not None and "region" in rows:
        levels = levels[levels["region"].isin(rows["region"])]
    return levels["level"].iloc[0] if levels["level"].nunique() == 1 else None


def level_words(result: Projection) -> str:
    """That floor, to follow "falling to"."""
    levels, low = result.levels, floor(result)
    if len(levels) and levels["share"].nunique(dropna=False) == 1 and levels["share"].notna().all():
        return f"{100 * levels['share'].iloc[0]:g}% of the {levels['year'].max()} number"
    return "the floor" if low is None else exact(low)


def extent(result: Projection) -> str:
    """One line on how much was projected, and on what `risk` means."""
    runs = "one run" if result.runs == 1 else f"{result.runs:,} runs"
    text = f"{result.years:,} year{'s' * (result.years > 1)}, {runs} of each alternative."
    if floor(result) is not None or len(result.levels):
        text += f" Risk is the chance of falling to {level_words(result)} or fewer at any time."
    return text
