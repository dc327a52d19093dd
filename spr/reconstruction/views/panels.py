"""Which charts show a reconstruction."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from spr.reconstruction.results.result import Fit
from spr.reconstruction.sources.registry import all_sources
from spr.reconstruction.views.wording import has_estimates
from spr.report.charts import Chart, Series
from spr.report.palette import COLORS, INK, ramp

# More bands than this in one chart hide one another.
MOST_BANDS = 3
# Where what is counted is not plain from the label of the data.
_FIT_TITLES = {
    "catch_effort": "Total harvest",
    "total_harvest": "Total harvest",
    "telemetry": "Marked animals harvested",
    "natural_deaths": "Marked animals that died",
    "all_deaths": "Marked animals that died of any cause",
    "bands": "Bands recovered in their first hunt",
    "later_recoveries": "Bands recovered in later hunts, by class when banded",
    "reward_bands": "Reward bands recovered in their first hunt",
    "later_reward_recoveries": "Reward bands recovered in later hunts, by class when banded",
    "reporting": "Hunters who had reported",
}
# The rows of a table that make one line: its label, and their positions.
Rows = Int[np.ndarray, " row"]
Group = tuple[str, Rows]


def source_name(source: str) -> str:
    """A data source of `Fit.fitted` as a reader would call it."""
    name = str(source).removeprefix("mean_")
    kind = all_sources().get(name)
    label = kind.label if kind else name.replace("_", " ")
    return label[:1].upper() + label[1:]


def _values(table: pd.DataFrame, *names: str) -> list[Float[np.ndarray, " row"]]:
    return [table[name].to_numpy(dtype=float, na_value=np.nan) for name in names]


def _classes(table: pd.DataFrame, rows: Rows) -> dict[tuple[str, str], Rows]:
    """The given rows by sex and age, each of which is "" where the table has none."""
    labels = [
        [str(label) if isinstance(label, str | int) else "" for label in table[name].tolist()]
        if name in table
        else [""] * len(table)
        for name in ("sex", "age")
    ]
    if len(set(labels[0]) - {""}) == 1:  # a study of one sex need not say so on every line
        labels[0] = [""] * len(table)
    found: dict[tuple[str, str], list[int]] = {}
    for row in rows.tolist():
        found.setdefault((labels[0][row], labels[1][row]), []).append(row)
    return {key: np.array(members) for key, members in found.items()}


def _age_label(ages: Sequence[str], every: Sequence[str]) -> str:
    if len(ages) == len(every):
        return "all ages" if len(every) > 1 else ""
    start = every.index(ages[0])
    in_a_row = len(ages) > 2 and list(every[start : start + len(ages)]) == list(ages)
    text = f"{ages[0]} to {ages[-1]}" if in_a_row else ", ".join(ages)
    return f"age{'s' * (len(ages) > 1)} {text}" if text[:1].isdigit() else text


def distinct_classes(table: pd.DataFrame) -> dict[str, list[Group]]:
    """For each sex, its age classes; ages or sexes with the same estimates are joined."""
    values = np.column_stack(_values(table, "year", "estimate", "lower", "upper"))

    def same(rows: Rows, other: Rows) -> bool:
        return len(rows) == len(other) and np.allclose(
            values[rows], values[other], rtol=1e-9, atol=0, equal_nan=True
        )

    merged: dict[str, list[tuple[list[str], Rows]]] = {}
    every: dict[str, list[str]] = {}
    for (sex, age), rows in _classes(table, np.arange(len(table))).items():
        every.setdefault(sex, []).append(age)
        for ages, other in merged.setdefault(sex, []):
            if same(rows, other):
                ages.append(age)
                break
        else:
            merged[sex].append(([age], rows))
    classes = {
        sex: [(_age_label(ages, every[sex]), rows) for ages, rows in groups]
        for sex, groups in merged.items()
    }
    if len(classes) == 2:
        first, second = classes.values()
        if len(first) == len(second) and all(
            a[0] == b[0] and same(a[1], b[1]) for a, b in zip(first, second, strict=True)
        ):
            return {"each sex": first}
    return classes


def flatten(classes: dict[str, list[Group]]) -> list[Group]:
    """The classes of all sexes in one list, labelled with both."""
    return [
        (", ".join(filter(None, (sex, label))), rows)
        for sex, groups in classes.items()
        for label, rows in groups
    ]


def _lines(table: pd.DataFrame, groups: Sequence[Group], colors: Sequence[str]) -> list[Series]:
    year, estimate, lower, upper = _values(table, "year", "estimate", "lower", "upper")
    crowded = len(groups) > len(colors)
    banded = len(groups) <= MOST_BANDS
    named = {0, len(groups) // 2, len(groups) - 1}
    return [
        Series(
            year[rows],
            estimate[rows],
            color,
            label if place in named or not crowded else "",
            lower[rows] if banded else None,
            upper[rows] if banded else None,
        )
        for place, ((label, rows), color) in enumerate(
            zip(groups, ramp(len(groups)) if crowded else colors, strict=False)
        )
    ]


def abundance_chart(
    table: pd.DataFrame,
    *,
    by_sex: pd.DataFrame | None = None,
    title: str = "Abundance before the hunt, with 95% interval",
) -> Chart:
    everything = np.arange(len(table))
    if by_sex is None or not has_estimates(by_sex):
        return Chart(title, _lines(table, [("", everything)], COLORS))
    sexes = _lines(by_sex, flatten(distinct_classes(by_sex)), COLORS)
    return Chart(title, [*_lines(table, [("total", everything)], [INK]), *sexes])


def region_chart(fit: Fit) -> Chart:
    """One region's abundance, by sex."""
    return abundance_chart(fit.abundance, by_sex=fit.abundance_by_sex)


def _estimate_charts(
    name: str, title: str, table: pd.DataFrame, *, percent: bool
) -> dict[str, Chart]:
    """One chart, or one for each sex where together they would be too crowded for bands."""
    if not has_estimates(table):
        return {}
    classes = distinct_classes(table)
    groups = flatten(classes)
    if len(groups) <= MOST_BANDS or len(classes) == 1:
        return {name: Chart(title, _lines(table, groups, COLORS), percent)}
    return {
        f"{name}-{sex}": Chart(f"{title}, {sex}", _lines(table, own, COLORS), percent)
        for sex, own in classes.items()
    }


def by_hunt(fit: Fit) -> dict[str, pd.DataFrame]:
    """The harvest rates of each hunt, where there are several."""
    table = fit.harvest_rate_by_hunt
    return dict(list(table.groupby("hunt", sort=False))) if len(table) else {}


def estimate_charts(fit: Fit) -> dict[str, Chart]:
    """Recruitment, harvest rate, survival and sampling rates, by file name."""
    per_female = "Recruits for each older female"
    charts = {
        **_estimate_charts("recruitment", "Recruitment", fit.recruitment, percent=False),
        **_estimate_charts(
            "recruits_per_female", per_female, fit.recruits_per_female, percent=False
        ),
        **_estimate_charts("harvest_rate", "Harvest rate", fit.harvest_rate, percent=True),
        **_estimate_charts("survival", "Natural survival", fit.survival, percent=True),
    }
    for hunt, rows in by_hunt(fit).items():
        charts |= _estimate_charts(
            f"harvest_rate-{hunt}", f"Harvest rate, {hunt}", rows, percent=True
        )
    for rate in dict.fromkeys(fit.sampling["rate"].tolist()):
        rows = fit.sampling[fit.sampling["rate"] == rate]
        charts |= _estimate_charts(rate, f"Share {rate}", rows, percent=True)
    return charts


def fit_charts(fit: Fit) -> dict[str, Chart]:
    """Observed beside expected for each yearly data source, then all residuals, by file name."""
    if fit.fitted.empty:
        return {}
    year, observed, expected, residual = _values(
        fit.fitted, "year", "observed", "expected", "residual"
    )
    # Each hunt's harvest gets a chart of its own.
    hunts = fit.fitted["hunt"].fillna("") if "hunt" in fit.fitted else ""
    sources = np.array((fit.fitted["source"] + "|" + hunts).tolist())
    usable = np.isfinite(year + observed + expected)
    charts, residuals = {}, []
    # In one order for every source, so that a class keeps its colour from chart to chart.
    every = _classes(fit.fitted, np.flatnonzero(usable))
    rank = list(_classes(fit.harvest_rate, np.arange(len(fit.harvest_rate))) | every)
    for place, source in enumerate(dict.fromkeys(sources[usable].tolist())):
        rows = np.flatnonzero(usable & (sources == source))
        kind, _, hunt = source.partition("|")
        name, of_hunt = source_name(kind), f", {hunt}" * bool(hunt)
        color = COLORS[place % len(COLORS)]
        residuals.append(Series(year[rows], residual[rows], color, name + of_hunt, joined=False))
        classes = {key: own[sources[own] == source] for key, own in every.items()}
        classes = {key: classes[key] for key in rank if len(classes.get(key, ()))}
        # With many ages the counts cannot be told apart, and the residuals say more.
        if len(classes) > 4:
            continue
        nothing = np.zeros(0)
        series = [
            Series(nothing, nothing, INK, "observed", joined=False),
            Series(nothing, nothing, INK, "expected"),
        ]
        for (key, own), color in zip(classes.items(), COLORS, strict=False):
            color = COLORS[rank.index(key)] if len(rank) <= len(COLORS) else color
            own = own[np.argsort(year[own], kind="stable")]
            label = ", ".join(filter(None, key))
            series.append(Series(year[own], expected[own], color, label))
            series.append(Series(year[own], observed[own], color, joined=False))
        title = _FIT_TITLES.get(kind, f"{name} data") + of_hunt
        charts[f"fit-{kind}" + f"-{hunt}" * bool(hunt)] = Chart(title, series)
    if any(np.isfinite(series.y).any() for series in residuals):
        charts["residuals"] = Chart("Residuals", residuals, guides=(-2, 2))
    return charts
