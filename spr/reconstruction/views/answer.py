"""How many animals, which way they are going, how sure that is, and whether to trust it."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import pandas as pd

from spr.reconstruction.results.result import Fit, Reconstruction
from spr.reconstruction.views import wording
from spr.reconstruction.views.wording import has_estimates
from spr.report.answers import Verdict, count, count_range, listed, rounded, with_care
from spr.tables.reading.table import is_warning

TREND_TITLE = "Trend, with 95% intervals"
SENSITIVITY_TITLE = "How abundance moves with the assumed rate"


class Numbers(NamedTuple):
    """The yearly tables of one region, or of the total."""

    abundance: pd.DataFrame
    trend: pd.DataFrame | None
    after_hunt: pd.DataFrame | None = None
    density: pd.DataFrame | None = None


def numbers_of(fit: Fit) -> Numbers:
    return Numbers(fit.abundance, fit.trend, fit.after_hunt, fit.density)


def total_numbers(result: Reconstruction) -> Numbers | None:
    if result.total is None or not has_estimates(result.total):
        return None
    return Numbers(result.total, result.total_trend, result.total_after_hunt, result.total_density)


def how_many(numbers: Numbers, animals: str) -> list[str]:
    """The latest estimate and the trend in one sentence, then how sure they are."""
    last = wording.latest(numbers.abundance)
    if last is None:
        return ["No year has an estimate of abundance."]
    limits = last["lower"], last["upper"]
    first = (
        f"There were about {count(last['estimate'], *limits)} {animals} before the "
        f"{last['year']:.0f} hunt"
    )
    sure = f"The true number is likely to be {count_range(*limits)} (95% interval)."
    left, periods = _after_the_hunt(numbers, last["year"]), _periods(numbers.trend)
    sure = f"{sure} {left}".strip()
    if not periods:
        return [f"{first}.", sure]
    whole = periods[0]
    first += f", {_direction(whole)} since {whole['first_year']}."
    changes = [f"{_yearly_change(period)} since {period['first_year']}" for period in periods]
    return [first, f"{sure} The yearly change was {listed(changes)}."]


def trend_alone(fit: Fit) -> list[str]:
    """For a fit that has a trend but no level."""
    changes = [f"{_yearly_change(p)} since {p['first_year']}" for p in _periods(fit.trend)]
    said = f"The data do give its trend: a yearly change of {listed(changes)} (95% intervals)."
    return [said] if changes else []


def _after_the_hunt(numbers: Numbers, year: float) -> str:
    """One sentence on what that year's hunt left, if it is known."""
    parts = []
    for name, table in _with_intervals(numbers).items():
        if "after" in name.lower() and year in table.dropna(subset="estimate").index:
            value = rounded(*table.loc[year, ["estimate", "lower", "upper"]])
            unit = f" per {table['unit'].iloc[0]}" if "unit" in table else ""
            parts.append(value + unit)
    return f"The hunt left about {', or '.join(parts)}." if parts else ""


def _periods(trend: pd.DataFrame | None) -> list[dict[str, float]]:
    """The whole series, then its last years if those are fewer."""
    if trend is None:
        return []
    return trend.dropna(subset="estimate").drop_duplicates("first_year").to_dict("records")


def _direction(period: Mapping[str, float]) -> str:
    if not (period["lower"] > 1 or period["upper"] < 1):
        return "with no clear rise or fall"
    rising = period["estimate"] > 1
    # The first and last years alone may not show a trend that all the years do.
    if period["change_lower"] > 1 if rising else period["change_upper"] < 1:
        return f"{'up' if rising else 'down'} about {abs(period['change'] - 1):,.0%}"
    return f"{'rising' if rising else 'falling'} on the whole"


def _percentages(estimate: float, lower: float, upper: float) -> str:
    form = "+z,.1%" if upper - lower < 0.1 else "+z,.0%"
    return f"{estimate - 1:{form}} ({lower - 1:{form}} to {upper - 1:{form}})"


def _yearly_change(period: Mapping[str, float]) -> str:
    return _percentages(period["estimate"], period["lower"], period["upper"])


def trend_table(trend: pd.DataFrame | None) -> pd.DataFrame:
    """Each period's yearly and whole change, with 95% intervals."""
    rows = [
        (
            f"{period['first_year']}-{period['last_year']}",
            _yearly_change(period),
            _percentages(period["change"], period["change_lower"], period["change_upper"]),
        )
        for period in _periods(trend)
    ]
    return pd.DataFrame(rows, columns=["Years", "Change a year", "From first to last"])


def yearly_table(numbers: Numbers) -> pd.DataFrame:
    """Abundance with the other estimates as further columns, to show with `wording.COUNTS`."""
    table, others = wording.abundance_table(numbers.abundance), _with_intervals(numbers)
    return table.assign(
        **{name: table["Year"].map(own["estimate"]) for name, own in others.items()}
    )


def intervals_table(numbers: Numbers) -> pd.DataFrame:
    """The numbers after the hunt and the densities, each with its 95% interval."""

    def cell(row: pd.Series) -> str:
        limits = row["lower"], row["upper"]
        return "{} ({} to {})".format(*(rounded(v, *limits) for v in (row["estimate"], *limits)))

    tables = _with_intervals(numbers).items()
    cells = {name: table.dropna(subset="estimate").apply(cell, axis=1) for name, table in tables}
    return pd.DataFrame(cells).rename_axis("Year").reset_index()


def sensitivity_table(fit: Fit) -> pd.DataFrame:
    rows = []
    for row in fit.sensitivity.to_dict("records") if fit.converged else ():
        shown = {"If": f"{row['rate'].replace('_', ' ')} {row['assumed']:.1%}"}
        limits, abundance = (row["lower"], row["upper"]), f"Abundance in {row['year']}"
        if row["status"] != "converged":
            rows.append(shown | {abundance: "no estimate"})
            continue
        shown[abundance] = count(row["estimate"], *limits)
        shown["Against this fit"] = f"{row['change']:+z.0%}"
        rows.append(shown | {"Change a year": f"{row['growth'] - 1:+z.1%}"})
    return pd.DataFrame(rows)


def _with_intervals(numbers: Numbers) -> dict[str, pd.DataFrame]:
    found = {}
    if numbers.after_hunt is not None and has_estimates(numbers.after_hunt):
        found["After the hunt"] = numbers.after_hunt
    if numbers.density is not None and has_estimates(numbers.density):
        for (when, unit), rows in numbers.density.groupby(["when", "unit"], sort=False):
            found[f"Per {unit}, {when}"] = rows
    return {name: table.set_index("year") for name, table in found.items()}


def _animals(result: Reconstruction) -> str:
    sex = wording.only_sex(result)
    regions = f" in all {len(result.fits)} regions" * (len(result.fits) > 1)
    return (f"{sex}s" if sex else "animals") + regions


def sentences(result: Reconstruction) -> list[str]:
    """The answer for the whole study."""
    fits = result.fits
    if len(fits) == 1:
        if not fits[0].converged:
            return ["There is no estimate of the population.", *trend_alone(fits[0])]
        return how_many(numbers_of(fits[0]), _animals(result))
    if total := total_numbers(result):
        return how_many(total, _animals(result))
    known = sum(fit.converged for fit in fits)
    return [
        f"There are estimates for {known} of {len(fits)} regions.",
        "No total is given, since it needs an estimate from every region in the same year.",
    ]


def verdict(result: Reconstruction, *, diagnosed: bool = False) -> Verdict:
    """What the fit itself shows. `diagnosed` says that the checks of `diagnose` were run too."""
    fits = result.fits
    if failed := [fit for fit in fits if not fit.converged]:
        if len(fits) == 1:
            return no_estimates(failed[0])
        reason = f"The fit cannot be trusted for {listed((fit.region for fit in failed), 3)}."
        return Verdict("bad", f"No estimates for {len(failed)} of {len(fits)} regions.", reason)
    if misfits := [fit for fit in fits if not fit.trusted]:
        where = f" in {listed((fit.region for fit in misfits), 3)}" * (len(fits) > 1)
        reason = f"The fit has a fault{where}, given below, so these numbers may be far off."
        return Verdict("bad", "Not to be trusted.", reason)
    found = warnings(result)
    if assumed := result.model.assumed_rates:
        rates = listed(name.replace("_", " ") for name in assumed)
        reason = f"It is only as good as the {rates} that was given."
        reason += f" {with_care(len(found)).reason}" if found else ""
        return Verdict("doubtful", "The level rests on an assumption.", reason)
    if found:
        return with_care(len(found))
    reason = "The numbers still rest on the assumptions" + " and notes" * bool(result.notes)
    if diagnosed:
        return Verdict("good", "No check found a fault.", f"{reason} below.")
    further = "To test the model itself, run spr diagnose."
    return Verdict("good", "The fit gave no warnings.", f"{reason} below. {further}")


def no_estimates(fit: Fit) -> Verdict:
    title = f"No estimates (status: {fit.status.replace('_', ' ')})."
    return Verdict("bad", title, f"{wording.status_words(fit)} {fit.advice}")


def _regions_of(
    result: Reconstruction, texts: Callable[[Fit], Iterable[str]]
) -> dict[str, list[str | None]]:
    regions: dict[str, list[str | None]] = {}
    for fit in result.fits:
        for text in texts(fit):
            regions.setdefault(text, []).append(fit.region)
    return regions


def said_once(
    result: Reconstruction, texts: Callable[[Fit], Iterable[str]], *, shared_only: bool = False
) -> list[str]:
    """Each distinct text of the fits, after its regions unless it is about them all.

    `shared_only` leaves out what `said_of_one` gives.
    """
    said = []
    for text, names in _regions_of(result, texts).items():
        others = [fit.region for fit in result.fits if fit.region not in names]
        if not others:
            said.append(text)
        elif len(names) > max(2 * len(others), 3):
            said.append(f"All regions but {listed(others)}: {text}")
        elif len(names) > 1 or not shared_only:
            said.append(f"{listed(names)}: {text}")
    return said


def said_of_one(
    result: Reconstruction, texts: Callable[[Fit], Iterable[str]]
) -> dict[str | None, list[str]]:
    """For each region, its texts that no other region has."""
    own: dict[str | None, list[str]] = {fit.region: [] for fit in result.fits}
    for text, (first, *others) in _regions_of(result, texts).items():
        own[first] += [] if others else [text]
    return own


def faults(fit: Fit) -> list[str]:
    """Why a fit is not to be trusted, if it is not."""
    return [] if fit.trusted else [fit.advice if fit.converged else " ".join(no_estimates(fit)[1:])]


def warnings(result: Reconstruction, *, shared_only: bool = False) -> list[str]:
    """Why any fit is not to be trusted, then doubts about the data, then those about the fits."""
    # The verdict of a single fit that failed already says why.
    grave = said_once(result, faults) if len(result.fits) > 1 or result.converged else []
    doubts = filter(is_warning, result.notes)
    return [*grave, *doubts, *said_once(result, lambda fit: fit.warnings, shared_only=shared_only)]


def assumptions(result: Reconstruction, *, shared_only: bool = False) -> list[str]:
    return said_once(result, lambda fit: fit.assumptions, shared_only=shared_only)
