"""Each comparison's share of a result, and what it says about weather, in plain words."""

import calendar
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from spr.production._weather.candidates import MAST, label
from spr.production._weather.result import COLUMNS, WeatherResult
from spr.production._weather.selection import SIGNIFICANT
from spr.production._weather.variables import MONTHS, VARIABLE
from spr.report.answers import Verdict, listed, rounded, with_care
from spr.report.charts import Chart, Series
from spr.report.formats import year_ranges
from spr.report.palette import COLORS, INK, MUTED
from spr.tables.reading.table import is_warning

_HEADINGS = {
    **{"terms": "Model", "best": "Best model", "k": "K", "sse": "SSE", "r2": "r\u00b2"},
    **{"adjusted_r2": "Adj. r\u00b2", "aicc": "AICc", "delta": "\u0394AICc", "se": "SE", "n": "n"},
    **{"intercept_only_delta": "Intercept-only \u0394", "trend": "Trend alone"},
    **{"estimate_if_present": "Where present", "se_if_present": "Its SE", "overlap": "Years with"},
    **{"randomization_p": "Randomization P", "weather_year": "Weather of"},
}
MOST_MODELS = 30


class _Element(NamedTuple):
    name: str
    meaning: str
    step: float  # A change of a size that happens, in the variable's units.
    change: str


_ELEMENTS = {
    "HD": _Element(
        "cold",
        "heating degree days: how far each day's mean is below 65 \u00b0F, summed over the month",
        100,
        "A colder {}, by 100 degree days,",
    ),
    "DP": _Element(
        "rain", "precipitation less its normal, in inches", 1, "An inch more rain in {}"
    ),
    "Temp": _Element("warmth", "mean temperature, in \u00b0F", 1, "A warmer {}, by 1 \u00b0F,"),
    "PDSI": _Element(
        "wetness",
        "Palmer's drought severity index, which is lower in drought",
        1,
        "A wetter {}, by one point of the drought index,",
    ),
    "ZNDX": _Element(
        "moisture",
        "Palmer's Z index of the month's moisture, which is lower in drought",
        1,
        "A moister {}, by one point of the Z index,",
    ),
}
_Z = 1.96


@dataclass(frozen=True)
class Comparison:
    """One comparison's `row` of the table of regions, and its share of the other tables."""

    title: str
    row: pd.Series
    tables: dict[str, pd.DataFrame]

    def shown(self, name: str) -> pd.DataFrame:
        return headed(self.tables[name].head(MOST_MODELS))

    def effects(self) -> pd.DataFrame:
        """Averaged slopes, beside the importance of those that are plain variables."""
        importance = self.tables["importance"].rename(columns={"variable": "term"})
        merged = self.tables["averaged"].merge(importance, how="outer", on="term")
        return headed(merged.sort_values("importance", ascending=False, kind="stable"))

    def omissions(self) -> list[str]:
        lines = [
            f"Dropped {year_ranges(part['year'])}: {reason}."
            for reason, part in self.tables["dropped"].groupby("reason", sort=False)
        ]
        for reason, part in self.tables["excluded"].groupby("reason", sort=False):
            which = f"{len(part)} models" if len(part) > 3 else "; ".join(map(label, part["terms"]))
            lines.append(f"Excluded {which}: {reason}.")
        if len(self.tables["models"]) > MOST_MODELS:
            lines.append(
                f"The best {MOST_MODELS} of {len(self.tables['models'])} models are shown."
            )
        return lines

    @property
    def is_clear(self) -> bool:
        """Whether weather has an effect by both AICc and the randomization test."""
        row = self.row
        return row["randomization_p"] <= SIGNIFICANT and not row["intercept_only_competitive"]

    def chart(self, title: str) -> Chart:
        columns = ["year", "trend", "fitted", "observed"]
        year, trend, fitted, observed = self.tables["fitted"][columns].to_numpy(float).T
        lines = [
            Series(year, trend, MUTED, "Without weather"),
            Series(year, fitted, COLORS[0], "Best model"),
            Series(year, observed, INK, "Observed", joined=False),
        ]
        if len(ahead := self.tables["forecasts"]):
            year, mean, lower, upper = (
                ahead[["year", "estimate", "lower", "upper"]].to_numpy(float).T
            )
            lines.append(Series(year, mean, COLORS[1], "Forecast, 95%", lower=lower, upper=upper))
        return Chart(title, lines)


def comparisons(result: WeatherResult) -> Iterator[Comparison]:
    keys = [name for name in ("region", "overlap") if name in result.regions]
    whole = {name: getattr(result, name) for name in COLUMNS if name != "regions"}
    bare = {name: table.drop(columns=keys) for name, table in whole.items()}
    rows: dict[str, dict[tuple, list[int]]] = {name: {} for name in whole}
    for name, table in whole.items():
        for place, key in enumerate(table[keys].itertuples(index=False, name=None)):
            rows[name].setdefault(key, []).append(place)
    for _, row in result.regions.iterrows():
        key = tuple(row[name] for name in keys)
        own = {name: table.iloc[rows[name].get(key, [])] for name, table in bare.items()}
        overlap = f", years with {row['overlap']}" if row["overlap"] else ""
        title = f"{row.get('region') or result.response}{overlap} (n = {row['n']})"
        yield Comparison(title, row, own)


def fitted_regions(result: WeatherResult) -> list[Comparison]:
    """Each region's first comparison that has models."""
    first: dict[str | None, Comparison] = {}
    for part in comparisons(result):
        if part.row["status"] == "fitted":
            first.setdefault(part.row.get("region"), part)
    return list(first.values())


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its tuples of terms written out."""
    written = {
        name: table[name].map(label, na_action="ignore")
        for name in ("terms", "best")
        if name in table
    }
    return table.assign(**written)


def headed(table: pd.DataFrame) -> pd.DataFrame:
    """With headings for people, and without columns that are blank throughout."""
    blank = [name for name in ("overlap", "note") if name in table and not table[name].any()]
    table = readable(table.drop(columns=blank))
    return table.rename(
        columns=lambda name: _HEADINGS.get(name, name.replace("_", " ").capitalize())
    )


def _month(code: str) -> str:
    return calendar.month_name[MONTHS.index(code) + 1]


def in_words(text: str) -> str:
    """A text with each variable's code, such as AprHD, written as "April cold"."""
    return VARIABLE.sub(lambda code: f"{_month(code[1])} {_ELEMENTS[code[2]].name}", text)


def variable_key(variables: Iterable[str]) -> dict[str, str]:
    """The code and the units of each variable that spr knows."""
    found = {}
    for name in variables:
        if code := VARIABLE.fullmatch(name):
            found[f"{in_words(name)} ({name})"] = _ELEMENTS[code[2]].meaning
        elif name == MAST:
            found[name] = "the index of the previous fall's crop of acorns and nuts"
    return found


def _effect(variable: str, slope: float, se: float, response: str) -> str:
    """One slope as a sentence with its direction and units."""
    step, change = 1.0, f"One unit more of {variable}"
    if code := VARIABLE.fullmatch(variable):
        element = _ELEMENTS[code[2]]
        step, change = element.step, element.change.format(_month(code[1]))
    size, reach = abs(slope) * step, _Z * se * step
    amount, margin = rounded(size, size - reach, size + reach), rounded(reach, 0, 4 * reach)
    return (
        f"{change} goes with a {'fall' if slope < 0 else 'rise'} of {amount} in "
        f"{index_name(response)}, give or take {margin}."
    )


def index_name(response: str) -> str:
    return re.sub(r"_+", " ", response)


def effects(part: Comparison, response: str) -> list[str]:
    """The terms of the best model, the best known first, each averaged over its models."""
    best = [term for term in part.row["best"] if term != "year"]
    slopes = part.tables["averaged"].set_index("term")
    said, others = [], []
    for term in best:
        # A slope means nothing alone if its variable is also in a square or an interaction.
        shared = sum(bool(re.search(rf"\b{re.escape(term)}\b", other)) for other in best) > 1
        if term in set(part.tables["importance"]["variable"]) & set(slopes.index) and not shared:
            slope, se = slopes.loc[term, ["estimate_if_present", "se_if_present"]]
            said.append((-abs(slope / se), _effect(term, slope, se, response)))
        else:
            others.append(in_words(term))
    rest = [f"The best model has {listed(others)}; see its coefficients."] if others else []
    # After the leading term, one within two standard errors of nothing gets no sentence.
    return [text for place, (z, text) in enumerate(sorted(said)) if z < -2 or not place] + rest


def _next_forecast(part: Comparison) -> str:
    """The first year ahead with its 95% prediction interval, as "2024: 2.1 (1.2 to 3.0)"."""
    for row in part.tables["forecasts"].to_dict("records"):
        limits = row["lower"], row["upper"]
        estimate, lower, upper = (rounded(value, *limits) for value in (row["estimate"], *limits))
        return f"{row['year']}: {estimate} ({lower} to {upper})"
    return ""


def strongest(parts: list[Comparison]) -> Comparison:
    return max(parts, key=lambda part: (part.is_clear, part.row["intercept_only_delta"]))


def sentences(result: WeatherResult, parts: list[Comparison]) -> list[str]:
    """`parts` are the regions' comparisons that could be fitted."""
    if not parts:
        return ["No weather model could be fitted."]
    name, lead, clear = (
        index_name(result.response),
        strongest(parts),
        sum(p.is_clear for p in parts),
    )
    first = f"Weather has a clear effect on {name}"
    first = first if clear else f"These data show no clear effect of weather on {name}"
    found = " ".join(effects(lead, result.response)[:2])
    if found and not clear:
        found = f"The best guess could be chance. {found}"
    if len(parts) > 1:
        first += f" in {clear or 'any'} of {len(parts)} regions"
        found = found and f"The evidence is strongest in {lead.row['region']}. {found}"
    ahead = _next_forecast(lead) if len(parts) == 1 else ""
    earlier = "the year before" if result.lag == 1 else f"{result.lag} years before"
    pairing = f"The weather is that of {earlier if result.lag else 'the same year'}."
    return [
        f"{first}.",
        found,
        " ".join(filter(None, [pairing, ahead and f"Forecast for {ahead}."])),
    ]


def verdict(result: WeatherResult, parts: list[Comparison]) -> Verdict:
    if not result.complete:
        return Verdict("bad", "Incomplete.", "Not every region could be fitted; see below.")
    useful = sum(part.is_clear and part.row["skill"] > 0 for part in parts)
    if not useful:
        return Verdict("doubtful", "Do not forecast from weather.", "It is not shown to help.")
    if warnings := sum(map(is_warning, result.notes)):
        return with_care(warnings)
    if useful < len(parts):
        reason = f"Chance alone gives a clear effect in 1 region in {1 / SIGNIFICANT:.0f}."
        return Verdict("doubtful", f"Weather helps forecasts in only {useful} of them.", reason)
    return Verdict("good", "Weather improves forecasts", "of years that the fit had not seen.")


def regions_table(parts: list[Comparison], response: str) -> pd.DataFrame:
    rows = [
        {
            "Region": part.row.get("region"),
            "Effect": " ".join(effects(part, response)) if part.is_clear else "None is clear.",
            "Forecast, with 95% interval": _next_forecast(part),
        }
        for part in parts
    ]
    return pd.DataFrame(rows).loc[:, lambda table: table.astype(bool).any()]
