"""Whether weather matters, by how much, and what it forecasts."""

import re
from typing import TYPE_CHECKING

import pandas as pd

from spr.production._weather.verdict import SIGNIFICANT
from spr.production._weather.views.words import effect, in_words, index_name
from spr.report.answers import Verdict, listed, rounded, with_care
from spr.tables.reading.table import is_warning

if TYPE_CHECKING:
    from spr.production._weather.result import WeatherResult
    from spr.production._weather.views.page import Comparison


def is_clear(part: "Comparison") -> bool:
    row = part.row
    return row["randomization_p"] <= SIGNIFICANT and not row["intercept_only_competitive"]


def effects(part: "Comparison", response: str) -> list[str]:
    """The terms of the best model, the best known first, each averaged over its models."""
    best = [term for term in part.row["best"] if term != "year"]
    slopes = part.tables["averaged"].set_index("term")
    said, others = [], []
    for term in best:
        # A slope means nothing alone if its variable is also in a square or an interaction.
        shared = sum(bool(re.search(rf"\b{re.escape(term)}\b", other)) for other in best) > 1
        if term in set(part.tables["importance"]["variable"]) & set(slopes.index) and not shared:
            slope, se = slopes.loc[term, ["estimate_if_present", "se_if_present"]]
            said.append((-abs(slope / se), effect(term, slope, se, response)))
        else:
            others.append(in_words(term))
    rest = [f"The best model has {listed(others)}; see its coefficients."] if others else []
    # After the leading term, one within two standard errors of nothing gets no sentence.
    return [text for place, (z, text) in enumerate(sorted(said)) if z < -2 or not place] + rest


def forecast(part: "Comparison") -> str:
    """The first year ahead with its 95% prediction interval, as "2024: 2.1 (1.2 to 3.0)"."""
    for row in part.tables["forecasts"].to_dict("records"):
        limits = row["lower"], row["upper"]
        estimate, lower, upper = (rounded(value, *limits) for value in (row["estimate"], *limits))
        return f"{row['year']}: {estimate} ({lower} to {upper})"
    return ""


def strongest(parts: list["Comparison"]) -> "Comparison":
    return max(parts, key=lambda part: (is_clear(part), part.row["intercept_only_delta"]))


def sentences(result: "WeatherResult", parts: list["Comparison"]) -> list[str]:
    """`parts` are the regions' comparisons that could be fitted."""
    if not parts:
        return ["No weather model could be fitted."]
    name, lead, clear = index_name(result.response), strongest(parts), sum(map(is_clear, parts))
    first = f"Weather has a clear effect on {name}"
    first = first if clear else f"These data show no clear effect of weather on {name}"
    found = " ".join(effects(lead, result.response)[:2])
    if found and not clear:
        found = f"The best guess could be chance. {found}"
    if len(parts) > 1:
        first += f" in {clear or 'any'} of {len(parts)} regions"
        found = found and f"The evidence is strongest in {lead.row['region']}. {found}"
    ahead = forecast(lead) if len(parts) == 1 else ""
    earlier = "the year before" if result.lag == 1 else f"{result.lag} years before"
    pairing = f"The weather is that of {earlier if result.lag else 'the same year'}."
    return [
        f"{first}.",
        found,
        " ".join(filter(None, [pairing, ahead and f"Forecast for {ahead}."])),
    ]


def verdict(result: "WeatherResult", parts: list["Comparison"]) -> Verdict:
    if not result.complete:
        return Verdict("bad", "Incomplete.", "Not every region could be fitted; see below.")
    useful = sum(is_clear(part) and part.row["skill"] > 0 for part in parts)
    if not useful:
        return Verdict("doubtful", "Do not forecast from weather.", "It is not shown to help.")
    if warnings := sum(map(is_warning, result.notes)):
        return with_care(warnings)
    if useful < len(parts):
        reason = f"Chance alone gives a clear effect in 1 region in {1 / SIGNIFICANT:.0f}."
        return Verdict("doubtful", f"Weather helps forecasts in only {useful} of them.", reason)
    return Verdict("good", "Weather improves forecasts", "of years that the fit had not seen.")


def regions_table(parts: list["Comparison"], response: str) -> pd.DataFrame:
    rows = [
        {
            "Region": part.row.get("region"),
            "Effect": " ".join(effects(part, response)) if is_clear(part) else "None is clear.",
            "Forecast, with 95% interval": forecast(part),
        }
        for part in parts
    ]
    return pd.DataFrame(rows).loc[:, lambda table: table.astype(bool).any()]
